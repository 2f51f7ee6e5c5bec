"""The method "sparse": choosing the number of dates and the prior, and running the sampler."""

from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.errors import (
    CpregError,
    CpregWarning,
    DataWarning,
    LimitWarning,
    check_held,
    listing,
    warn,
)
from cpreg.common.progress import progress_bar
from cpreg.core.sparse.model import Target
from cpreg.design import Design
from cpreg.inference.posterior import perfect_fit
from cpreg.methods.mdl.run import mdl_breaks
from cpreg.methods.settings import Method, Settings
from cpreg.methods.sparse.options import PRIORS, SparseOptions
from cpreg.methods.sparse.posterior import SparsePosterior
from cpreg.methods.sparse.prior import plain_target, shrunk_target
from cpreg.methods.sparse.smc import Population, sample

# By default there are at least five dates, and three more than MDL finds. A spare date costs time,
# but need hold no change. The call warns if the best model uses them all.
_USUAL_BREAKS, _SPARE_BREAKS = 5, 3
_SPARE_MODELS = 2  # without shrinkage each further break is one more model to sample, so fewer
_FAR = 20.0  # standard deviations from zero, beyond which a regressor's slope mimics the intercept


def thresholds(plain: Target, options: SparseOptions) -> Floats:
    """The spike widths (section 2.4.2): each parameter's median less a low quantile.

    These are of the posterior without breaks. They are part of the prior, so that fit has a seed
    and a size of its own.
    """
    own = replace(options, n_particles=1000, n_moves=100)
    levels = sample(plain, own, 0, None, 0, lambda power: None).levels[:, 0]
    low, median = np.quantile(levels, [options.threshold_quantile, 0.5], axis=0)
    return np.asarray(median - low)


def _notes(design: Design, plain: Target, shrunk: bool) -> list[CpregWarning]:
    if plain.floor >= 1:
        return [perfect_fit("without any break")]
    far = (np.abs(design.x.mean(axis=0)) > _FAR * design.x.std(axis=0))[1:]
    if not (shrunk and design.intercept and far.any()):
        return []
    terms = listing(np.array(design.terms[1:])[far])
    return [
        DataWarning(
            f"{terms} lies so far from zero that a negligible change of its coefficient shifts the "
            "level, and breaks may go unseen. Subtract a typical value."
        )
    ]


def run(name: str, design: Design, settings: Settings, options: SparseOptions) -> SparsePosterior:
    """Sample the model with as many dates as may be needed or, without shrinkage, each number."""
    (n, k), shrunk = design.x.shape, options.prior != "none"
    if taken := {f"ma{lag + 1}" for lag in range(options.ma)}.intersection(design.terms):
        raise CpregError(
            f"The name {taken.pop()!r} is taken by another parameter. Rename the column."
        )
    if shrunk and settings.n_breaks and settings.known is None:
        raise CpregError(
            "n_breaks needs prior='none', since a shrinkage prior decides it. Or use max_breaks."
        )
    limits = settings.limits(n, 1, 1)
    most = limits.most
    if capped := (settings.known, settings.n_breaks, settings.max_breaks) == (None, None, None):
        found = len(mdl_breaks(design, Settings()))
        most = min(
            most, max(_USUAL_BREAKS, found + _SPARE_BREAKS) if shrunk else found + _SPARE_MODELS
        )
    size = limits.min_size if settings.known is None else 1
    if shrunk and size > 1 and most > (room := max(n // (2 * size) - 1, 1)):
        # Unused dates need their min_size rows too, and would keep the real breaks from moving.
        warn(
            f"With min_size={size} the shrinkage prior has room for {room} breaks at most.",
            LimitWarning,
        )
        most, capped = room, False
    counts = [most] if shrunk else list(range(limits.fewest, most + 1))
    check_held(
        4 * options.n_particles * (k + options.ma + 2) * sum(m + 1 for m in counts),
        "Lower n_particles or max_breaks.",
    )
    units, target = plain_target(design, options.ma, options.stay_prior, size)
    if shrunk and most:
        kind = PRIORS.index(options.prior)
        target = shrunk_target(target, design, kind, thresholds(target, options), options.penalty)
    populations: list[Population] = []
    with progress_bar(settings.progress, "Tempering", 100 * len(counts)) as report:

        def tell(power: float) -> None:
            report(100 * len(populations) + int(100 * power**0.3))  # most steps are at low powers

        for m in counts:
            populations.append(sample(target, options, m, settings.known, settings.seed, tell))
    cap = most if capped and most < limits.most else None
    return SparsePosterior(design, units, populations, _notes(design, target, shrunk), cap)


METHOD = Method(run, SparseOptions, "sparse", online=True)

"""The method "chib": a model for each number of breaks."""

import math
from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.common.errors import check_held
from cpreg.common.progress import progress_bar
from cpreg.core.chib.model import Data
from cpreg.design import Design
from cpreg.methods.chib.marginal_likelihood import at_points, bridge_estimate
from cpreg.methods.chib.maximum_likelihood import (
    dated_loglik,
    local_maxima,
    members_of,
    random_edges,
    weighted_fits,
)
from cpreg.methods.chib.options import COUNT_PRIORS, ChibOptions
from cpreg.methods.chib.posterior import ChibPosterior, Fitted
from cpreg.methods.chib.sampler import Sampler
from cpreg.methods.mdl.run import mdl_breaks
from cpreg.methods.scaling import Standardised
from cpreg.methods.settings import Method, Settings

# By default this many more breaks than MDL finds are tried. Each is one more model to sample, and
# the call warns if the best model has the most.
_SPARE_BREAKS = 2
_START_SIZE = 30  # the fewest rows of a regime in a random start of EM, if there is room


def maximise(design: Design, sampler: Sampler, n_breaks: int) -> tuple[float, list[Ints]]:
    """The greatest log likelihood, and the dates of the highest local maxima.

    An exactly fitted regime has an unbounded likelihood, so each gets 2 K + 2 rows if it can.
    """
    (n, k), rng = design.x.shape, sampler.rng
    size = max(sampler.data.min_size, min(2 * k + 2, n // (n_breaks + 1)))
    count = sampler.options.n_starts - 1 if n_breaks else 0
    starts = [random_edges(n, n_breaks, max(size, _START_SIZE), rng) for _ in range(count + 1)]
    if n_breaks and size > k:
        starts[0] = np.array([0, *mdl_breaks(design, Settings(size, n_breaks=n_breaks)), n])
    found = local_maxima(sampler.data._replace(min_size=size), starts)
    return found[0].loglik if size > k else math.nan, [maximum.edges() for maximum in found]


def _fit(
    design: Design, sampler: Sampler, known: tuple[int, ...] | None, n_breaks: int, unit: float
) -> Fitted:
    n, k = design.x.shape
    if known is None:
        loglik, starts = maximise(design, sampler, n_breaks)
    else:
        starts = [np.array([0, *known, n])]
        beta, h = weighted_fits(sampler.data, members_of(starts[0]))
        loglik = dated_loglik(sampler.data, sampler.start(starts[0])._replace(beta=beta, h=h))
    proposal, kinds = sampler.proposal(starts[0]), sampler.options.evaluate_at
    draws, jacobian = sampler.chains(starts, proposal), n * math.log(unit)
    estimates = at_points(sampler, draws, kinds, bridge_estimate(sampler, draws, proposal))
    log_ml, error = estimates[kinds[0]]
    n_parameters = (n_breaks + 1) * (k + 1) + n_breaks * (known is None)
    columns = {"log_ml_se": error, "bic": loglik - jacobian - n_parameters / 2 * math.log(n)}
    power = COUNT_PRIORS[sampler.options.count_prior]
    columns["log_prior"] = 0.0 - n_breaks * power * math.log(n)
    if len(estimates) > 1:
        columns |= {f"log_ml_{kind}": value - jacobian for kind, (value, _) in estimates.items()}
    errors = {kind: error for kind, (_, error) in estimates.items()}
    return Fitted(sampler, draws, log_ml - jacobian, columns, errors)


def run(name: str, design: Design, settings: Settings, options: ChibOptions) -> ChibPosterior:
    """Sample each number of breaks, and weight them by their marginal likelihoods."""
    n, k = design.x.shape
    limits = settings.limits(n, 1, 1)
    open_ended = (settings.known, settings.n_breaks, settings.max_breaks) == (None, None, None)
    if open_ended:
        most = len(mdl_breaks(design, Settings())) + _SPARE_BREAKS
        open_ended, limits = most < limits.most, replace(limits, most=min(most, limits.most))
    counts = range(limits.fewest, limits.most + 1)
    sweeps = options.n_chains * (options.n_iter + options.burn_in)
    check_held(
        sweeps * sum((m + 1) * (k + 3) + k * k for m in counts) + n * (k + 1) ** 2,
        "Lower n_iter, n_chains or max_breaks, or use fewer rows or terms.",
    )
    units = Standardised.of(design) if options.standardize else Standardised.unchanged(design)
    rows = np.column_stack([units.x, units.y])
    moments = np.pad((rows[:, :, None] * rows[:, None]).cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
    # Rounding errors in differences of these moments must stay below the variance floor.
    floor = max(units.floor, 1e-15 * moments[-1, -1, -1])
    data, fits = Data(np.ascontiguousarray(rows.T), moments, floor, limits.min_size), []
    with progress_bar(settings.progress, "Sampling", sum(counts) + len(counts)) as report:
        for m in counts:
            prior, rng = options.prior_for(units, m), np.random.default_rng([settings.seed, m])
            sampler = Sampler(data, prior, options, settings.known is not None, settings.seed, rng)
            fits.append(_fit(design, sampler, settings.known, m, units.unit))
            report(sum(count + 1 for count in counts if count <= m))
    return ChibPosterior(design, replace(units, floor=floor), fits, open_ended)


METHOD = Method(run, ChibOptions, "chib")

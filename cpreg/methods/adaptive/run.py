"""The method "adaptive", and its entry in the table of methods."""

from dataclasses import dataclass

import numpy as np

from cpreg.common.progress import progress_bar
from cpreg.design import Design
from cpreg.design.fixed import read_fixed
from cpreg.inference.posterior import Posterior
from cpreg.methods.adaptive.hyperprior import hyperprior
from cpreg.methods.adaptive.model import AdaptiveModel
from cpreg.methods.adaptive.posterior import AdaptivePosterior
from cpreg.methods.adaptive.sampler import USUAL_ITERATIONS, sample, sample_at
from cpreg.methods.adaptive.units import Units
from cpreg.methods.settings import Method, Settings


@dataclass
class AdaptiveOptions:
    """The method has no options."""


def run(name: str, design: Design, settings: Settings, options: AdaptiveOptions) -> Posterior:
    """Learn the prior of the regimes together with the breaks."""
    fixed = read_fixed(settings.fixed, design)
    settings.check_can_break(fixed, design)
    units, rng = Units(design, fixed), np.random.default_rng(settings.seed)
    prior, limits = hyperprior(units), settings.limits(units.n_rows, 1, 1)
    if limits.most == 0:
        return AdaptivePosterior(design, [AdaptiveModel(units, prior, limits, settings, None)])
    with progress_bar(settings.progress, "Sampling", USUAL_ITERATIONS) as report:
        if settings.known is None:
            found = sample(
                units, prior, limits, rng, lambda done: report(min(done, USUAL_ITERATIONS))
            )
        else:
            found = sample_at(settings.known, units, prior, limits, rng)
    return AdaptivePosterior(design, [AdaptiveModel(units, prior, limits, settings, found)])


def weigh(design: Design, posteriors: list[Posterior]) -> Posterior:
    """The fits of several formulas, weighted by their marginal likelihoods. Each counts once."""
    members: dict[object, AdaptiveModel] = {}
    for posterior in posteriors:
        assert isinstance(posterior, AdaptivePosterior)
        for model in posterior.members:
            units = model.units
            key = frozenset(units.design.terms), units.fixed, model.limits, model.settings.known
            members.setdefault(key, model)
    return AdaptivePosterior(design, list(members.values()))


METHOD = Method(run, AdaptiveOptions, "adaptive", takes=("fixed", "weights"), weigh=weigh)

"""What the adaptive method has learnt, as diagnostics and in words."""

import numpy as np

from cpreg.common.errors import listing
from cpreg.inference.posterior import Diagnostic
from cpreg.methods.adaptive.model import AdaptiveModel
from cpreg.methods.adaptive.sampler import monte_carlo_error

_MOST_NAMED = 8  # parts in one list of a sentence


def _parts(model: AdaptiveModel) -> list[str]:
    """The names of the parts that may move."""
    names = ["Intercept" if group == "1" else group for group in model.units.groups]
    return names + ["sigma2"] * (not model.units.fixed.variance)


def diagnostics(model: AdaptiveModel) -> list[Diagnostic]:
    """The hyperparameters' posterior given a break, and the Monte Carlo errors."""
    if not model.may_break:
        return []
    run, prior, parts = model.run, model.prior, _parts(model)
    choices, n_groups = run.draws.choices, len(model.units.groups)
    found = [Diagnostic("break_rate", "", float(np.median(prior.rates[choices[:, -1]])))]
    found += [Diagnostic("moves", name, p) for name, p in zip(parts, model.moving, strict=False)]
    for i, (name, own) in enumerate(zip(parts, choices.T, strict=False)):
        statistic, grid = ("spread", prior.spreads) if i < n_groups else ("variance_df", prior.dfs)
        typical = np.exp(np.log(grid[own[own > 0]]).mean()) if own.any() else np.nan
        found.append(Diagnostic(statistic, name, float(typical)))
    found.append(Diagnostic("iterations", "", run.n_iterations))
    found.append(Diagnostic("mc_error", "", run.error))
    for name, own in zip(parts, run.draws.moving.T, strict=False):
        error = np.hypot(model.any_break * monte_carlo_error(own), own.mean() * run.error)
        found.append(Diagnostic("mc_error", name, float(error)))
    return found


def in_words(model: AdaptiveModel) -> str | None:
    """What moved and what did not, and whether the probabilities count further small changes."""
    if not model.breaks:
        return None
    ranked = sorted(zip(model.moving, _parts(model), strict=False), key=lambda pair: -pair[0])
    moved, stayed = (
        listing([f"{name} ({p:.2f})" for p, name in ranked if (p > 0.5) == moves], _MOST_NAMED)
        for moves in (True, False)
    )
    if not moved:
        told = f"No one parameter is likely to have moved: the probabilities are {stayed}."
    else:
        others = f" What probably did not: {stayed}." if stayed else ""
        told = f"What probably moved, with the probability that it did: {moved}.{others}"
    if len(model.breaks) > 1 and sum(p > 0.5 for p, _ in ranked) > 1:
        told += " These hold for all breaks together; the intervals show what moved at each."
    if model.units.centred and len(model.units.groups) > 1:
        told += (
            " For Intercept it is the probability that the level at the regressors' means moved. "
            "The level where they are zero, which the table shows, changes whenever a slope does."
        )
    if (likeliest := int(model.n_breaks_probability().argmax())) > len(model.breaks):
        told += (
            " n_breaks_probability() also counts changes that are too small to be told from none, "
            f"and so peaks at {likeliest} breaks."
        )
    return told

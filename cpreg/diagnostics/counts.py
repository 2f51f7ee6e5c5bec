"""Warnings for counts that are overdispersed, autocorrelated, or fitted without a family."""

from typing import cast

import numpy as np

from cpreg.common.arrays import Breaks
from cpreg.common.errors import CpregWarning, DoubtfulErrorsWarning, either
from cpreg.design import Design
from cpreg.design.counts import fractional
from cpreg.diagnostics.advice import (
    FALSE_BREAKS,
    ar_advice,
    has_trend,
    log_lag_advice,
    season_advice,
)
from cpreg.diagnostics.residuals import Alternative, positive_autocorrelation, violations
from cpreg.methods.models.counts.model import count_model
from cpreg.methods.models.counts.score import Glm
from cpreg.methods.searches.problem import Problem

# Dean's statistic is skewed, so it needs this many standard errors for a level of about 0.001.
_CRITICAL = 3.5
# These trade missed false breaks against needless warnings, and have no derivation.
_SHORT = 50  # rows; breaks that make a regime this short may have absorbed the overdispersion
_MARGIN = 2.0  # the log Bayes factor by which a negative binomial with fewer breaks must win
_CLIP = 3.0  # Pearson residuals of rare events are so skewed that a few would decide the test
_MANY_ZEROS = 0.05  # the share of zeros from which counts are too rare for a Gaussian fit


def _model(problem: Problem) -> Glm:
    return cast(Glm, problem.model.score)


def _overdispersed(problem: Problem, breaks: Breaks) -> float | None:
    """The dispersion ratio (the variance over the family's), if it is clearly above 1."""
    ratio, z = _model(problem).dispersion(breaks)
    if z > _CRITICAL:
        return ratio
    lengths = np.diff([0, *breaks, problem.n_rows])
    if not breaks or lengths.min() >= _SHORT or problem.design.layout.family != "poisson":
        return None
    wider = count_model(_model(problem).sample, problem.options, "negbin")
    strongest, rival = np.array(breaks)[np.argsort(-problem.log_bf(breaks))], problem.under(wider)
    for count in sorted({0, 1, 2, len(breaks) // 2} & set(range(len(breaks)))):
        fewer = tuple(sorted(strongest[:count].tolist()))
        if rival.refit(fewer).score(fewer) > problem.score(breaks) + _MARGIN:
            return _model(problem.refit(fewer)).dispersion(fewer)[0]
    return None


def _needs_alpha(problem: Problem, breaks: Breaks) -> bool:
    """Whether Poisson counts with autocorrelated errors fit clearly better as negative binomial."""
    wider = count_model(_model(problem).sample, problem.options, "negbin").refit(breaks)
    gain = wider.score.loglik(breaks) - _model(problem).loglik(breaks)
    return bool(violations([Alternative("are overdispersed", gain)]))


def check_counts(problem: Problem, breaks: Breaks, count_chosen: bool) -> str | None:
    """The warning for a fit with a family, if there is cause for one."""
    design, family = problem.design, problem.design.layout.family
    opening = "The intervals are too narrow"
    if count_chosen and breaks:
        opening = f"{FALSE_BREAKS}, and the intervals are too narrow"
    latent = problem.options.errors == "ar"
    if latent and family == "poisson" and _needs_alpha(problem, breaks):
        return (
            f"{opening}: beside their slow swings, the counts vary from row to row by more than a "
            'Poisson does. Fit again with family="negbin".'
        )
    if latent:
        return None
    if ratio := _overdispersed(problem, breaks):
        remedy = 'Fit again with family="negbin".'
        if family == "binomial":
            remedy = "Fit the shares, or their log odds, without a family."
        return (
            f"{opening}: the counts are overdispersed, with {ratio:.3g} times the variance of "
            f"family={family!r}. {remedy}"
        )
    if design.cuts is not None:
        return None
    z = _model(problem).residuals(breaks).clip(-_CLIP, _CLIP)
    if not (rho := positive_autocorrelation(z - z.mean(), robust=True)):
        return None
    term = ar_advice(design) if family == "binomial" else log_lag_advice(design)
    terms = either([term, *season_advice(design), *["trend()"] * (not has_trend(design))])
    return (
        f'{opening}: the counts are autocorrelated ({rho:.2f}). Fit again with errors="ar", which '
        f"keeps the coefficients' meaning. Or add {terms}."
    )


def wrong_family(design: Design) -> list[CpregWarning]:
    """The warning for a Gaussian fit to rare counts or to zeros and ones."""
    y = design.observed
    if y.min() != 0 or np.count_nonzero(y == 0) < _MANY_ZEROS * y.size or fractional(y).any():
        return []
    steps, bends = np.count_nonzero(np.diff(y)), np.count_nonzero(np.diff(y, 2))
    if steps < 2 or bends < min(5, y.size // 50 + 1):
        return []  # a constant, or a step or line without noise
    if y.max() == 1:
        what, family = "zeros and ones", 'family="binomial"'
    else:
        what, family = "counts with many zeros", 'family="poisson" or "negbin"'
        family += " and without weights" * (design.weights is not None)
    message = (
        f"{design.response} holds {what}, in which a Gaussian fit finds false breaks. Fit it with "
        f'{family}.{design.layout.method_advice("family")} Or pass family="gaussian" to keep this '
        "fit."
    )
    return [DoubtfulErrorsWarning(message)]

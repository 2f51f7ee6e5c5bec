"""Warnings for counts that are overdispersed or autocorrelated."""

import math
import re
from typing import cast

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.errors import either
from cpreg.design import Design
from cpreg.diagnostics.residuals import DOUBT
from cpreg.methods.models.counts.model import count_model
from cpreg.methods.models.counts.score import Glm
from cpreg.methods.searches.problem import Problem

_CLEAR = 3.5  # standard errors; well-specified series reach this about once in a thousand
_SHORT = 50  # rows; breaks that make a regime this short may have absorbed the overdispersion
_NEARLY = 2.0  # the log Bayes factor by which a rival must win


def _model(problem: Problem) -> Glm:
    return cast(Glm, problem.model.score)


def _overdispersed(problem: Problem, breaks: Breaks) -> float | None:
    """The dispersion ratio (the variance over the family's), if it is clearly above 1."""
    ratio, z = _model(problem).dispersion(breaks)
    if z > _CLEAR:
        return ratio
    lengths = np.diff([0, *breaks, problem.n_rows])
    if not breaks or lengths.min() >= _SHORT or problem.design.layout.family != "poisson":
        return None
    wider = count_model(_model(problem).sample, problem.options, "negbin")
    strongest, rival = np.array(breaks)[np.argsort(-problem.log_bf(breaks))], problem.under(wider)
    for count in sorted({0, 1, 2, len(breaks) // 2} & set(range(len(breaks)))):
        fewer = tuple(sorted(strongest[:count].tolist()))
        if rival.refit(fewer).score(fewer) > problem.score(breaks) + _NEARLY:
            return _model(problem.refit(fewer)).dispersion(fewer)[0]
    return None


def _autocorrelation(residuals: Floats) -> float:
    """The lag-1 autocorrelation, shrunk to 0 for tiny residuals, as in a regime of zeros."""
    bounded = residuals.clip(-3, 3) - residuals.clip(-3, 3).mean()
    return float(bounded[1:] @ bounded[:-1] / max(bounded @ bounded, bounded.size / 4))


def _next_lag(design: Design) -> str:
    """The first lag of the logged counts that the formula lacks."""
    written = re.sub(r"[\s`]|\bk=", "", design.formula).replace(",1)", ")")
    name, lag = design.response, 1
    while True:
        term = f"log1p(lag({name}, {lag}))".replace(", 1)", ")")
        if re.sub(r"[\s`]", "", term) not in written:
            return term
        lag += 1


def count_doubts(problem: Problem, breaks: Breaks, searched: bool) -> str | None:
    """The warning, if there is cause for one."""
    family, doubted = problem.design.layout.family, searched and breaks
    opening = (
        f"{DOUBT}, and the intervals are too narrow" if doubted else "The intervals are too narrow"
    )
    if ratio := _overdispersed(problem, breaks):
        remedy = 'Fit again with family="negbin".'
        if family == "binomial":
            remedy = "Fit the shares, or their log odds, without a family."
        return (
            f"{opening}: the counts are overdispersed, with {ratio:.3g} times the variance of "
            f"family={family!r}. {remedy}"
        )
    if problem.design.cuts is not None:
        return None
    rho = _autocorrelation(_model(problem).residuals(breaks))
    if rho * math.sqrt(problem.n_rows) < _CLEAR or rho < 0.1:
        return None
    design = problem.design
    term = design.ar_advice() if family == "binomial" else f"the term {_next_lag(design)}"
    terms = either([term, *design.season_advice(), *["trend()"] * (not design.has_trend)])
    return f"{opening}: the counts are autocorrelated ({rho:.2f}). Add {terms}."

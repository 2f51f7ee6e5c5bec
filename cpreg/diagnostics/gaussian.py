"""Warnings that the breaks of a linear regression rest on a wrong model of its errors.

False breaks absorb the evidence against them, so the residuals without any break are checked as
well as those of the fitted regimes. A break that is strong under any model causes no warning.
"""

import math
import re

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.errors import either
from cpreg.common.threads import MANY_ROWS, in_threads
from cpreg.core.likelihood.gaussian import segment_variance
from cpreg.diagnostics import residuals
from cpreg.diagnostics.advice import FALSE_BREAKS, has_trend, season_advice
from cpreg.diagnostics.residuals import Alternative, violations
from cpreg.inference.posterior import STRONG, bounds
from cpreg.methods.searches.problem import Problem

_LONG = 100_000  # rows, beyond which trying every model of the errors takes minutes
_LONG_FOR_SWINGS = 1000  # rows; in a shorter series the check at short lags sees slow swings
# These trade missed false breaks against needless warnings, and have no derivation.
FEWEST_ROWS = 20  # for a check of independent errors
_SHORT_REGIME = 5  # rows per parameter; so short a regime may be there to hold an outlier
_ABSORBED_TAILS = 2.0  # the critical gain of heavy tails in a fit with a short regime
_LEAST_INFLATION = 3.0  # of a break's evidence, once any violation is found
_PERSISTENT = 0.8  # the autocorrelation without breaks at which a trend is suggested too
_FEW_TIMES = 4  # in a regime; several regimes this short may only be shared shocks


def standardised(problem: Problem, breaks: Breaks) -> Floats:
    """The whitened residuals, each divided by its regime's standard deviation."""
    squares, (starts, stops) = problem.model.score.least_squares, bounds(breaks, problem.n_rows)
    factors, lengths = squares.factors(starts, stops), stops - starts
    variances = segment_variance(factors[:, -1, -1], lengths, problem.scoring)
    short = lengths < _SHORT_REGIME * (problem.k + 1)
    if 0 < np.count_nonzero(short) < short.size:  # cap their variances, which would hide outliers
        usual = variances[~short] @ lengths[~short] / lengths[~short].sum()
        variances = np.where(short, np.minimum(variances, usual), variances)
    z = squares.residuals(factors, lengths)
    z /= np.sqrt(variances).repeat(lengths)
    if any(problem.model.shared.order):  # the filter of a regime's first rows crosses its break
        first = (starts[:, None] + np.arange(problem.model.dates.least_rows)).ravel()
        z[first[first < z.size]] = 0.0
    return z


def _survives(problem: Problem, breaks: Breaks, log_bf: float, inflation: float) -> bool:
    """Whether a break with this evidence is still strong once its log likelihood is deflated."""
    penalty = problem.model.sample.penalties(np.array([problem.n_rows // (len(breaks) + 1)]))[0]
    return bool((log_bf + penalty) / inflation > penalty + STRONG)


def _weakest(problem: Problem, breaks: Breaks) -> float:
    """The least evidence for a break, without refitting shared parameters as `log_bf` does."""
    (starts, stops), scores = bounds(breaks, problem.n_rows), problem.model.score.segments
    apart = scores(starts, stops)
    return float((apart[:-1] + apart[1:] - scores(starts[:-1], stops[1:])).min())


def all_survive(problem: Problem, breaks: Breaks, within: list[Alternative]) -> bool:
    """Whether every break stays strong under any of these models of the regimes' residuals."""
    inflation = max(_LEAST_INFLATION, *(own.inflation for own in within))
    return _survives(problem, breaks, _weakest(problem, breaks), inflation)


def check_series(problem: Problem, breaks: Breaks, log_ml: float, independent: bool) -> str | None:
    """The warning for one series. If its errors have a model, only slow swings are looked for."""
    n, z = problem.n_rows, standardised(problem, breaks)
    message = None
    if independent and n >= FEWEST_ROWS:
        message = _not_independent(problem, breaks, z, log_ml)
    if not message and n >= (residuals.FEWEST_BLOCKS if not independent else _LONG_FOR_SWINGS):
        message = _slow_swings(problem, breaks, z)
    return false_breaks(problem, message) if message and not is_perfect(problem, breaks) else None


def is_perfect(problem: Problem, breaks: Breaks) -> bool:
    """Whether the fit is perfect, and so has no errors to test."""
    return problem.rss(breaks) <= problem.n_rows * problem.model.sample.scoring.floor


def false_breaks(problem: Problem, reason: str) -> str:
    """The warning's whole text."""
    return f"{FALSE_BREAKS}: {reason}.{problem.design.layout.method_advice('errors')}"


def alternatives(z: Floats) -> list[Alternative]:
    return [residuals.autoregression(z), *residuals.tails_and_clusters(z)]


def _not_independent(problem: Problem, breaks: Breaks, z: Floats, log_ml: float) -> str | None:
    n, whole = problem.n_rows, problem.refit(())
    within, without = in_threads(alternatives, [z, standardised(whole, ())], n > MANY_ROWS)
    # Would AR errors or heavy tails fit as well with no break, once BIC charges their parameter?
    # GARCH is not tried, since it can mimic true breaks of the variance.
    lead = log_ml - whole.score(()) + math.log(n) / 2
    if not (found := violations(without[:2], lead)):
        # A short regime around an outlier absorbs most of it, so less evidence is asked for.
        if around_outlier := within[1].gain > _ABSORBED_TAILS and problem.short(breaks).any():
            within[1] = within[1]._replace(critical=_ABSORBED_TAILS)
        if not (found := violations(within)):
            return None
        inflation = max(_LEAST_INFLATION, *(own.inflation for own in within))
        weakest = problem.log_bf(breaks).min() if problem.plain else lead
        if _survives(problem, breaks, weakest, inflation) and not around_outlier:
            return None
    return wrong_errors(problem, found[0], without[0])


def wrong_errors(problem: Problem, found: Alternative, without_breaks: Alternative) -> str:
    """What the errors are like, and the remedy. `without_breaks` is that fit's autoregression."""
    n, design = problem.n_rows, problem.design
    autocorrelated = found.description == without_breaks.description
    errors = 'errors="ar"' if autocorrelated and n > _LONG else 'errors="auto"'
    advice = f"Fit again with {errors}"
    persistent = autocorrelated and without_breaks.correlation > _PERSISTENT
    if persistent and design.intercept and not has_trend(design):
        bare = re.fullmatch(r"(.*)~\s*1\s*", design.formula)
        formula = f"{bare[1].strip()} ~ trend()" if bare else f"{design.formula} + trend()"
        advice = f'The series may trend too, so fit again with the formula "{formula}" and {errors}'
    return f"they assume independent normal errors, and the errors {found.description}. {advice}"


def _slow_swings(problem: Problem, breaks: Breaks, z: Floats) -> str | None:
    if not (found := violations(residuals.slow_swings(z))):
        return None
    if _survives(problem, breaks, _weakest(problem, breaks), max(own.inflation for own in found)):
        return None
    asked = set(problem.options.errors.split("+")) - {"normal"}
    lacks_ar = not asked & {"ar", "auto"}
    if asked and lacks_ar and any(own.rows == 1 for own in found):
        advised = ", ".join(f'"{name}"' for name in ["ar", *sorted(asked)])
        return f"the errors are autocorrelated. Fit again with errors=[{advised}]"
    such_as = "".join(f", such as {term}" for term in season_advice(problem.design))
    rows = max(max(found, key=lambda own: own.correlation).rows, residuals.BLOCK_RATIO)
    errors = ' with errors="ar"' * lacks_ar
    return (
        "the errors have slow swings that their model misses. Add the cause to the "
        f"formula{such_as}, or fit the means of blocks of {rows:,} rows{errors}"
    )


def check_shared_times(problem: Problem, breaks: Breaks) -> str | None:
    """The warning for rows of one time that share an error, and so are not independent."""
    firsts = np.append(0, problem.model.sample.cuts)  # type: ignore[arg-type]
    shocks = residuals.shared_shocks(standardised(problem, breaks), firsts, len(breaks) + 1)
    brief = np.diff(firsts.searchsorted([0, *breaks, problem.n_rows])) < _FEW_TIMES
    if not shocks or not (violations([shocks]) or (len(breaks) > 2 and brief.mean() > 0.5)):
        return None
    advice = either(["Average the rows of each time", *problem.design.layout.panel_advice()])
    return (
        f"{FALSE_BREAKS}: they assume that rows of one time are independent, and those seem to "
        f"share an error. {advice}."
    )

"""Warnings and notes for tests whose p-values may mislead, and for a monitor's history."""

import math

import numpy as np

from cpreg.common.errors import (
    CpregWarning,
    DataWarning,
    DoubtfulErrorsWarning,
    LimitWarning,
    listing,
)
from cpreg.core.stability.wald import IID
from cpreg.design import Design
from cpreg.design.fixed import Fixed, read_fixed
from cpreg.diagnostics.advice import ar_advice
from cpreg.diagnostics.error_model import NEAR_ONE, near_random_walk
from cpreg.diagnostics.residuals import positive_autocorrelation
from cpreg.methods.stability import bootstrap
from cpreg.methods.stability.all_tests import Battery, Outcome
from cpreg.methods.stability.options import StabilityOptions
from cpreg.methods.stability.regression import Regression
from cpreg.methods.stability.sequential import next_break

_HISTORY_LEVEL = 0.01  # of the test for a break in a history; strict, since nobody asked for it
_HISTORY_TRIM = 0.15  # the default of `break_tests`
_ABSENT = 0.05  # a share of the sum of squares; a third of the rows would usually hold 1 / 3


def _inestimable_terms(design: Design, fixed: Fixed, battery: Battery) -> list[str]:
    """The breaking terms that some admissible regime cannot estimate."""
    regression, size, n = battery.regression, battery.size, battery.regression.n
    breaking = [j for j, term in enumerate(design.terms) if term not in fixed.terms]
    inner = range(size, n - 2 * size + 1, max(size // 2, 1)) if battery.several else []
    for start in (0, n - size, *inner):
        rows = regression.x[: regression.q, start : start + size]
        new = np.abs(np.diag(np.linalg.qr(rows.T, mode="r"))) > 1e-9 * np.linalg.norm(rows, axis=1)
        if not new.all() and len(breaking) == regression.q:
            return [design.terms[breaking[int(new.argmin())]]]
    return []


def _is_trending(regression: Regression) -> bool:
    """Whether some combination of the regressors is nearly absent from the first or last third."""
    thirds = np.array_split(regression.x, 3, axis=1)
    shares = [np.linalg.eigvalsh(part @ part.T)[0] for part in (thirds[0], thirds[2])]
    return regression.n >= 30 * len(regression.x) and min(shares) < _ABSENT


def warnings_on_tests(
    design: Design, fixed: Fixed, battery: Battery, outcome: Outcome, options: StabilityOptions
) -> list[CpregWarning]:
    """What the user must know before reading the p-values."""
    regression, found = battery.regression, list[CpregWarning]()
    if terms := _inestimable_terms(design, fixed, battery):
        found.append(
            DataWarning(
                f"{listing(terms)} is constant, or a combination of other terms, in some stretch "
                f"of {battery.size} rows, so breaks there are tested without it. Hold it with "
                "fixed=."
            )
        )
    if regression.degenerate and not outcome.n_boot:
        found.append(
            DataWarning(
                "A break at some date cannot be told from a term of the formula, such as a dummy. "
                'The asymptotic p-values are then invalid: use p_values="bootstrap".'
            )
        )
    e = regression.residuals()
    broken = [regression.wald(e, np.array([breaks]))[1][0] for breaks in outcome.models]
    if exact := [m for m, own in enumerate(broken, start=1) if np.mean(own**2) < 1e-12]:
        return [
            *found,
            DataWarning(f"A perfect fit with {exact[0]} break(s): the statistics are unbounded."),
        ]
    sieve = outcome.sieve
    chosen = options.p_values == "auto" and regression.n > bootstrap.LONGEST and not found
    if walk := near_random_walk(sieve.persistence, design):
        found += walk
    elif chosen and bootstrap.limits_mislead(regression, battery.size, sieve):
        found.append(
            LimitWarning(
                "The p-values are asymptotic, and may be too small for regimes this short. "
                'p_values="bootstrap" corrects them, but is slow on so many rows.'
            )
        )
    return found


def notes_on_tests(battery: Battery, outcome: Outcome) -> list[str]:
    """The notes that the summary adds about the tests' assumptions."""
    regression, found = battery.regression, []
    if regression.vcov == IID:
        e = regression.wald(regression.residuals(), np.array(outcome.models[:1]))[1][0]
        if rho := positive_autocorrelation(e / max(e.std(), 1e-100)):
            found.append(
                f'The residuals are autocorrelated ({rho:.2f}), so vcov="iid" rejects too often.'
            )
    constant = np.sum((regression.x @ regression.roots) ** 2) > (1 - 1e-9) * regression.n
    if not outcome.n_boot and (_is_trending(regression) or not constant):
        found.append(
            "The asymptotic p-values assume an intercept, and regressors without a trend. "
            'p_values="bootstrap" does not.'
        )
    return found


def warnings_on_history(design: Design, vcov: str, seed: int) -> list[CpregWarning]:
    """The warnings that a monitor's history calls for."""
    regression = Regression.of(design, read_fixed((), design), vcov)
    n, options = regression.n, StabilityOptions(vcov, seed=seed, n_boot=499)
    size, found = max(math.floor(_HISTORY_TRIM * n), regression.q + 2), list[CpregWarning]()
    regression = regression.trimmed(size)
    best = size + regression.scan(regression.residuals(), size).best
    sieve = bootstrap.sieve_of(regression, [()])
    p = next_break(regression, [(), (int(best[0]),)], size, size / n, options)[1]
    if p <= _HISTORY_LEVEL:
        date = design.labels(best - 1).astype(str)[0]
        found.append(
            DataWarning(
                f"The history itself has a break, after {date} (p = {p:.2g}), so an alarm would "
                "say nothing new. Start the history after it."
            )
        )
    elif sieve.persistence > NEAR_ONE:
        found.append(
            DoubtfulErrorsWarning(
                "The history has breaks, or its residuals are nearly a random walk (persistence "
                f"{sieve.persistence:.2f}), so the boundary is wide and unsure. "
                f"Add {ar_advice(design)}, or take differences."
            )
        )
    if vcov == "iid" and _is_trending(regression):
        found.append(
            DataWarning(
                'The boundary of vcov="iid" assumes regressors without a trend, and here gives '
                "false alarms. The default allows for one."
            )
        )
    return found

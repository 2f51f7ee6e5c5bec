"""Warnings and notes for regressions whose tests' p-values may mislead."""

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
from cpreg.design.fixed import Fixed
from cpreg.methods.stability import bootstrap
from cpreg.methods.stability.all_tests import Battery, Outcome
from cpreg.methods.stability.options import StabilityOptions
from cpreg.methods.stability.regression import Regression
from cpreg.methods.stability.sieve import Sieve

_NEAR_ONE = 0.9


def _idle_terms(design: Design, fixed: Fixed, battery: Battery) -> list[str]:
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


def is_trending(regression: Regression) -> bool:
    """Whether some combination of the regressors is nearly absent from the first or last third."""
    thirds = np.array_split(regression.x, 3, axis=1)
    shares = [np.linalg.eigvalsh(part @ part.T)[0] for part in (thirds[0], thirds[2])]
    return regression.n >= 30 * len(regression.x) and min(shares) < 0.05


def near_random_walk(sieve: Sieve, design: Design) -> list[CpregWarning]:
    """A warning if the errors are nearly a random walk."""
    return [
        DoubtfulErrorsWarning(
            f"The residuals are nearly a random walk (persistence {sieve.persistence:.2f}), which "
            f"no test tells from many breaks. Add {design.ar_advice()}, or take differences."
        )
    ] * (sieve.persistence > _NEAR_ONE)


def warnings_of(
    design: Design, fixed: Fixed, battery: Battery, outcome: Outcome, options: StabilityOptions
) -> list[CpregWarning]:
    """What the user must know before reading the p-values."""
    regression, found = battery.regression, list[CpregWarning]()
    if idle := _idle_terms(design, fixed, battery):
        found.append(
            DataWarning(
                f"{listing(idle)} is constant, or a combination of other terms, in some stretch of "
                f"{battery.size} rows, so breaks there are tested without it. Hold it with fixed=."
            )
        )
    if regression.degenerate and not outcome.n_boot:
        found.append(
            DataWarning(
                "A break at some date cannot be told from a term of the formula, such as a dummy. "
                "The "
                'asymptotic p-values are then invalid: use p_values="bootstrap".'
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
    if walk := near_random_walk(sieve, design):
        found += walk
    elif chosen and bootstrap.limits_mislead(regression, battery.size, sieve):
        found.append(
            LimitWarning(
                "The p-values are asymptotic, and may be too small for regimes this short. "
                'p_values="bootstrap" corrects them, but is slow on so many rows.'
            )
        )
    return found


def notes_of(battery: Battery, outcome: Outcome) -> list[str]:
    """The notes that the summary adds about the tests' assumptions."""
    regression, found = battery.regression, []
    if regression.vcov == IID:
        e = regression.wald(regression.residuals(), np.array(outcome.models[:1]))[1][0]
        if (rho := e[1:] @ e[:-1] / max(e @ e, 1e-300)) > 3 / np.sqrt(e.size):
            found.append(
                f'The residuals are autocorrelated ({rho:.2f}), so vcov="iid" rejects too often.'
            )
    constant = np.sum((regression.x @ regression.roots) ** 2) > (1 - 1e-9) * regression.n
    if not outcome.n_boot and (is_trending(regression) or not constant):
        found.append(
            "The asymptotic p-values assume an intercept, and regressors without a trend. "
            'p_values="bootstrap" does not.'
        )
    return found

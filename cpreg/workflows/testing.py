"""The tests of one design."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from cpreg.common.arrays import Breaks
from cpreg.common.errors import (
    CpregError,
    CpregWarning,
    DataWarning,
    DoubtfulErrorsWarning,
    LimitWarning,
    warn,
)
from cpreg.design import Design
from cpreg.design.fixed import read_fixed
from cpreg.methods.options import BpOptions
from cpreg.methods.searches.least_squares import each_count
from cpreg.methods.searches.problem import Problem
from cpreg.methods.settings import Settings
from cpreg.methods.stability import bootstrap, cautions
from cpreg.methods.stability.all_tests import Battery
from cpreg.methods.stability.options import StabilityOptions
from cpreg.methods.stability.regression import Regression
from cpreg.methods.stability.sequential import next_break
from cpreg.results.tests import BreakTests
from cpreg.workflows.call import Call

_BROKEN = 0.01  # the p-value from which a history is said to have a break


def _several(design: Design, fixed: tuple[str, ...], size: int, most: int) -> list[Breaks]:
    """The least-squares dates of 2 to `most` breaks, as far as there is room."""
    if most < 2:
        return []
    settings = Settings(size, most, fixed=(*fixed, "sigma2") if fixed else ())
    return [b for b, _ in each_count(Problem.of(design, settings, BpOptions())) if len(b) > 1]


def _check_known(regression: Regression, known: Breaks, vcov: str) -> None:
    (k, n), edges = regression.x.shape, [0, *known, regression.n]
    if not 0 < regression.restrictions(known) < n - k:
        raise CpregError(f"Too few rows: the given breaks leave nothing to test on {n} rows.")
    shortest = min(stop - start for start, stop in pairwise(edges))
    if vcov != "iid" and shortest <= regression.q + 1:
        raise CpregError(
            f"A given regime has {shortest} rows, too few for vcov={vcov!r}. With vcov='iid' it is "
            "tested by its errors of prediction."
        )


@dataclass(frozen=True)
class Testing:
    """Everything about the tests but their data."""

    call: Call
    options: StabilityOptions
    trim: float
    most: int

    def quiet(self) -> "Testing":
        """Without progress bars."""
        return replace(self, options=replace(self.options, progress=False))

    def _battery(self, design: Design) -> Battery:
        names, vcov = self.call.settings.fixed, self.options.vcov
        fixed = read_fixed(names, design)
        (n, k), q = design.x.shape, len(design.terms) - len(fixed.terms)
        least = q + 1 + (vcov != "iid")
        if n < (needed := max(2 * least, k + q + 2)):
            raise CpregError(
                f"Too few rows: a test of {q} breaking terms needs {needed}, and {n} are complete. "
                "Use fewer terms, or hold some with fixed=."
            )
        regression, trim = Regression.of(design, fixed, vcov), self.trim
        if (size := math.floor(trim * n + 1e-9)) < least:
            warn(
                f"trim={trim:g} is too little for a regime, which gets the {least} rows it needs.",
                LimitWarning,
            )
            size, trim = least, least / n
        if known := self.call.known(design) or ():
            _check_known(regression, known, vcov)
        most = min(self.most, math.floor(1 / trim + 1e-9) - 1, (n - k - 1) // (q + 1))
        several = _several(design, names, size, most)
        # A robust covariance lets the variance change under the null hypothesis.
        return Battery(
            regression.trimmed(size),
            size,
            trim,
            several,
            known,
            vcov == "iid" and not fixed.variance,
        )

    def __call__(self, design: Design) -> BreakTests:
        battery, options = self._battery(design), self.options
        outcome, fixed = battery.run(options), read_fixed(self.call.settings.fixed, design)
        said = cautions.warnings_of(design, fixed, battery, outcome, options)
        for message in said:
            warn(message)
        source = f"{outcome.n_boot:,} bootstrap draws" if outcome.n_boot else "the limits"
        how = (
            f"{len(design.y):,} rows, regimes of at least {battery.size:,}; covariance "
            f"{options.vcov}; p-values from {source}"
        )
        notes = list(map(str, said)) + cautions.notes_of(battery, outcome)
        return BreakTests(design, *outcome[:3], options.alpha, how, notes)


def doubts_of_history(design: Design, vcov: str, seed: int) -> list[CpregWarning]:
    """The warnings that a monitor's history calls for."""
    regression = Regression.of(design, read_fixed((), design), vcov)
    n, options = regression.n, StabilityOptions(vcov, seed=seed, n_boot=499)
    size, found = max(math.floor(0.15 * n), regression.q + 2), list[CpregWarning]()
    regression = regression.trimmed(size)
    best = size + regression.scan(regression.residuals(), size).best
    sieve = bootstrap.sieve_of(regression, [()])
    if (p := next_break(regression, [(), (int(best[0]),)], size, size / n, options)[1]) <= _BROKEN:
        date = design.labels(best - 1).astype(str)[0]
        found.append(
            DataWarning(
                f"The history itself has a break, after {date} (p = {p:.2g}), so an alarm would "
                "say nothing new. Start the history after it."
            )
        )
    elif cautions.near_random_walk(sieve, design):
        found.append(
            DoubtfulErrorsWarning(
                "The history has breaks, or its residuals are nearly a random walk (persistence "
                f"{sieve.persistence:.2f}), so the boundary is wide and unsure. "
                f"Add {design.ar_advice()}, or take differences."
            )
        )
    if vcov == "iid" and cautions.is_trending(regression):
        found.append(
            DataWarning(
                'The boundary of vcov="iid" assumes regressors without a trend, and here gives '
                "false alarms. The default allows for one."
            )
        )
    return found

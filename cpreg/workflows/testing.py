"""Running the tests for a break on one design."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from cpreg.common.arrays import Breaks
from cpreg.common.errors import (
    CpregError,
    LimitWarning,
    warn,
)
from cpreg.design import Design
from cpreg.design.fixed import Fixed, read_fixed
from cpreg.diagnostics.stability import notes_on_tests, warnings_on_tests
from cpreg.methods.options import BpOptions
from cpreg.methods.searches.least_squares import each_count
from cpreg.methods.searches.problem import Problem
from cpreg.methods.settings import Settings
from cpreg.methods.stability.all_tests import Battery
from cpreg.methods.stability.options import StabilityOptions
from cpreg.methods.stability.regression import Regression
from cpreg.results.tests import BreakTests
from cpreg.workflows.call import Call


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

    def _battery(self, design: Design, fixed: Fixed) -> Battery:
        names, vcov = self.call.settings.fixed, self.options.vcov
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
        one_variance = vcov == "iid" and not fixed.variance
        return Battery(regression.trimmed(size), size, trim, several, known, one_variance)

    def __call__(self, design: Design) -> BreakTests:
        fixed, options = read_fixed(self.call.settings.fixed, design), self.options
        battery = self._battery(design, fixed)
        outcome = battery.run(options)
        said = warnings_on_tests(design, fixed, battery, outcome, options)
        for message in said:
            warn(message)
        source = f"{outcome.n_boot:,} bootstrap draws" if outcome.n_boot else "the limits"
        how = (
            f"{len(design.y):,} rows, regimes of at least {battery.size:,}; covariance "
            f"{options.vcov}; p-values from {source}"
        )
        notes = list(map(str, said)) + notes_on_tests(battery, outcome)
        return BreakTests(design, *outcome[:3], options.alpha, how, notes)

"""The result of `break_tests`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.errors import listing
from cpreg.design import Design
from cpreg.results.collection import Groups, with_keys
from cpreg.results.frames import text
from cpreg.results.keywords import members_check_keywords
from cpreg.results.summary import ShownAsSummary, Summary, count_breaks, spelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORDER = ["chow", "sup_f", "ave_f", "exp_f", "ud_max", "wd_max", "sup_f_next"]
_ORDER += ["ols_cusum", "rec_cusum", "ols_mosum", "nyblom"]


def _hypotheses(test: str, m: int) -> tuple[str, str]:
    null = count_breaks(m - 1 if test == "sup_f_next" else 0).lower()
    if test in ("ud_max", "wd_max"):
        return null, f"1 to {m} breaks"
    return null, count_breaks(m) + " as given" * (test == "chow") if m else "any change"


def _p(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


@members_check_keywords
class BreakTests(ShownAsSummary):
    """What `break_tests` returns."""

    def __init__(
        self,
        design: Design,
        tests: dict[tuple[str, int], tuple[float, float]],
        processes: dict[str, tuple[Floats, Floats]],
        models: list[Breaks],
        alpha: float,
        how: str,
        notes: list[str],
    ) -> None:
        self._formula, self._positions = design.formula, design.positions
        self._times = design.labels(np.arange(len(design.y)))
        self._tests = dict(sorted(tests.items(), key=lambda item: _ORDER.index(item[0][0])))
        self._processes, self._models = processes, models
        self._alpha, self._how, self._notes = alpha, how, notes

    @property
    def formula(self) -> str:
        """The formula as given."""
        return self._formula

    @property
    def tests(self) -> pd.DataFrame:
        """`test, null, alternative, statistic, p_value`."""
        names = [(name, *_hypotheses(name, m)) for name, m in self._tests]
        statistic, p_value = np.array(list(self._tests.values())).T
        frame = pd.DataFrame(names, columns=["test", "null", "alternative"])
        return frame.assign(statistic=statistic, p_value=p_value)

    @property
    def process(self) -> pd.DataFrame:
        """`test, position, time, value, boundary`: what each test takes its maximum of.

        A test rejects at `alpha` if its value passes the boundary in size; "nyblom", if the mean
        of its values does. "sup_f" has F for one break after each row.
        """
        parts = [
            pd.DataFrame(
                {
                    "test": text([name] * rows.size),
                    "position": self._positions[rows],
                    "time": self._times[rows],
                    "value": values[rows],
                    "boundary": boundary[rows],
                }
            )
            for name, (values, boundary) in self._processes.items()
            for rows in [np.flatnonzero(~np.isnan(values))]
        ]
        return pd.concat(parts, ignore_index=True)

    def _verdict(self) -> str:
        level, p = f"At the {100 * self._alpha:g}% level", {k: v[1] for k, v in self._tests.items()}
        low = (name for (name, _), own in p.items() if own <= self._alpha and name != "sup_f_next")
        rejecting = list(dict.fromkeys(low))
        if not rejecting:
            return f"{level} no test rejects a stable relationship."
        most = len(self._models)
        leading = ("ud_max", most) if most > 1 else ("sup_f", 1)
        if p[leading] > self._alpha:
            return (
                f"{level} {leading[0]} finds no break, but some tests do: {listing(rejecting)}. "
                "Among so many, that can be chance, or a change that is no step in a coefficient."
            )
        m = next((m for m in range(1, most) if p["sup_f_next", m + 1] > self._alpha), most)
        dates = listing(spelt(self._times[np.array(self._models[m - 1]) - 1]))
        found = f"{level} {leading[0]} rejects a stable relationship."
        if most == 1:
            return f"{found} The least-squares break is after {dates}."
        count = count_breaks(m) + ", the most that were tried" * (m == most)
        return f"{found} The sequential tests choose {count}, by least squares after {dates}."

    def summary(self) -> Summary:
        """The tests, and what they say in words."""
        tests = self.tests
        table = tests.assign(
            statistic=tests.statistic.map("{:.4g}".format), p_value=tests.p_value.map(_p)
        )
        heading = [f"Tests for a break: {self._formula}", self._how]
        return Summary(heading, [("Tests", table)], [self._verdict(), *self._notes])

    def plot(self, test: str | None = None) -> "Figure":
        """Each process with its boundary, or that of one test."""
        from cpreg.results.plots.processes import plot_tests

        return plot_tests(self._formula, self.tests, self.process, self._alpha, test)


@members_check_keywords
class GroupedTests(ShownAsSummary, Groups[BreakTests]):
    """What `break_tests(..., by=...)` returns: a mapping from each group's key to its tests.

    `errors` has the groups that could not be tested, each with its `reason`.
    """

    _done = "tested"

    @property
    def tests(self) -> pd.DataFrame:
        """Each group's `tests`, with the key columns in front."""
        return with_keys(self, [own.tests for own in self.values()], "tests")

    @property
    def process(self) -> pd.DataFrame:
        """Each group's `process`."""
        return with_keys(self, [own.process for own in self.values()], "process")

    def summary(self) -> Summary:
        """In how many groups each test rejects."""
        first, tests = next(iter(self.values())), pd.concat(own.tests for own in self.values())
        groups = (tests.p_value <= first._alpha).groupby(
            [tests.test, tests.alternative], sort=False
        )
        table = groups.agg(groups="size", rejected="sum").reset_index()
        by = listing(self._keys.columns)
        heading = [
            f"Tests for a break: {first.formula}",
            f"By {by}: {len(self):,} groups tested, {len(self._errors):,} failed",
        ]
        return Summary(heading, [(f"Rejections at the {100 * first._alpha:g}% level", table)], [])

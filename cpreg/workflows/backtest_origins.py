"""Forecasts from a run of origins, each made from the rows up to it alone."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError, DataWarning, held_warnings, warn
from cpreg.design import Design
from cpreg.design.build import evaluate_design
from cpreg.design.formula.matrix import UnforecastableTermError
from cpreg.design.formula.source import Source
from cpreg.design.new_rows.forecast_design import Future, future_regressors
from cpreg.inference.distributions import tails
from cpreg.inference.posterior import Posterior
from cpreg.results.forecasts.forecast import Forecast
from cpreg.workflows.call import Call

COLUMNS = ["origin", "horizon", "observed", "mean", "median", "lower", "upper", "log_density"]
# R evaluates a formula itself. Under this key of a frame's attrs it can do so again for a window.
RELEARN = "_cpreg_relearn"
Relearn = Callable[[int, int, int], pd.DataFrame]


def _first(origin: int, window: int | None) -> int:
    return 0 if window is None else max(origin - window, 0)


@dataclass(frozen=True)
class Contender:
    """A model of a backtest, with all the rows of its data."""

    name: str
    call: Call
    future_break: bool
    source: Source
    lags: tuple[int, ...]
    times: pd.Index
    observed: Floats
    relearnt: dict[int, Source] = field(default_factory=dict)  # the source for some origins

    def relearning(
        self, relearn: Relearn | None, origins: range, reach: int, window: int | None
    ) -> "Contender":
        """The contender whose columns, from a window's first row to `reach` rows past each origin,
        are those that `relearn` gives for the positions of those three."""
        sources = {}
        for origin in origins if relearn else ():
            first, stop = _first(origin, window), min(origin + reach, len(self.times))
            columns = dict(self.source.columns)
            for name, values in relearn(first + 1, origin, stop).items() if relearn else ():
                if name in columns:
                    columns[name] = np.concatenate(
                        [columns[name][:first], values, columns[name][stop:]]
                    )
            sources[origin] = replace(self.source, columns=columns)
        return replace(self, relearnt=sources)

    def forecasts(self, origins: range, horizons: list[int], window: int | None) -> list[list[Any]]:
        """Rows of `COLUMNS`."""
        posteriors: list[Posterior] = []
        designs: list[Design] = []
        for origin in origins:
            try:
                earlier = (designs[-1], posteriors[-1]) if designs and window is None else None
                designs.append(self._design(origin, window))
                posteriors.append(self._call_for(designs[-1]).posterior(designs[-1], earlier))
            except CpregError as error:
                raise CpregError(
                    f"Model {self.name!r} fails at the origin {self.times[origin - 1]} (position "
                    f"{origin}): {error}"
                ) from None
        if origins[-1] + horizons[0] == len(self.times) and self.call.settings.n_breaks != 0:
            # Only the last fit is checked for doubtful breaks.
            for doubt in self.call.doubts(designs[-1], posteriors[-1]):
                warn(doubt)
        if window is None:
            self.call.plan.share(posteriors)
        fits = zip(origins, designs, posteriors, strict=True)
        return [row for fit in fits for row in self._forecast(*fit, horizons)]

    def _call_for(self, design: Design) -> Call:
        """The call, without the given breaks that lie outside the window."""
        if self.call.break_times is None:
            return self.call
        first, last = design.labels(np.array([0, -1]))
        return replace(
            self.call, break_times=[t for t in self.call.break_times if first <= t < last]
        )

    def _design(self, origin: int, window: int | None) -> Design:
        rows = slice(_first(origin, window), origin)
        with held_warnings():  # the whole sample's have been given
            return evaluate_design(
                self.relearnt.get(origin, self.source).rows(rows),
                self.lags,
                self.times[rows],
                self.call.time,
            )

    def _regressors(self, origin: int, design: Design, horizons: list[int]) -> Future | None:
        """The future regressors up to the longest of the horizons that they are known for."""
        unknown = self.source.formula.outcomes - {self.source.weights}
        for horizon in reversed(horizons):
            future = (
                self.relearnt.get(origin, self.source).rows(slice(origin, origin + horizon)).columns
            )
            given = {name: values for name, values in future.items() if name not in unknown}
            try:
                return future_regressors(design, self.times[origin : origin + horizon], given)
            except UnforecastableTermError as error:
                raise CpregError(f"Model {self.name!r}: {error}") from None
            except CpregError as error:
                warn(f"Model {self.name!r} has no forecast from some origins. {error}", DataWarning)
        return None

    def _forecast(
        self, origin: int, design: Design, posterior: Posterior, horizons: list[int]
    ) -> list[list[Any]]:
        horizons = [h for h in horizons if origin + h <= len(self.times)]
        if (future := self._regressors(origin, design, horizons)) is None:
            return []
        rng = np.random.default_rng([self.call.settings.seed, origin])
        scored = [
            self.observed[origin + h - 1] if h in horizons else np.nan
            for h in range(1, len(future.x) + 1)
        ]
        forecast = Forecast(design, posterior, future, self.future_break, rng)
        mean, quantiles, log_density = forecast.summarise([0.5, *tails(self.call.level)], scored)
        return [
            [origin, h, y, mean[h - 1], *quantiles[:, h - 1], log_density[h - 1]]
            for h in horizons
            if h <= len(future.x) and not np.isnan(y := self.observed[origin + h - 1])
        ]

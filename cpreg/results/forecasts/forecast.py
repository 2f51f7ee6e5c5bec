"""A forecast: its means, quantiles, densities and draws, as arrays and as frames."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import (
    MOST_HELD,
    CpregError,
    DataWarning,
    as_list,
    check_between,
    check_flag,
    check_held,
    listing,
    warn,
)
from cpreg.design import Design
from cpreg.design.new_rows.append import in_time_order
from cpreg.design.new_rows.forecast_design import Future, future_rows
from cpreg.inference.distributions import tails
from cpreg.inference.forecast_state import Errors, ForecastState
from cpreg.inference.posterior import Posterior
from cpreg.results.fitted_model import FittedModel
from cpreg.results.forecasts.distributions import Row, quantiles
from cpreg.results.forecasts.lags import rows_kept
from cpreg.results.forecasts.panel import panel_rows
from cpreg.results.forecasts.parameters import (
    FEW_BREAKS,
    Parameters,
    check_renews,
    next_regime,
    parameters_ahead,
    parameters_inside,
    renewed_parameters,
    without_explosions,
)
from cpreg.results.forecasts.series import series_rows
from cpreg.results.frames import of_best_model, text, with_units

DRAWS = 5000  # the Monte Carlo error of a normal's 2.5% quantile is then 0.04 standard deviations
_BLOCK = 1_000_000  # drawn values that are summarised at once
_PANEL_DRAWS = 3_000_000  # for all the rows of a panel's forecast


@dataclass(frozen=True)
class Forecast:
    """The predictive distribution of the response in H future rows."""

    design: Design
    posterior: Posterior
    future: Future
    future_break: bool
    rng: np.random.Generator

    @classmethod
    def of(
        cls, model: FittedModel, future: Future, future_break: Any, seed: int | None = None
    ) -> "Forecast":
        """From the user's arguments of the same names."""
        future_break = check_flag("future_break", future_break)
        return cls(model.design, model.posterior, future, future_break, model.rng(seed))

    def summarise(
        self, probabilities: Sequence[float], observed: Sequence[float] = (), joint: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """The means (H,), the quantiles (probabilities, H) and the log densities of `observed`.

        With `joint`, each value is given those before it. One block of rows is in memory at a time.
        """
        # Lags that reach far back leave room for fewer draws. A panel's quantiles need few.
        size, most = len(self.future.x), MOST_HELD // (2 * rows_kept(self.future))
        n = min(max(most if self.future.units is None else _PANEL_DRAWS // size, 100), DRAWS)
        means, found = np.empty(size), np.empty((len(probabilities), size))
        log_densities = np.full(size, np.nan)
        rows = self._rows(n, list(observed) if joint else None, marginal=True)
        while block := list(islice(rows, max(_BLOCK // n, 1))):
            places = [row.place for row in block]
            means[places] = [row.mean for row in block]
            if probabilities:
                found[:, places] = quantiles(block, probabilities)
            for row in block if observed else []:
                if not np.isnan(value := observed[row.place]):
                    log_densities[row.place] = row.mixture.log_density(value)
        return means, found, log_densities

    def frame(self, level: float) -> pd.DataFrame:
        """`Fit.forecast()`."""
        mean, (median, lower, upper), _ = self.summarise([0.5, *tails(level)])
        return self._labelled(mean=mean, median=median, lower=lower, upper=upper)

    def draws_frame(self, n: int) -> pd.DataFrame:
        """`Fit.forecast_draws()`."""
        size = len(self.future.x)
        check_held(3 * n * size)
        draws = np.empty((size, n))
        for row in self._rows(n):
            draws[row.place] = row.draws
        frame = self._labelled(n, value=draws.T.ravel())
        frame.insert(0, "draw", np.arange(1, n + 1).repeat(size), allow_duplicates=True)
        return frame

    def density_frame(self, observed: list[float], joint: Any) -> pd.DataFrame:
        """`Fit.log_predictive_density()`."""
        log_densities = self.summarise([], observed, check_flag("joint", joint))[2]
        return self._labelled(observed=observed, log_density=log_densities)

    def _labelled(self, repeats: int = 1, **columns: Any) -> pd.DataFrame:
        future, rows = self.future, np.tile(np.arange(len(self.future.x)), repeats)
        frame = pd.DataFrame({"horizon": future.steps[rows], "time": future.times[rows], **columns})
        return frame if future.units is None else with_units(frame, self.design, future.units[rows])

    def _rows(
        self, n: int, observed: list[float] | None = None, marginal: bool = False
    ) -> Iterator[Row]:
        """The forecast of each future row, from n draws.

        With their `observed` values, each row is given those before it. With `marginal` the draws
        need not be joint, so a row in closed form may repeat an earlier one with equal regressors.
        """
        design, posterior, future, rng = self.design, self.posterior, self.future, self.rng
        state = posterior.forecast_state(n, rng)
        _warn_of_unknown_coefficients(design, state, future.x)
        if self.future_break:
            check_renews(posterior, "future_break")
        if state.units is not None:
            if observed is not None:
                raise CpregError(f"joint does not work with {design.layout.argument}.")
            return panel_rows(np.nan_to_num(state.values), state.units, future, rng)
        # Along a regressor, rows may lie among the data's. Their errors are taken as independent.
        n_inside, process = 0, state.process
        if design.predicts_anywhere:
            n_inside, order = int((future.times <= design.times[-1]).sum()), future.times.argsort()
            mixed = n_inside or (np.diff(order) < 0).any()
            if process and process.ar.size and n_inside < order.size and mixed:
                if observed is not None:
                    raise CpregError("joint needs rows in order, and beyond the data's.")
                return (
                    row._replace(place=int(part[row.place]), exact=False)
                    for part in filter(len, np.split(order, [n_inside]))
                    for row in replace(self, future=future.rows(part), future_break=False)._rows(n)
                )
        if n_inside:
            process = process and Errors.independent(n)._replace(df=process.df)
            state = ForecastState(state.values, process=process)
            parameters = parameters_inside(design, posterior, future, n, rng)
        else:
            state, parameters = self._after_last_row(state)
        family = posterior.family
        return series_rows(design, future, state, parameters, family, rng, observed, marginal)

    def _after_last_row(self, state: ForecastState) -> tuple[ForecastState, Iterator[Parameters]]:
        """The state to forecast from, and the parameters of each future row."""
        design, rng, break_step = self.design, self.rng, None
        if self.future_break and state.renewal is None:
            if next_break := next_regime(design, self.posterior, state, rng):
                state = state._replace(next_break=next_break, conjugate=None)
                break_step = rng.geometric(next_break.hazard)
            else:
                warn(f"{FEW_BREAKS} The forecast assumes that no break comes.", DataWarning)
        # A row that rests on the draws must not change with the number of rows after it.
        simulated = state.conjugate is None or (self.future.parents >= 0).any()
        if any(design.lags) and simulated and self.posterior.family is None:
            state = without_explosions(design, state, rng)
        if state.renewal is not None:
            return state, renewed_parameters(design, state, self.future, rng)
        return state, parameters_ahead(state, self.future, break_step, rng)


def _warn_of_unknown_coefficients(design: Design, state: ForecastState, x: Floats) -> None:
    unknown = np.isnan(state.values[:, : x.shape[1]]).mean(axis=0) > 0.5  # in most draws
    moving = (np.nan_to_num(x - design.x[-1]) != 0).any(axis=0)
    if (unknown & moving).any():
        terms = listing(np.array(design.terms)[unknown & moving])
        warn(
            f"The last regime says nothing about {terms}, which did not vary in it. The forecast "
            "takes its coefficient as zero.",
            DataWarning,
        )


def observed_rows(model: FittedModel, observed: Any, newdata: Any) -> tuple[Future, list[float]]:
    """The future rows that the `observed` values belong to, and the values in their order."""
    design, labelled = model.design, isinstance(observed, pd.Series)
    values = [check_between("Each observed value", value) for value in as_list(observed)]
    if labelled and newdata is None:
        with suppress(CpregError):  # its index may not hold times, or not later ones
            if in_time_order(design, observed.to_frame(), "observed")[1] is not None:
                newdata = observed.to_frame().iloc[:, :0]
    share_times = design.cuts is not None and (newdata is not None or model.has_units)
    future = future_rows(design, None if share_times else len(values), newdata)
    if len(future.x) != len(values):
        raise CpregError(f"observed has {len(values)} values, and newdata {len(future.x)} rows.")
    as_newdata = observed.index.equals(getattr(newdata, "index", None)) if labelled else share_times
    if as_newdata and future.order is not None:
        return future, [values[i] for i in future.order]
    times = future.times
    if labelled and observed.index.dtype == times.dtype and set(observed.index) == set(times):
        return future, [values[i] for i in observed.index.argsort()]
    return future, values


def after_break_frame(model: FittedModel) -> pd.DataFrame:
    """`Fit.after_break()`."""
    posterior, rng = model.posterior, model.rng()
    check_renews(posterior, "after_break")
    state = posterior.forecast_state(4 * DRAWS, rng)
    next_break = next_regime(model.design, posterior, state, rng)
    if next_break is None:
        raise CpregError(f"{FEW_BREAKS} This fit has {len(posterior.breaks)}.")
    values = next_break.values[:, : len(model.parameters)]
    lower, upper = np.quantile(values, tails(model.level), axis=0)
    # The tails of a prior that is learnt from few regimes are too heavy for a mean.
    estimate = values.mean(axis=0) if state.renewal is None else np.median(values, axis=0)
    columns = {"estimate": estimate, "lower": lower, "upper": upper}
    return of_best_model(model, pd.DataFrame({"term": text(model.parameters), **columns}))

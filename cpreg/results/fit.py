"""The result that every method returns."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import (
    CpregError,
    check_between,
    check_choice,
    check_held,
    check_whole,
    listing,
)
from cpreg.design import Design
from cpreg.design.new_rows.forecast_design import future_rows
from cpreg.inference.posterior import Posterior
from cpreg.results import frames
from cpreg.results.fitted_model import Asked, FittedModel
from cpreg.results.forecasts.forecast import Forecast, after_break_frame, observed_rows
from cpreg.results.keywords import members_check_keywords
from cpreg.results.ols import segment_result
from cpreg.results.summary import Summary, summarise, verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@members_check_keywords
class Fit:
    """A fitted change-point regression, as `cpreg` returns it.

    Costly frames are computed on first use, and each access gives a frame of your own.

    Examples:
        >>> from cpreg import cpreg, simulate
        >>> fit = cpreg("y ~ 1", simulate({"Intercept": [0, 3]}, n=100, breaks=[60]))
        >>> fit.positions
        (60,)
        >>> fit.segments[["start", "end", "n"]]
           start  end   n
        0      1   60  60
        1     61  100  40
    """

    def __init__(
        self,
        design: Design,
        posterior: Posterior,
        level: float,
        seed: int,
        update: "Update",
        asked: Asked,
    ) -> None:
        self._design, self._posterior, self._seed, self._asked = design, posterior, seed, asked
        self._model, self._update = FittedModel(design, posterior, level, seed, asked), update

    def __repr__(self) -> str:
        return (
            f"<Fit {self.formula!r} by {self.method}: positions={self.positions}, "
            f"log_ml={self.log_ml:.2f}. {verdict(self._model)}>"
        )

    @property
    def formula(self) -> str:
        """The formula."""
        return self._design.formula

    @property
    def method(self) -> str:
        """The method that ran."""
        return self._posterior.method

    @property
    def level(self) -> float:
        """The probability of every interval."""
        return self._model.level

    @property
    def positions(self) -> tuple[int, ...]:
        """The best model's breaks: each counts the rows up to the end of the old regime."""
        return tuple(frames.to_positions(self._design, self._posterior.breaks).tolist())

    @property
    def log_ml(self) -> float:
        """The best model's log marginal likelihood."""
        return float(self._posterior.log_ml)

    @property
    def exact(self) -> bool:
        """Whether the search is sure to have found the best model."""
        return self._posterior.exact

    @cached_property
    def _breaks(self) -> pd.DataFrame:
        return frames.breaks_frame(self._model)

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return frames.changes_frame(self._model)

    @cached_property
    def _break_probability(self) -> Floats:
        return self._posterior.break_probability()

    @cached_property
    def _paths(self) -> tuple[Floats, Floats, Floats]:
        return self._posterior.paths(self.level, self._model.rng())

    @property
    def _values_per_draw(self) -> int:
        return (len(self._posterior.breaks) + 1) * len(self._model.parameters)

    @property
    def breaks(self) -> pd.DataFrame:
        """A row for each break, with its interval and the evidence `log_bf` against dropping it."""
        return self._breaks.copy()

    @property
    def segments(self) -> pd.DataFrame:
        """A row for each regime, with its span and its variance; with a family, its `mean`."""
        return frames.segments_frame(self._model)

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row for each regime and term, given the best model's breaks."""
        return frames.coefficients_frame(self._model)

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each break and parameter: the new value less the old."""
        return self._changes.copy()

    @property
    def models(self) -> pd.DataFrame:
        """The models that were compared, best first, weighted among themselves."""
        return frames.models_frame(self._design, self._posterior)

    @property
    def inclusion(self) -> pd.DataFrame:
        """The probability that each term belongs: 1, unless models with other terms compete."""
        return frames.inclusion_frame(self._model)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """How a sampler fared, and estimates that belong to no regime. Often empty."""
        return frames.diagnostics_frame(self._posterior.diagnostics())

    def break_probability(self) -> pd.DataFrame:
        """For each fitted row, the probability that it is the last of a regime before a break."""
        return frames.probability_frame(self._design, self._break_probability)

    def n_breaks_probability(self) -> pd.DataFrame:
        """The probability of each number of breaks, from 0 to the largest that has any."""
        probability = np.trim_zeros(self._posterior.n_breaks_probability(), "b")
        return pd.DataFrame({"n_breaks": np.arange(probability.size), "probability": probability})

    def n_regimes_probability(self) -> pd.DataFrame:
        """For each parameter, the probability of each number of regimes."""
        return frames.regime_counts_frame(self._model)

    def configurations(self) -> pd.DataFrame:
        """The joint probability of the parameters' numbers of regimes, most probable first.

        "{1,1,2}" gives a number for each term in order, and then for the variance.
        """
        return frames.configurations_frame(self._model)

    def paths(self) -> pd.DataFrame:
        """Each parameter at each fitted row, allowing for uncertainty about breaks and models."""
        return frames.paths_frame(self._design, self._model.parameters, *self._paths)

    def draws(self, n: int = 1000, seed: int | None = None) -> pd.DataFrame:
        """Joint posterior draws of breaks and parameters. By default the seed is the fit's.

        Examples:
            >>> from cpreg import cpreg, simulate
            >>> fit = cpreg("y ~ 1", simulate({"Intercept": [0, 3]}, n=100, breaks=[60]))
            >>> last = fit.draws(2000).query("end == 100 and term == 'Intercept'")
            >>> print(last.value.median().round())
            3.0
        """
        n = check_whole("n", n, 1)
        check_held(n * self._values_per_draw)
        draws = self._posterior.draw(n, self._model.rng(seed))
        return frames.draws_frame(self._design, self._model.parameters, draws)

    def forecast(
        self, horizon: int | None = None, newdata: Any = None, future_break: bool = False
    ) -> pd.DataFrame:
        """The rows after the data's last, allowing for uncertain parameters, breaks and models.

        Args:
            horizon: How many rows, or in a panel dates; by default those of `newdata`.
            newdata: A frame of the future regressors. Lags of the response are iterated. Along a
                regressor, joined lines and pooled ties predict at any of its values.
            future_break: Whether to allow for one more break, like those of the past. The method
                "adaptive" always allows for future breaks.

        Examples:
            >>> from cpreg import cpreg, simulate
            >>> data = simulate({"x": [1, 3]}, n=200, breaks=[120])
            >>> ahead = cpreg("y ~ x", data).forecast(newdata={"x": [0, 1]})
            >>> ahead[["mean", "lower", "upper"]].round(1)
               mean  lower  upper
            0  -0.1   -2.0    1.8
            1   2.7    0.8    4.6
        """
        future = future_rows(self._design, horizon, newdata)
        return Forecast.of(self._model, future, future_break).frame(self.level)

    def forecast_draws(
        self,
        horizon: int | None = None,
        newdata: Any = None,
        future_break: bool = False,
        n: int = 1000,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """`n` simulated futures. The other arguments are those of `forecast` and `draws`."""
        n = check_whole("n", n, 1)
        future = future_rows(self._design, horizon, newdata)
        return Forecast.of(self._model, future, future_break, seed).draws_frame(n)

    def log_predictive_density(
        self, observed: Any, newdata: Any = None, future_break: bool = False, joint: bool = False
    ) -> pd.DataFrame:
        """The log density of each future value in `observed`, given the fitted data alone.

        A Series is matched by its times, or by the index of `newdata`. Other values are in order.
        With `joint`, each is also given the values before it, so that the sum is the log density of
        the whole path.
        """
        future, values = observed_rows(self._model, observed, newdata)
        return Forecast.of(self._model, future, future_break).density_frame(values, joint)

    def after_break(self) -> pd.DataFrame:
        """The distribution of each parameter in the regime after a future break."""
        return after_break_frame(self._model)

    def at_level(self, level: float) -> "Fit":
        """The same fit with intervals of another probability."""
        level = check_between("level", level, 0, 1)
        return Fit(self._design, self._posterior, level, self._seed, self._update, self._asked)

    def update(self, new_rows: Any) -> "Fit":
        """A new fit, to the data with later rows appended.

        The method "sparse" moves its particles forward. The others are fitted again.

        Examples:
            >>> from cpreg import cpreg, simulate
            >>> fit = cpreg("y ~ 1", simulate({"Intercept": [0, 3]}, n=100, breaks=[60]))
            >>> fit.update({"y": [9.1, 8.4, 9.6, 8.8, 9.3]}).positions
            (60, 100)
        """
        return self._update(self, new_rows).at_level(self.level)

    def tidy(self) -> pd.DataFrame:
        """`coefficients`, with each segment's times."""
        times = self.segments[["segment", "time_start", "time_end"]]
        return times.merge(self.coefficients, on="segment")

    def glance(self) -> pd.DataFrame:
        """The fit in one row."""
        return frames.glance_frame(self._model)

    def augment(self) -> pd.DataFrame:
        """A row for each fitted observation, with its segment, fitted value and residual."""
        return frames.augment_frame(self._model)

    def summary(self) -> Summary:
        """The fit as a report that prints as text, and as tables in a notebook."""
        return summarise(self._model, self._breaks, self._changes)

    def plot(self, kind: str = "series", **options: Any) -> "Figure":
        """A matplotlib figure, which pyplot holds until you call `pyplot.close(figure)`.

        Args:
            kind: "series" (the data with regimes and break intervals), "paths" (each parameter
                with its band), "probability" (of a break at each time), "changes" (which term moved
                when), "models" (their weights) or "forecast" (a fan chart).
            **options: For "forecast", the arguments of `forecast`.
        """
        from cpreg.results.plots import posterior, series

        figures: dict[str, Callable[[], Figure]] = {
            "forecast": lambda: series.forecast_figure(self._model, **options),
            "series": lambda: series.series_figure(self._model, self._breaks),
            "paths": lambda: posterior.paths_figure(self.paths(), self.level),
            "probability": lambda: posterior.probability_figure(self.break_probability()),
            "changes": lambda: posterior.changes_figure(self._model, self._changes),
            "models": lambda: posterior.models_figure(self.models),
        }
        figure = figures[check_choice("kind", kind, figures)]
        valid = ["horizon", "newdata", "future_break"] if kind == "forecast" else []
        if unknown := [option for option in options if option not in valid]:
            told = listing(valid) or "none"
            raise CpregError(
                f"The plot {kind!r} has no option {unknown[0]!r}. Its options: {told}."
            )
        return figure()

    def ols(self, segment: int, **options: Any) -> Any:
        """One segment as a statsmodels result; `options` go to its `fit`, as `cov_type` does.

        A term that the segment cannot tell from the others is left out. Offsets and the fixed
        terms' part are taken from the response, and with weights the result is that of `WLS`. With
        a family it is that of `GLM`, which has no remedy for separation.

        Examples:
            >>> from cpreg import cpreg, simulate
            >>> fit = cpreg("y ~ 1", simulate({"Intercept": [0, 3]}, n=100, breaks=[60]))
            >>> fit.ols(2, cov_type="HAC", cov_kwds={"maxlags": 2}).bse.round(2).tolist()
            [0.16]
        """
        return segment_result(self._model, segment, options)


Update = Callable[[Fit, Any], Fit]  # refits with new rows; given by whatever made the fit


def fitted_model(fit: Fit) -> FittedModel:
    """The values behind a fit. `cpreg.r` reads through this whatever the public members lack."""
    return fit._model

"""The result that every method returns."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import (
    CpregError,
    as_list,
    check_between,
    check_flag,
    check_held,
    check_whole,
)
from cpreg.design import Design
from cpreg.design.new_rows.alignment import in_time_order
from cpreg.design.new_rows.forecast_design import Future, future_rows
from cpreg.inference.distributions import tails
from cpreg.inference.posterior import Posterior, bounds
from cpreg.inference.regimes import Estimates
from cpreg.results import frames
from cpreg.results.counts import deviance, regime_means
from cpreg.results.forecasts.future_break import FEW_BREAKS, check_renews, learnt_regimes
from cpreg.results.forecasts.series import DRAWS, draw_future, summarise_future
from cpreg.results.keywords import members_check_keywords
from cpreg.results.ols import glm_result, ols_result
from cpreg.results.text.summary import Summary, summarise
from cpreg.results.text.verdict import Asked, verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _steps(future: Future) -> pd.DataFrame:
    return pd.DataFrame({"horizon": future.steps, "time": future.times})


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
        self._design, self._posterior, self._level, self._seed = design, posterior, level, seed
        self._update, self._asked = update, asked
        self._terms = [*design.terms, *posterior.extra_terms]
        self._parameters = [*self._terms, *["sigma2"] * (posterior.family is None)]

    def __repr__(self) -> str:
        return (
            f"<Fit {self.formula!r} by {self.method}: positions={self.positions}, "
            f"log_ml={self.log_ml:.2f}. {self._verdict}>"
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
        return self._level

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
    def _any_break(self) -> float:
        return self._posterior.any_break()

    @cached_property
    def _verdict(self) -> str:
        return verdict(self._posterior, self._asked, lambda: self._any_break)

    @cached_property
    def _regimes(self) -> Estimates:
        return self._posterior.regimes(self._level)

    @cached_property
    def _breaks(self) -> pd.DataFrame:
        return frames.breaks_frame(self._design, self._posterior, self._level)

    @cached_property
    def _changes(self) -> pd.DataFrame:
        changes = self._posterior.changes(self._level)
        return self._of_best_model(frames.changes_frame(self._parameters, *changes))

    @cached_property
    def _break_probability(self) -> Floats:
        return self._posterior.break_probability()

    @cached_property
    def _paths(self) -> tuple[Floats, Floats, Floats]:
        return self._posterior.paths(self._level, self._rng())

    @property
    def _values_per_draw(self) -> int:
        return (len(self._posterior.breaks) + 1) * len(self._parameters)

    def _rng(self, seed: int | None = None) -> np.random.Generator:
        return np.random.default_rng(self._seed if seed is None else check_whole("seed", seed))

    @property
    def _absent(self) -> list[str]:
        """The terms that the best model lacks."""
        included = self._posterior.included()
        return [] if included is None else np.array(self._design.terms)[~included].tolist()

    @property
    def _held(self) -> list[str]:
        """The terms that `fixed` names."""
        held = self._posterior.held()
        return [] if held is None else [t for t, own in zip(self._terms, held, strict=False) if own]

    def _of_best_model(self, frame: pd.DataFrame) -> pd.DataFrame:
        absent = self._absent
        return frame[~frame.term.isin(absent)].reset_index(drop=True) if absent else frame

    @cached_property
    def _fitted(self) -> Floats:
        offset = self._design.offset
        if (own := self._posterior.fitted()) is not None:
            return own + offset
        starts, stops = bounds(self._posterior.breaks, len(self._design.y))
        beta = np.nan_to_num(self._regimes.estimate[:, :-1])
        linear = np.einsum("tk,tk->t", self._design.x, beta.repeat(stops - starts, axis=0)) + offset
        if (family := self._posterior.family) is None:
            return np.asarray(linear)
        trials = 1.0 if self._design.weights is None else self._design.weights
        return family.response(trials * family.mean(linear), trials)

    @property
    def breaks(self) -> pd.DataFrame:
        """A row for each break, with its interval and the evidence `log_bf` against dropping it."""
        return self._breaks.copy()

    @property
    def segments(self) -> pd.DataFrame:
        """A row for each regime, with its span and its variance; with a family, its `mean`."""
        frame = frames.segments_frame(self._design, self._posterior.breaks, self._regimes)
        if self._posterior.family is None:
            return frame
        return frame.assign(sigma2=1.0, sigma2_lower=1.0, sigma2_upper=1.0, mean=regime_means(self))

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row for each regime and term, given the best model's breaks."""
        return self._of_best_model(frames.by_term("segment", self._terms, self._regimes._asdict()))

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each break and parameter: the new value less the old."""
        return self._changes.copy()

    @property
    def models(self) -> pd.DataFrame:
        """The models that were compared, best first, weighted among themselves."""
        posterior = self._posterior
        return frames.models_frame(self._design, posterior.models(), posterior.criterion)

    @property
    def inclusion(self) -> pd.DataFrame:
        """The probability that each term belongs: 1, unless models with other terms compete."""
        probability = self._posterior.inclusion()
        terms = frames.text(self._terms)
        return pd.DataFrame(
            {"term": terms, "probability": 1.0 if probability is None else probability}
        )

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

    def _regime_counts(self) -> tuple[Ints, Floats]:
        counts, weights = self._posterior.regime_counts()
        width = len(self._parameters)
        return np.broadcast_to(counts[:, :width], (len(counts), width)), weights

    def n_regimes_probability(self) -> pd.DataFrame:
        """For each parameter, the probability of each number of regimes."""
        return frames.regime_counts_frame(self._parameters, *self._regime_counts())

    def configurations(self) -> pd.DataFrame:
        """The joint probability of the parameters' numbers of regimes, most probable first.

        "{1,1,2}" gives a number for each term in order, and then for the variance.
        """
        return frames.configurations_frame(*self._regime_counts())

    def paths(self) -> pd.DataFrame:
        """Each parameter at each fitted row, allowing for uncertainty about breaks and models."""
        return frames.paths_frame(self._design, self._parameters, *self._paths)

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
        return frames.draws_frame(
            self._design, self._parameters, self._posterior.draw(n, self._rng(seed))
        )

    def _ahead(
        self, future: Future, future_break: Any, seed: int | None = None
    ) -> tuple[Design, Posterior, Future, bool, np.random.Generator]:
        """The first arguments of `summarise_future` and `draw_future`."""
        renew = check_flag("future_break", future_break)
        return self._design, self._posterior, future, renew, self._rng(seed)

    def forecast(
        self, horizon: int | None = None, newdata: Any = None, future_break: bool = False
    ) -> pd.DataFrame:
        """The rows after the data's last, allowing for uncertain parameters, breaks and models.

        Args:
            horizon: How many rows, or in a panel dates; by default those of `newdata`.
            newdata: A frame of the future regressors. Lags of the response are iterated. Along a
                regressor, joined lines and pooled ties predict at any of its values.
            future_break: Whether to allow for one more break, like those of the past.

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
        found = summarise_future(*self._ahead(future, future_break), [0.5, *tails(self._level)])
        median, lower, upper = found.quantiles
        steps = _steps(future).assign(mean=found.mean, median=median, lower=lower, upper=upper)
        return frames.with_units(steps, self._design, future.units)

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
        steps, paths = _steps(future), draw_future(*self._ahead(future, future_break, seed), n)
        frame = steps.iloc[np.tile(steps.index, n)].reset_index(drop=True)
        frame.insert(0, "draw", np.arange(1, n + 1).repeat(len(steps)))
        units = None if future.units is None else np.tile(future.units, n)
        return frames.with_units(frame.assign(value=paths.T.ravel()), self._design, units)

    def log_predictive_density(
        self, observed: Any, newdata: Any = None, future_break: bool = False, joint: bool = False
    ) -> pd.DataFrame:
        """The log density of each future value in `observed`, given the fitted data alone.

        A Series is matched by its times, or by the index of `newdata`. Other values are in order.
        With `joint`, each is also given the values before it, so that the sum is the log density of
        the whole path.
        """
        values = [check_between("Each observed value", value) for value in as_list(observed)]
        if isinstance(observed, pd.Series) and newdata is None:
            with suppress(CpregError):  # its index may not hold times, or not later ones
                if in_time_order(self._design, observed.to_frame(), "observed")[1] is not None:
                    newdata = observed.to_frame().iloc[:, :0]
        shared = self._design.cuts is not None and (
            newdata is not None or self._design.layout.panel
        )
        future = future_rows(self._design, None if shared else len(values), newdata)
        if len(future.x) != len(values):
            raise CpregError(
                f"observed has {len(values)} values, and newdata {len(future.x)} rows."
            )
        if shared and future.order is not None and not isinstance(observed, pd.Series):
            values = [values[i] for i in future.order]
        if isinstance(observed, pd.Series):
            if observed.index.equals(getattr(newdata, "index", None)) and future.order is not None:
                values = [values[i] for i in future.order]
            elif observed.index.dtype == future.times.dtype and set(observed.index) == set(
                future.times
            ):
                values = [values[i] for i in observed.index.argsort()]
        joint = check_flag("joint", joint)
        found = summarise_future(*self._ahead(future, future_break), observed=values, joint=joint)
        steps = _steps(future).assign(observed=values, log_density=found.log_density)
        return frames.with_units(steps, self._design, future.units)

    def after_break(self) -> pd.DataFrame:
        """The distribution of each parameter in the regime after a future break."""
        check_renews(self._posterior, "after_break")
        rng, n = self._rng(), 4 * DRAWS
        renewal = self._posterior.outlook(n, rng).next_break
        if renewal is None and len(self._posterior.breaks) < 3:
            raise CpregError(f"{FEW_BREAKS} This fit has {len(self._posterior.breaks)}.")
        values = (renewal or learnt_regimes(self._design, self._posterior, n, rng)).values
        values = values[:, : len(self._parameters)]
        lower, upper = np.quantile(values, tails(self._level), axis=0)
        terms = frames.text(self._parameters)
        columns = {"term": terms, "estimate": values.mean(axis=0), "lower": lower, "upper": upper}
        return self._of_best_model(pd.DataFrame(columns))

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
        return self._update(self, new_rows).at_level(self._level)

    def tidy(self) -> pd.DataFrame:
        """`coefficients`, with each segment's times."""
        times = self.segments[["segment", "time_start", "time_end"]]
        return times.merge(self.coefficients, on="segment")

    def glance(self) -> pd.DataFrame:
        """The fit in one row."""
        family, weights = self._posterior.family, self._design.weights
        y = self._design.y if family is None else self._design.observed
        weights = weights if family is None or family.shares else None
        gaps = np.array([self._design.observed - self._fitted, y - np.average(y, weights=weights)])
        rss, total = (gaps**2 * (1.0 if weights is None else weights)).sum(axis=1).tolist()
        row = {
            "formula": self.formula,
            "method": self.method,
            "criterion": self._posterior.criterion,
            "exact": self.exact,
            "n": len(y),
            "n_dropped": len(self._design.times) - len(y),
            "n_terms": len(self._terms) - len(self._absent),
            "min_size": self._posterior.min_size,
            "n_breaks": len(self._posterior.breaks),
            "log_ml": self.log_ml,
            "rss": rss,
            "r_squared": 1 - rss / total if np.ptp(y) > 0 else np.nan,
            "errors": self._posterior.errors,
        }
        return pd.DataFrame([row if family is None else {**row, "deviance": deviance(self)}])

    def augment(self) -> pd.DataFrame:
        """A row for each fitted observation, with its segment, fitted value and residual."""
        frame = frames.augment_frame(self._design, self._posterior.breaks, self._fitted)
        if (effects := self._posterior.unit_effects()) is None:
            return frame
        codes = np.asarray(self._design.units.codes, np.int64)
        return frames.with_units(frame.assign(unit_effect=effects[codes]), self._design, codes)

    def summary(self) -> Summary:
        """The fit as a report that prints as text, and as tables in a notebook."""
        return summarise(self)

    def plot(self, kind: str = "series", **options: Any) -> "Figure":
        """A matplotlib figure, which pyplot holds until you call `pyplot.close(figure)`.

        Args:
            kind: "series" (the data with regimes and break intervals), "paths" (each parameter
                with its band), "probability" (of a break at each time), "changes" (which term moved
                when), "models" (their weights)
                or "forecast" (a fan chart).
            **options: For "forecast", the arguments of `forecast`.
        """
        from cpreg.results.plots.fit import draw

        return draw(self, kind, options)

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
        design = self._design
        if design.layout.continuous or design.layout.panel is not None:
            raise CpregError(
                f"ols does not work with {design.layout.argument}: no regime is fitted alone."
            )
        starts, stops = bounds(self._posterior.breaks, len(design.y))
        index = check_whole("segment", segment, 1, starts.size) - 1
        rows = np.arange(starts[index], stops[index])
        x = pd.DataFrame(design.x[rows], design.labels(rows), list(design.terms))
        y = pd.Series(design.y[rows], x.index, name=design.response)
        estimates, held = self._regimes.estimate[index, : x.shape[1]], self._posterior.held()
        lacking = np.isnan(estimates) | x.columns.isin(self._absent)
        if lacking.all():
            raise CpregError(f"No term can be estimated in segment {index + 1}.")
        if held is None or (held[:-1] | lacking).all():  # some term must be left to fit
            held = np.zeros(x.shape[1] + 1, bool)
        held = held[:-1]
        y -= design.x[rows][:, held] @ np.nan_to_num(estimates[held])
        x = x.loc[:, ~(lacking | held)]
        weights = None if design.weights is None else design.weights[rows]
        if (family := self._posterior.family) is not None:
            return glm_result(family, y, design.observed[rows], x, weights, options)
        return ols_result(y, x, weights, design.intercept and "Intercept" in x, options)


Update = Callable[[Fit, Any], Fit]  # refits with new rows; given by whatever made the fit

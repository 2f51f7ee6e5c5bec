"""Random calls of the public functions, and the checks that every result must pass.

`check(seed)` makes one draw. To log the failures of many draws without stopping, run

    python tests/support/argument_draws.py FIRST_SEED COUNT
"""

import copy
import dataclasses
import importlib
import inspect
import io
import os
import pickle
import re
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import cpreg
from cpreg.methods.table import METHODS, SHORTHANDS
from cpreg.workflows.simulation import PROCESSES

Arguments = dict[str, Any]

# Sizes at which the code changes its path, each with a value that a small draw can exceed. A
# constant that a kernel reads must not be here, since its value is compiled in.
LOWERED: dict[str, Any] = {
    "common.threads.MANY_ROWS": 40,
    "core.partition.draws._MANY": 40,
    "core.partition.bounded.count_table._MOST_SCORES": 100,
    "core.partition.bounded.passes._LISTED": 1024,
    "core.likelihood.glm._ROWS_AT_ONCE": 500,
    "core.likelihood.pooled_variance._TILE": 30,
    "inference.draws._MANY": 40,
    "diagnostics.missed_breaks._MOST_ROWS": 40,
    "methods.adaptive.sums._ALL_PAIRS": 40,
    "methods.adaptive.model._ALL_DATES": 40,
    "methods.adaptive.sums._ALL_PAIRS_IN_DRAWS": 10,
    "methods.adaptive.sampler._MANY_BREAKS": 1,
    "methods.adaptive.sampler._WORK": 1e6,
    "methods.adaptive.regimes.MOST_VALUES": 20_000,
    "methods.chib.sampler._ROWS_AT_ONCE": 5000,
    "methods.joined.knot_search._EXHAUSTIVE_WORK": 500,
    "methods.joined.knot_search._FEW": 1,
    "methods.joined.knot_search._RESTART_WORK": 300,
    "methods.mdl.dates._MOST_DATES": 10,
    "methods.mdl.dates._MOST_REFITTED": 10,
    "diagnostics.gaussian._LONG": 40,
    "methods.mdl.any_break._DATES_TRIED": 10,
    "methods.mdl.any_break._MOST_SUMMED": 40,
    "methods.mdl.posterior._PIECE": 1000,
    "methods.mdl.backtest_sums._ROWS_PER_ORIGIN": 5,
    "diagnostics.gaussian._LONG_FOR_SWINGS": 60,
    "methods.models.counts.dates._AFFORDABLE": (1e5, 1e4),
    "methods.models.break_moves._COARSE": 15,
    "methods.models.break_moves._MOST_VALUES": 500,
    "methods.models.regression.score._ROWS_AT_ONCE": 500,
    "methods.searches.error_selection._SHORT": 40,
    "methods.searches.bounded._LONG": 40,
    "methods.searches.bounded._LONG_IN_LAYERS": 60,
    "methods.searches.time_budget.AFFORDABLE": 1e-5,
    "methods.searches.profile_likelihood._CHEAP": 5000,
    "methods.searches.profile_likelihood._MOST_WORK": 1000,
    "methods.searches.date_relevance._ALWAYS": 40,
    "methods.searches.date_relevance._PAIRS": 100,
    "methods.searches.date_relevance._PAIRS_A_ROW": 1,
    "methods.searches.date_relevance._THINNED_PAIRS": 500,
    "methods.selective.run._ENUMERABLE": 2,
    "methods.selective.run._MOST_SCANNED": 2,
    "methods.stability.bootstrap.LONGEST": 60,
    "methods.stability.bootstrap._AMPLE": 3,
    "methods.stability.bootstrap._VALUES": 500,
    "methods.stability.bootstrap_dates._PLACES": 30,
    "results.forecasts.forecast._PANEL_DRAWS": 1000,
    "results.forecasts.forecast._BLOCK": 10_000,
    "results.forecasts.series._SHARED_MIXTURES": 1,
    "results.plots.series._FAN_VALUES": 1000,
    "core.linalg.range_factors._BUDGET": 200,
    "diagnostics.limits._MANY_LEVELS": 2,
    "results.plots.series._MANY_POINTS": 40,
    "workflows.backtesting._RUN": 2,
    "workflows.grouped._BATCHES": 1,
}
# The switches that count rows. Some draws lie just below or above their real values.
ROW_SWITCHES = [
    "methods.searches.error_selection._ENOUGH_ROWS",
    "methods.stability.bootstrap_dates._PLACES",
    "methods.models.break_moves._COARSE",
    "core.likelihood.pooled_variance._TILE",
    "methods.searches.bounded._LONG",
    "methods.searches.error_selection._SHORT",
    "diagnostics.gaussian._LONG_FOR_SWINGS",
    "methods.searches.bounded._LONG_IN_LAYERS",
    "results.plots.series._MANY_POINTS",
]
# These take many seconds each, and are drawn only if CPREG_DRAWS_LARGE is set.
LARGE_ROW_SWITCHES = [
    "methods.mdl.dates._MOST_DATES",
    "methods.mdl.any_break._MOST_SUMMED",
    "methods.stability.bootstrap.LONGEST",
    "methods.searches.date_relevance._ALWAYS",
    "common.threads.MANY_ROWS",
    "diagnostics.gaussian._LONG",
]
OWN_METHODS = [name for name in METHODS if name != "wbsts"]  # that one runs in R
ORDERS = ["C", "Fortran", "strided", "read-only"]
PLOTS = ["series", "paths", "probability", "changes", "models", "forecast"]
# The values of each option of a method. Those of `SHORT` are always given, to save time.
OPTIONS: dict[str, list[Any]] = {
    "break_prior": ["flat", "binomial"],
    "refine": [True, False],
    "threshold": [0.0, 3.0, [1, 5]],
    "n_intervals": [1, 20],
    "cusum_threshold": [0.5, 1.3],
    "radius": [3, 10, [5, 20]],
    "ic": ["bic", "lwz", "sequential"],
    "intervals": ["posterior", "asymptotic"],
    "vcov": ["iid", "hc", "hac"],
    "alpha": [0.01, 0.1],
    "p_values": ["auto", "bootstrap", "asymptotic"],
    "candidates": ["auto", "lrsm", "bp", ["gmdl", "bs"]],
    "model_prior": ["flat", "beta-binomial"],
    "penalty": ["selo", "lasso"],
    "sparse.penalty": [-1.0, -10.0],
    "search": ["auto", "enumerate", "penalty", "none"],
    "evaluate_at": ["bridge", "mode", ["mean", "q25"], "median", "q75"],
    "prior": ["hierarchical", "conjugate"],
    "sparse.prior": ["none", "2mu", "3mn"],
    "count_prior": ["sparing", "moderate", "flat"],
    "standardize": [True, False],
    "coef_mean": [0.0, 1.0],
    "coef_variance": [1.0, 1e4],
    "coef_spread": [0.1, 10.0],
    "wishart_df": [10.0],
    "v0_prior": [(2.0, 0.1)],
    "d0_prior": [(2.0, 0.1)],
    "variance_prior": [(3.0, 1.0)],
    "stay_prior": [(20.0, 1.0)],
    "ma": [1, 2],
    "threshold_quantile": [0.01, 0.2],
    "n_threads": [1, 2],
    "drift_prior": [0.1, 5.0],
    "volatility_prior": [(5.0, 0.1)],
}
SHORT: dict[str, Arguments] = {
    "chib": {"n_iter": 100, "burn_in": 10, "n_chains": 1, "n_starts": 2},
    "sparse": {"n_particles": 50, "n_moves": 1},
    "tvp": {"n_iter": 20, "burn_in": 5},
}
LINKED_OPTIONS = ["errors", "df", "sampler", "n_iter"]  # drawn together by `Draw.model`
ERRORS = ["normal", "student", "ar", "ar", "garch", "auto", ["ar", "student"], ["ar", "garch"]]
ERRORS += [["garch", "student"], ["ar", "garch", "student"]]
BAD_VALUES = [-1, 2.5, "wrong", [], float("nan"), {"a": 1}, True]
FRAMES = ["breaks", "segments", "coefficients", "changes", "models", "inclusion", "diagnostics"]
CALLED_FRAMES = ["tidy", "glance", "augment", "break_probability", "n_breaks_probability"]
CALLED_FRAMES += ["n_regimes_probability", "configurations", "paths"]
# A refusal may be about the data or the formula, which are given by position.
ABOUT_DATA = r"\b(rows?|formula|terms?|response|data|history|losses|columns?|units?|fits?)\b"


class Refused(Exception):
    """A call raised a `CpregError` that passed the checks."""


def constant(path: str) -> Any:
    """The value of a constant in the package's source."""
    module, name = f"cpreg.{path}".rsplit(".", 1)
    return getattr(importlib.import_module(module), name)


@contextmanager
def lowered(paths: list[str]) -> Iterator[None]:
    """Lower these constants, also in the modules that import them."""
    with ExitStack() as stack:
        for path, real in [(path, constant(path)) for path in paths]:
            own, name = f"cpreg.{path}".rsplit(".", 1)
            for key, module in list(sys.modules.items()):
                imports = key.startswith("cpreg.") and not name.startswith("_")
                if key == own or (imports and vars(module).get(name) is real):
                    stack.enter_context(mock.patch.object(module, name, LOWERED[path]))
        yield


def in_order(values: np.ndarray, order: str) -> np.ndarray:
    """A copy of an array in one of `ORDERS`."""
    if order == "strided":
        return np.repeat(values[::-1], 2, axis=0)[::-2]
    values = np.array(values, order="F" if order == "Fortran" else "C")
    values.flags.writeable = order != "read-only"
    return values


def arguments_of(function: Callable[..., Any]) -> set[str]:
    """The keywords that a message about this function or its result may name."""
    names = set(inspect.signature(function).parameters)
    if function in (cpreg.cpreg, cpreg.search, cpreg.backtest, cpreg.combine):
        names |= {*inspect.signature(cpreg.cpreg).parameters, *OPTIONS, *LINKED_OPTIONS}
        names |= {name for own in SHORT.values() for name in own} | {"future_break"}
    return names - ({"by"} if function in (cpreg.search, cpreg.backtest) else set())


def shown(value: Any) -> str:
    """A short text for an argument."""
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        return f"<{type(value).__name__} {value.shape}>"
    text = repr(value)
    return text if len(text) < 100 else f"<{type(value).__name__}>"


def assert_finite(frame: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        assert np.isfinite(frame[column].to_numpy(float)).all(), f"{column} is not finite"


def assert_same(old: Any, new: Any) -> None:
    if isinstance(old, dict):
        assert list(old) == list(new), "the input was changed"
        for key in old:
            assert_same(old[key], new[key])
    elif isinstance(old, pd.DataFrame | pd.Series):
        assert old.equals(new), "the input was changed"
    else:
        np.testing.assert_array_equal(old, new, "the input was changed")


def assert_probabilities(values: pd.Series) -> None:
    assert values.between(-1e-9, 1 + 1e-6).all(), f"{values.name} is not a probability"


class Draw:
    """One seed's data, calls and checks. `log` has the calls made so far."""

    def __init__(self, seed: int) -> None:
        self.rng, self.log = np.random.default_rng(seed), [f"seed {seed}"]
        self.allowed: set[str] = set()
        self.given: Arguments = {}
        self.large = bool(os.environ.get("CPREG_DRAWS_LARGE"))
        self.order, self.most_rows = self.pick(ORDERS), sys.maxsize

    def pick(self, values: Any) -> Any:
        values = list(values)
        return values[self.rng.integers(len(values))]

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def some(self, probability: float, **choices: list[Any]) -> Arguments:
        """Each of these arguments with this probability, at one of its values."""
        return {name: self.pick(own) for name, own in choices.items() if self.chance(probability)}

    def call(self, function: Callable[..., Any], *values: Any, **named: Any) -> Any:
        """Make a call, now and then with a bad argument, and check its messages and its input."""
        name = function.__name__
        if named and self.chance(0.02):
            named[self.pick([*named, "unknown"])] = self.pick(BAD_VALUES)
        texts = [*map(shown, values), *(f"{key}={shown(own)}" for key, own in named.items())]
        self.log.append(f"{name}({', '.join(texts)})")
        if not inspect.ismethod(function):
            self.allowed, self.given = arguments_of(function), named
        kinds = pd.DataFrame | pd.Series | np.ndarray | dict
        inputs = [own for own in (*values, *named.values()) if isinstance(own, kinds)]
        before, refusal = copy.deepcopy(inputs), None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if name != "ols":  # statsmodels' own arithmetic may warn
                warnings.simplefilter("error", RuntimeWarning)
            try:
                result = function(*values, **named)
            except cpreg.CpregError as error:
                refusal = str(error)
        for old, new in zip(before, inputs, strict=True):
            assert_same(old, new)
        messages = [str(own.message) for own in caught if own.category is cpreg.CpregWarning]
        allowed = self.allowed | set(inspect.signature(function).parameters) | set(named)
        for message in messages + [refusal or ""]:
            assert not re.search(r"Error\(", message), f"a group crashed: {message}"
            lacking = set(re.findall(r"\b([a-z_]{2,})=", message)) - allowed
            assert not lacking, f"{name} has no argument {lacking}: {message}"
        if refusal is None:
            return result
        self.log.append(f"  refused: {refusal}")
        words = {*named, *self.given, *inspect.signature(function).parameters, name}
        names_one = any(re.search(rf"\b{word}\b", refusal, re.IGNORECASE) for word in words)
        assert names_one or re.search(ABOUT_DATA, refusal), f"no argument is named: {refusal}"
        raise Refused(refusal)

    def attempt(self, function: Callable[..., Any], *values: Any, **named: Any) -> Any:
        """The result of a call that may be refused; None if it is."""
        try:
            return self.call(function, *values, **named)
        except Refused:
            return None

    def size(self, slow: bool) -> int:
        """A number of rows: mostly small, and sometimes beside a switch."""
        if self.large:
            paths = ROW_SWITCHES[:5] if slow else LARGE_ROW_SWITCHES
        elif self.chance(0.08):
            paths = ROW_SWITCHES[:3] if slow else ROW_SWITCHES
        else:
            return int(self.pick([5, 12, 25, 40, 60, 60, 90, 90, 130]))
        return min(constant(self.pick(paths)) + self.pick([-1, 0, 1, 30]), self.most_rows)

    def data(self, n_dates: int, kind: str, family: str | None = None, groups: int = 1) -> None:
        """Set `past` and the three later dates `later`. `kind` says how rows share a time."""
        rng, total = self.rng, n_dates + 3
        units = 1
        if kind in ("panel", "ties"):
            clusters = constant("methods.panel.covariance._FEWEST_CLUSTERS")
            units = self.pick([2, 3, 8, clusters - 1, clusters] if kind == "panel" else [2, 3])
        date = np.tile(np.arange(total).repeat(units), groups)
        n, unit = date.size, np.arange(date.size) % units
        x, z, noise = rng.standard_normal((3, n))
        noise_kind = self.pick(["normal"] * 4 + ["heavy", "walk", "rounded", "spike", "none"])
        if noise_kind == "heavy":
            noise = rng.standard_t(2.5, n)
        elif noise_kind == "walk":
            noise = 0.5 * noise + 0.2 * rng.standard_normal(n).cumsum()
        elif noise_kind == "spike":
            noise[rng.integers(n)] += 15
        breaks = np.sort(rng.integers(1, n_dates, self.pick([0, 1, 1, 2, 4])))
        regime = breaks.searchsorted(date, "right")
        level, slope = 2 * rng.standard_normal((2, breaks.size + 1))
        signal = level[regime] + 0.5 * slope[regime] * x + 0.3 * unit
        trials = rng.integers(1, 12, n).astype(float)
        if family == "binomial":
            y = rng.binomial(1, 1 / (1 + np.exp(-signal))).astype(float)
        elif family in ("poisson", "negbin"):
            mean = self.pick([0.1, 3, 200]) * np.exp(0.4 * signal)
            y = rng.poisson(mean * (rng.gamma(4, 0.25, n) if family == "negbin" else 1)) * 1.0
        else:
            y = signal + noise * (noise_kind != "none")
            y = (y.round() if noise_kind == "rounded" else y) * self.pick([1, 1, 1, 1e-6, 1e8])
        successes = rng.binomial(trials.astype(int), 1 / (1 + np.exp(-signal)))
        columns = {"y": y, "x": x, "z": z, "w": trials, "s": successes, "o": 0.1 * z**2}
        columns |= {"share": successes / trials, "d": rng.random(n) < 0.15}
        matrix = np.column_stack(list(columns.values()))
        missing = n_dates > 12 and self.chance(0.12)
        if missing:
            matrix[rng.choice(np.flatnonzero(date < n_dates - 4), 2), self.pick([0, 1])] = np.nan
        time_kind = self.pick(["whole", "days", "months", "real"] if total < 2000 else ["whole"])
        times = {
            "whole": lambda: pd.Index(np.arange(total) + 1900),
            "days": lambda: pd.date_range("2020-01-01", periods=total),
            "months": lambda: pd.period_range("1900-01", periods=total, freq="M"),
            "real": lambda: pd.Index(rng.uniform(0.5, 1.5, total).cumsum()),
        }[time_kind]()
        others = {"t": times[date], "u": unit, "g": np.arange(n) // (total * units)}
        others["f"] = np.array(["a", "b", "c"])[np.arange(n) // units % 3]

        def frame(rows: np.ndarray) -> pd.DataFrame:
            own = pd.DataFrame(in_order(matrix[rows], self.order), None, list(columns), copy=False)
            for name, values in others.items():
                own[name] = values[rows]
            return own

        self.past, self.later = frame(date < n_dates), frame(date >= n_dates)
        self.later.index += len(self.past)
        self.times, self.units, self.n_dates = times, units, n_dates
        self.log.append(
            f"data: {n_dates} dates ({time_kind}), {units} rows a date, {groups} groups, noise "
            f"{noise_kind}, {self.order} arrays, breaks {breaks.tolist()}, missing: {missing}"
        )

    def formula(self, response: str = "y") -> tuple[str, list[str]]:
        """A formula, and the terms that `fixed` may name."""
        usual = [[], [], ["x"], ["x"], ["x", "z"], ["x", "z"]]
        rare = [["x", "d"], ["C(f)"], ["trend()"], ["x", "season(4)"], ["lag(x, 1)"], ["x:z"]]
        rare += [["0", "x"], ["offset(o)"], ["x", "offset(o)"], ["x", "z", "d", "C(f)"]]
        terms = self.pick(rare if self.chance(0.35) else usual)
        named = [term for term in terms if term != "0" and "offset" not in term]
        return f"{response} ~ {' + '.join(terms) or 1}", named + ["Intercept"] * ("0" not in terms)

    def given_breaks(self) -> Arguments:
        dates = np.unique(self.rng.integers(1, self.n_dates, self.pick([0, 1, 1, 2])))
        if self.chance(0.5):
            return {"breaks": in_order(dates * self.units, self.order)}
        return {"time": "t", "break_times": list(self.times[dates - 1])}

    def model(self, groups: int = 1, small: bool = False) -> tuple[str, Arguments]:
        """Draw data, a formula and arguments of `cpreg`. Most of them go together."""
        kind = self.pick(["plain"] * 6 + ["family"] * 2 + ["panel", "panel", "joined", "ties"])
        anything, method = self.chance(0.06), "auto"
        if kind == "plain" or anything:
            lists = [["pgmdl", "bp"], ["gmdl", "bs", "lrsm"]]
            method = self.pick([*OWN_METHODS, *SHORTHANDS, *lists, *["auto"] * 6])
        elif kind in ("family", "ties"):
            method = self.pick(["auto", "auto", "gmdl", "pgmdl", "bsmdl", "wbs", "lrsm", "sel"])
        else:
            method = self.pick(["auto", "gmdl", "pgmdl"])
        names = method if isinstance(method, list) else SHORTHANDS.get(method, [method])
        mdl = anything or all(METHODS[name].criterion == "mdl" for name in names)
        named: Arguments = {"method": method, **SHORT.get(names[0], {})}
        for name in names:
            for field in dataclasses.fields(METHODS[name].options):
                values = OPTIONS.get(f"{name}.{field.name}", OPTIONS.get(field.name))
                rare = kind in ("panel", "joined") or field.name in ("vcov", "alpha", "p_values")
                if values and self.chance(0.05 if rare else 0.25):
                    named[field.name] = self.pick(values)
        if mdl and (anything or kind == "plain") and self.chance(0.4):
            named["errors"] = self.pick(ERRORS)
            if "student" in named["errors"] and self.chance(0.3):
                named["df"] = self.pick([2.5, 30])
        elif kind in ("joined", "ties", "family") and self.chance(0.3):
            named["errors"] = "student" if kind == "ties" else self.pick(["ar", "auto"])
        elif mdl and kind == "plain" and self.chance(0.08):
            named |= {"sampler": "dream", "n_iter": 20}
        family = self.pick(["poisson", "negbin", "binomial"]) if kind == "family" else None
        slow = not mdl or "errors" in named or kind != "plain" or small
        n_dates = self.pick([25, 40, 60]) if small else self.size(slow)
        pooled = kind in ("family", "joined") and self.chance(0.2)
        self.data(n_dates, "ties" if pooled else kind, family, groups)
        response = self.pick(["y", "s", "share"]) if family == "binomial" else "y"
        formula, terms = self.formula(response)
        if self.units > 1 or self.chance(0.5):
            named["time"] = "t"
        if kind == "joined":
            numeric = self.times.dtype.kind in "if" and "time" in named
            formula += " + t" if numeric and "trend" not in formula else " + trend()"
            named["continuous"] = True
        named |= {"family": family} if family else {}
        named |= {"panel": "u"} if kind == "panel" else {}
        named |= {"ties": "pool"} if pooled or kind == "ties" else {}
        fixes = mdl or all(METHODS[name].takes for name in names)
        if response != "y" or (fixes and (anything or not family) and self.chance(0.15)):
            named["weights"] = "w"
        if fixes and self.chance(0.3):
            terms += ["sigma2"] * (family is None)
            named["fixed"] = list({self.pick(terms): 0 for _ in range(self.pick([1, 1, 2]))})
        named |= self.some(0.15 if self.units == 1 or kind == "panel" else 0.02, ar=[1, 2, [1, 4]])
        named |= self.some(0.12, min_size=[2, 8, 0.2], max_breaks=[0, 1, 3, 12], n_breaks=[0, 1, 2])
        named |= self.some(0.15, level=[0.5, 0.99], seed=[1, 7], progress=[False])
        if self.chance(0.12):
            named = {key: named[key] for key in named if not key.endswith("_breaks")}
            named |= self.given_breaks()
        return formula, named

    def container(self, formula: str, named: Arguments) -> Any:
        """The data as a frame, as a dict of arrays, or as the response alone."""
        if formula == "y ~ 1" and not {"time", "weights", "by"} & set(named) and self.chance(0.5):
            return in_order(self.past.y.to_numpy(), self.order)
        if self.chance(0.25):
            numbers = self.past.select_dtypes("number")
            return {
                **self.past,
                **{n: in_order(c.to_numpy(), self.order) for n, c in numbers.items()},
            }
        shuffled = "time" in named and self.chance(0.15)
        return self.past.sample(frac=1, random_state=0) if shuffled else self.past

    def figure(self, figure: Any) -> None:
        if figure is not None and self.chance(0.1):
            figure.savefig(io.BytesIO(), format="raw", dpi=20)
        plt.close("all")

    def read(self, result: Any, name: str) -> Any:
        """A member that takes no argument, and must not be refused."""
        self.log.append(f".{name}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", RuntimeWarning)
            member = getattr(result, name)
            value = member() if callable(member) else member
        self.log.pop()
        return value

    def check_frames(self, fit: Any) -> None:
        frames = {name: self.read(fit, name) for name in FRAMES + CALLED_FRAMES}
        assert_finite(frames["augment"], "fitted", "residual")
        assert_finite(frames["breaks"], "position", "lower", "upper")
        assert (frames["breaks"].lower <= frames["breaks"].upper).all(), "an interval is reversed"
        assert frames["segments"].n.sum() == frames["glance"].n.sum() == len(frames["augment"])
        assert_probabilities(frames["models"].weight)
        for name in ("break_probability", "n_breaks_probability", "inclusion", "configurations"):
            assert_probabilities(frames[name].probability)
        total, count = frames["n_breaks_probability"].probability.sum(), len(frames["glance"])
        assert abs(total - count) < 1e-4 * count, f"the numbers of breaks have probability {total}"
        assert not np.isinf(frames["coefficients"].estimate).any(), "an estimate is infinite"

    def check_forecast(self, fit: Any) -> None:
        self.log.append("forecast(newdata=<three later dates>)")
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            ahead = fit.forecast(self.pick([None, None, 1, 2]), self.later)
        assert_finite(ahead, "mean", "median", "lower", "upper")
        assert (ahead.lower <= ahead.upper).all(), "a forecast's interval is reversed"

    def check_fit(self, fit: cpreg.Fit, response: str) -> None:
        self.check_frames(fit)
        assert str(self.read(fit, "summary")) and self.read(fit, "__repr__")
        kind = self.pick(PLOTS)
        ahead = {"newdata": self.later, **self.some(0.3, future_break=[True])}
        options = ahead if kind == "forecast" else {}
        self.log.append(f"plot({kind!r})")
        self.figure(self.attempt(fit.plot, kind, **options) if options else fit.plot(kind))
        self.check_forecast(fit)
        with suppress(Refused):
            self.check_another_member(fit, response, ahead)

    def check_another_member(self, fit: cpreg.Fit, response: str, ahead: Arguments) -> None:
        extra = self.pick(range(9))
        if extra == 0:
            self.call(fit.draws, n=self.pick([1, 20]), **self.some(0.5, seed=[3]))
        elif extra == 1:
            assert_finite(self.call(fit.forecast_draws, n=self.pick([1, 20]), **ahead), "value")
        elif extra == 2:
            observed = in_order(self.later[response].to_numpy(), self.order)
            found = self.call(fit.log_predictive_density, observed, joint=self.chance(0.5), **ahead)
            assert found.log_density.notna().all(), "a log density is missing"
        elif extra == 3:
            self.call(fit.after_break)
        elif extra == 4:
            segment = self.pick(range(len(fit.positions) + 1)) + 1
            self.call(fit.ols, segment=segment, **self.some(0.3, cov_type=["HC1"]))
        elif extra == 5:
            self.check_frames(self.call(fit.update, new_rows=self.later))
        elif extra == 6:
            assert_finite(self.call(fit.at_level, level=0.8).breaks, "lower", "upper")
        elif extra == 7:
            assert pickle.loads(pickle.dumps(fit)).positions == fit.positions
        elif extra == 8:
            found = self.call(
                fit.forecast, horizon=self.pick([1, 30]), future_break=self.chance(0.5)
            )
            assert_finite(found, "mean", "median", "lower", "upper")

    def draw_cpreg(self) -> None:
        formula, named = self.model()
        fit = self.call(cpreg.cpreg, formula, self.container(formula, named), **named)
        self.check_fit(fit, formula.split()[0])

    def draw_groups(self) -> None:
        formula, named = self.model(groups=2, small=True)
        named |= {"by": self.pick(["g", ["g"]]), **self.some(0.2, n_jobs=[1])}
        fits = self.call(cpreg.cpreg, formula, self.container(formula, named), **named)
        assert not fits.errors.reason.str.contains(r"Error\(").any(), "a group crashed"
        assert repr(fits) and len(fits) + len(fits.errors) == 2
        self.check_frames(fits)
        self.check_forecast(fits)
        self.attempt(fits.draws, n=5)

    def draw_search(self) -> None:
        formula, named = self.model(small=True)
        named |= self.some(0.25, keep=["x"] if " x" in formula else [()], ar_orders=[[0, 1]])
        fit = self.call(cpreg.search, formula, self.container(formula, named), **named)
        self.check_fit(fit, formula.split()[0])

    def draw_combine(self) -> None:
        formula, named = self.model(small=True)
        response = formula.split()[0]
        fits = [
            self.call(cpreg.cpreg, own, self.past, **named) for own in (formula, formula + "+o")
        ]
        self.check_fit(self.call(cpreg.combine, fits=fits), response)

    def draw_backtest(self) -> None:
        formula, named = self.model(small=True)
        start = self.pick([self.n_dates - 3, self.n_dates - 4, 0.94])
        named |= self.some(0.25, horizons=[2, [1, 3]], window=[20], point=["median"], alpha=[0.2])
        named |= self.some(0.25, baseline=[False], loss=["absolute", "log"], n_jobs=[1])
        named |= self.some(0.2, models=[{"a": {}, "b": {"future_break": True}}])
        result = self.call(cpreg.backtest, formula, self.past, start=start, **named)
        assert repr(result)
        assert_finite(result.forecasts, "mean", "median", "lower", "upper", "error")
        assert_probabilities(result.scores.mcs_p_value)

    def stability(self, groups: int) -> tuple[str, list[str], Arguments]:
        self.data(self.size(False), "ties" if self.chance(0.03) else "plain", None, groups)
        named = self.some(0.5, vcov=["iid", "hc", "hac"], time=["t"])
        named |= self.some(0.2, ar=[1, [1, 4]], weights=["w"], alpha=[0.01, 0.2], seed=[3])
        named |= self.some(0.01, family=["poisson"], panel=["u"], errors=["ar"], ties=["pool"])
        return *self.formula(), named

    def draw_break_tests(self) -> None:
        groups = self.pick([1, 1, 1, 2])
        formula, terms, named = self.stability(groups)
        named |= self.some(0.3, trim=[0.02, 0.1, 0.3, 0.49], max_breaks=[1, 2, 8], fixed=terms)
        named |= self.some(0.5, p_values=["auto", "bootstrap", "asymptotic"], progress=[False])
        named |= (self.given_breaks() if self.chance(0.25) else {}) | {"n_boot": 19}
        named |= {"by": "g"} if groups > 1 else {}
        result = self.call(cpreg.break_tests, formula, self.container(formula, named), **named)
        assert_probabilities(self.read(result, "tests").p_value)
        assert len(self.read(result, "process")) and str(self.read(result, "summary"))
        if groups == 1:
            self.figure(self.attempt(result.plot, **self.some(0.8, test=result.process.test)))

    def draw_monitor(self) -> None:
        formula, _, named = self.stability(1)
        named |= self.some(0.02, by=["g"], fixed=["x"])
        watch = self.call(cpreg.monitor, formula, self.container(formula, named), **named)
        for rows in self.pick([[], [self.later], [self.later[:1], self.later[1:]]]):
            watch = self.call(watch.update, new_rows=rows)
        assert_finite(self.read(watch, "process"), "value", "boundary")
        assert str(self.read(watch, "summary")) and (watch.alarm is None) == (
            watch.alarm_time is None
        )
        self.figure(self.call(watch.plot))

    def draw_mcs(self) -> None:
        losses = self.rng.standard_normal((self.pick([2, 3, 10, 200]), self.pick([1, 2, 5]))) ** 2
        losses[:, -1] = self.pick([losses[:, -1], losses[:, 0], losses[:, 0] + 1, 0.0])
        losses = in_order(losses, self.order)
        named = self.some(0.4, alpha=[0.25], statistic=["R", "SQ"], block=[1, 5], seed=[2])
        named |= self.some(0.5, bootstrap=["stationary", "block"]) | {"n_boot": 50}
        given = pd.DataFrame(losses, copy=False) if self.chance(0.5) else losses
        found = self.call(cpreg.mcs, given, **named)
        assert_probabilities(found.p_value)
        assert found.included.any(), "the confidence set is empty"

    def draw_simulate(self) -> None:
        self.data(self.pick([5, 60]), "plain")
        named = self.some(0.3, errors=["normal", "student", "garch"], df=[2.5], seed=[4])
        named |= self.some(0.3, sigma=[0.0, 2.0])
        if self.chance(0.4):
            process, named = self.pick(PROCESSES), named | self.some(0.7, n=[3, 50, 400])
        else:
            process = self.some(0.5, Intercept=[1, [0, 2]], x=[[1, -1]], ar1=[0.5], ar9=[0.1])
            process |= self.some(0.3, ma1=[0.4], ma7=[[0.1, 0.2]])
            named |= {"breaks": in_order(np.array([3]), self.order)}
            named |= {"data": self.past} if self.chance(0.5) else {"n": self.n_dates}
        assert_finite(self.call(cpreg.simulate, process=process, **named), "y")


SHARES = {"cpreg": 22, "groups": 2, "search": 2, "combine": 2, "backtest": 2}
SHARES |= {"break_tests": 4, "monitor": 2, "mcs": 2, "simulate": 2}


def check(seed: int) -> str:
    """Make one draw, and say what was called and whether it was refused."""
    draw = Draw(seed)
    name = draw.pick([name for name, share in SHARES.items() for _ in range(share)])
    share = 0.0 if draw.large else draw.pick([0.0, 0.0, 0.3, 0.8])
    uniforms = np.random.default_rng([seed, 1]).random(len(LOWERED))
    paths = [path for path, uniform in zip(LOWERED, uniforms, strict=True) if uniform < share]
    draw.most_rows = 130 if paths else sys.maxsize  # with lowered constants, more take minutes
    try:
        with lowered(paths), warnings.catch_warnings():
            warnings.simplefilter("ignore", cpreg.CpregWarning)
            getattr(draw, f"draw_{name}")()
    except Refused as refusal:
        return f"{name} refused: {draw.log[-2].split('(')[0]}: {refusal}"
    except Exception as error:
        calls = "\n".join([*draw.log, f"lowered: {', '.join(paths) or 'nothing'}"])
        raise AssertionError(f"{error!r}\n{calls}") from error
    finally:
        plt.close("all")
    return f"{name} worked"


if __name__ == "__main__":
    plt.switch_backend("agg")
    first, count = map(int, sys.argv[1:])
    outcomes: Counter[str] = Counter()
    for seed in range(first, first + count):
        try:
            outcome = check(seed)
        except AssertionError as failure:
            places = traceback.format_tb(failure.__cause__.__traceback__)[-4:]
            outcome = f"FAILED {failure}\n{''.join(places)}"
        print(seed, outcome, flush=True)
        outcomes[outcome.split(":")[0] if not outcome.startswith("FAILED") else "failed"] += 1
    print(dict(outcomes))

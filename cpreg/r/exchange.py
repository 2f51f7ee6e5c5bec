"""The Python end of the R package. It needs no rpy2.

Only lists, dicts, numbers and text cross, since old reticulate converts neither numpy 2 nor
pandas 3. A dict with a "kind" stands for anything richer; `r-bridge/R/exchange.R` is the other end.
"""

import importlib
import inspect
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.errors import (
    ConvergenceWarning,
    CpregError,
    DataWarning,
    DoubtfulErrorsWarning,
    LimitWarning,
    MissingValuesWarning,
    as_list,
    held_warnings,
)
from cpreg.design.formula.source import TERM_GROUPS
from cpreg.design.frames.columns import read_column
from cpreg.design.frames.keys import check_levels
from cpreg.design.layout import Layout
from cpreg.design.time.calendar import next_times
from cpreg.design.time.clock import Clock
from cpreg.design.time.labels import order_rows, read_times
from cpreg.methods.settings import FIRST_RELEASE
from cpreg.r.messages import in_r_words
from cpreg.results.collection import Fits, Groups, with_keys
from cpreg.results.fit import Fit, fitted_model
from cpreg.results.keywords import checks_keywords
from cpreg.results.monitor import Monitor
from cpreg.results.plots.curves import fitted_curves, observed_values
from cpreg.results.summary import reworded, verdict
from cpreg.results.tests import BreakTests, GroupedTests
from cpreg.workflows.backtest_origins import RELEARN
from cpreg.workflows.backtesting import Backtest

PROTOCOL = 4
_EPOCH = pd.Timestamp(0)
_TABLES = ("tidy", "glance", "augment")
# `caution` in r-bridge/R/python.R makes the class of R's condition from these names.
_WARNING_KINDS = {
    DoubtfulErrorsWarning: "doubtful_errors",
    LimitWarning: "limit",
    ConvergenceWarning: "convergence",
    DataWarning: "data",
}


def _decode_column(column: dict[str, Any]) -> Any:
    kind, values = column["kind"], as_list(column["values"])
    if kind == "text":
        return pd.Series(values, dtype=object).mask(np.array(as_list(column["missing"]), bool))
    numbers = np.array(values, float)
    if kind == "factor":
        codes = np.nan_to_num(numbers).astype(int) - 1
        return pd.Series(pd.Categorical.from_codes(codes, as_list(column["levels"])))
    if kind == "date":
        return pd.Series(pd.to_datetime(numbers, unit="D"))
    if kind == "time":
        times = pd.to_datetime(numbers, unit="s", utc=True).round("us")
        return pd.Series(times.tz_convert(column["zone"]))
    whole = kind in ("integer", "logical") and not np.isnan(numbers).any()
    return pd.Series(numbers.astype(bool if kind == "logical" else int) if whole else numbers)


def _answer(reply: dict[str, Any]) -> Any:
    """What a function of R gave back."""
    if "error" in reply:
        raise CpregError(reply["error"])
    return decode(reply)


def decode(value: Any) -> Any:
    """The Python value of what R sent."""
    if not isinstance(value, dict):
        return value
    kind = value["kind"]
    if kind == "list":
        return [decode(item) for item in value["items"]]
    if kind == "dict":
        return dict(zip(as_list(value["names"]), map(decode, value["items"]), strict=True))
    if kind == "object":
        return value["object"]
    if kind == "frame":
        frame = pd.DataFrame(dict(enumerate(map(_decode_column, value["items"]))))
        frame = frame.set_axis(as_list(value["names"]), axis=1).set_axis(frame.index + 1)
        if value.get("groups"):
            frame.attrs[TERM_GROUPS] = decode(value["groups"])
        if (callback := value.get("relearn")) is not None:
            frame.attrs[RELEARN] = cache(lambda *rows: _answer(callback(*rows)))
        return frame
    items = _decode_column(value).tolist()
    return items[0] if len(items) == 1 else items


def _encode_column(column: pd.Series) -> dict[str, Any]:
    if isinstance(column.dtype, pd.PeriodDtype):
        return {**_encode_column(column.dt.to_timestamp()), "period": True}
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [str(level) for level in column.cat.categories]
        return {"kind": "factor", "values": (column.cat.codes + 1.0).tolist(), "levels": levels}
    if column.dtype.kind == "M":
        zone = column.dt.tz
        naive = column if zone is None else column.dt.tz_convert("UTC").dt.tz_localize(None)
        seconds = (naive.dt.as_unit("us") - _EPOCH.as_unit("us")).dt.total_seconds()
        if zone is None and (seconds.dropna() % 86400 == 0).all():
            return {"kind": "date", "values": (seconds / 86400).tolist()}
        return {"kind": "time", "values": seconds.tolist(), "zone": str(zone or "UTC")}
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        small = column.dtype.kind in "iu" and not (np.abs(numbers) >= 2**31).any()
        kind = "logical" if column.dtype.kind == "b" else "integer" if small else "number"
        return {"kind": kind, "values": numbers.tolist()}
    if len(column) and all(isinstance(item, tuple) for item in column):
        return {"kind": "list", "items": [encode(item) for item in column]}
    values = [str(item) for item in column]
    return {"kind": "text", "values": values, "missing": column.isna().tolist()}


def _members(result: object, test: Any) -> list[str]:
    return [name for name, _ in inspect.getmembers(type(result), test) if not name.startswith("_")]


def _facts(value: object) -> dict[str, Any]:
    facts = {n: getattr(value, n) for n in _members(value, lambda m: isinstance(m, property))}
    if isinstance(value, Groups):
        facts["errors"] = value.errors.assign(reason=value.errors["reason"].map(in_r_words))
    return facts


def _report(result: Fit | Fits | BreakTests | GroupedTests | Monitor) -> str:
    if isinstance(result, Fits):
        return f"{len(result):,} fitted, {len(result.errors):,} failed"
    return reworded(result.summary(), in_r_words)


def _beyond_frames(fit: Fit) -> dict[str, Any]:
    """What R's printing and figures need, and the frames do not tell."""
    model = fitted_model(fit)
    design, posterior = model.design, model.posterior
    observed = observed_values(model)
    found = {
        "verdict": in_r_words(verdict(model)),
        "given": model.asked.dates_given,
        "held": model.held,
    }
    gaps = observed.rows.run.any()
    usual_band = design.weights is None and posterior.error_share == 1 and not posterior.family
    if usual_band and not (observed.points or model.knots or gaps):
        return found  # R makes these curves from `augment`, which is quicker than sending them
    curves = fitted_curves(model, fit.breaks)
    return {
        **found,
        "curves": curves.lines,
        "marks": curves.marks,
        "points": observed.points,
        "threshold": bool(design.time_terms),
        "anywhere": design.predicts_anywhere,
        "shares": curves.observed.rows[["observed"]] if curves.shares else None,
        "runs": observed.rows[["run"]] if gaps else None,
    }


def encode(value: Any) -> Any:
    """What to send to R for a Python value."""
    if isinstance(value, pd.DataFrame):
        items = [_encode_column(column) for _, column in value.items()]
        return {"kind": "frame", "names": list(map(str, value.columns)), "items": items}
    if isinstance(value, dict):
        names = [".".join(map(str, as_list(key))) for key in value]
        return {"kind": "dict", "names": names, "items": [encode(v) for v in value.values()]}
    if isinstance(value, tuple):
        return {"kind": "integer", "values": [float(item) for item in value]}
    if isinstance(value, Backtest):
        return encode(vars(value))
    if isinstance(value, BreakTests | GroupedTests):
        return encode({**_facts(value), "summary": _report(value)})
    if isinstance(value, Monitor):  # its process grows, so R gets that only on request
        alarm = pd.DataFrame({"position": [value.alarm], "time": [value.alarm_time]}).dropna()
        reply = encode({"alarm": alarm, "summary": _report(value), "object": None})
        return {**reply, "items": [*reply["items"][:2], value]}
    if isinstance(value, Fit | Fits):
        # Every public member is sent, so that a new frame or method needs no change in R.
        tables = {name: getattr(value, name)() for name in _TABLES}
        tables |= _beyond_frames(value) if isinstance(value, Fit) else {}
        return {
            "kind": "result",
            "object": value,
            "facts": encode(_facts(value)),
            "tables": encode({**tables, "summary": _report(value)}),
            "grouped": isinstance(value, Fits),
            "methods": _members(value, inspect.isfunction),
        }
    return value.item() if isinstance(value, np.generic) else value


def check_columns(data: pd.DataFrame) -> None:
    """Refuse text that R's model.matrix would turn into a dummy for each number."""
    for name, column in data.items():
        check_levels(name, read_column(column, as_category=False))


def time_order(
    data: pd.DataFrame, time: str, pooled: bool = False, remedy: str | None = None
) -> tuple[int, ...]:
    """The rows in time order, from 1. `remedy` replaces `cpreg`'s advice on duplicate times."""
    if remedy is not None and not pooled:
        with held_warnings():  # ordering the rows gives them again
            labels = read_times(data, time).labels
        if len(repeated := labels[labels.duplicated() & labels.notna()]):
            first, second = labels.get_indexer_for(repeated[:1])[:2] + 1
            raise CpregError(
                f"Column {time!r} has duplicate times: {repeated[0]} is in rows {first} and "
                f"{second}. {remedy}"
            )
    order = order_rows(data, time, Layout(pooled=pooled))[0]
    return tuple((np.arange(len(data)) if order is None else order) + 1)


def time_ranks(data: pd.DataFrame, time: str) -> tuple[int, ...]:
    """Each row's place among the distinct times; rows without one come last."""
    return tuple(pd.Series(read_times(data, time).labels).rank(method="dense", na_option="bottom"))


def clock_column(data: pd.DataFrame, n_past: int, name: str, *arguments: Any) -> pd.DataFrame:
    """`trend`, `season` or `lag` for the times in the one column; future ones follow `n_past`."""
    past, future = data.iloc[:n_past], data.iloc[n_past:]
    with held_warnings():  # the fit itself warns of the times
        times = read_times(past, data.columns[0]).labels
        known = len(future) and future.notna().all(axis=None)
        ahead = (
            read_times(data, data.columns[0]).labels[n_past:]
            if known
            else next_times(times, len(future))
        )
    clock = Clock(times, ahead if len(future) else None)
    if name == "lag":  # R shifts the values itself, and is told by how many rows
        rows = pd.Series(np.arange(len(clock)))
        return (rows - clock.lag(rows, *arguments)).to_frame(name)
    return getattr(clock, name)(*arguments).to_frame(name)


def fit_number(fits: Fits, number: int) -> Fit:
    """One of the fits by its place, from 1, which spares R from spelling a key as Python does."""
    return fits[list(fits)[number - 1]]


def coefficients_at(result: Fit | Fits, level: float) -> pd.DataFrame:
    """`coefficients`, with intervals of another level."""
    if isinstance(result, Fit):
        return result.at_level(level).coefficients
    frames = [fit.at_level(level).coefficients for fit in result.values()]
    return with_keys(result, frames, "coefficients")


def process_of(monitor: Monitor) -> pd.DataFrame:
    """A monitor's property, as a function that R can call."""
    return monitor.process


def of_first_release(name: str, *arguments: Any, **keywords: Any) -> Any:
    """`cpreg` or `search` with the defaults that a saved fit of format 1 was made with."""
    if keywords.get("min_size") is None:
        keywords["min_size"] = FIRST_RELEASE
    return getattr(importlib.import_module("cpreg"), name)(*arguments, **keywords)


def _encode_warning(warning: Warning | str) -> dict[str, Any]:
    return {
        "message": in_r_words(str(warning)),
        "kind": next(
            (name for of, name in _WARNING_KINDS.items() if isinstance(warning, of)), None
        ),
        "missing_values": isinstance(warning, MissingValuesWarning),
    }


def run(owner: Any, name: str, arguments: Any, keywords: Any) -> dict[str, Any]:
    """Call a function of the module named `owner`, or a method of that object; never raise."""
    reply: dict[str, Any] = {}
    with held_warnings() as said, warnings.catch_warnings(record=True) as others:
        try:
            target = importlib.import_module(owner) if isinstance(owner, str) else owner
            function = checks_keywords(getattr(target, name))
            reply["value"] = encode(function(*decode(arguments), **decode(keywords)))
        except CpregError as error:
            reply["error"] = in_r_words(str(error))
        except Exception as error:
            reply["error"] = f"{type(error).__name__}: {error}"
    distinct = {str(warning): warning for warning in [*said, *(w.message for w in others)]}
    return {**reply, "warnings": list(map(_encode_warning, distinct.values()))}

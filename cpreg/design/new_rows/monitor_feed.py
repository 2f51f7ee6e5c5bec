"""Rows that keep arriving after a design's last, at a cost that does not grow with their number."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError, DataWarning, listing, warn
from cpreg.design.build import LARGEST
from cpreg.design.design import Design
from cpreg.design.formula.matrix import agree, build_matrices, offset_of
from cpreg.design.formula.source import Source
from cpreg.design.formula.variables import hidden_missing, missing
from cpreg.design.frames.columns import as_frame
from cpreg.design.new_rows.append import labelled, with_rows
from cpreg.design.new_rows.forecast_design import continued
from cpreg.design.time.clock import Clock


class Rows(NamedTuple):
    """The complete rows of a new batch. `y` is the response less any offset."""

    x: Floats
    y: Floats
    weights: Floats
    positions: Ints
    times: pd.Index


def _as_rows(design: Design, new_rows: Any) -> pd.DataFrame:
    """`new_rows` as a frame. One row may be a number, a dict of numbers or `frame.iloc[i]`."""
    if isinstance(new_rows, pd.Series) and set(design.sources[0].columns) <= set(new_rows.index):
        label = None if new_rows.name is None else [new_rows.name]
        return pd.DataFrame([new_rows.to_dict()], label)
    if isinstance(new_rows, Mapping) and all(map(pd.api.types.is_scalar, new_rows.values())):
        return pd.DataFrame([dict(new_rows)])
    lone = isinstance(new_rows, float | int | np.number)
    return as_frame([new_rows] if lone else new_rows, design.formula, design.columns_used)


def _by_number(latest: Design, new: pd.DataFrame) -> pd.DataFrame:
    """Check and sort new rows by a numeric index, unless it just counts from 0 or 1."""
    index = new.index
    numbered = latest.time is None and {index.dtype.kind, latest.times.dtype.kind} <= set("iuf")
    if not numbered or any(np.array_equal(index, np.arange(len(new)) + i) for i in (0, 1)):
        return new
    if index.min() <= (last := latest.times[-1]) or not index.is_unique:
        raise CpregError(
            f"new_rows has the labels {listing(index, 3)}, but the data runs to {last}. "
            "Give only later rows, once each; or if these are not times, reset_index(drop=True)."
        )
    return new.sort_index()


@dataclass(frozen=True)
class Feed:
    """Evaluates the formula on new rows. The *history* is the data of the original design.

    Terms keep what they learnt from the history. They can look back on it, and on at most as many
    of the latest rows as it has.
    """

    design: Design
    source: Source  # the history's rows, and then the latest ones
    recent: pd.Index  # the last times, as many as the history's
    count: int = 0  # of all rows since the history
    last: Floats | None = None  # the regressors and the response in the last row, if it had them

    @classmethod
    def of(cls, design: Design) -> "Feed":
        """The feed of a design, before any new row."""
        if not (formula := design.sources[0].formula).plain_response:
            raise CpregError(f"The response {formula.response.name} must be a column of the data.")
        return cls(design, design.sources[0], design.times)

    def read(self, new_rows: Any) -> tuple["Feed", Rows]:
        """The feed after `new_rows`, and the regressors and response of the complete ones."""
        design, n = self.design, len(self.design.times)
        new = _as_rows(design, new_rows)
        latest = self._latest(new)
        new, times = labelled(latest, _by_number(latest, new))
        kept, source = min(self.count, n), with_rows(self.source, new)
        self._check_new(source, len(new))
        clock = Clock(design.times, times[n - kept :], self.count - kept)
        values = self._evaluate(source, clock, n + kept - (self.last is not None))
        if self.last is not None:
            self._check_steady(values[0])
        values = values[-len(new) :]
        weights = np.ones(len(new)) if source.weights is None else source.columns[source.weights]
        weights, positions = weights[-len(new) :], n + self.count + 1 + np.arange(len(new))
        whole = _usable(values, weights, times[n:], [*design.terms, design.response])
        source = source.rows(np.r_[:n, max(n, len(clock) - n) : len(clock)])
        last = values[-1] if whole[-1] else None
        rows = Rows(
            values[whole, :-1],
            values[whole, -1],
            weights[whole],
            positions[whole],
            times[n:][whole],
        )
        return Feed(design, source, times[-n:], self.count + len(new), last), rows

    def _latest(self, new: pd.DataFrame) -> Design:
        """The design against which new times are checked."""
        design = self.design
        named = design.times.name is not None and design.times.name in new.columns
        time = design.times.name if design.time is None and named else design.time
        return replace(design, times=self.recent, time=time)

    def _check_new(self, source: Source, count: int) -> None:
        """Refuse new rows that repeat the history, which default row numbers would not reveal."""
        size = min(count, len(self.design.times))
        columns = [pd.Series(values) for values in source.columns.values()]
        pairs = [(own[:size], own[-count:][:size].reset_index(drop=True)) for own in columns]
        if max(old.nunique() for old, _ in pairs) > 4 and all(
            old.equals(new) for old, new in pairs
        ):
            raise CpregError("new_rows starts with the history's own rows. Give only later rows.")

    def _evaluate(self, source: Source, clock: Clock, first: int) -> Floats:
        """The regressors and the response from a row on. An incomplete row is all missing."""
        design, indices = self.design, range(len(source.formula.variables))
        variables = [continued(i, source, clock, observed=True) for i in indices]
        absent, rows = hidden_missing(source, clock), np.arange(first, len(clock))
        for values in variables:
            absent |= missing(values)
        found, whole = np.full((rows.size, len(design.terms) + 1), np.nan), ~absent[rows]
        if (rows := rows[whole]).size:
            x = build_matrices(source, variables, design.positions - 1).later(rows)
            response = np.append(variables[0], np.nan)
            lagged = [response[clock.earlier(lag)[rows]] for lag in design.lags if lag]
            offset = offset_of(source, variables, rows)
            y = variables[0][rows] - (0.0 if offset is None else offset)
            found[whole] = np.column_stack([x, *lagged, y])
        return found

    def _check_steady(self, values: Floats) -> None:
        assert self.last is not None
        if not (same := agree(values[None], self.last[None])[0]).all():
            name = [*self.design.terms, self.design.response][int(same.argmin())]
            raise CpregError(
                f"{name} depends on all earlier rows, which a monitor does not keep. Make it a "
                "column, or for a trend write trend()."
            )


def _usable(values: Floats, weights: Floats, times: pd.Index, names: list[str]) -> Any:
    """Flag the usable rows. Warns of missing values, and refuses infinite or invalid ones."""
    if (huge := np.abs(values) > LARGEST).any():
        row, column = np.argwhere(huge)[0]
        raise CpregError(f"{names[column]} is infinite or too large at time {times[row]}.")
    if (wrong := (weights < 0) | np.isinf(weights)).any():
        raise CpregError(
            f"The weight at time {times[int(wrong.argmax())]} is negative or infinite."
        )
    whole = ~np.isnan(values).any(axis=1) & (weights > 0)
    if not whole.all():
        warn(
            f"Skipped {np.sum(~whole)} new rows with a missing value, lag or weight, at "
            f"{listing(times[~whole], 3)}. Positions still count those rows.",
            DataWarning,
        )
    return whole

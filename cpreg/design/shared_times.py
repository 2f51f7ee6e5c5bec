"""Rows that share their times, as a panel's do. A *date* is one of the distinct times."""

import re

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError
from cpreg.design.formula.source import Source
from cpreg.design.frames.keys import LargeIntegers, as_levels
from cpreg.design.time.clock import Clock

ACROSS_ROWS = re.compile(r"\.(shift|diff|pct_change|rolling|expanding|ewm|cum\w+|[fb]fill)\(")


def date_numbers(times: pd.Index) -> Ints:
    """Each row's date, from 0. The times are in order."""
    return np.append(0, np.cumsum(np.asarray(times[1:] != times[:-1])))[: len(times)]


def units_of(source: Source) -> pd.Categorical:
    """Each row's unit, in a panel."""
    column = source.columns[str(source.layout.panel)]
    return as_levels(column) if isinstance(column, LargeIntegers) else pd.Categorical(column)


def unit_codes(source: Source) -> Ints:
    """A number for each row's unit; -1 where it has none."""
    return np.asarray(units_of(source).codes, np.int64)


def in_unit_order(source: Source, times: pd.Index) -> Source:
    """A panel with each date's rows in the order of their units, none of which may come twice."""
    name, units, dates = str(source.layout.panel), unit_codes(source), date_numbers(times)
    if (units < 0).any():
        raise CpregError(
            f"Column {name!r} names no unit in a row of time {times[int(units.argmin())]}. Fill or "
            "drop that row."
        )
    cells = dates * (units.max(initial=0) + 1) + units
    order = np.argsort(cells, kind="stable")
    if (twice := np.diff(cells[order]) == 0).any():
        row = order[twice.argmax()]
        raise CpregError(
            f"Unit {source.columns[name][row]} of {name!r} has the time {times[row]} twice. Drop "
            "or aggregate the repeats."
        )
    return source.rows(order)


def check_lags(source: Source, lags: tuple[int, ...]) -> None:
    """Refuse terms that would take a row of the same time, or of another unit, for a lag."""
    formula, panel = source.formula, source.layout.panel
    for code in formula.variables:
        crosses = ACROSS_ROWS.search(code) and ".groupby(" not in code
        if panel is not None and crosses:
            raise CpregError(
                f"{formula.readable(code)} would reach from one unit of the panel into another. "
                "Write it with lag(x, k), which stays within a unit, or make it a column."
            )
        if panel is None and (crosses or re.search(r"\blag\(", code)):
            lags = (1,)
    if lags and panel is None:
        units = [
            f" If the rows are units that are followed over time, {advice}."
            for advice in source.layout.panel_advice()
        ]
        raise CpregError(
            "Lags and ar do not work where rows share a time, since no row is the one before."
            + (units[0] if units else " Leave out the lags.")
        )


def clock_of(
    source: Source, times: pd.Index, ahead: pd.Index | None = None, steps: Ints | None = None
) -> Clock:
    """The clock of a source's rows. `steps` has how many dates past the last each future row is."""
    if not source.layout.pooled or not len(times):
        return Clock(times, ahead)
    dates = date_numbers(times)
    if ahead is not None:
        dates = np.append(
            dates, dates[-1] + (np.arange(len(ahead)) + 1 if steps is None else steps)
        )
    units = None if source.layout.panel is None else unit_codes(source)
    return Clock(times, ahead, None, dates, units)

"""Which rows a forecast is for: their order, their times, and how many dates ahead they lie."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError, check_whole
from cpreg.design.design import Design
from cpreg.design.formula.source import with_unit_column
from cpreg.design.frames.columns import as_frame, find_column
from cpreg.design.new_rows.append import in_time_order
from cpreg.design.shared_times import date_numbers
from cpreg.design.time.spacing import following

LONGEST_HORIZON = 100_000


class ForecastRows(NamedTuple):
    """Rows to forecast."""

    rows: pd.DataFrame | None  # their known columns
    times: pd.Index
    steps: Ints  # from 1
    order: Ints | None = None  # each row's position in `newdata`, if they were reordered


def _every_unit(design: Design, steps: int) -> pd.DataFrame:
    """A frame of the units present at the last date, repeated for each of the `steps`."""
    last = design.units[design.dates == design.dates[-1]]
    return pd.DataFrame({design.layout.panel: last.take(np.tile(np.arange(len(last)), steps))})


def _steps_of_panel(design: Design, new: pd.DataFrame) -> Ints:
    """Each row's horizon when there are no times: a unit's k-th row is k dates ahead."""
    return np.asarray(
        new.groupby(find_column(new, design.layout.panel), observed=True, dropna=False).cumcount()
        + 1
    )


def forecast_rows(design: Design, horizon: Any, newdata: Any) -> ForecastRows:
    """`newdata` gives the rows; `horizon` their number of dates, by default all of them."""
    if horizon is not None:
        horizon = check_whole("horizon", horizon, 1, LONGEST_HORIZON)
    elif newdata is None:
        raise CpregError("Give the horizon, or the future regressors as newdata.")
    panel, order, times = design.layout.panel, None, None
    if newdata is None:
        new = None if panel is None else _every_unit(design, horizon)
    else:
        new = with_unit_column(as_frame(newdata, used=design.columns_used), design.layout)
        if not len(new):
            raise CpregError("newdata has no rows.")
        if panel is not None:
            find_column(new, panel)
        if design.predicts_anywhere and str(design.time) in map(str, new.columns):
            times = pd.Index(pd.to_numeric(find_column(new, design.time), errors="coerce"))
        else:
            order, times = in_time_order(design, new, "newdata")
            new = new if order is None else new.iloc[order]
    if new is None:
        steps = np.arange(horizon) + 1
    elif times is not None and not design.predicts_anywhere:
        steps = date_numbers(times) + 1
    elif panel is None:
        steps = np.arange(len(new)) + 1
    else:
        order = np.argsort(steps := _steps_of_panel(design, new), kind="stable")
        new, steps = new.iloc[order], steps[order]
    horizon = check_whole("horizon", horizon or int(steps[-1]), 1, LONGEST_HORIZON)
    if steps[-1] < horizon:
        kind = "rows" if steps[-1] == steps.size else "dates"
        raise CpregError(f"newdata has {steps[-1]} {kind}, and horizon={horizon} needs as many.")
    if (
        panel is not None
        and new is not None
        and pd.DataFrame({"step": steps, "unit": find_column(new, panel).array}).duplicated().any()
    ):
        raise CpregError("newdata has a unit twice at one time. Drop the repeats.")
    kept = slice(steps.searchsorted(horizon, "right"))
    if times is None:
        times = following(design.distinct_times, horizon)[steps[kept] - 1]
    return ForecastRows(None if new is None else new.iloc[kept], times[kept], steps[kept], order)

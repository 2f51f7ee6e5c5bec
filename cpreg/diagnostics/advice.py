"""The terms and arguments that warnings advise, given what the formula has already."""

import re

import numpy as np

from cpreg.common.errors import CpregError
from cpreg.design import Design
from cpreg.design.time.clock import Clock

FALSE_BREAKS = "Some breaks may be false"


def has_trend(design: Design) -> bool:
    """Whether the formula has trend(), a term of `time`, or a regressor that counts rows."""
    if "trend()" in design.formula or design.time_terms:
        return True
    slopes = np.diff(design.x, axis=0) / np.diff(design.positions)[:, None]
    return bool((np.ptp(slopes, axis=0) < 1e-7 * np.abs(slopes[0])).any())


def season_advice(design: Design) -> list[str]:
    """The term that adds a season, unless the formula has one."""
    if "season(" in design.formula:
        return []
    try:
        Clock(design.times).season()
    except CpregError:
        return ["season(k) for a period of k rows"]
    return ["season()"]


def ar_advice(design: Design, lag: int = 1) -> str:
    """The argument that gives the lags up to `lag`, or up to the next one that is absent."""
    while lag in design.lags:
        lag += 1
    lags = sorted({*design.lags, *range(lag + 1)} - {0})
    return f"ar={lags[-1] if lags[-1] == len(lags) else lags}"


def log_lag_advice(design: Design) -> str:
    """The first lag of the logged counts that the formula lacks."""
    written = re.sub(r"[\s`]|\bk=", "", design.formula).replace(",1)", ")")
    name, lag = design.response, 1
    while True:
        term = f"log1p(lag({name}, {lag}))".replace(", 1)", ")")
        if re.sub(r"[\s`]", "", term) not in written:
            return f"the term {term}"
        lag += 1

"""The call."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpreg.arrays import Breaks
from cpreg.design import Design, as_frame, build_design
from cpreg.design.scope import caller_names
from cpreg.design.times import locate
from cpreg.errors import CpregError, as_list, check_between, check_whole
from cpreg.methods import run_method
from cpreg.methods.settings import Settings
from cpreg.progress import check_progress
from cpreg.results import Fit


def cpreg(
    formula: str,
    data: Any,
    method: str = "auto",
    *,
    time: str | None = None,
    ar: int | Sequence[int] = 0,
    min_size: float | None = None,
    max_breaks: int | None = None,
    n_breaks: int | None = None,
    breaks: Sequence[int] | None = None,
    break_times: Sequence[Any] | None = None,
    level: float = 0.95,
    seed: int = 0,
    progress: bool | str = "auto",
    **options: Any,
) -> Fit:
    """Fit a linear regression whose coefficients and variance change at unknown times.

    Args:
        formula: A patsy formula, with `lag(x, k)`, `.` and backticks. It is run as code.
        data: The frame. It is never changed.
        method: The method's name. "auto" is the exact "gmdl" where that is affordable, else
            "pgmdl".
        time: The column that orders and labels the rows; by default the index.
        ar: Lags of the response: an order, or a list of lags.
        min_size: The shortest regime, in rows or as a fraction of them.
        max_breaks: A cap on the number of breaks.
        n_breaks: The exact number of breaks.
        breaks: Known breaks, each the position of the last row of a regime.
        break_times: Known breaks, each the time of the last row of a regime.
        level: The probability of every interval.
        seed: The seed of everything random.
        progress: Whether to show a progress bar; "auto" does for long work that someone watches.
        **options: Options of the method.

    Raises:
        CpregError: A `ValueError` that says what is wrong with the input.
    """
    level = check_between("level", level, 0, 1)
    design = build_design(formula, as_frame(data), time, ar, caller_names())
    settings = Settings(
        min_size=min_size,
        max_breaks=None if max_breaks is None else check_whole("max_breaks", max_breaks),
        n_breaks=None if n_breaks is None else check_whole("n_breaks", n_breaks),
        known=_known_breaks(design, breaks, break_times),
        seed=check_whole("seed", seed),
        progress=check_progress(progress),
    )
    return Fit(design, run_method(method, design, settings, options), level, settings.seed)


def _known_breaks(design: Design, breaks: Any, break_times: Any) -> Breaks | None:
    """The user's breaks as numbers of fitted rows."""
    if breaks is not None and break_times is not None:
        raise CpregError("Give breaks or break_times, not both.")
    if break_times is not None:
        positions = [locate(design.times, label, "break_times") for label in as_list(break_times)]
    elif breaks is not None:
        name = "Each of breaks (for times, use break_times)"
        positions = [check_whole(name, p, 1, len(design.times) - 1) for p in as_list(breaks)]
    else:
        return None
    positions.sort()
    known = design.positions.searchsorted(positions, side="right")
    if (empty := np.diff([0, *known, len(design.y)]) == 0).any():
        culprit = positions[min(int(empty.argmax()), len(positions) - 1)]
        raise CpregError(f"The break at position {culprit} leaves a regime without rows. Drop it.")
    return tuple(known.tolist())

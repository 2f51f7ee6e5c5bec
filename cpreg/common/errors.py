"""The package's error and warnings, and the checks of arguments that raise them."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np

MOST_HELD = 50_000_000
_FEWER_DRAWS = "Ask for fewer draws, or draw in batches with different seeds."


class CpregError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class CpregWarning(UserWarning):
    """The base of the package's warnings. Each of them is of one of the four classes below."""


class DoubtfulErrorsWarning(CpregWarning):
    """The residuals contradict the model of the errors, so breaks or intervals may mislead."""


class LimitWarning(CpregWarning):
    """A limit may have decided the answer: an argument, the number of rows, time or memory."""


class ConvergenceWarning(CpregWarning):
    """A sampler or a sum has not reached the accuracy that the result needs."""


class DataWarning(CpregWarning):
    """Rows were dropped or sorted, or the data look misread or do not determine the result."""


class MissingValuesWarning(DataWarning):
    """Rows with missing values were dropped. R leaves this out where `na.action` asks for that."""


_HELD: ContextVar[list[CpregWarning] | None] = ContextVar("held_warnings", default=None)


@contextmanager
def held_warnings() -> Iterator[list[CpregWarning]]:
    """Collect the package's warnings in a list instead of giving them. Safe among threads."""
    held: list[CpregWarning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def most_serious(found: Iterable[CpregWarning]) -> CpregWarning:
    """The first warning that doubts the errors, and so the breaks themselves; or else the first."""
    return min(found, key=lambda warning: not isinstance(warning, DoubtfulErrorsWarning))


def warn(message: str | CpregWarning, kind: type[CpregWarning] = CpregWarning) -> None:
    """Give a warning, or a message as one of this `kind`, at the first caller outside cpreg."""
    warning = kind(message) if isinstance(message, str) else message
    if (held := _HELD.get()) is not None:
        held.append(warning)
        return
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("cpreg", "functools"):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(warning, stacklevel=depth)


def nearest(name: object, known: Iterable[object]) -> str | None:
    """The known name that `name` was most likely meant to be."""
    folded = {str(other).casefold().strip(): str(other) for other in known}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    return folded[close[0]] if close else None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, cut short where there are many."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def either(choices: list[str]) -> str:
    """Alternatives joined by commas, with "or" before the last."""
    return ", or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))


def is_number(value: object) -> bool:
    """Whether `value` is a finite real number, and not a truth value."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def as_list(value: Any) -> list[Any]:
    """A collection's items, or a scalar in a list, since R does not tell the two apart."""
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def check_whole(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """`value` as an int. 2.0 passes, since that is how R writes 2."""
    if not is_number(value) or value != int(value) or not least <= value <= most:
        bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise CpregError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return int(value)


def check_between(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float strictly between the bounds."""
    if not is_number(value) or not low < value < high:
        bounds = f" between {low:g} and {high:g}"
        if high == math.inf:
            bounds = "" if low == -math.inf else f" above {low:g}"
        raise CpregError(f"{name} must be a number{bounds}, not {value!r}.")
    return float(value)


def check_flag(name: str, value: object) -> bool:
    """`value` as a bool; text such as "False" is refused."""
    if not isinstance(value, bool | np.bool_):
        raise CpregError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """`value`, if it is one of the choices."""
    valid = list(choices)
    if isinstance(value, str) and value in valid:
        return value
    close = nearest(value, valid)
    hint = f" Did you mean {close!r}?" if close else ""
    raise CpregError(f"{name} must be one of {listing(map(repr, valid), 30)}, not {value!r}.{hint}")


def check_held(n_values: float, remedy: str = _FEWER_DRAWS) -> None:
    """Refuse to hold more drawn values than fit in a few gigabytes."""
    if n_values > MOST_HELD:
        raise CpregError(
            f"That would hold {n_values:,.0f} drawn values in memory, and the limit is "
            f"{MOST_HELD:,}. {remedy}"
        )


def check_numbers(name: str, value: Any, count: int) -> tuple[float, ...]:
    """`value` as a tuple of `count` positive numbers."""
    if len(items := as_list(value)) != count:
        raise CpregError(f"{name} must be {count} positive numbers, not {value!r}.")
    return tuple(check_between(f"Each of {name}", item, 0) for item in items)

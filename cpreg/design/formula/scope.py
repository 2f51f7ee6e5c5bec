"""The functions and constants that a formula's code may use."""

import builtins
import importlib
import inspect
import pickle
import sys
from collections.abc import Mapping, Sized
from contextlib import suppress
from types import FrameType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from cpreg.common.errors import CpregError
from cpreg.design.formula.parser import Formula, Roles
from cpreg.design.frames.file_layout import unknown_column


def _c(values: Any, *more: Any, **options: Any) -> Any:
    """patsy's `C`, with whole numbers as ints, so that a month has the level 2 and not 2.0."""
    if getattr(values, "ndim", 0) == 1 and values.dtype.kind == "f":
        values = pd.Series(values)
        if ((values % 1 == 0) & (values.abs() < 2.0**63)).all():
            values = values.astype(np.int64)
    return patsy.builtins.C(values, *more, **options)


_PROVIDED: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    **{name: getattr(np, name) for name in ("log", "log1p", "log2", "log10", "exp", "sqrt")},
    "np": np,
    "lag": None,  # the clock of the rows supplies it
    "C": _c,
}


class Scope:
    """The objects that a formula names. Pickling keeps those that can be pickled."""

    def __init__(self, borrowed: dict[str, Any]) -> None:
        self._borrowed = borrowed

    def names(self) -> dict[str, Any]:
        """A namespace in which to evaluate the formula's code."""
        return {**_PROVIDED, **self._borrowed}

    def __getstate__(self) -> dict[str, Any]:
        if not self._borrowed:
            return {"stored": {}}
        from joblib import wrap_non_picklable_objects as by_value  # so that lambdas reach workers

        stored: dict[str, str | bytes] = {}
        for name, value in self._borrowed.items():
            try:
                module = isinstance(value, ModuleType)
                stored[name] = (
                    value.__name__ if module else pickle.dumps(by_value(value, keep_wrapper=False))
                )
            except (pickle.PicklingError, AttributeError, TypeError):
                continue  # only a forecast needs it, and will say that the name is not defined
        return {"stored": stored}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._borrowed = {}
        for name, stored in state["stored"].items():
            try:
                module = isinstance(stored, str)
                value = importlib.import_module(stored) if module else pickle.loads(stored)
            except (ImportError, AttributeError):
                continue
            self._borrowed[name] = value


def caller_names() -> Mapping[str, Any]:
    """The variables visible to the first caller outside the package."""
    frame: FrameType = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "cpreg":
        frame = frame.f_back
    visible = dict(frame.f_locals)
    while frame.f_back and frame.f_code.co_name in ("<listcomp>", "<dictcomp>", "<setcomp>"):
        frame = frame.f_back  # before Python 3.12 a comprehension has a frame of its own
        visible = {**frame.f_locals, **visible}
    return {**frame.f_globals, **visible}


def _is_provided(name: str, formula: Formula, visible: Mapping[str, Any]) -> bool:
    """Whether a name means cpreg's own object. As in patsy the user's wins, if it fits the use."""
    if name not in _PROVIDED or name in ("lag", "C", "I"):
        return name in formula.calls and name in _PROVIDED
    if name not in visible:
        return True
    return (name in formula.calls or name == "np") and not callable(visible[name])


def roles_of(formula: Formula, visible: Mapping[str, Any]) -> Roles:
    """Look up the functions that a formula calls."""
    stateful, own = set(), set()
    for dotted in formula.calls:
        name, *path = dotted.split(".")
        function = _PROVIDED[name] if _is_provided(name, formula, visible) else visible.get(name)
        for attribute in path:
            function = getattr(function, attribute, None)
        if (
            hasattr(function, "__patsy_stateful_transform__")
            or function is _c
            or function is patsy.builtins.C
        ):
            stateful.add(dotted)
        if (dotted in formula.timed or dotted == "offset") and callable(function):
            with suppress(TypeError, ValueError):  # the user's function, if it accepts this call
                inspect.signature(function).bind(*[None] * formula.timed.get(dotted, 1))
                own.add(dotted)
    return Roles(frozenset(stateful), frozenset(own))


def borrow(formula: Formula, visible: Mapping[str, Any], data: pd.DataFrame) -> Scope:
    """Take the formula's names from `visible`. Data is refused: it would not be sorted by time."""
    borrowed = {}
    for name in formula.names:
        value = visible.get(name)
        if _is_provided(name, formula, visible):
            continue
        if name not in visible and hasattr(builtins, name):
            continue
        is_data = (
            isinstance(value, Sized)
            and not isinstance(value, str | Mapping | type)
            and len(value) == len(data)
        )
        if name == "offset" and name in formula.calls and not callable(value):
            raise CpregError("offset(x) must be a term by itself, with one argument.")
        if name == "cbind" and name not in visible:
            raise CpregError(
                "cbind() does not work in a Python formula. Give cpreg() the successes as the "
                'response with family="binomial", and name the trials with weights=.'
            )
        if name not in visible or is_data:
            dotted = [code for code in formula.bare if code.startswith(name + ".")]
            raise unknown_column(dotted[0] if dotted else name, data)
        borrowed[name] = value
    for code in formula.bare:
        if code.isidentifier():
            raise unknown_column(code, data)
        raise CpregError(f"The term {code} uses no column of the data. Add it as a column.")
    return Scope(borrowed)

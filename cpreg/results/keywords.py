"""Refusing by name a keyword that a public function or member does not take."""

import inspect
from collections.abc import Callable
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar, cast

from cpreg.common.errors import CpregError, listing

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result", bound=type)


def checks_keywords(function: Function) -> Function:
    """Raise a `CpregError` for an unknown keyword. A function with `**options` checks its own."""
    parameters = inspect.signature(function).parameters
    if any(own.kind is own.VAR_KEYWORD for own in parameters.values()):
        return function
    valid = [name for name in parameters if name != "self"]

    @wraps(function)
    def checked(*values: Any, **named: Any) -> Any:
        for name in named:
            if name not in parameters:
                close = get_close_matches(name, valid, 1, 0.75)
                raise CpregError(
                    f"{function.__name__} has no argument {name!r}. "
                    + (f"Did you mean {close[0]!r}? " if close else "")
                    + f"Its arguments: {listing(valid, 30) or 'none'}."
                )
        return function(*values, **named)

    return cast(Function, checked)


def members_check_keywords(result: Result) -> Result:
    """Apply `checks_keywords` to each public method that a class defines."""
    for name, member in list(vars(result).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(result, name, checks_keywords(member))
    return result

"""The table of methods: a design and typed options in, a posterior out."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

from cpreg.design import Design
from cpreg.errors import CpregError, check_choice, listing, nearest
from cpreg.methods.mdl import detectors, pgmdl
from cpreg.methods.settings import Settings
from cpreg.posterior import Posterior


class Method(NamedTuple):
    """A method, and the dataclass of its options."""

    run: Callable[[Design, Settings, Any], Posterior]
    options: type


METHODS = {
    "auto": Method(detectors.run_auto, detectors.NoOptions),
    "gmdl": Method(detectors.run_gmdl, detectors.NoOptions),
    "pgmdl": Method(detectors.run_pgmdl, pgmdl.PgmdlOptions),
}


def run_method(name: Any, design: Design, settings: Settings, options: dict[str, Any]) -> Posterior:
    """Check the options and fit."""
    method = METHODS[check_choice("method", name, METHODS)]
    valid = [field.name for field in fields(method.options)]
    for option in options:
        if option not in valid:
            close = nearest(option, [*valid, "min_size", "max_breaks", "n_breaks", "break_times"])
            raise CpregError(
                f"Method {name!r} has no option {option!r}. "
                + (f"Did you mean {close!r}? " if close else "")
                + f"Its options: {listing(valid, 30) or 'none'}."
            )
    return method.run(design, settings, method.options(**options))

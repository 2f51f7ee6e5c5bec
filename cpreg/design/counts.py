"""Checking that a response suits its family."""

from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Flags, Floats
from cpreg.common.errors import CpregError, DataWarning, warn
from cpreg.common.lazy import special
from cpreg.design.design import Design

_LARGEST = 1e12  # beyond this, rounding errors in a log likelihood are no longer negligible
_ROUNDED = 0.01  # how far from a whole number a share times its trials may be
_ON_THE_LINK = "An offset is on the scale of the link: write offset(log(exposure))."


def _refuse(design: Design, wrong: Flags, values: Floats, what: str, remedy: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise CpregError(
            f"family={design.layout.family!r} needs {what}, but row {design.positions[row]} (time "
            f"{design.labels(np.array([row]))[0]}) has {values[row]:.10g}. {remedy}".strip()
        )


def fractional(values: Floats) -> Flags:
    """Which values are not whole numbers, beyond rounding."""
    return np.abs(values - values.round()) > 1e-9 + 1e-14 * np.abs(values)


def _misfit(y: Floats, exposure: Floats) -> float:
    """Half the Poisson deviance of a constant rate."""
    return float(special.rel_entr(y, exposure * y.sum() / exposure.sum()).sum())


def _are_successes(design: Design, trials: Floats) -> bool:
    """Whether the response counts successes, not shares. If all are 0 or 1, its dtype decides."""
    y, name = design.observed, design.response
    if y.max() > 1 or design.layout.successes:
        return True
    if ((y != 0) & (y != 1)).any() or trials.max() == 1 or "/" in name or name.startswith("cbind("):
        return False
    whole = design.sources[0].kinds.get(name) == "int" and design.cuts is None
    if (y * trials > 1).any() and design.cuts is None:
        readings = ["a count of successes", "a share: none of the trials, or all"]
        warn(
            f"{name} is 0 or 1 in every row, and is read as {readings[not whole]}. To leave no "
            "doubt, write the response as I(successes / trials).",
            DataWarning,
        )
    return whole


def _checked_binomial(design: Design) -> Design:
    y, trials, name = design.observed, design.weights, design.response
    if trials is None:
        remedy = "For successes or shares among several trials, name the trials with weights=."
        _refuse(design, (y != 0) & (y != 1), y, f"zeros and ones in {name}", remedy)
        return design
    _refuse(design, fractional(trials), trials, "whole numbers of trials as its weights", "")
    if _are_successes(design, trials):
        remedy = "A share is from 0 to 1, and not in percent."
        _refuse(design, fractional(y), y, f"whole successes or shares in {name}", remedy)
        _refuse(design, y > trials, y, f"no more successes in {name} than trials", "")
        (source,), layout = design.sources, replace(design.layout, successes=True)
        return replace(design, sources=(replace(source, layout=layout),))
    events = y * trials
    wrong = np.abs(events - events.round()) > _ROUNDED
    remedy = "That is a fractional count of successes. Give the counts, or the shares unrounded."
    _refuse(design, wrong, events, f"{name} times the trials to be whole", remedy)
    return design


def checked_counts(design: Design) -> Design:
    """Check that the response suits the family, and return the design."""
    y, name = design.observed, design.response
    _refuse(design, y < 0, y, f"{name} not to be negative", "")
    _refuse(design, y > _LARGEST, y, f"counts up to {_LARGEST:g}", "Fit their logarithm instead.")
    offset = design.offset
    _refuse(design, np.abs(offset) > 60, offset, "an offset within 60 of zero", _ON_THE_LINK)
    if design.layout.family == "binomial":
        return _checked_binomial(design)
    remedy = "For a rate, fit the counts with + offset(log(exposure))."
    _refuse(design, fractional(y), y, f"whole counts in {name}, and no fractional ones", remedy)
    # A positive, widely varying offset that fits ten times better as the exposure itself.
    if (
        offset.min() > 0
        and np.ptp(offset) > 2
        and _misfit(y, np.exp(offset)) > 10 * (_misfit(y, offset) + y.size)
    ):
        warn(f"The offset looks like an exposure that was not logged. {_ON_THE_LINK}", DataWarning)
    return design

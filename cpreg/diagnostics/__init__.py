"""Checks of a finished fit: of its residuals, and of the limits that may have decided it."""

from cpreg.diagnostics.counts import wrong_family
from cpreg.diagnostics.error_model import error_warnings, near_random_walk
from cpreg.diagnostics.limits import limit_warnings, no_room, slow_factor
from cpreg.diagnostics.notes import residual_notes

__all__ = [
    "error_warnings",
    "limit_warnings",
    "near_random_walk",
    "no_room",
    "residual_notes",
    "slow_factor",
    "wrong_family",
]

"""The answer to the first question: is there a break?"""

from collections.abc import Callable
from typing import NamedTuple

from cpreg.inference.posterior import Posterior


class Asked(NamedTuple):
    """What the user's arguments fixed, and so was not estimated."""

    dates_given: bool = False
    count_given: bool = False
    notes: tuple[str, ...] = ()  # on the limits that decided the answer
    doubted: bool = False  # whether the notes say that the errors are not as assumed


def count_breaks(n_breaks: int) -> str:
    """A number of breaks in words."""
    return {0: "No break", 1: "1 break"}.get(n_breaks, f"{n_breaks} breaks")


def _chance(probability: float) -> str:
    if probability > 0.999:
        return "above 0.999"
    if probability < 0.001:
        return "below 0.001"
    return f"{probability:.2f}" if 0.01 <= probability <= 0.99 else f"{probability:.3f}"


def verdict(posterior: Posterior, asked: Asked, any_break: Callable[[], float]) -> str:
    """A sentence or two. `any_break` gives the probability, which can be costly."""
    count = len(posterior.breaks)
    if posterior.criterion == "none":
        return "The coefficients drift, and do not break."
    if not asked.count_given:
        where = " at the given dates" * asked.dates_given
        chance = f"probability of at least one break{where} is {_chance(any_break())}."
        return f"By {posterior.judged_by}, the {chance}" if posterior.judged_by else f"The {chance}"
    if not count:
        return "No break was looked for."
    if not asked.dates_given:
        return "The number of breaks was given, not estimated."
    if count > 1:
        return "The breaks were given, not estimated."
    advice = " To ask for a number of breaks, use n_breaks."
    return "The break was given, not estimated." + advice * (posterior.criterion != "sparse")

"""The answer to the first question: is there a break?"""

from cpreg.results.fitted_model import FittedModel


def count_breaks(n_breaks: int) -> str:
    """A number of breaks in words."""
    return {0: "No break", 1: "1 break"}.get(n_breaks, f"{n_breaks} breaks")


def _chance(probability: float) -> str:
    if probability > 0.999:
        return "above 0.999"
    if probability < 0.001:
        return "below 0.001"
    return f"{probability:.2f}" if 0.01 <= probability <= 0.99 else f"{probability:.3f}"


def verdict(model: FittedModel) -> str:
    """A sentence or two."""
    posterior, asked, count = model.posterior, model.asked, len(model.posterior.breaks)
    if model.drifts:
        return "The coefficients drift, and do not break."
    if not asked.count_given:
        where = " at the given dates" * asked.dates_given
        chance = f"probability of at least one break{where} is {_chance(model.any_break)}."
        return f"By {posterior.judged_by}, the {chance}" if posterior.judged_by else f"The {chance}"
    if not count:
        return "No break was looked for."
    if not asked.dates_given:
        return "The number of breaks was given, not estimated."
    if count > 1:
        return "The breaks were given, not estimated."
    advice = " To ask for a number of breaks, use n_breaks."
    return "The break was given, not estimated." + advice * model.posterior.takes_n_breaks

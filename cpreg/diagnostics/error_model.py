"""Which check of the errors a fit gets, and the warning of errors that are nearly a random walk."""

from cpreg.common.errors import CpregWarning, DoubtfulErrorsWarning
from cpreg.design import Design
from cpreg.diagnostics.advice import ar_advice
from cpreg.diagnostics.counts import check_counts
from cpreg.diagnostics.gaussian import check_series, check_shared_times
from cpreg.diagnostics.missed_breaks import check_missed
from cpreg.inference.posterior import Posterior
from cpreg.methods.mdl.posterior import MdlPosterior
from cpreg.methods.plan import Plan
from cpreg.methods.settings import Settings

# A sum of AR coefficients above this conventional bound is hard to tell from a unit root.
NEAR_ONE = 0.9


def error_warnings(
    design: Design, settings: Settings, plan: Plan, posterior: Posterior, count_chosen: bool
) -> list[CpregWarning]:
    """The warning, if any, that the errors are not as the fit assumes.

    `count_chosen` says that the user gave neither the breaks nor their number.
    """
    message, independent = None, not plan.models_errors
    if design.layout.continuous:
        from cpreg.diagnostics.joined import check_joined

        message = check_joined(posterior) if count_chosen and independent else None
    elif isinstance(posterior, MdlPosterior):
        problem, breaks = posterior.best.problem, posterior.breaks
        if posterior.family is not None:
            message = check_counts(problem, breaks, count_chosen)
        elif breaks and count_chosen and plan.variance_breaks:  # the MDL criterion chose them
            if design.cuts is None:
                message = check_series(problem, breaks, posterior.log_ml, independent)
            elif independent:
                message = check_shared_times(problem, breaks)
        unlimited = count_chosen and settings.min_size is None and settings.max_breaks is None
        usual = independent and plan.variance_breaks and design.layout.argument is None
        if unlimited and usual:
            message = check_missed(problem, breaks, message)
    elif posterior.criterion == "adaptive" and posterior.breaks and count_chosen:
        from cpreg.diagnostics.adaptive import check_adaptive

        message = check_adaptive(posterior)
    return [DoubtfulErrorsWarning(message)] if message else []


def near_random_walk(persistence: float, design: Design) -> list[CpregWarning]:
    """The warning for tests of breaks, if the errors' AR coefficients add up to nearly 1."""
    if persistence <= NEAR_ONE:
        return []
    return [
        DoubtfulErrorsWarning(
            f"The residuals are nearly a random walk (persistence {persistence:.2f}), which "
            f"no test tells from many breaks. Add {ar_advice(design)}, or take differences."
        )
    ]

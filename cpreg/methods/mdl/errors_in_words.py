"""What `errors="auto"` chose and why, in words."""

from collections.abc import Callable

from cpreg.common.arrays import Floats
from cpreg.methods.mdl.segmentation import Segmentation

_CLOSE = 3.0  # a log Bayes factor below this, or odds of 20 to 1, is not called strong evidence


def _is_plain(model: Segmentation) -> bool:
    """Whether it is the paper's model: independent normal errors, with a variance that breaks."""
    normal = model.extra.get("errors") == "normal"
    return normal and (model.extra["variance"] == "breaks" or not model.breaks)


def _in_words(model: Segmentation) -> str:
    own = model.problem.model
    told = own.shared.described() or [
        "independent" if own.posterior.family else "independent and normal"
    ]
    return " and ".join(filter(None, [", ".join(told[:-1]), told[-1]]))


def explanation(listed: list[Segmentation], weights: Callable[[], Floats]) -> str | None:
    """The summary's sentence on the error model, if any. `listed` has the best model first."""
    best = listed[0]
    if not (told := best.problem.model.shared.described()) and "errors" not in best.extra:
        return None
    errors = _in_words(best)
    if "errors" not in best.extra:
        return f"The errors are {errors}."
    variance = {"breaks": ", with a variance that breaks", "constant": ", with one variance"}
    alike = [model.extra.get("errors") == best.extra["errors"] for model in listed]
    chance = weights()[alike].sum()
    text = f"The errors were chosen to be {errors}"
    text += variance.get(best.extra.get("variance", ""), "") * bool(best.breaks)
    text += (
        f": such errors have {100 * chance:.0f}% of the probability, summed over all breaks"
        if chance < 0.995
        else ": no other kind comes near"
    )
    plain = [model for model in listed if _is_plain(model)]
    if told and plain:
        count = len(plain[0].breaks)
        text += (
            f", and independent normal ones, with {count} break{'s' * (count != 1)}, score "
            f"{best.log_joint - plain[0].log_joint:.1f} less"
        )
    rivals = [m for m in listed if not m.breaks and m.log_joint > best.log_joint - _CLOSE]
    name = best.problem.model.score.errors
    if best.breaks and rivals and rivals[0].problem.model.score.errors != name:
        text += f". Errors that are {_in_words(rivals[0])} do nearly as well without any break"
    return text + "."

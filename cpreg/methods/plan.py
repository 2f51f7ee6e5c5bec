"""Checking a choice of methods and options, running it, and weighting what it finds."""

from dataclasses import dataclass, fields
from typing import Any

from cpreg.common.errors import CpregError, as_list, check_choice, listing, nearest
from cpreg.design import Design
from cpreg.design.layout import Layout
from cpreg.inference.posterior import Posterior
from cpreg.methods.layouts import check_ties, own_search
from cpreg.methods.mdl.posterior import MdlPosterior, MixturePosterior
from cpreg.methods.models.table import MODELS
from cpreg.methods.settings import Settings
from cpreg.methods.table import METHODS, SHORTHANDS

_SHARED = ["min_size", "max_breaks", "n_breaks", "breaks", "break_times", "level", "seed", "time"]
_SHARED += ["fixed", "weights", "family", "continuous", "ties", "panel"]


@dataclass(frozen=True)
class Plan:
    """Methods by name, each with its checked options."""

    label: str
    steps: dict[str, Any]

    @classmethod
    def of(cls, method: Any, options: dict[str, Any]) -> "Plan":
        """Check the methods' names, and give each option to the methods that take it."""
        asked = [check_choice("method", name, [*METHODS, *SHORTHANDS]) for name in as_list(method)]
        if not asked:
            raise CpregError("method is an empty list. Name at least one.")
        names = [name for word in asked for name in SHORTHANDS.get(word, [word])]
        _check_one_criterion({name: METHODS[name].criterion for name in names})
        taken = {name: [field.name for field in fields(METHODS[name].options)] for name in names}
        valid = list(dict.fromkeys(option for name in names for option in taken[name]))
        label = "+".join(dict.fromkeys(asked))
        for option in options:
            if option == "errors" and option not in valid:
                remedy = (
                    "Find the dates by the default method with errors=, and give them to this one "
                    "as breaks=fit.positions."
                )
                if METHODS[names[0]].criterion == "none":  # such a method has no breaks
                    remedy = "Leave errors out."
                raise CpregError(f"Method {label!r} has no option 'errors'. {remedy}")
            if option not in valid:
                close = nearest(option, valid + _SHARED)
                raise CpregError(
                    f"Method {label!r} has no option {option!r}. "
                    + (f"Did you mean {close!r}? " if close else "")
                    + f"Its options: {listing(valid, 30) or 'none'}."
                )
        for part in as_list(options.get("errors", [])):
            check_choice("errors", part, [*MODELS, "auto"])
        parts = set(as_list(options.get("errors", []))) - {"normal"}
        if len(parts) > 1 and not parts <= {"ar", "garch", "student"}:
            raise CpregError("A list of errors can combine only 'ar', 'garch' and 'student'.")
        steps = {
            name: METHODS[name].options(**{key: options[key] for key in options if key in own})
            for name, own in taken.items()
        }
        return cls(label, steps)

    def check_takes(self, argument: str) -> None:
        """Refuse `fixed` or `weights` if some method does not take it."""
        if others := [name for name in self.steps if not _takes(name, argument)]:
            raise CpregError(
                f"{argument} does not work with method {others[0]!r}. It works with the MDL "
                "methods, such as the default, and with 'adaptive' and 'bp'."
            )

    def refused(self, layout: Layout) -> set[str]:
        """The arguments that these methods would refuse if they were added to the call."""
        methods, options = [METHODS[name] for name in self.steps], self.steps.values()
        usual = all(method.criterion == "mdl" for method in methods) and all(
            own.sampler == "exact" for own in options
        )
        kinds = set.intersection(*(set(method.layouts) for method in methods))
        takes = {
            "fixed": usual or all("fixed" in method.takes for method in methods),
            "errors": usual and "bp" not in self.steps,
            "family": usual and "family" in kinds,
            "ties": usual
            and "ties" in kinds
            and all(own.errors in ("normal", "student") for own in options),
            "panel": usual and "panel" in kinds and len(methods) == 1 and not layout.models,
        }
        return {argument for argument, taken in takes.items() if not taken}

    @property
    def online(self) -> bool:
        """Whether each posterior of a backtest comes from the one before."""
        return all(METHODS[name].online for name in self.steps)

    def share(self, posteriors: list[Posterior]) -> None:
        """Let posteriors of ever longer samples share work on forecasts, if the method can."""
        first, *others = self.steps
        if not others and (share := METHODS[first].share):
            share(posteriors)

    @property
    def variance_breaks(self) -> bool:
        """Whether any method chooses its breaks by a criterion in which the variance breaks too."""
        return any(METHODS[name].variance_breaks for name in self.steps)

    @property
    def models_errors(self) -> bool:
        """Whether the errors were given a model other than the independent normal one."""
        return any(getattr(own, "errors", "normal") != "normal" for own in self.steps.values())

    def run(self, design: Design, settings: Settings) -> Posterior:
        """Run each method, and weight the results if there are several."""
        fits = []
        for name, options in self.steps.items():
            check_ties(design, options)
            run = own_search(design.layout) or METHODS[name].run
            fits.append(run(name, design, settings, options))
        return fits[0] if len(fits) == 1 else weigh(self.label, design, fits)


def _takes(name: str, argument: str) -> bool:
    return METHODS[name].criterion == "mdl" or argument in METHODS[name].takes


def _check_one_criterion(criteria: dict[str, str]) -> None:
    if len(set(criteria.values())) > 1:
        told = listing(f"{name} uses {criterion!r}" for name, criterion in criteria.items())
        raise CpregError(
            f"Methods with different criteria cannot be weighted against each other: {told}. "
            "Compare their forecasts with backtest()."
        )


def weigh(label: str, design: Design, posteriors: list[Posterior]) -> Posterior:
    """Several fits' models weighted by probability (6). `design` has all their terms."""
    _check_one_criterion(
        {f"fit {i + 1} ({p.method})": p.criterion for i, p in enumerate(posteriors)}
    )
    if (first := posteriors[0].criterion) in METHODS and (own := METHODS[first].weigh):
        return own(design, posteriors)
    members = []
    summed = any(isinstance(p, MdlPosterior) and p.best.summed for p in posteriors)
    for posterior in posteriors:
        if design.layout.models and not isinstance(posterior, MdlPosterior):
            raise CpregError(f"Fits with {design.layout.argument} cannot be combined or searched.")
        if not isinstance(posterior, MdlPosterior):
            raise CpregError(
                "Only the MDL methods and 'adaptive' can be combined, and not fits by "
                f"{posterior.method!r}."
            )
        if getattr(posterior.best.problem.options, "intervals", None) == "asymptotic":
            raise CpregError("intervals='asymptotic' is for 'bp' alone, and not for a mixture.")
        # If any fit is summed over dates, each must contribute all its numbers of breaks.
        members += posterior.listed if summed else posterior.proposals
    # The mixture is exact if an exact search covered what every other method searched.
    problems = [member.problem for member in members]
    places = {(p.design.terms, p.settings.known, p.settings.fixed, p.limits) for p in problems}
    searched = {(p.method, p.exact) for p in posteriors}
    exact = searched == {("gmdl", True)} or (len(places) == 1 and ("gmdl", True) in searched)
    mixture = MixturePosterior(label, design, members, exact)
    mixture.persistence = max(posterior.persistence for posterior in posteriors)
    return mixture

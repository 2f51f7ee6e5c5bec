"""One model of the MDL methods: a set of breaks with its score and its uncertainty about dates."""

from functools import cached_property
from typing import Any

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.inference.mixture import Component
from cpreg.methods.mdl.dates import ChainDates, Dates, IndependentDates, separate_dates
from cpreg.methods.mdl.dream import DreamDates
from cpreg.methods.searches.problem import Problem


class Segmentation(Component):
    """A set of breaks, the problem refitted to them, and the methods that found them."""

    def __init__(
        self,
        problem: Problem,
        breaks: Breaks,
        finder: str,
        log_ml: float | None = None,
        extra: dict[str, Any] | None = None,
        summed: bool = False,
    ) -> None:
        shared = problem.model.shared.values
        self.extra = dict(extra or {})
        self.extra.update((name, shared[name]) for name in ("df", "ar_order") if name in shared)
        self.summed = summed  # whether its weight is summed over the dates near its breaks
        self.problem, self.breaks, self.finders = problem, breaks, [finder]
        self.log_ml = problem.score(breaks) if log_ml is None else float(log_ml)

    @cached_property
    def dates(self) -> Dates:
        """The posterior of the breaks' dates."""
        problem = self.problem
        if problem.settings.known is not None or not self.breaks:
            return IndependentDates([(np.array([date]), np.ones(1)) for date in self.breaks])
        if not problem.plain:
            return separate_dates(problem, self.breaks)
        if problem.options.sampler == "dream":
            return DreamDates(problem, self.breaks)
        return ChainDates(problem, self.breaks)

    def date_marginals(self) -> list[tuple[Ints, Floats]]:
        return self.dates.marginals()

    def over_dates(self) -> "Segmentation":
        """This segmentation with its weight summed over nearby dates, unless those were given."""
        if self.summed or self.problem.settings.known is not None:
            return self
        other = Segmentation(self.problem, self.breaks, "", self.log_ml, self.extra, summed=True)
        other.finders = self.finders
        return other

    @cached_property
    def log_weight(self) -> float:
        # The sum over a break's dates is the likeliest date's term, divided by its probability.
        marginals = self.date_marginals() if self.summed else []
        return self.log_joint - sum(float(np.log(chances.max())) for _, chances in marginals)

    @property
    def kind(self) -> tuple[Any, ...]:
        """What identifies the model apart from its breaks: terms, fixed parameters and errors."""
        model, sample = self.problem.model, self.problem.model.sample
        held = sample.fixed if self.breaks else None
        return frozenset(sample.design.terms), held, model.score.errors, model.score.options.df

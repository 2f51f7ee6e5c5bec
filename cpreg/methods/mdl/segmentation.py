"""One model of the MDL methods: a set of breaks with its score and its uncertainty about dates."""

from functools import cached_property

import numpy as np

from cpreg.arrays import Breaks
from cpreg.methods.mdl.dates import ChainDates, Dates, IndependentDates
from cpreg.methods.mdl.dream import DreamDates
from cpreg.methods.mdl.problem import Problem
from cpreg.methods.mdl.student import StudentProblem, student_dates


class Segmentation:
    """Breaks in a problem, and the methods that found them."""

    def __init__(
        self,
        problem: Problem,
        breaks: Breaks,
        finder: str,
        log_ml: float | None = None,
        extra: dict[str, float] | None = None,
    ) -> None:
        self.extra = extra or {}
        if isinstance(problem, StudentProblem):
            problem = problem.tuned(breaks)
            self.extra = {**self.extra, "df": problem.df}
        self.problem, self.breaks, self.finders = problem, breaks, [finder]
        self.log_ml = problem.score(breaks) if log_ml is None else float(log_ml)

    @cached_property
    def dates(self) -> Dates:
        """The posterior of the breaks' dates."""
        problem = self.problem
        if problem.settings.known is not None or not self.breaks:
            return IndependentDates([(np.array([date]), np.ones(1)) for date in self.breaks])
        if isinstance(problem, StudentProblem):
            return IndependentDates(student_dates(problem, self.breaks))
        if problem.options.sampler == "dream":
            return DreamDates(problem, self.breaks)
        return ChainDates(problem, self.breaks)

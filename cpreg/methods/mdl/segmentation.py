"""One model of the MDL methods: a set of breaks with its score and its uncertainty about dates."""

from functools import cached_property

import numpy as np

from cpreg.common.arrays import Breaks
from cpreg.methods.mdl.dates import ChainDates, Dates, IndependentDates, separate_dates
from cpreg.methods.mdl.dream import DreamDates
from cpreg.methods.searches.problem import Problem


class Segmentation:
    """Breaks in a problem whose shared parameters suit them, and the methods that found them."""

    def __init__(
        self,
        problem: Problem,
        breaks: Breaks,
        finder: str,
        log_ml: float | None = None,
        extra: dict[str, float] | None = None,
    ) -> None:
        self.extra = {**(extra or {}), **dict(problem.model.shared())}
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

    @property
    def log_sum(self) -> float:
        """`log_ml`, summed over the dates where the model does that."""
        if not self.problem.model.sums_dates or self.problem.plain:
            return self.log_ml
        marginals = zip(self.breaks, self.dates.marginals(), strict=True)
        own = [chances[dates == date].sum() for date, (dates, chances) in marginals]
        return self.log_ml - float(np.log(np.maximum(own, 1e-3 / self.problem.n_rows)).sum())

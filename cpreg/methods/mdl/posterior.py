"""The posterior of the MDL methods."""

from functools import cached_property

import numpy as np

from cpreg.arrays import Floats, Ints
from cpreg.core.sweep import NO_PRUNING
from cpreg.errors import CpregError, listing, warn
from cpreg.methods.mdl.conjugate import conjugate_regimes
from cpreg.methods.mdl.dates import date_graph, date_posterior
from cpreg.methods.mdl.partition import PLAUSIBLE, Scored, best_models, make_graph, run_sweep
from cpreg.methods.mdl.problem import Problem
from cpreg.posterior import Estimates, Model, Posterior, bounds, normalised


class MdlPosterior(Posterior):
    """The best subset of `candidates` (None: of all positions), or the known breaks."""

    criterion = "mdl"

    def __init__(self, method: str, problem: Problem, candidates: Ints | None) -> None:
        self.method, self.problem, self._candidates = method, problem, candidates
        self.min_size = problem.limits.min_size
        known = problem.settings.known
        self.exact = candidates is None
        if known is not None:
            self.breaks, self.log_ml = known, problem.score(known)
        elif found := best_models(problem, make_graph(problem, candidates)):
            self.breaks, self.log_ml = found[0].breaks, float(found[0].log_ml)
        else:
            raise CpregError(
                f"{method} found too few candidates for n_breaks={problem.limits.fewest}. "
                "Use refine=True or method='gmdl'."
            )
        self._regimes = conjugate_regimes(
            problem, *bounds(self.breaks, problem.n_rows), len(self.breaks)
        )
        self._warn_of_degenerate_regimes()

    def _warn_of_degenerate_regimes(self) -> None:
        floor = self.problem.scoring.floor * self.problem.scaled.scale[-1] ** 2
        if (perfect := np.flatnonzero(self._regimes.variance <= floor) + 1).size:
            warn(
                f"A perfect fit in segment {listing(perfect)}, as far as the data's precision can "
                f"tell. The variance there is held at {floor:.3g} to keep the score finite."
            )

    @cached_property
    def _listed(self) -> list[Scored]:
        if self.problem.limits.fewest == self.problem.limits.most:
            return [Scored(self.breaks, self.log_ml)]
        return best_models(self.problem, make_graph(self.problem, self._candidates), PLAUSIBLE)

    def models(self) -> list[Model]:
        weights = normalised(np.array([model.log_ml for model in self._listed]))
        return [
            Model(self.method, self.problem.design.formula, model.breaks, model.log_ml, weight)
            for model, weight in zip(self._listed, weights, strict=True)
        ]

    def regimes(self, level: float) -> Estimates:
        return self._regimes.estimates(level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        differences = self._regimes.differences(level)
        return differences, np.full_like(differences.estimate, np.nan)

    def dates(self) -> list[tuple[Ints, Floats]]:
        if self.problem.settings.known is not None or not self.breaks:
            return [(np.array([position]), np.ones(1)) for position in self.breaks]
        graph = date_graph(self.problem, self.breaks)
        forward = run_sweep(self.problem, graph, NO_PRUNING, summed=True)
        return date_posterior(self.problem, graph, forward)

    def log_bf(self) -> Floats:
        return self.problem.log_bf(self.breaks)

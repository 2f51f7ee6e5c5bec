"""The posterior over all segmentations: exp of (9), summed by the same programme that maximises."""

import numpy as np

from cpreg.arrays import Floats, Ints
from cpreg.core.backward import sample_starts
from cpreg.core.sweep import entries, mirrored
from cpreg.methods.mdl.partition import allowed_totals, make_graph, run_sweep, sufficient_sweep
from cpreg.methods.mdl.problem import Problem
from cpreg.posterior import normalised

_MARGIN = 28.0  # paths with less than exp(-28) of the probability are pruned


class AllSegmentations:
    """Sums over every segmentation within the problem's limits."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._graph, self._slack, self._forward = sufficient_sweep(
            problem, make_graph(problem, None), _MARGIN, summed=True
        )
        counts, log_ml = allowed_totals(problem, self._forward, self._graph.positions.size - 1)
        self._log_total = float(np.logaddexp.reduce(log_ml))
        self.n_breaks_probability = np.bincount(counts - 1, normalised(log_ml))

    def break_probability(self) -> Floats:
        """The probability (T,) that a regime ends with each row."""
        problem, graph = self._problem, self._graph
        backward = run_sweep(problem, mirrored(graph), self._slack, summed=True)
        n_breaks = np.arange(2 * (problem.n_rows // graph.min_size) + 1)
        prior = problem.log_ml(0.0, n_breaks) - self._log_total
        prior[: problem.limits.fewest] = prior[problem.limits.most + 1 :] = -np.inf
        probability, end = np.zeros(problem.n_rows), graph.positions.size - 1
        for node in range(1, end):
            before, left = entries(self._forward, node)
            after, right = entries(backward, end - node)
            paths = left[:, None] + right + prior[before[:, None] + after - 1]
            probability[graph.positions[node] - 1] = np.exp(paths).sum()
        return probability.clip(max=1.0)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each draw's number of segments, and the starts of all draws' segments in turn."""
        counts = 1 + rng.choice(self.n_breaks_probability.size, n, p=self.n_breaks_probability)
        return counts, sample_starts(self._graph, self._problem.scoring, self._forward, counts, rng)

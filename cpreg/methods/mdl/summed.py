"""The posterior over all segmentations: exp of (9), summed by the same programme that maximises."""

import math
from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.backward import sample_starts
from cpreg.core.likelihood import Scoring
from cpreg.core.sweep import NO_PRUNING, Graph, Table, entries, mirrored
from cpreg.inference.posterior import normalised, tally
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import (
    allowed_totals,
    free_graph,
    make_graph,
    run_sweep,
    sufficient_sweep,
)

_MARGIN = 28.0  # paths with less than exp(-28) of the probability are pruned


@dataclass(frozen=True)
class AllSegmentations:
    """Sums over every segmentation within the problem's limits."""

    problem: Problem
    graph: Graph
    scoring: Scoring
    forward: Table
    n_breaks_probability: Floats

    @classmethod
    def of(cls, problem: Problem) -> "AllSegmentations":
        """The sums of one problem."""
        graph, table = sufficient_sweep(problem, make_graph(problem, None), _MARGIN, summed=True)
        counts, log_ml = allowed_totals(problem, table, graph.positions.size - 1)
        return cls(problem, graph, problem.scoring, table, tally(counts - 1, normalised(log_ml)))

    @classmethod
    def of_growing(cls, problems: list[Problem]) -> list["AllSegmentations"]:
        """The sums of problems that differ only in how many of the same rows they have.

        One sweep serves all, since its entries at a row depend on no later row. It uses the units
        and the penalty of the shortest problem; the penalty is put right for each count afterwards.
        """
        first, longest = problems[0], problems[-1]
        limits, n_rows, scaled = longest.limits, longest.n_rows, first.model.sample.scaled
        rows = (
            np.column_stack([longest.design.x, longest.design.y]) - scaled.centre
        ) / scaled.scale
        positions = np.array([0, *range(limits.min_size, n_rows + 1)])
        graph = free_graph(
            np.ascontiguousarray(rows), np.ones(n_rows), positions, positions, limits.min_size
        )
        slack = _MARGIN + math.log(first.n_rows)
        if first.settings.max_breaks is not None or first.settings.n_breaks is not None:
            graph, slack = graph._replace(most=np.full_like(positions, limits.most + 1)), NO_PRUNING
        table = run_sweep(first, graph, slack, summed=True)
        found = []
        for problem in problems:
            end = int(positions.searchsorted(problem.n_rows))
            counts, log_ml = allowed_totals(problem, table, end)
            log_ml -= counts * (problem.scoring.penalty - first.scoring.penalty)
            head, chances = graph._replace(positions=positions[: end + 1]), normalised(log_ml)
            found.append(cls(problem, head, first.scoring, table, tally(counts - 1, chances)))
        return found

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each draw's number of segments, and the starts of all draws' segments in turn."""
        counts = 1 + rng.choice(self.n_breaks_probability.size, n, p=self.n_breaks_probability)
        return counts, sample_starts(self.graph, self.scoring, self.forward, counts, rng)

    def break_probability(self) -> Floats:
        """The probability (T,) that a regime ends with each row. Only for the result of `of`."""
        problem, graph = self.problem, self.graph
        end = graph.positions.size - 1
        backward = sufficient_sweep(problem, mirrored(make_graph(problem, None)), _MARGIN, True)[1]
        log_total = np.logaddexp.reduce(allowed_totals(problem, self.forward, end)[1])
        prior = (
            problem.log_ml(0.0, np.arange(2 * (problem.n_rows // graph.min_size) + 1)) - log_total
        )
        prior[: problem.limits.fewest] = prior[problem.limits.most + 1 :] = -np.inf
        probability = np.zeros(problem.n_rows)
        for node in range(1, end):
            before, left = entries(self.forward, node)
            after, right = entries(backward, end - node)
            paths = left[:, None] + right + prior[before[:, None] + after - 1]
            probability[graph.positions[node] - 1] = np.exp(paths).sum()
        return probability.clip(max=1.0)

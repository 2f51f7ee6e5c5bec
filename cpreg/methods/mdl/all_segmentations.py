"""The posterior over all segmentations: exp of criterion (9), summed by dynamic programming."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.errors import ConvergenceWarning, warn
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.partition.draws import sample_starts
from cpreg.core.partition.programme import Graph, mirrored
from cpreg.core.partition.table import Table, through_nodes
from cpreg.inference.mixture import normalised, tally
from cpreg.methods.mdl.bounded_sums import backward_sums, bounded_sums, dates_to_sum
from cpreg.methods.searches.bounded import is_long
from cpreg.methods.searches.date_relevance import Runs
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import (
    allowed_totals,
    free_graph,
    make_graph,
    sufficient_sweep,
)

# The forward and the backward log sums are equal in theory. If rounding parts them by more than
# this, or 1% of the probability, the probabilities of dates are estimated from draws.
_DISAGREEING = 0.01
_DRAWN = 10_000  # those draws, which give standard errors of 0.005 at most
MARGIN = 28.0  # paths with less than exp(-28) = 7e-13 of the probability are pruned


@dataclass(frozen=True)
class AllSegmentations:
    """Sums over every segmentation within the problem's limits."""

    problem: Problem
    graph: Graph
    scoring: Scoring
    forward: Table
    n_breaks_probability: Floats
    backward: Callable[[], Table] | None = None  # the sums from the last row back
    runs: Runs | None = None  # where each node stands for several dates

    @classmethod
    def of(cls, problem: Problem, breaks: Breaks, both: bool = False) -> "AllSegmentations":
        """The sums of a problem whose best `breaks` are known.

        With `both`, bounded sums are taken from the last row back at the same time.
        """
        total, runs = problem.model.score.total(breaks), None
        tables = bounded_sums(problem, total, both) if is_long(problem) else None
        if tables:
            nodes, size = np.arange(problem.n_rows + 1), problem.limits.min_size
            graph = free_graph(problem.rows, np.ones(problem.n_rows), nodes, nodes, size)
            forward, backward = tables[0], partial(_backward, problem, total, tables[1:])
        else:
            chosen = dates_to_sum(problem, total) if is_long(problem) else None
            dates, runs = (chosen.dates, chosen) if isinstance(chosen, Runs) else (chosen, None)
            graph = make_graph(problem, dates)
            if runs is not None:
                graph = graph._replace(bonus=runs.log_weights[runs.run[graph.positions]])
            backward = partial(_mirrored_sweep, problem, graph)
            graph, forward = sufficient_sweep(problem, graph, MARGIN, True)
        counts, log_ml = allowed_totals(problem, forward, graph.positions.size - 1)
        chances = tally(counts - 1, normalised(log_ml))
        return cls(problem, graph, problem.scoring, forward, chances, backward, runs)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each draw's number of segments, and the starts of all draws' segments in turn."""
        counts = 1 + rng.choice(self.n_breaks_probability.size, n, p=self.n_breaks_probability)
        return counts, sample_starts(self.graph, self.scoring, self.forward, counts, rng)

    def _drawn_probability(self) -> Floats:
        warn(
            "Within short regimes the terms are collinear to the last digits, as high powers of "
            "time are. The probabilities of dates are rough, and come from draws.",
            ConvergenceWarning,
        )
        starts = self.sample(_DRAWN, np.random.default_rng(self.problem.settings.seed))[1]
        return np.bincount(starts, minlength=self.problem.n_rows + 1)[1:] / _DRAWN

    def break_probability(self) -> Floats:
        """The probability (T,) that a regime ends with each row. Only for the result of `of`."""
        assert self.backward is not None
        problem, positions = self.problem, self.graph.positions
        backward = self.backward()
        total, again = (
            np.logaddexp.reduce(allowed_totals(problem, table, positions.size - 1)[1])
            for table in (self.forward, backward)
        )
        if abs(total - again) > _DISAGREEING:
            return self._drawn_probability()
        counts = np.arange(2 * (problem.n_rows // self.graph.min_size) + 1)
        prior = problem.log_ml(0.0, counts) - total
        prior[: problem.limits.fewest] = prior[problem.limits.most + 1 :] = -np.inf
        probability = np.zeros(problem.n_rows + 1)
        through = through_nodes(self.forward, backward, prior)
        probability[positions] = through * np.exp(-self.graph.bonus)  # both sums include it
        if self.runs is not None:
            probability = self.runs.spread(probability[self.runs.dates])
        return probability[1:].clip(max=1.0)


def _mirrored_sweep(problem: Problem, graph: Graph) -> Table:
    return sufficient_sweep(problem, mirrored(graph), MARGIN, True)[1]


def _backward(problem: Problem, total: float, known: list[Table]) -> Table:
    return known[0] if known else backward_sums(problem, total)

"""What the dynamic programme gives for one value of the hyperparameters."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.adaptive.shrinkage import ridge_split_gains
from cpreg.core.adaptive.state import Hyperprior, State
from cpreg.core.likelihood.ridge import ridge_scoring
from cpreg.core.linalg.segment_factors import condense
from cpreg.core.partition.programme import NO_PRUNING, Graph, Paths, mirrored, sweep
from cpreg.core.partition.table import Table, best_path, entries
from cpreg.methods.adaptive.candidates import Candidates
from cpreg.methods.adaptive.units import Units
from cpreg.methods.searches.programme import capped, free_graph
from cpreg.methods.settings import Limits

# Up to so many dates no start is pruned or merged: in sums that are reported, and in the sampler's.
_ALL_PAIRS, _ALL_PAIRS_IN_DRAWS = 600, 150
_SLACK = 20.0  # in longer series, a start that falls this far behind is pruned
_ROUGH = 8  # in rough sums, old starts are merged if their ages differ by under one part in so many


def column_spreads(prior: Hyperprior, choices: Ints, k: int) -> Floats:
    """The spread (..., K) of each column of the rows, from choices (..., G + 2)."""
    spreads = np.zeros((*choices.shape[:-1], k))
    spreads[..., : prior.edges[-1]] = prior.spreads[choices[..., :-2]].repeat(
        np.diff(prior.edges), axis=-1
    )
    return spreads


def counts_bind(limits: Limits, n_rows: int) -> bool:
    """Whether the limits rule out some number of breaks that the shortest regime would allow."""
    return limits.fewest > 1 or limits.most < n_rows // limits.min_size - 1


def slack_for(n_dates: int, counted: bool, drawing: bool = False) -> float:
    """How far behind a start may fall. Under a limit on the count, any start may be needed."""
    few = n_dates <= (_ALL_PAIRS_IN_DRAWS if drawing else _ALL_PAIRS)
    return NO_PRUNING if counted or few else _SLACK


def graph_of(
    rows: Floats, dates: Ints | None, limits: Limits, chances: Floats | None = None
) -> Graph:
    """The segmentations with a break, within the limits, whose breaks lie among the dates.

    If the dates were drawn with these `chances`, their priors are divided by them.
    """
    n_rows, size = len(rows), limits.min_size
    inner = np.arange(size, n_rows - size + 1) if dates is None else dates
    positions = np.concatenate([[0], inner, [n_rows]]).astype(np.int64)
    short = (rows, np.ones(n_rows), positions) if dates is None else condense(rows, positions)
    graph = capped(free_graph(*short, positions, size), limits.most)
    graph.fewest[-1] = max(limits.fewest, 1) + 1
    if chances is not None:
        graph.bonus[1:-1] = -np.log(chances[inner])
    return graph


class Sums:
    """The segmentations that have a break, given the hyperparameters.

    `report` is called now and then during each pass over the rows. A break is charged its log prior
    odds, or `least_penalty` if that is more.
    """

    def __init__(
        self,
        units: Units,
        prior: Hyperprior,
        state: State,
        limits: Limits,
        report: Callable[[int], None] = lambda _: None,
        least_penalty: float = -math.inf,
    ) -> None:
        self._units, self._prior, self._limits, self._report = units, prior, limits, report
        self.state, (mean, scale) = state, (state.values[:-1], float(state.values[-1]))
        x, y = units.rows[:, :-1], units.rows[:, -1]
        spreads = column_spreads(prior, state.choices, mean.size)
        self._rows = np.column_stack([(x * spreads)[:, spreads > 0], (y - x @ mean) / scale**0.5])
        df, rate = state.choices[-2], float(prior.rates[state.choices[-1]])
        self.penalty = penalty = max(math.log((1 - rate) / rate), least_penalty)
        self._by_length = prior.by_length[df]
        self._scoring = ridge_scoring(prior.floor / scale, penalty, float(prior.dfs[df]))
        # What turns a sum of scores into a log probability of the rows and the segmentation.
        n = units.n_rows
        self._constant = penalty + (n - 1) * math.log1p(-rate) - n * math.log(scale) / 2
        self._counted = counts_bind(limits, n)

    @cached_property
    def _all_dates(self) -> Graph:
        return graph_of(self._rows, None, self._limits)

    def _graph(self, among: Candidates | None) -> Graph:
        return (
            self._all_dates
            if among is None
            else graph_of(self._rows, among.dates, self._limits, among.chances)
        )

    def _sweep(
        self, graph: Graph, summed: bool, rough: bool = False, uniforms: Floats | None = None
    ) -> Table:
        slack = slack_for(graph.positions.size, self._counted)
        paths = Paths(self._counted, _ROUGH * (rough and slack != NO_PRUNING))
        paths = paths if uniforms is None else paths._replace(uniforms=uniforms)
        return sweep(graph, self._scoring, slack, summed, self._report, None, paths)

    def _traced(self, graph: Graph, table: Table) -> Breaks:
        end = graph.positions.size - 1
        counts, scores = entries(table, end)
        return tuple(graph.positions[best_path(table, end, counts[scores.argmax()])].tolist())

    def _log_total(self, graph: Graph, table: Table) -> float:
        scores = entries(table, graph.positions.size - 1)[1]
        return float(np.logaddexp.reduce(scores)) + self._constant

    def best(self, dates: Ints | None = None) -> Breaks:
        """The most probable segmentation among the dates, or among all."""
        graph = graph_of(self._rows, dates, self._limits)
        return self._traced(graph, self._sweep(graph, False))

    def log_total(self, among: Candidates | None = None) -> float:
        """The log probability of the rows and of a break, without the normal's constant."""
        graph = self._graph(among)
        return self._log_total(graph, self._sweep(graph, True))

    def drawn(self, rng: np.random.Generator) -> tuple[Breaks, float]:
        """Roughly, a draw of the breaks and `log_total`. The number of breaks must be free."""
        graph = self._all_dates
        table = self._sweep(graph, True, True, rng.random(graph.positions.size))
        return self._traced(graph, table), self._log_total(graph, table)

    def break_probability(self, among: Candidates | None = None, rough: bool = False) -> Floats:
        """The probability (T + 1,) of a break at each position. Their number must be free."""
        graph, probability = self._graph(among), np.zeros(self._units.n_rows + 1)
        before, after = (self._sweep(own, True, rough).tops for own in (graph, mirrored(graph)))
        through = before + after[::-1] - graph.bonus - (before[-1] + after[-1]) / 2
        probability[graph.positions[1:-1]] = np.exp(through[1:-1].clip(max=0.0))
        return probability if among is None else among.spread(probability)

    def gains(self, starts: Ints, stops: Ints) -> list[Floats]:
        """The log odds of a break at each of start + 1, ..., stop - 1 against none in a segment."""
        found = ridge_split_gains(self._rows, starts, stops, self._scoring, self._by_length)
        for own in found if (barred := self._limits.min_size - 1) else []:
            own[:barred] = own[-barred:] = -np.inf
        return found

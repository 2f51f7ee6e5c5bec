"""Runs of the Gibbs sampler, and the draws that they leave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.core.adaptive.gibbs import iterate
from cpreg.core.adaptive.state import Hyperprior, NoBreak, Record, State
from cpreg.core.partition.programme import Graph, Paths
from cpreg.methods.adaptive.candidates import Candidates
from cpreg.methods.adaptive.sums import counts_bind, graph_of, slack_for
from cpreg.methods.adaptive.units import Units
from cpreg.methods.settings import Limits

BLOCK = 20  # iterations among one set of candidate dates
_NO_TARGET = State(np.zeros(0, np.int64), np.zeros(0))


class Sampled(NamedTuple):
    """Draws of the hyperparameters and the breaks. `Record` explains the arrays."""

    choices: Ints
    values: Floats
    moving: Floats
    no_break: Floats
    counts: Ints
    breaks: Ints
    ordinates: Floats

    @classmethod
    def joined(cls, parts: list["Sampled"]) -> "Sampled":
        """The draws of all parts, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def state(self, i: int) -> State:
        """The hyperparameters of one draw."""
        return State(self.choices[i].copy(), self.values[i].copy())

    def taken(self, which: Ints | Flags) -> "Sampled":
        """Some of the draws."""
        counts, firsts = self.counts[which], (self.counts.cumsum() - self.counts)[which]
        places = np.arange(counts.sum()) + (firsts - counts.cumsum() + counts).repeat(counts)
        by_draw = {name: own[which] for name, own in self._asdict().items() if name != "breaks"}
        return Sampled(**by_draw, breaks=self.breaks[places])

    def segments(self, n_rows: int) -> tuple[Ints, Ints, Ints]:
        """The draw, the start and the stop of every regime, by draw and then by time."""
        ends = self.counts.cumsum()
        starts, stops = (
            np.insert(self.breaks, ends - self.counts, 0),
            np.insert(self.breaks, ends, n_rows),
        )
        return np.arange(ends.size).repeat(self.counts + 1), starts, stops


class Chain:
    """A Markov chain on the hyperparameters and the breaks. `report` gets the iterations done."""

    def __init__(
        self,
        units: Units,
        prior: Hyperprior,
        limits: Limits,
        state: State,
        breaks: Breaks,
        rng: np.random.Generator,
        report: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._units, self._prior, self._limits, self._rng = units, prior, limits, rng
        self.state = State(state.choices.copy(), state.values.copy())
        self.breaks, self._report, self._done = np.array(breaks, np.int64), report, 0
        self.must_break = NoBreak(np.zeros((0, 0)), np.zeros(0), units.whole)

    def _run(
        self, graph: Graph, paths: Paths, n: int, none: NoBreak, target: State = _NO_TARGET
    ) -> Sampled:
        (choices, values), n_dates = self.state, graph.positions.size - 2
        states = State(np.zeros((n, choices.size), np.int64), np.zeros((n, values.size)))
        counts, breaks = np.zeros(n, np.int64), np.zeros(n * n_dates, np.int64)
        moving = np.zeros((n, choices.size - 1))
        record = Record(states, moving, np.zeros(n), counts, breaks, np.zeros(n))
        slack = slack_for(n_dates, paths.counted, drawing=True)
        iterate(graph, slack, paths, self._prior, self.state, none, target, record, self._rng)
        breaks = breaks[: counts.sum()].copy()
        self.breaks, self._done = breaks[breaks.size - counts[-1] :], self._done + n
        self._report(self._done)
        return Sampled(*states, moving, record.no_break, counts, breaks, record.ordinates)

    def at_breaks(self, n: int, target: State = _NO_TARGET) -> Sampled:
        """`n` iterations in which the breaks stay as they are."""
        graph = graph_of(self._units.rows, self.breaks, self._limits)
        # Long blocks are quicker, and short ones let Python see Ctrl-C.
        size = max(int(1e8 / (graph.rows.size * graph.rows.shape[1] ** 2)), 1)
        sizes = np.diff([*range(0, n, size), n])
        return Sampled.joined(
            [self._run(graph, Paths(), own, self.must_break, target) for own in sizes]
        )

    def free(
        self,
        n_blocks: int,
        offered: Floats,
        none: NoBreak | None = None,
        target: State = _NO_TARGET,
    ) -> Sampled:
        """Blocks of iterations that draw the breaks too. Without `none` there is at least one.

        Each block draws the breaks among candidates: the current ones, and each other position with
        the probability `offered`. Dividing each candidate's prior by that probability makes this an
        exact Gibbs step, whatever is offered.
        """
        parts, counted = [], counts_bind(self._limits, self._units.n_rows)
        for _ in range(n_blocks):
            dates = Candidates.independent(offered, self.breaks, self._rng).dates
            graph = graph_of(self._units.rows, dates, self._limits, offered)
            paths = Paths(counted, 0, np.zeros(dates.size + 2))
            parts.append(self._run(graph, paths, BLOCK, none or self.must_break, target))
        return Sampled.joined(parts)

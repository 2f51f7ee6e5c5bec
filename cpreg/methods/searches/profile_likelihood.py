"""The profile likelihood of the breaks: segmentations, each at its own best shared parameters."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import Scored, best_models

# These bound the time of a search that is not exact. Margins are in log marginal likelihood.
MOST_ROUNDS = 10  # of searching and refitting
_MOST_MOVES = 100  # to a neighbouring segmentation
FEW = 4  # breaks, beyond which one more or fewer hardly moves the shared parameters
NEAR = 8.0  # a model this far below the best may yet win, with shared parameters of its own
SAME = 0.5  # shared parameters that lower the best score by less than this count as optimal
_MOST_WORK = 400_000  # candidates squared times rows, beyond which regimes are kept short
_MOST_SPANNED = 4  # gaps between candidates that one regime may then span
_CHEAP = 2_000_000  # rows squared times columns, up to which a search costs little more than a scan

Search = Callable[[Problem], list[Scored]]  # best first, at the current shared parameters


class Fitted(NamedTuple):
    """A segmentation, the problem refitted to it, and its score there."""

    breaks: Breaks
    problem: Problem
    log_ml: float


class Profile:
    """The segmentations tried so far, each scored at its own shared parameters."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._tried: dict[Breaks, Fitted] = {}
        self._neighbours_tried: set[Breaks] = set()
        self._searched: set[Breaks] = set()
        self._not_refitted: dict[Breaks, Fitted] = {}  # scored at another's shared parameters

    def fit(self, breaks: Breaks) -> Fitted:
        """Score a segmentation."""
        if breaks not in self._tried:
            own = self.problem.refit(breaks)
            self._tried[breaks] = Fitted(breaks, own, own.score(breaks))
        return self._tried[breaks]

    def record(self, breaks: Breaks, problem: Problem) -> None:
        """Record a segmentation whose shared parameters are known."""
        self._tried[breaks] = Fitted(breaks, problem, problem.score(breaks))

    def _allowed(self, breaks: Breaks) -> bool:
        limits = self.problem.limits
        shortest = min(
            b - a for a, b in zip((0, *breaks), (*breaks, self.problem.n_rows), strict=True)
        )
        counted = limits.fewest <= len(breaks) <= limits.most
        return counted and shortest >= limits.min_size and self.problem.model.sample.allows(breaks)

    def ranking(self, margin: float = math.inf) -> list[Fitted]:
        """The best for each allowed number of breaks, best first."""
        best: dict[int, Fitted] = {}
        for fitted in sorted(
            (self._not_refitted | self._tried).values(), key=lambda fitted: -fitted.log_ml
        ):
            if len(fitted.breaks) not in best and self._allowed(fitted.breaks):
                best[len(fitted.breaks)] = fitted
        found = list(best.values())
        return [fitted for fitted in found if fitted.log_ml >= found[0].log_ml - margin]

    def best_with(self, count: int) -> float:
        """The best score so far with so many breaks."""
        return max((f.log_ml for f in self.ranking() if len(f.breaks) == count), default=-math.inf)

    def alternate(self, search: Search, start: Problem) -> list[Breaks]:
        """Search and refit until the best breaks stop changing; return the last search's breaks."""
        found: list[Breaks] = []
        for _ in range(MOST_ROUNDS):
            found = [model.breaks for model in search(start)]
            if not found or self.fit(found[0]).problem is start:
                break
            start = self.fit(found[0]).problem
        return found

    def try_neighbours(self, width: int) -> None:
        """Try the neighbours of the `width` best counts, until none is better."""
        for _ in range(_MOST_MOVES):
            best_few = [
                f for f in self.ranking(NEAR)[:width] if f.breaks not in self._neighbours_tried
            ]
            if not best_few:
                return
            breaks, own, log_ml = self.fit(best_few[0].breaks)
            self._neighbours_tried.add(breaks)
            neighbours = own.model.dates.neighbours(breaks, own.limits.min_size)
            if len(breaks) > FEW:  # several of the changes may pay at once
                pool = np.array([p for other in [breaks, *neighbours] for p in other], np.int64)
                self.record_search(best_models(own, pool, NEAR, longest_span(own, pool)), own)
                self.try_all(neighbours[: own.model.score.fast])
                if self.ranking()[0].log_ml < log_ml + SAME:
                    return
                continue
            self.try_all(neighbours)
            if 1 < len(breaks) <= 3 and breaks == self.ranking()[0].breaks and is_cheap(own):
                for i in range(len(breaks)):  # a break may belong beyond its neighbour
                    fewer = self.fit(breaks[:i] + breaks[i + 1 :])
                    others = fewer.problem.model.dates.neighbours(fewer.breaks, own.limits.min_size)
                    self.try_all(other for other in others if len(other) == len(breaks))

    def record_search(self, models: list[Scored], problem: Problem) -> None:
        """Record what a search found.

        Runners-up with many breaks are not refitted, and keep the search's shared parameters.
        """
        for rank, (breaks, log_ml) in enumerate(models):
            if rank == 0 or len(breaks) <= FEW or not problem.model.dates.sums_dates:
                self.fit(breaks)
            else:
                self._not_refitted[breaks] = Fitted(breaks, problem, log_ml)
        while (best := self.ranking()[:1]) and best[0].breaks not in self._tried:
            self.fit(best[0].breaks)

    def try_all(self, segmentations: Iterable[Breaks]) -> None:
        """Score those that the limits allow."""
        for breaks in filter(self._allowed, segmentations):
            self.fit(breaks)

    def _near_searched(self, best: Fitted) -> bool:
        """Whether a search has run at about these shared parameters."""
        if best.breaks in self._searched or is_cheap(self.problem):
            return best.breaks in self._searched
        return any(
            self.fit(b).problem.score(best.breaks) > best.log_ml - SAME for b in self._searched
        )

    def forget_searches(self) -> None:
        """Forget where searches have run, so that `search_from` repeats them with another."""
        self._searched.clear()

    def search_from(self, search: Search, seeds: list[Breaks], width: int) -> None:
        """Search at each seed's shared parameters, then at the best fit's, and try neighbours."""
        for turn in range(len(seeds) + MOST_ROUNDS):
            ranking = self.ranking()
            if turn >= len(seeds) and (not ranking or self._near_searched(ranking[0])):
                return
            breaks = seeds[turn] if turn < len(seeds) else ranking[0].breaks
            if not self._near_searched(self.fit(breaks)):
                self._searched.add(breaks)
                own = self.fit(breaks).problem
                self.record_search(search(own), own)
            if turn >= len(seeds) - 1:
                self.try_neighbours(width)


def longest_span(problem: Problem, pool: Ints) -> int | None:
    """The most gaps between candidates that a regime may span; None if all pairs are affordable."""
    slow = not problem.model.score.fast and problem.model.dates.sums_dates
    work = pool.size**2 * problem.n_rows * problem.model.dates.row_cost
    return _MOST_SPANNED if slow and work > _MOST_WORK else None


def is_cheap(problem: Problem) -> bool:
    """Whether trying every date costs about as little as scanning for some."""
    return problem.n_rows**2 * (problem.k + 1) <= _CHEAP

"""The search for knots, which keeps the best solution for each number of knots.

Each solution gives starts with one knot fewer, one more, and two more that make a steep step. One
knot's best place is found exactly, and so are those of several among few rows.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.knots.exhaustive_search import exhaust
from cpreg.core.knots.knot_gains import new_scan, scan_segment
from cpreg.core.knots.local_search import polish
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.design.fixed import Fixed
from cpreg.methods.joined.model import Errors, JoinedLines, Solution
from cpreg.methods.joined.persistence import ranked
from cpreg.methods.models.sample import Sample
from cpreg.methods.models.table import MODELS
from cpreg.methods.options import MdlOptions
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import best_models
from cpreg.methods.settings import Limits, Settings

# How far below the best, in log_ml, a number of knots may score and still be searched from, or be
# restarted at random. Their posterior odds against the best are then 5e-5 and 0.02.
WORTH_LISTING, _WORTH_RESTARTS = 10.0, 4.0
_STARTS = 3  # starts tried for each kind of move
_NEAR = 2  # knots re-optimised on either side of a changed one
_FEW = 7  # up to this many knots, all are re-optimised together
_ROUGH, _FINE = 1e-2, 1e-7  # gains in log likelihood that end a local optimisation
_RESTART_WORK = 300_000  # rows times knots
_RESTARTS_A_KNOT = 40
_EXHAUSTIVE_WORK = 500_000  # rows times ways to cut them

Start = tuple[Floats, Ints, int | None]  # knots, their cuts, and the one that changed


def leading(solutions: Iterable[Solution], limits: Limits, margin: float) -> list[Solution]:
    """The solutions within the limits and within `margin` of the best of them, best first."""
    kept = [own for own in ranked(solutions) if limits.fewest <= own.knots.size <= limits.most]
    return [own for own in kept if own.log_ml > kept[0].log_ml - margin]


class KnotSearch:
    """The search over numbers of knots. `best` has the best solution so far for each number."""

    def __init__(self, model: JoinedLines, limits: Limits) -> None:
        self.model, self.limits = model, limits
        self.best = {0: model.straight}
        self._expanded: set[int] = set()
        self._restarted: set[int] = set()
        self.exhausted = {0, 1}  # the numbers of knots for which every place was tried
        self._rng = np.random.default_rng(0)  # the estimate is not to depend on the user's seed

    def _spaced(self, cuts: Ints) -> Ints | None:
        """Allowed cuts near these, moved as little as `min_size` lets them; None without room."""
        allowed, size = self.model.cuts, self.limits.min_size
        cuts, least, most = np.sort(cuts), size, self.model.n_rows - size
        for j in range(cuts.size):
            cuts[j] = allowed[min(allowed.searchsorted(max(cuts[j], least)), allowed.size - 1)]
            least = cuts[j] + size
        for j in range(cuts.size - 1, -1, -1):
            if (at := allowed.searchsorted(min(cuts[j], most), "right") - 1) < 0:
                return None
            cuts[j], most = allowed[at], allowed[at] - size
        return cuts if most >= 0 else None

    def _from_cuts(
        self, cuts: Ints, changed: int | None = None, old: Solution | None = None
    ) -> Iterator[Start]:
        """A start with each knot in the middle of its gap, unless `old` has a knot there."""
        if (spaced := self._spaced(cuts)) is not None:
            knots = (self.model.x[spaced - 1] + self.model.x[spaced]) / 2
            if old is not None:
                _, here, there = np.intersect1d(spaced, old.cuts, return_indices=True)
                knots[here] = old.knots[there]
            yield knots, spaced, changed

    def _optimised(self, start: Start, errors: Errors, gain: float) -> Solution:
        """The solution reached by optimising a start's knots locally, under these errors."""
        knots, cuts, changed = start[0].copy(), start[1].copy(), start[2]
        if not (m := knots.size):
            return self.best[0]
        centres = [changed] if changed is not None else range(_NEAR - 1, m + 1, _NEAR + 1)
        windows = [(max(c - _NEAR, 0), min(c + _NEAR + 1, m)) for c in centres]
        tolerance = 2 * gain / self.model.n_rows
        for window in [(0, m)] if m <= _FEW else windows:
            squares = polish(errors.rows, knots, cuts, window, self.limits.min_size, tolerance)
        return self.model.scored(knots, cuts, errors, squares)

    def _keep_best(self, starts: Iterable[Start], errors: Errors) -> None:
        """Keep the best of some starts with one number of knots, if it is the best so far."""
        tried = [(self._optimised(start, errors, _ROUGH), start[2]) for start in starts]
        if not tried:
            return
        found, changed = min(tried, key=lambda pair: pair[0].squares)
        if self.model.autoregressive:
            errors = self.model.at(found.knots, found.cuts).errors
        found = self._optimised((found.knots, found.cuts, changed), errors, _FINE)
        found = self.model.at(found.knots, found.cuts)
        old = self.best.get(m := found.knots.size)
        if old is None or (found.bic, -found.squares) > (old.bic, -old.squares):
            self.best[m] = found
            if old is None or found.bic > old.bic + _ROUGH:
                self._expanded.discard(m)

    def _expand(self, own: Solution) -> None:
        """Try this solution with one knot fewer, one more, and two more that make a step."""
        model, size, m = self.model, self.limits.min_size, own.knots.size
        losses = [model.fit(own.knots, own.cuts, own.errors, skipped=j)[1] for j in range(m)]
        weakest = np.argsort(losses)[: _STARTS if m <= self.limits.most + 2 else 1].tolist()
        self._keep_best(
            ((np.delete(own.knots, j), np.delete(own.cuts, j), j) for j in weakest), own.errors
        )
        if m > self.limits.most:
            return
        lines = model.fit(own.knots, own.cuts, own.errors)[0]
        room = new_scan(own.errors.rows, lines)
        scans = [(*scan_segment(own.errors.rows, lines, room, j, size), j) for j in range(m + 1)]
        bends = sorted((s for s in scans if s[2]), reverse=True)[:_STARTS]
        starts = [
            (np.insert(own.knots, j, at), np.insert(own.cuts, j, cut), j)
            for _, at, cut, _, _, j in bends
        ]
        self._keep_best(starts, own.errors)
        jumps = sorted((s[3:] for s in scans if s[4]), reverse=True)[:_STARTS]
        pairs = [(np.append(own.cuts, [cut - size // 2] * 2), j) for _, cut, j in jumps]
        self._keep_best((s for cuts, j in pairs for s in self._from_cuts(cuts, j, own)), own.errors)

    def _all_cuts(self, m: int) -> Ints | None:
        """All placements (N, m) of m cuts, or None if there are too many to try."""
        allowed, size, n = self.model.cuts, self.limits.min_size, self.model.n_rows
        tuples = np.zeros((1, 1), np.int64)
        for left in range(m, 0, -1):
            first = allowed.searchsorted(tuples[:, -1] + size)
            counts = (allowed.searchsorted(n - left * size, "right") - first).clip(min=0)
            if int(counts.sum()) * n * 2 ** max(m - 3, 0) > _EXHAUSTIVE_WORK:
                return None
            places = np.arange(counts.sum()) + (first - counts.cumsum() + counts).repeat(counts)
            tuples = np.column_stack([tuples.repeat(counts, axis=0), allowed[places]])
        return np.ascontiguousarray(tuples[:, 1:])

    def _restart(self, own: Solution) -> None:
        """Restart from all placements if they are few, or else with some knots moved at random."""
        m, allowed, starts = own.knots.size, self.model.cuts, list[Start]()
        if m > 1 and (tuples := self._all_cuts(m)) is not None:
            self.exhausted.add(m)
            if better := exhaust(own.errors.rows, tuples, own.squares * (1 - 1e-10)):
                self._keep_best([(*better, None)], own.errors)
            return
        count = min(_RESTARTS_A_KNOT * m, max(_RESTART_WORK // (self.model.n_rows * max(m, 1)), 2))
        for i in range(count if 1 < m <= 3 * _FEW else 0):
            cuts, moved = own.cuts.copy(), self._rng.permutation(m)[: (m, 1, m, 2)[i % 4]]
            cuts[moved] = self._rng.choice(allowed, moved.size)
            if i % 3 == 0 and moved.size > 1:  # two adjacent knots make a step
                cuts[moved[1]] = cuts[moved[0]]
            for knots, spaced, _ in self._from_cuts(cuts, None, own):
                # A steep step has its knots on rows.
                on_rows = self.model.x[spaced - self._rng.integers(2, size=m)]
                rising = (np.diff([self.model.x[0], *on_rows, self.model.x[-1]]) > 0).all()
                starts.append((on_rows if rising and i % 5 < 2 else knots, spaced, None))
        self._keep_best([(own.knots, own.cuts, None), *starts], own.errors)

    def proposed(self) -> Ints:
        """Starting cuts: the breaks of lines that need not join, by exact dynamic programming."""
        model, n = self.model, self.model.n_rows
        design, straight = model.design, self.best[0]
        lines = model.fit(straight.knots, straight.cuts, model.independent)[0]
        rest = design.with_columns([0, model.knot_column], lines.residuals)
        sample, size = Sample(rest, Fixed(), True), max(self.limits.min_size, 4)
        variance = sample.scoring.pooled
        sample.cuts, sample.scoring = None, Scoring(variance, 0.5, math.log(n), variance)
        limits = Limits(size, 0, max(n // size - 1, 0))
        problem = Problem(MODELS["normal"](sample, MdlOptions()), Settings(), limits)
        found = best_models(problem, None) if n >= 2 * size else []
        return np.array(found[0].breaks if found else (), np.int64)

    def _promising(self) -> list[int]:
        """The numbers of knots whose solutions may lead to a better one within the limits."""
        limits, merits = self.limits, {s.knots.size: s.log_ml for s in ranked(self.best.values())}
        allowed = [merit for m, merit in merits.items() if limits.fewest <= m <= limits.most]

        def promises(m: int) -> bool:
            if limits.fewest - 2 <= m <= limits.fewest + 2 or not allowed:
                return True
            if m > limits.most + 2:
                return m - 1 not in merits
            descending = m - 1 not in merits and merits[m] > merits.get(m + 1, -math.inf)
            return descending or merits[m] > allowed[0] - WORTH_LISTING

        return [m for m in self.best if m not in self._expanded and promises(m)]

    def start(self, cuts: Ints | None) -> None:
        """Start from these cuts, and from the fewest allowed at even distances."""
        errors, fewest, n = self.model.independent, self.limits.fewest, self.model.n_rows
        if cuts is not None:
            self._keep_best(self._from_cuts(cuts), errors)
        self._keep_best(self._from_cuts(np.arange(1, fewest + 1) * n // (fewest + 1)), errors)

    def adopt(self, solutions: list[Solution]) -> None:
        """Start also from the knots of those solutions that have another model of the errors."""
        for other in solutions:
            if other.knots.size and bool(other.errors.partials.size) != self.model.autoregressive:
                self._keep_best([(other.knots, other.cuts, None)], self.model.independent)

    def run(self, rivals: Sequence[Solution] = ()) -> None:
        """Search from the solutions so far. None is restarted if `rivals` are far better."""
        while self.limits.most:
            if pending := self._promising():
                self._expanded.add(m := max(pending, key=lambda m: self.best[m].bic))
                self._expand(self.best[m])
                continue
            close = leading([*self.best.values(), *rivals], self.limits, _WORTH_RESTARTS)
            own = [s for s in close if any(s.errors is o.errors for o in self.best.values())]
            if not (fresh := [s for s in own if s.knots.size not in self._restarted]):
                break
            self._restarted.add(fresh[0].knots.size)
            self._restart(fresh[0])

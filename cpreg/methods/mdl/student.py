"""Criterion (9) with a Student-t likelihood in place of the Gaussian one.

All regimes share the degrees of freedom, which are maximised over unless the user fixes them.
A segment's fit takes iterations, so the search is over candidates.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from cpreg.arrays import Breaks, Floats, Ints
from cpreg.core.givens import solve
from cpreg.core.likelihood import segment_penalty
from cpreg.core.scan import split_gains
from cpreg.core.student import student_fits
from cpreg.methods.mdl.conjugate import conjugate_regimes
from cpreg.methods.mdl.dates import log_prior, supports
from cpreg.methods.mdl.partition import PLAUSIBLE, Scored, ranked
from cpreg.methods.mdl.problem import Problem
from cpreg.methods.mdl.refine import feasible
from cpreg.posterior import bounds, normalised
from cpreg.regimes import Regimes

_DF_RANGE = (2.1, 200.0)
_FIRST_DF = 5.0
_MOST_ROUNDS = 10
_MOST_DATES = 400


class StudentProblem(Problem):
    """A problem whose segments are scored with `df` degrees of freedom."""

    criterion = "mdl_student"
    df = _FIRST_DF

    def with_df(self, df: float) -> "StudentProblem":
        """The same problem with other degrees of freedom."""
        other = copy.copy(self)
        other.df = df
        return other

    def tuned(self, breaks: Breaks) -> "StudentProblem":
        """The problem with the degrees of freedom that suit these breaks best."""
        from scipy.optimize import minimize_scalar

        if self.options.df is not None:
            return self.with_df(self.options.df)
        best = minimize_scalar(
            lambda inverse: -self.with_df(1 / inverse).score(breaks),
            bounds=(1 / _DF_RANGE[1], 1 / _DF_RANGE[0]),
            options={"xatol": 1e-4},
        )
        return self.with_df(1 / best.x)

    def _fits(self, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
        cost = np.cumsum(stops - starts) // 1_000_000  # in batches, so that Ctrl-C is heard
        batches = np.split(np.arange(starts.size), np.flatnonzero(np.diff(cost)) + 1)
        fits = [
            student_fits(self.rows, starts[b], stops[b], self.df, self.scoring) for b in batches
        ]
        return np.concatenate([fit[0] for fit in fits]), np.concatenate([fit[1] for fit in fits])

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        return self._fits(starts, stops)[0] - segment_penalty(stops - starts, self.scoring)

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        """(A23) on the weighted rows, widened to match the Student-t's Fisher information."""
        factors = self._fits(starts, stops)[1]
        n = stops - starts
        plain = conjugate_regimes(
            self.scaled, self.scoring, factors, n, n_breaks, factors[:, -1, -1] / n
        )
        root = plain.root * math.sqrt((self.df + 3) / (self.df + 1))
        return replace(plain, root=root, df=plain.df * self.df / (self.df + 3))

    def _parameters(self, breaks: Breaks) -> tuple[Floats, Floats]:
        starts, stops = bounds(breaks, self.n_rows)
        factors = self._fits(starts, stops)[1]
        return solve(factors)[0], factors[:, -1, -1] / (stops - starts)

    def _ratios(self, start: int, stop: int, beta: Floats, scale2: float) -> Floats:
        """1 + z^2 / df for the standardised residuals z of some rows."""
        residuals = self.rows[start:stop, -1] - self.rows[start:stop, :-1] @ beta
        return 1 + residuals**2 / (self.df * scale2)

    def date_profiles(self, breaks: Breaks) -> list[Floats]:
        """For each break, the log likelihood of each date between its neighbours, not refitted."""
        (beta, scale2), edges = self._parameters(breaks), [0, *breaks, self.n_rows]
        profiles = []
        for i in range(len(breaks)):
            old, new = (
                (self.df + 1) * np.log(self._ratios(edges[i], edges[i + 2], beta[j], scale2[j]))
                + math.log(scale2[j])
                for j in (i, i + 1)
            )
            profiles.append(np.concatenate([[0.0], np.cumsum(new - old) / 2]))
        return profiles

    def moves(self, breaks: Breaks, threshold: float) -> list[int]:
        """Each break's best date, and each segment's best split with outliers damped."""
        size, edges = self.limits.min_size, [0, *breaks, self.n_rows]
        found = [
            edges[i] + size + int(profile[size:-size].argmax())
            for i, profile in enumerate(self.date_profiles(breaks))
        ]
        for start, stop, beta, scale2 in zip(
            edges, edges[1:], *self._parameters(breaks), strict=False
        ):
            damping = np.sqrt(self._ratios(start, stop, beta, scale2))
            gains = split_gains(
                self.rows[start:stop] / damping[:, None], 0, stop - start, size, self.scoring
            )
            if gains.max() > threshold and stop - start >= 2 * size:
                found.append(start + int(gains.argmax()))
        return found


def student_models(problem: StudentProblem, candidates: Ints, margin: float) -> list[Scored]:
    """As `best_models`, at the problem's degrees of freedom and with the same pruning."""
    limits, size = problem.limits, problem.limits.min_size
    inner = candidates[(candidates >= size) & (candidates <= problem.n_rows - size)]
    nodes = np.concatenate([[0], np.unique(inner), [problem.n_rows]]).astype(np.int64)
    unlimited = limits.fewest == 0 and limits.most >= nodes.size - 2
    slack = margin + math.log(problem.n_rows / size) if unlimited else np.inf
    best = np.full((nodes.size, min(limits.most + 2, nodes.size)), -np.inf)
    parents, expiry = np.zeros(best.shape, np.int64), np.full(nodes.size, np.inf)
    best[0, 0] = 0.0
    for j in range(1, nodes.size):
        open_ = np.flatnonzero((nodes <= nodes[j] - size) & (expiry >= nodes[j]))
        scores = problem.scores(nodes[open_], np.full(open_.size, nodes[j]))
        totals = best[open_, :-1] + scores[:, None]
        best[j, 1:], parents[j, 1:] = totals.max(axis=0), open_[totals.argmax(axis=0)]
        lengths, full = nodes[j] - nodes[open_], max(size, problem.scoring.short_below)
        fits = totals.max(axis=1) + segment_penalty(lengths, problem.scoring)
        behind = open_[(fits < best[j].max() - slack) & (lengths >= full)]
        expiry[behind] = np.minimum(expiry[behind], nodes[j] + full - 1)
    log_ml = problem.log_ml(best[-1, 1:], np.arange(best.shape[1] - 1))
    log_ml[: limits.fewest] = -np.inf
    models = []
    for m in ranked(log_ml, margin):
        path = [nodes.size - 1]
        for count in range(m + 1, 1, -1):
            path.append(parents[path[-1], count])
        models.append(Scored(tuple(nodes[path[:0:-1]].tolist()), log_ml[m]))
    return models


def student_search(problem: StudentProblem, seeds: Ints, threshold: float | None) -> list[Breaks]:
    """The plausible subsets of `seeds`, and unless `threshold` is None, of what refinement adds."""
    pool = seeds if threshold is None else feasible(problem, seeds)
    problem = problem.with_df(problem.options.df or _FIRST_DF)
    previous = None
    for _ in range(_MOST_ROUNDS):
        models = student_models(problem, pool, PLAUSIBLE)
        if not models or models[0].breaks == previous:
            break
        previous = models[0].breaks
        problem = problem.tuned(previous)
        if threshold is not None:
            # The runners-up are refined too: a weak break may pay only once it is well placed.
            moves = [p for model in models[:3] for p in problem.moves(model.breaks, threshold)]
            kept = [p for model in models for p in model.breaks]
            pool = np.unique(np.array(kept + moves, np.int64))
    return [model.breaks for model in models]


def student_dates(problem: StudentProblem, breaks: Breaks) -> list[tuple[Ints, Floats]]:
    """(19) for each break with its neighbours in place, both regimes refitted at each date."""
    edges, size = [0, *breaks, problem.n_rows], problem.limits.min_size
    marginals = []
    pairs = zip(supports(problem, breaks), problem.date_profiles(breaks), strict=True)
    for i, (support, profile) in enumerate(pairs):
        # Keep clear of the midpoints, so that dates drawn independently leave min_size rows.
        low = breaks[i] - (breaks[i] - edges[i] - size) // (2 if i else 1)
        high = breaks[i] + (edges[i + 2] - breaks[i] - size) // (1 if i == len(breaks) - 1 else 2)
        dates = support[(support >= low) & (support <= high)]
        rough = profile[dates - edges[i]]
        dates = dates[np.sort(ranked(rough, PLAUSIBLE + 10)[:_MOST_DATES])]
        scores = problem.scores(np.full(dates.size, edges[i]), dates)
        scores += problem.scores(dates, np.full(dates.size, edges[i + 2]))
        marginals.append((dates, normalised(scores + log_prior(problem, breaks, i, dates))))
    return marginals

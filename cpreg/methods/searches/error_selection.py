"""`errors="auto"`: the error model, and whether the variance breaks, chosen with the breaks.

Every model is scored by one criterion. The paper's is searched first. Each other one is then fitted
without breaks and at the best breaks so far, and gets a search if it comes near the best.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Breaks
from cpreg.methods.models.base import Order
from cpreg.methods.models.sample import Sample
from cpreg.methods.searches.outer_loop import Candidates, profile_candidates, profile_fast
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.profile_likelihood import Fitted, Profile
from cpreg.methods.searches.programme import PLAUSIBLE

_HOPEFUL = 10.0  # a model gets its own search if it screens within this of the best
_HOPEFUL_FAST = 40.0  # that margin for fast models, whose dates also seed the other searches
# A short series cannot show its error model, least of all GARCH, so its breaks need more evidence:
# `_DOUBT` up to half of `_ENOUGH_ROWS`. That keeps false breaks in 100 rows of GARCH noise near 5%.
_DOUBT, _ENOUGH_ROWS = 2.5, 200
_SHORT = 800  # rows
_FEWEST_ROWS = {
    "ar": 12,
    "ar+student": 25,
    "ar+garch": 60,
    "ar+garch+student": 60,
}  # rows needed beyond the number of terms

FastSearch = Callable[[Problem], Profile]


def _samples(problem: Problem) -> list[Sample]:
    """The samples with a breaking and with a constant variance, if `fixed` leaves that open."""
    sample = problem.model.sample
    if sample.common or not sample.k or problem.limits.most == 0:
        return [sample]
    return [sample, Sample(sample.design, replace(sample.fixed, variance=True), sample.short_rule)]


def _order(fitted: Fitted) -> Order:
    return fitted.problem.model.shared.order


class Contest:
    """The best segmentations of each model tried."""

    def __init__(self, problem: Problem, fast: FastSearch | None, threshold: float | None) -> None:
        """Without a `fast` search, the problem's breaks are given."""
        self._problem, self._fast, self._threshold = problem, fast, threshold
        self._samples, self._found = _samples(problem), list[Fitted]()
        self._spread = problem.refit(()).rss(())
        self._priors: dict[tuple[Problem, Breaks], float] = {}

    @classmethod
    def searching(
        cls, problem: Problem, candidates: Candidates, threshold: float | None
    ) -> "Contest":
        """A contest that searches for breaks. Each fast model's best fit seeds the next search."""
        seeds: list[Breaks] = [()]

        def fast(own: Problem) -> Profile:
            refines = threshold is not None
            profile = profile_fast(own, candidates, refines, PLAUSIBLE / 2, width=1, seeds=seeds[:])
            if ranking := profile.ranking():
                profile.try_all([()])
                seeds[1:] = [ranking[0].breaks]
            return profile

        return cls(problem, fast, threshold)

    def log_prior(self, fitted: Fitted) -> float:
        """The log prior that is added to criterion (9) when error models compete."""
        breaks, problem, _ = fitted
        if not breaks or self._fast is None:
            return 0.0
        if (problem, breaks) not in self._priors:
            doubt = _DOUBT * min(max(math.log2(_ENOUGH_ROWS / problem.n_rows), 0.0), 1.0)
            # Criterion (9) lets a regime's level vary by about one error. It may be anywhere in the
            # data's range, and without that cost many short lines pass for any smooth curve.
            least = problem.n_rows * problem.model.sample.scoring.floor
            narrowing = self._spread / max(
                problem.rss(breaks) * problem.model.posterior.error_share, least
            )
            levels = len(breaks) * math.log(min(max(narrowing, 1.0), 1e3)) / 2
            # A breaking and a constant variance have even prior odds.
            self._priors[problem, breaks] = -math.log(len(self._samples)) - doubt - levels
        return self._priors[problem, breaks]

    def _merit(self, fitted: Fitted) -> float:
        return fitted.log_ml + self.log_prior(fitted)

    @property
    def _best(self) -> Fitted:
        return max(self._found, key=self._merit)

    def _under(self, kind: str, sample: Sample, orders: tuple[Order, ...] | None = None) -> Problem:
        problem = self._problem.with_errors(kind, sample)
        return problem.under(problem.model.among(orders))

    def _screen(self, problem: Problem, others: list[Breaks]) -> list[Fitted]:
        """Score a model at the given breaks, or else with none and at `others`; best first."""
        profile = Profile(problem)
        tried = [self._problem.settings.known or ()] if self._fast is None else [(), *others]
        fits = sorted(map(profile.fit, dict.fromkeys(tried)), key=self._merit, reverse=True)
        self._found += fits if self._fast is None else profile.ranking()
        return fits

    def _leaders(self) -> list[Breaks]:
        """The best segmentations so far, and the best with one break, often the real one."""
        ranked = sorted((f for f in self._found if f.breaks), key=self._merit, reverse=True)
        near = [f.breaks for f in ranked if self._merit(f) > self._merit(ranked[0]) - _HOPEFUL]
        near = list(dict.fromkeys(near))[: 4 if near and len(near[0]) < 8 else 1]
        return near + [f.breaks for f in ranked if len(f.breaks) == 1][:1]

    def _search(self, kind: str, fits: list[Fitted]) -> None:
        """Search a screened model, with a breaking or a constant variance if that may still win."""
        orders = None if kind == "ar" else tuple(dict.fromkeys(map(_order, fits)))
        for sample in self._samples:
            problem, anchor = self._under(kind, sample, orders), fits[0]
            if sample is not anchor.problem.model.sample:
                known = self._under(kind, sample, (_order(anchor),))
                anchor = self._screen(known, self._leaders()[:1])[0]
            margin = _HOPEFUL_FAST if problem.model.score.fast else _HOPEFUL
            if self._fast is None or self._merit(anchor) < self._merit(self._best) - margin:
                continue
            if problem.model.score.fast:
                self._found += self._fast(problem).ranking(PLAUSIBLE)
                continue
            pool = np.array([p for breaks in self._leaders() for p in breaks], np.int64)
            start = anchor.problem.under(anchor.problem.model.among(orders))
            self._found += profile_candidates(start, np.unique(pool), self._threshold).ranking(
                PLAUSIBLE
            )

    def _screen_heavy(self) -> dict[str, list[Fitted]]:
        """Screen the Student-t and GARCH models; keep those whose parameters improve the fit."""
        screened: dict[str, list[Fitted]] = {}
        spare = self._problem.n_rows - len(self._samples[0].columns)
        for kind in ("ar+student", "ar+garch+student", "ar+garch"):
            best = self._best
            if spare < _FEWEST_ROWS[kind]:
                break
            if kind == "ar+garch+student" and "ar+student" not in screened:
                continue
            if kind == "ar+garch" and best.problem.model.shared.values.get("df", math.inf) < 5:
                continue
            # In a short series volatility clusters can mimic autocorrelation, so try order 0 too.
            known = dict.fromkeys([_order(best), *[Order()] * (spare < _SHORT)])
            orders = None if kind == "ar+student" else tuple(known)
            problem = self._under(kind, best.problem.model.sample, orders)
            fits = self._screen(problem, [best.breaks])
            gain = (
                self._merit(fits[0])
                - self._merit(best)
                + fits[0].problem.model.score.charge
                - best.problem.model.score.charge
            )
            if gain > 1 or fits[0].breaks != best.breaks:
                screened[kind] = fits
        return screened

    def run(self) -> list[Fitted]:
        """Screen and search the models, and return the fits of them all."""
        for sample in self._samples:
            problem = self._under("normal", sample)
            if self._found or self._fast is None:
                anchor = self._screen(problem, self._leaders()[:1])[0]
                if (
                    self._fast is None
                    or self._merit(anchor) < self._merit(self._best) - _HOPEFUL_FAST
                ):
                    continue
            self._found += self._fast(problem).ranking(PLAUSIBLE)
            if not self._found:
                return []
        best, spare = self._best, self._problem.n_rows - len(self._samples[0].columns)
        perfect = (
            best.problem.rss(best.breaks) <= best.problem.n_rows * self._samples[0].scoring.floor
        )
        if perfect or spare < _FEWEST_ROWS["ar"]:
            return self._found
        fits = self._screen(self._under("ar", self._samples[0]), [best.breaks])
        # Weak autocorrelation moves no date, so its search can wait for the other screenings.
        if strong := any(f.problem.model.posterior.error_share > 1.1 for f in fits):
            self._search("ar", fits)
        screened = self._screen_heavy()
        if not strong and any(_order(f) != Order() for f in fits):
            screened["ar"] = fits
        for kind in sorted(screened, key=lambda kind: -self._merit(screened[kind][0])):
            if self._merit(screened[kind][0]) > self._merit(self._best) - _HOPEFUL_FAST:
                self._search(kind, screened[kind])
        return self._found

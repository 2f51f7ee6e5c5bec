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

# A model is first scored at the best breaks so far, and gets a search of its own if that score is
# within so many units of log marginal likelihood of the best. The margins only save time. That of
# the fast models is wide, since they are cheap and their dates also start the other searches.
_MARGIN, _MARGIN_IF_FAST = 10.0, 40.0
# A short series cannot show its error model, least of all GARCH, so its breaks need more evidence.
# The charge is `_SHORT_SERIES_CHARGE` up to half of `_ENOUGH_ROWS`, and falls to zero there. Both
# were set by simulation, to keep false breaks in 100 rows of GARCH noise near 5%.
_SHORT_SERIES_CHARGE, _ENOUGH_ROWS = 2.5, 200
_MOST_NARROWING = (
    1e3  # caps the charge for a break's level, which a perfect fit would make infinite
)
_SHORT = 800  # rows, below which volatility clusters can pass for autocorrelation
# The rows that a model needs beyond its terms. With fewer its parameters are not identified in
# practice; the numbers are rules of thumb.
_FEWEST_ROWS = {"ar": 12, "ar+student": 25, "ar+garch": 60, "ar+garch+student": 60}
_STRONG_AUTOCORRELATION = 1.1  # the errors' variance over the innovations'; that of an AR(1) of 0.3

FastSearch = Callable[[Problem], Profile]


def _samples(problem: Problem) -> list[Sample]:
    """The samples with a breaking and with a constant variance, if `fixed` leaves that open."""
    sample = problem.model.sample
    if sample.common or not sample.k or problem.limits.most == 0:
        return [sample]
    return [sample, Sample(sample.design, replace(sample.fixed, variance=True), sample.short_rule)]


def _short_series_charge(n_rows: int) -> float:
    return _SHORT_SERIES_CHARGE * min(max(math.log2(_ENOUGH_ROWS / n_rows), 0.0), 1.0)


def _order(fitted: Fitted) -> Order:
    return fitted.problem.model.shared.order


class ErrorSelection:
    """The choice among models of the errors. It keeps the best segmentations of each."""

    def __init__(self, problem: Problem, fast: FastSearch | None, threshold: float | None) -> None:
        """Without a `fast` search, the problem's breaks are given."""
        self._problem, self._fast, self._threshold = problem, fast, threshold
        self._samples, self._found = _samples(problem), list[Fitted]()
        self._rss_without_breaks = problem.refit(()).rss(())
        self._priors: dict[tuple[Problem, Breaks], float] = {}

    @classmethod
    def searching(
        cls, problem: Problem, candidates: Candidates, threshold: float | None
    ) -> "ErrorSelection":
        """A selection that searches for breaks, each fast model starting from the last one's."""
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
            # A breaking and a constant variance have even prior odds.
            charge = math.log(len(self._samples)) + _short_series_charge(problem.n_rows)
            self._priors[problem, breaks] = -charge - self._charge_for_levels(problem, breaks)
        return self._priors[problem, breaks]

    def _charge_for_levels(self, problem: Problem, breaks: Breaks) -> float:
        """The cost of letting each new level lie anywhere in the range of the data.

        Criterion (9) expects it within about one error of the old level. Without this charge many
        short lines would pass for any smooth curve.
        """
        least = problem.n_rows * problem.model.sample.scoring.floor
        rss = max(problem.rss(breaks) * problem.model.posterior.error_share, least)
        narrowing = min(max(self._rss_without_breaks / rss, 1.0), _MOST_NARROWING)
        return len(breaks) * math.log(narrowing) / 2

    def _log_posterior(self, fitted: Fitted) -> float:
        return fitted.log_ml + self.log_prior(fitted)

    @property
    def _best(self) -> Fitted:
        return max(self._found, key=self._log_posterior)

    def _problem_of(
        self, errors: str, sample: Sample, orders: tuple[Order, ...] | None = None
    ) -> Problem:
        problem = self._problem.with_errors(errors, sample)
        return problem.under(problem.model.among(orders))

    def _screen(self, problem: Problem, others: list[Breaks]) -> list[Fitted]:
        """Score a model at the given breaks, or else with none and at `others`; best first."""
        profile = Profile(problem)
        tried = [self._problem.settings.known or ()] if self._fast is None else [(), *others]
        fits = sorted(map(profile.fit, dict.fromkeys(tried)), key=self._log_posterior, reverse=True)
        self._found += fits if self._fast is None else profile.ranking()
        return fits

    def _best_breaks(self) -> list[Breaks]:
        """The best segmentations so far, and the best with one break, often the real one."""
        ranked = sorted((f for f in self._found if f.breaks), key=self._log_posterior, reverse=True)
        near = [
            f.breaks
            for f in ranked
            if self._log_posterior(f) > self._log_posterior(ranked[0]) - _MARGIN
        ]
        near = list(dict.fromkeys(near))[: 4 if near and len(near[0]) < 8 else 1]
        return near + [f.breaks for f in ranked if len(f.breaks) == 1][:1]

    def _search(self, errors: str, fits: list[Fitted]) -> None:
        """Search a screened model, with a breaking or a constant variance if that may still win."""
        orders = None if errors == "ar" else tuple(dict.fromkeys(map(_order, fits)))
        for sample in self._samples:
            problem, screened = self._problem_of(errors, sample, orders), fits[0]
            if sample is not screened.problem.model.sample:
                known = self._problem_of(errors, sample, (_order(screened),))
                screened = self._screen(known, self._best_breaks()[:1])[0]
            margin = _MARGIN_IF_FAST if problem.model.score.fast else _MARGIN
            if (
                self._fast is None
                or self._log_posterior(screened) < self._log_posterior(self._best) - margin
            ):
                continue
            if problem.model.score.fast:
                self._found += self._fast(problem).ranking(PLAUSIBLE)
                continue
            pool = np.array([p for breaks in self._best_breaks() for p in breaks], np.int64)
            start = screened.problem.under(screened.problem.model.among(orders))
            self._found += profile_candidates(start, np.unique(pool), self._threshold).ranking(
                PLAUSIBLE
            )

    def _screen_student_and_garch(self) -> dict[str, list[Fitted]]:
        """Screen the Student-t and GARCH models; keep those whose parameters improve the fit."""
        screened: dict[str, list[Fitted]] = {}
        spare = self._problem.n_rows - len(self._samples[0].columns)
        for errors in ("ar+student", "ar+garch+student", "ar+garch"):
            best = self._best
            if spare < _FEWEST_ROWS[errors]:
                break
            if errors == "ar+garch+student" and "ar+student" not in screened:
                continue
            if errors == "ar+garch" and best.problem.model.shared.values.get("df", math.inf) < 5:
                continue
            # In a short series volatility clusters can mimic autocorrelation, so try order 0 too.
            known = dict.fromkeys([_order(best), *[Order()] * (spare < _SHORT)])
            orders = None if errors == "ar+student" else tuple(known)
            problem = self._problem_of(errors, best.problem.model.sample, orders)
            fits = self._screen(problem, [best.breaks])
            gain = (
                self._log_posterior(fits[0])
                - self._log_posterior(best)
                + fits[0].problem.model.score.charge
                - best.problem.model.score.charge
            )
            if gain > 1 or fits[0].breaks != best.breaks:
                screened[errors] = fits
        return screened

    def run(self) -> list[Fitted]:
        """Screen and search the models, and return the fits of them all."""
        for sample in self._samples:
            problem = self._problem_of("normal", sample)
            if self._found or self._fast is None:
                start = self._screen(problem, self._best_breaks()[:1])[0]
                if (
                    self._fast is None
                    or self._log_posterior(start)
                    < self._log_posterior(self._best) - _MARGIN_IF_FAST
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
        fits = self._screen(self._problem_of("ar", self._samples[0]), [best.breaks])
        # Weak autocorrelation moves no date, so its search can wait for the other screenings.
        if strong := any(
            f.problem.model.posterior.error_share > _STRONG_AUTOCORRELATION for f in fits
        ):
            self._search("ar", fits)
        screened = self._screen_student_and_garch()
        if not strong and any(_order(f) != Order() for f in fits):
            screened["ar"] = fits
        for errors in sorted(
            screened, key=lambda errors: -self._log_posterior(screened[errors][0])
        ):
            if (
                self._log_posterior(screened[errors][0])
                > self._log_posterior(self._best) - _MARGIN_IF_FAST
            ):
                self._search(errors, screened[errors])
        return self._found

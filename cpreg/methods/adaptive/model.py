"""The adaptive model of one formula: its sampler's run, and what is computed from that."""

import math
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.adaptive.state import Hyperprior, State
from cpreg.inference.posterior import STRONG
from cpreg.methods.adaptive import best, evidence
from cpreg.methods.adaptive.candidates import Candidates
from cpreg.methods.adaptive.chain import Chain
from cpreg.methods.adaptive.hyperprior import hyperprior, prior_of_no_break
from cpreg.methods.adaptive.regimes import MOST_VALUES, JointRegimes
from cpreg.methods.adaptive.sampler import Run, chance_of_change
from cpreg.methods.adaptive.sums import Sums, counts_bind
from cpreg.methods.adaptive.units import Units
from cpreg.methods.settings import Limits, Settings

# The draws of the hyperparameters at which the sums over all dates are taken: as many as the work
# allows within these bounds. They are spread evenly, so few are as good as many random ones.
_FEWEST_SUMS, _MOST_SUMS, _WORK = 4, 48, 1e8
_ALL_DATES = 600  # rows, up to which the sums are over all dates and not over candidates
_FEWEST_BLOCKS, _ITERATIONS_A_BLOCK = 6, 80  # for the marginal likelihood, by the run's length
_AT_BEST = (40, 800)  # the fewest and the most draws of the hyperparameters given the best breaks
_BURN_IN, _ORDINATES = 20, 60  # iterations at given breaks
# With more breaks than this, dropping one is taken not to change the hyperparameters.
_MOST_REFITTED = 20
_SURE = 0.99  # a probability of a break at which the best dates need no test of their own


def _with_total(probability: Floats, total: float) -> Floats:
    """The probabilities with all their odds multiplied by one factor, so that they have a sum."""
    possible, shift = probability > 0, 0.0
    logits = special.logit(probability[possible].clip(max=1 - 1e-13))
    for _ in range(100):  # Newton's method, with steps of at most 1
        found = special.expit(logits + shift)
        if abs(gap := total - found.sum()) < 1e-10 * total:
            break
        shift += min(max(gap / (found @ (1 - found)), -1.0), 1.0)
    probability = probability.copy()
    probability[possible] = found
    return probability


class AdaptiveModel:
    """`run` is None if the limits allow no break."""

    def __init__(
        self, units: Units, prior: Hyperprior, limits: Limits, settings: Settings, run: Run | None
    ) -> None:
        self.units, self.prior, self.limits, self._run = units, prior, limits, run
        self.settings, self.given = settings, settings.known is not None
        self.any_break = 0.0 if run is None else run.any_break
        self.breaks = settings.known if settings.known is not None else self._best_breaks()

    @property
    def may_break(self) -> bool:
        """Whether the limits allow a break, and so there is a `run`."""
        return self._run is not None

    @property
    def run(self) -> Run:
        """The sampler's run."""
        assert self._run is not None
        return self._run

    def _rng(self, purpose: int) -> np.random.Generator:
        """A generator that does not depend on what else has been asked for."""
        return np.random.default_rng([self.settings.seed, purpose])

    @cached_property
    def centre(self) -> State:
        """The centre of the hyperparameters' posterior, given that there is a break."""
        return best.centre(self.run.draws)

    def _sums(self, state: State, least_penalty: float = -math.inf) -> Sums:
        return Sums(self.units, self.prior, state, self.limits, least_penalty=least_penalty)

    @property
    def _counted(self) -> bool:
        return counts_bind(self.limits, self.units.n_rows)

    def _candidates(self, rng: np.random.Generator) -> Candidates | None:
        return Candidates.dense(self.run.offered, rng) if self.units.n_rows > _ALL_DATES else None

    def _best_breaks(self) -> Breaks:
        if self.any_break <= 0.5:
            return ()
        n_rows, among = self.units.n_rows, self._candidates(self._rng(4))
        # A drawn segmentation is within the limits, so with its dates some segmentation is.
        dates = among and np.union1d(among.dates, self.run.draws.taken(np.array([-1])).breaks)
        sums = self._sums(self.centre, STRONG)
        breaks = best.best_breaks(sums, dates, n_rows, may_be_none=self.limits.fewest == 0)
        if breaks and self.any_break < _SURE:
            # The centre is fitted to these breaks, and in a short series it flatters them. So they
            # must also have strong evidence once the hyperparameters are integrated out.
            real = chance_of_change(
                breaks, self.centre, self.units, self.limits, 1000, self._rng(3)
            )
            return breaks if real.mean() > special.expit(STRONG) else ()
        return breaks

    def _spread_draws(self, work_a_row: float) -> list[int]:
        """Draws that are evenly spread over what moves and over the rate."""
        choices, n_rows = self.run.draws.choices, self.units.n_rows
        width = float((choices[:, :-2] > 0).mean(axis=0) @ np.diff(self.units.edges)) + 2
        count = min(max(int(_WORK / (n_rows * work_a_row * width**2)), _FEWEST_SUMS), _MOST_SUMS)
        order = np.lexsort([choices[:, -1], *(choices[:, :-1] > 0).T])
        return list(order[((np.arange(count) + 0.5) * order.size / count).astype(int)])

    def dates(self) -> list[tuple[Ints, Floats]]:
        """Where each of the best breaks may lie."""
        if self.given or not self.breaks:
            return [(np.array([date]), np.ones(1)) for date in self.breaks]
        draws = [self._sums(self.run.draws.state(i)) for i in self._spread_draws(50)]
        return best.date_marginals(draws, self.breaks, self.units.n_rows)

    def log_bf(self) -> Floats:
        """The log odds of a break anywhere between each one's neighbours, against none there.

        At given dates it is the log Bayes factor at that date.
        """
        if not (breaks := self.breaks):
            return np.zeros(0)
        sums = Sums(self.units, self.prior, self.centre, self._date_limits)
        gains = best.gains_between_neighbours(sums, breaks, self.units.n_rows)
        at_dates = best.log_bayes_factors(sums, breaks, self.units.n_rows) - sums.penalty
        if len(breaks) > _MOST_REFITTED:
            odds = at_dates + sums.penalty * self.given
        else:
            fewer = [self._log_odds_of(breaks[:i] + breaks[i + 1 :]) for i in range(len(breaks))]
            odds = self._log_odds_of(breaks) - np.array(fewer)
        elsewhere = np.array([special.logsumexp(own) for own in gains]) - at_dates
        return np.asarray(odds if self.given else odds + elsewhere)

    @property
    def _date_limits(self) -> Limits:
        """Limits that allow the best breaks, or some of them. Given ones need not keep min_size."""
        return Limits(1 if self.given else self.limits.min_size, 0, self.units.n_rows)

    def _log_odds_of(self, breaks: Breaks) -> float:
        """The log odds of these breaks against none. Given dates have prior odds of 1."""
        if not breaks:
            return 0.0
        units, prior, limits = self.units, self.prior, self._date_limits
        chain = Chain(units, prior, limits, self.centre, breaks, self._rng(2))
        chain.at_breaks(_BURN_IN)
        at = best.centre(chain.at_breaks(_ORDINATES))
        dates = Candidates(np.array(breaks), np.ones(units.n_rows))
        total = Sums(units, prior, at, Limits(limits.min_size, *[len(breaks)] * 2)).log_total(dates)
        if self.given:
            total -= np.logaddexp.reduce(evidence.log_rate_weights(prior, len(breaks)))
        log_ml = evidence.by_ordinate(total, prior, at, chain.at_breaks(_ORDINATES, at).ordinates)
        return log_ml - evidence.without_break(units)[0]

    def break_probability(self) -> Floats:
        """The probability (T,) that a regime ends with each row."""
        n_rows = self.units.n_rows
        if not self.may_break:
            return np.zeros(n_rows)
        draws = self.run.draws
        if self._counted or self.given:
            found = np.bincount(draws.breaks, minlength=n_rows + 1) / draws.counts.size
        else:
            rng = self._rng(5)
            n_dates = n_rows if (among := self._candidates(rng)) is None else among.dates.size
            picked = self._spread_draws(10 + n_dates / n_rows * min(n_dates / 2, 300))
            found = np.zeros(n_rows + 1)
            for i in picked:
                found += self._sums(draws.state(i)).break_probability(self._candidates(rng))
            found /= len(picked)
            found = _with_total(found, float(draws.counts.mean()))  # which all draws estimate
        return self.any_break * found[1:]

    def n_breaks_probability(self) -> Floats:
        """The probabilities of 0, 1, 2, ... breaks, however small."""
        if not self.may_break:
            return np.ones(1)
        counts = self.run.draws.counts
        return np.append(1 - self.any_break, self.any_break * np.bincount(counts)[1:] / counts.size)

    @cached_property
    def moving(self) -> Floats:
        """The probability (G + 1,) that there is a break and that each part moves."""
        return self.any_break * self.run.draws.moving.mean(axis=0).clip(0.0, 1.0)

    @cached_property
    def joint_regimes(self) -> JointRegimes:
        """The parameters given the best breaks, of which there must be one."""
        units = self.units
        prior = hyperprior(units, must_move=False) if self.given else self.prior
        size = (len(self.breaks) + 1) * (2 * units.rows.shape[1]) ** 2
        n = min(max(MOST_VALUES // (20 * size), _AT_BEST[0]), _AT_BEST[1])
        chain = Chain(units, prior, self.limits, self.centre, self.breaks, self._rng(1))
        draws = chain.at_breaks(_BURN_IN + n).taken(np.arange(_BURN_IN, _BURN_IN + n))
        return JointRegimes.of(units, self.prior, self.breaks, draws, self._rng(6))

    @cached_property
    def log_odds(self) -> float:
        """The log odds of a break by Chib's identity, which holds however large they are."""
        if self.given:
            return self._log_odds_of(self.breaks)
        run, rng, at = self.run, self._rng(2), self.centre
        # Each block starts from another draw of the run, so together they cover what it covered.
        count, blocks = max(run.n_iterations // _ITERATIONS_A_BLOCK, _FEWEST_BLOCKS), []
        for i in np.linspace(0, run.draws.counts.size - 1, count).astype(int):
            own = run.draws.taken(np.array([i]))
            chain = Chain(self.units, self.prior, self.limits, own.state(0), tuple(own.breaks), rng)
            blocks.append(chain.free(1, run.offered, target=at).ordinates)
        ordinates = np.concatenate(blocks)
        total = self._sums(at).log_total(self._candidates(rng))
        return (
            evidence.by_ordinate(total, self.prior, at, ordinates)
            - evidence.without_break(self.units)[0]
        )

    @cached_property
    def log_ml(self) -> float:
        """The log marginal likelihood, from the likelier of the cases with and without breaks."""
        log_ml, variance = evidence.without_break(self.units)
        if self.any_break > 0.5:
            log_ml, variance = log_ml + self.log_odds, float(self.centre.values[-1])
        log_ml -= math.log(max(self.any_break, 1 - self.any_break))
        if self.may_break:
            log_ml += math.log(0.5 if self.given else prior_of_no_break(self.units))
        return evidence.in_user_units(log_ml, self.units, variance)

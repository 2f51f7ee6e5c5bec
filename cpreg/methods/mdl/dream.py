"""The date posterior (19) by D-DREAM simulation, as in the paper."""

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.partition.dream import advance_chains, half_factors
from cpreg.inference.convergence import scale_reduction
from cpreg.inference.draws import date_shares
from cpreg.inference.mixture import normalised
from cpreg.methods.mdl.dates import log_prior, supports
from cpreg.methods.searches.problem import Problem

_CHAINS, _ITERATIONS = 10, 1000  # the paper's R and I
_AT_ONCE = 500  # iterations whose random numbers are held in memory together


class DreamDates:
    """The second half of the D-DREAM chains, and their convergence statistic `rhat`."""

    def __init__(self, problem: Problem, breaks: Breaks) -> None:
        rng = np.random.default_rng([problem.settings.seed, *breaks])
        n_rows, m = problem.n_rows, len(breaks)
        edges = np.array([0, *breaks, n_rows])
        middles = np.array([0, *(edges[1:-2] + edges[2:-1]) // 2, n_rows])
        halves = half_factors(problem.rows, middles)
        priors, chains = np.zeros(n_rows + m), np.empty((_CHAINS, m), np.int64)
        bounds = np.full((m + 1, 2), n_rows)
        for i, support in enumerate(supports(problem, breaks)):
            priors[support + i] = log_prior(problem, breaks, i, support)
            bounds[i] = support[0], support[-1]
            chains[:, i] = rng.choice(support, _CHAINS, p=normalised(priors[support + i]))
        size = problem.limits.min_size
        chains[(np.diff(chains) < size).any(axis=1)] = breaks
        total, states = problem.options.n_iter or _ITERATIONS, []
        for done in range(0, total, _AT_ONCE):
            shape = (min(_AT_ONCE, total - done), _CHAINS)
            partners = rng.random((*shape, _CHAINS - 1)).argsort(axis=2)
            # The paper's noise always rounds to zero, so its chains can never all agree on a date
            # and a sharp posterior comes out too wide. An occasional step of one row cures that.
            noise = rng.choice([-1.0, 0.0, 1.0], (*shape, m), p=[0.1 / m, 1 - 0.2 / m, 0.1 / m])
            noise += rng.normal(0, 0.01, noise.shape)
            randomness = partners, rng.integers(1, 4, shape), noise, 1 - rng.random(shape)
            states.append(
                advance_chains(chains, halves, priors, bounds, size, problem.scoring, *randomness)
            )
        kept = np.concatenate(states)[total // 2 :]
        self.rhat = scale_reduction(kept.astype(float))
        self._draws = kept.reshape(-1, m)

    def marginals(self) -> list[tuple[Ints, Floats]]:
        return date_shares(self._draws)

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        return self._draws[rng.integers(len(self._draws), size=n)]

"""Running the chains of one model, and building its proposal of dates."""

from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.core.chib.date_proposals import DateProposal, tabulate
from cpreg.core.chib.gibbs import sweeps
from cpreg.core.chib.model import Data, Prior, State
from cpreg.methods.chib.maximum_likelihood import members_of, residuals_of, weighted_fits
from cpreg.methods.chib.options import ChibOptions

_ROWS_AT_ONCE = 5_000_000  # rows times regimes swept between returns to Python
_PILOT = 100  # burn-in sweeps of the pilot run, which keeps as many to build the proposal
# Bins of dates, with few regressors and with many. The proposal's cost is quadratic in them.
_MOST_BINS, _FEWEST_BINS = 1024, 256
NO_PROPOSAL = DateProposal(np.zeros(1, np.int64), *np.zeros((3, 0, 0)))


def take(draws: State, which: int | slice | Ints) -> State:
    """The draws that `which` selects."""
    return State._make(part[which] for part in draws)


def typical(draws: State) -> State:
    """The last draw, with its hyperparameters replaced by means or medians over all draws."""
    v0, d0, _ = draws.scalars.T
    scalars = np.median(v0) * np.array([1.0, np.median(d0 / v0), 0.0])
    middle = {"b0": draws.b0.mean(axis=0), "precision": draws.precision.mean(axis=0)}
    return take(draws, -1)._replace(scalars=scalars, **middle)


def _date_bins(data: Data, pilot: State) -> Ints:
    """The proposal's `cuts`: a bin for each date, or in long series finest near likely breaks.

    Breaks are likely around the dates of the `pilot` draws, near the ends, and at outliers.
    """
    k, n = data.columns.shape[0] - 1, data.columns.shape[1]
    n_bins = int(np.clip(6 * _MOST_BINS // (k + 2), _FEWEST_BINS, _MOST_BINS))
    if n <= n_bins:
        return np.arange(n + 2)
    centres = np.median(pilot.edges, axis=0).astype(np.int64)
    steps = np.geomspace(1, n / centres.size, max(n_bins // (3 * centres.size), 1)).astype(np.int64)
    around = centres[:, None] + np.concatenate([[0], steps, -steps])
    last = State._make(part[-1] for part in pilot)
    squares = residuals_of(data, last) ** 2 * last.h.repeat(np.diff(last.edges))
    outliers = np.argsort(-squares)[: n_bins // 32, None] + np.arange(3)
    cuts = np.unique(np.concatenate([around.ravel(), outliers.ravel()]).clip(0, n))
    even = np.linspace(0, n, max(n_bins - cuts.size, 2 * centres.size)).astype(np.int64)
    return np.unique(np.concatenate([cuts, even, last.edges, last.edges + 1]))


@dataclass(frozen=True)
class Sampler:
    """The sampler for one number of regimes. With `known_dates`, the dates never move."""

    data: Data
    prior: Prior
    options: ChibOptions
    known_dates: bool
    seed: int
    rng: np.random.Generator
    relocate: bool = True  # without this and a proposal of dates, the sampler is the paper's

    def start(self, edges: Ints) -> State:
        """A state at the least-squares fits of some segments."""
        beta, h = weighted_fits(self.data, members_of(edges))
        spread = self.options.coef_variance if self.prior.conjugate else self.options.coef_spread
        scalars = np.array([*self.options.variance_prior, 0.0])
        stay, precision = np.full(h.size - 1, 0.9), np.eye(beta.shape[1]) / spread
        h = h.clip(max=100 * np.median(h))
        return State(edges.copy(), beta, h, stay, self.prior.mean.copy(), precision, scalars)

    def chain(self, state: State, burn_in: int, n: int, proposal: DateProposal) -> State:
        """`n` draws after the burn-in, from a copy of `state`."""
        state = State._make(part.copy() for part in state)
        out = State._make(np.empty((burn_in + n, *part.shape), part.dtype) for part in state)
        step = max(_ROWS_AT_ONCE // (state.h.size * self.data.columns.shape[1]), 1)
        for done in range(0, burn_in + n, step):
            part = take(out, slice(done, done + step))
            sweeps(
                self.data,
                self.prior,
                state,
                proposal,
                not self.known_dates,
                self.relocate,
                part,
                self.rng,
            )
        return take(out, slice(burn_in, None))

    def proposal(self, edges: Ints) -> DateProposal:
        """A joint proposal of all dates, at the hyperparameters of a pilot run from `edges`."""
        if self.known_dates or edges.size == 2:
            return NO_PROPOSAL
        pilot = self.chain(self.start(edges), _PILOT, _PILOT, NO_PROPOSAL)
        return tabulate(
            self.data, self.prior, typical(pilot), _date_bins(self.data, pilot), self.rng
        )

    def chains(self, starts: list[Ints], proposal: DateProposal) -> State:
        """The draws of all chains, one chain after another."""
        burn_in, n = self.options.burn_in, self.options.n_iter
        runs = [
            self.chain(self.start(starts[c % len(starts)]), burn_in, n, proposal)
            for c in range(self.options.n_chains)
        ]
        return State._make(map(np.concatenate, zip(*runs, strict=True)))

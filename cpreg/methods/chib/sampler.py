"""Running the chains of one model."""

from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.core.chib.date_proposals import Offers, tabulate
from cpreg.core.chib.gibbs import sweeps
from cpreg.core.chib.model import Data, Prior, State
from cpreg.methods.chib.date_cells import cuts_for
from cpreg.methods.chib.maximum_likelihood import members_of, weighted_fits
from cpreg.methods.chib.options import ChibOptions

_ROWS_AT_ONCE = 5_000_000  # rows times regimes swept between returns to Python
_PILOT = 100  # burn-in sweeps of the pilot run, which keeps as many to build the proposal
NO_OFFERS = Offers(np.zeros(1, np.int64), *np.zeros((3, 0, 0)))


def take(draws: State, which: int | slice | Ints) -> State:
    """The draws that `which` selects."""
    return State._make(part[which] for part in draws)


def typical(draws: State) -> State:
    """The last draw, with its hyperparameters replaced by means or medians over all draws."""
    v0, d0, _ = draws.scalars.T
    scalars = np.median(v0) * np.array([1.0, np.median(d0 / v0), 0.0])
    middle = {"b0": draws.b0.mean(axis=0), "precision": draws.precision.mean(axis=0)}
    return take(draws, -1)._replace(scalars=scalars, **middle)


@dataclass(frozen=True)
class Sampler:
    """The sampler for one number of regimes. With `dated`, the dates are known and never move."""

    data: Data
    prior: Prior
    options: ChibOptions
    dated: bool
    seed: int
    rng: np.random.Generator
    jumps: bool = True  # without jumps and date proposals, the sampler is the paper's

    def start(self, edges: Ints) -> State:
        """A state at the least-squares fits of some segments."""
        beta, h = weighted_fits(self.data, members_of(edges))
        spread = self.options.coef_variance if self.prior.conjugate else self.options.coef_spread
        scalars = np.array([*self.options.variance_prior, 0.0])
        stay, precision = np.full(h.size - 1, 0.9), np.eye(beta.shape[1]) / spread
        h = h.clip(max=100 * np.median(h))
        return State(edges.copy(), beta, h, stay, self.prior.mean.copy(), precision, scalars)

    def chain(self, state: State, burn_in: int, n: int, offers: Offers) -> State:
        """`n` draws after the burn-in, from a copy of `state`."""
        state = State._make(part.copy() for part in state)
        out = State._make(np.empty((burn_in + n, *part.shape), part.dtype) for part in state)
        step = max(_ROWS_AT_ONCE // (state.h.size * self.data.columns.shape[1]), 1)
        for done in range(0, burn_in + n, step):
            room = take(out, slice(done, done + step))
            sweeps(self.data, self.prior, state, offers, not self.dated, self.jumps, room, self.rng)
        return take(out, slice(burn_in, None))

    def offers(self, edges: Ints) -> Offers:
        """A joint proposal of all dates, at the hyperparameters of a pilot run from `edges`."""
        if self.dated or edges.size == 2:
            return NO_OFFERS
        pilot = self.chain(self.start(edges), _PILOT, _PILOT, NO_OFFERS)
        return tabulate(self.data, self.prior, typical(pilot), cuts_for(self.data, pilot), self.rng)

    def chains(self, starts: list[Ints], offers: Offers) -> State:
        """The draws of all chains, one chain after another."""
        burn_in, n = self.options.burn_in, self.options.n_iter
        runs = [
            self.chain(self.start(starts[c % len(starts)]), burn_in, n, offers)
            for c in range(self.options.n_chains)
        ]
        return State._make(map(np.concatenate, zip(*runs, strict=True)))

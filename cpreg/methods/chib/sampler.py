"""Running the chains of one model."""

from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.core.chib.gibbs import sweeps
from cpreg.core.chib.model import Data, Prior, State
from cpreg.methods.chib.maximum import members_of, weighted_fits
from cpreg.methods.chib.options import ChibOptions

_ROWS_AT_ONCE = 5_000_000  # times regimes, between returns to Python


def take(draws: State, which: int | slice | Ints) -> State:
    """One draw, or some."""
    return State._make(part[which] for part in draws)


@dataclass(frozen=True)
class Sampler:
    """One number of regimes. With `dated`, the dates are known and stay where they start."""

    data: Data
    prior: Prior
    options: ChibOptions
    dated: bool
    seed: int
    rng: np.random.Generator

    def start(self, edges: Ints) -> State:
        """A state at the least-squares fits of some segments."""
        beta, h = weighted_fits(self.data, members_of(edges))
        spread = self.options.coef_variance if self.prior.conjugate else self.options.coef_spread
        scalars = np.array([*self.options.variance_prior, 0.0])
        stay, precision = np.full(h.size - 1, 0.9), np.eye(beta.shape[1]) / spread
        h = h.clip(max=100 * np.median(h))
        return State(edges.copy(), beta, h, stay, self.prior.mean.copy(), precision, scalars)

    def chain(self, state: State, burn_in: int, n: int, move_beta: bool = True) -> State:
        """`n` draws after the burn-in, from a copy of `state`."""
        state = State._make(part.copy() for part in state)
        out = State._make(np.empty((burn_in + n, *part.shape), part.dtype) for part in state)
        step = max(_ROWS_AT_ONCE // (state.h.size * self.data.columns.shape[1]), 1)
        for done in range(0, burn_in + n, step):
            room = take(out, slice(done, done + step))
            sweeps(self.data, self.prior, state, not self.dated, move_beta, room, self.rng)
        return take(out, slice(burn_in, None))

    def chains(self, starts: list[Ints]) -> State:
        """The draws of all chains, one chain after another."""
        options = self.options
        runs = [
            self.chain(self.start(starts[c % len(starts)]), options.burn_in, options.n_iter)
            for c in range(options.n_chains)
        ]
        return State._make(map(np.concatenate, zip(*runs, strict=True)))

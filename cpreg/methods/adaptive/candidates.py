"""Random sets of candidate dates, which stand for all dates in a long series.

Dates that are likely to be breaks are always among them. Any other date is taken with a small
probability, and its prior is divided by that, so that sums over the candidates estimate the whole.
"""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.methods.settings import Limits

# These decide how fast the sampler mixes, and not what it converges to.
_BOOST = 6.0  # a date is offered so many times as often as it is a break
_EVEN = 16  # the expected number of further dates, which lie anywhere
_DENSER = 16  # times as many dates for the sums that are reported, which leaves each at most 1%


class Candidates(NamedTuple):
    """Dates, and for every position the probability with which it was taken."""

    dates: Ints
    chances: Floats

    @classmethod
    def independent(cls, offered: Floats, kept: Ints, rng: np.random.Generator) -> "Candidates":
        """The `kept` dates, and each other one with the probability `offered`."""
        taken = rng.random(offered.size) < offered
        taken[kept] = True
        return cls(np.flatnonzero(taken), offered)

    @classmethod
    def dense(cls, offered: Floats, rng: np.random.Generator) -> "Candidates":
        """Many more dates, by systematic sampling, which spaces them evenly."""
        chances = (_DENSER * offered).clip(max=1.0)
        marks = np.floor(np.append(0.0, chances * (chances < 1)).cumsum() + rng.random())
        return cls(np.flatnonzero((np.diff(marks) > 0) | (chances == 1)), chances)

    def spread(self, probability: Floats) -> Floats:
        """Probabilities of `dense` dates, shared among the neighbours that each stands for."""
        small = self.chances * (self.chances < 1)
        run = (small.cumsum() - small / 2).astype(np.int64)
        shares = small / np.bincount(run, small).clip(min=1e-300)[run]
        return np.where(
            small > 0, np.bincount(run, probability * (small > 0))[run] * shares, probability
        )


def offered_chances(probability: Floats, limits: Limits) -> Floats:
    """The probability that each position is offered, from that of its being a break."""
    offered, allowed = np.zeros(probability.size), slice(limits.min_size, -limits.min_size)
    offered[allowed] = _BOOST * probability[allowed] + _EVEN / offered[allowed].size
    return offered.clip(max=1.0)

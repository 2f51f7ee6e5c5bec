"""Dufays and Rombouts' model, as the kernels see it.

A particle is `edges` (R + 1,) and `levels` (R, D): for each regime the K coefficients, the q moving
averages and the variance. Its changes are the differences of `levels`.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.vectors import WIDTH

NONE, UNIFORMS, NORMALS = range(3)  # the priors: no shrinkage, 2MU and 3MN
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class Target(NamedTuple):
    """The posterior, in which rows from `split` on are tempered.

    With `split` 0 the prior is tempered too, from a wide normal one, as in Algorithm 2.
    """

    rows: Floats  # (T, K + 1)
    floor: float  # added to every squared error
    split: int
    min_size: int
    durations: Floats  # (T + 1,): the log prior of each length of a regime
    kind: int
    centre: Floats  # the first regime's coefficients are such that
    whiten: Floats  # whiten @ (coefficients - centre) is standard normal
    rate: float  # and its 1 / variance is exponential with this rate
    threshold: Floats  # (D,): x-bar
    width: Floats  # (D,): b of 2MU, or sigma-bar of 3MN
    slab: Floats  # (D,): the weight of the wide part
    auxiliary: Floats  # (D,): the standard deviation of a change under the wide normal prior


class Particle(NamedTuple):
    """One, with each regime's sums of squared errors (R, 2) before `split` and from it on."""

    edges: Ints
    levels: Floats
    squares: Floats


class Room(NamedTuple):
    """What one thread works in, and what it derives from the target once."""

    columns: Floats  # (K + 1, T + WIDTH)
    heights: Floats  # (2, D): the log densities of a change at zero and at the threshold
    errors: Floats  # (q + T + WIDTH,), with q leading zeros
    theta: Floats  # (q,)
    memo: Floats  # (R, 4): each regime's latest variance, and three logs that depend on it alone
    current: Particle
    proposed: Particle

    @classmethod
    def of(cls, target: Target, n_regimes: int) -> "Room":
        """Room for particles of so many regimes."""
        (n, columns), width = target.rows.shape, target.threshold.size
        padded = np.zeros((columns, n + WIDTH))
        padded[:, :n] = target.rows.T
        narrow, wide = (1 - target.slab) / target.threshold, target.slab / target.width
        if target.kind == UNIFORMS:
            heights = np.array([narrow + wide, wide])
        else:
            heights = np.array([10 * narrow, wide]) / math.sqrt(2 * math.pi)
        particles = (
            Particle(
                np.zeros(n_regimes + 1, np.int64),
                np.zeros((n_regimes, width)),
                np.zeros((n_regimes, 2)),
            )
            for _ in range(2)
        )
        q, memo = width - columns, np.zeros((n_regimes, 4))
        logs = np.log(heights.clip(min=1e-300))
        return cls(padded, logs, np.zeros(q + n + WIDTH), np.zeros(q), memo, *particles)

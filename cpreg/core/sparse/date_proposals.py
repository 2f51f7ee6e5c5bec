"""A proposal of all dates from a model without path dependence (appendix A).

In it each regime has errors of its own, as if it had always been in force.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.jit import kernel
from cpreg.core.partition.markov_chain import draw_edges, forward
from cpreg.core.sparse.target import Target


@c_ordered
@kernel
def propose_states(
    target: Target, power: float, edges: Ints, levels: Floats, rng: np.random.Generator
) -> Floats:
    """Overwrite each particle's dates, and return the log Hastings ratios."""
    rows, (_, n_regimes, width) = target.rows, levels.shape
    n, k = rows.shape[0], rows.shape[1] - 1
    q, ratios = width - 1 - k, np.zeros(len(edges))
    densities, sums = np.empty((n_regimes, n)), np.empty((n_regimes, n + 1))
    slope = (target.durations[n // n_regimes + 1] - target.durations[1]) / (n // n_regimes)
    errors, stay = np.zeros(q + n), np.full(n_regimes - 1, math.exp(slope))
    for i in range(len(edges)):
        for r in range(n_regimes):
            variance = levels[i, r, -1]
            constant, half = -0.5 * (math.log(variance) + target.floor / variance), 0.5 / variance
            for t in range(n):
                error = rows[t, k]
                for j in range(k):
                    error -= levels[i, r, j] * rows[t, j]
                for j in range(q):
                    error -= levels[i, r, k + j] * errors[q + t - 1 - j]
                errors[q + t] = min(max(error, -50.0), 50.0)
                weight = power if t >= target.split else 1.0
                densities[r, t] = max(constant - half * error**2, -1e4) * weight
        forward(densities, stay, target.min_size, sums)
        for sign in (1.0, -1.0):
            if sign < 0:
                draw_edges(sums, target.min_size, edges[i], rng)
            ratios[i] += sign * slope * edges[i, -2]
            for r in range(n_regimes):
                for t in range(edges[i, r], edges[i, r + 1]):
                    ratios[i] += sign * densities[r, t]
    return ratios

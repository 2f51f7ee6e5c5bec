"""D-DREAM: a population of Metropolis chains over break dates (MDL paper, appendix II)."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, helper, kernel
from cpreg.core.likelihood.gaussian import Scoring, segment_score
from cpreg.core.linalg.givens import merge, push
from cpreg.core.sampling import DREAM_SCALE


@kernel
def half_factors(rows: Floats, middles: Ints) -> Floats:
    """The Givens factors of the rows between each position p and the `middles` either side.

    The date of break i lies from `middles[i]` to `middles[i + 1]`; entry [0, p + i] is the factor
    of `middles[i]:p` and entry [1, p + i] that of `p:middles[i + 1]`.
    """
    width = rows.shape[1]
    halves = np.zeros((2, rows.shape[0] + middles.size, width, width))
    work = np.empty((2, width))
    for i in range(middles.size - 1):
        for row in range(middles[i], middles[i + 1]):
            halves[0, row + 1 + i] = halves[0, row + i]
            push(halves[0, row + 1 + i], rows, row, 1.0, work)
        for row in range(middles[i + 1] - 1, middles[i] - 1, -1):
            halves[1, row + i] = halves[1, row + 1 + i]
            push(halves[1, row + i], rows, row, 1.0, work)
    return halves


@helper
def _log_posterior(
    dates: Ints, halves: Floats, priors: Floats, bounds: Ints, size: int, scoring: Scoring
) -> float:
    """The log posterior, MDL (19). `bounds` has each break's first and last date, then T twice."""
    m, total = dates.size, 0.0
    for i in range(m):
        if not bounds[i, 0] <= dates[i] <= bounds[i, 1]:
            return LOW
        total += priors[dates[i] + i]
    work = np.empty((2, halves.shape[2]))
    for i in range(m + 1):
        start, stop = dates[i - 1] if i else 0, dates[i] if i < m else bounds[m, 0]
        if stop - start < size:
            return LOW
        factor = (halves[0, stop + i] if i < m else halves[1, start + i - 1]).copy()
        if 0 < i < m:
            merge(factor, halves[1, start + i - 1], work)
        total += segment_score(factor[-1, -1], stop - start, scoring)
    return total


@kernel
def advance_chains(
    chains: Ints,
    halves: Floats,
    priors: Floats,
    bounds: Ints,
    size: int,
    scoring: Scoring,
    partners: Ints,
    pairs: Ints,
    noise: Floats,
    uniforms: Floats,
) -> Ints:
    """Move `chains` (R, m) in place, and return their states (iterations, R, m).

    The last four arrays are the randomness for each iteration and chain: an ordering of the other
    chains, the number of pairs of them to use, the noise (m,), and the uniform to accept by.
    """
    n_chains, m = chains.shape
    states = np.empty((uniforms.shape[0], n_chains, m), np.int64)
    current = np.array([_log_posterior(c, halves, priors, bounds, size, scoring) for c in chains])
    proposal = np.empty(m, np.int64)
    for step in range(uniforms.shape[0]):
        for j in range(n_chains):
            delta, others = pairs[step, j], (j + 1 + partners[step, j]) % n_chains
            for i in range(m):
                spread = 0
                for g in range(delta):
                    spread += chains[others[2 * g], i] - chains[others[2 * g + 1], i]
                jump = DREAM_SCALE / math.sqrt(2 * delta * m) * spread + noise[step, j, i]
                proposal[i] = chains[j, i] + round(jump)
            value = _log_posterior(proposal, halves, priors, bounds, size, scoring)
            if value > LOW and math.log(uniforms[step, j]) < value - current[j]:
                chains[j], current[j] = proposal, value
            states[step, j] = chains[j]
    return states

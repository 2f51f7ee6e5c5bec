"""Models from the SELO penalty, by deterministic annealing EM (section 3 and appendix A.5).

lambda is a penalty on the log likelihood, as in objective (9), so that nothing depends on units.
"""

import math

import numpy as np

from cpreg.common.arrays import Flags, Floats
from cpreg.common.lazy import special
from cpreg.core.linalg.sweep_operator import flipped_rss

_SLAB = 10_000.0  # the slab's variance over the spike's, as in appendix A.5
_KAPPAS, _LAMBDAS = (0.1, 1.0), 50  # the paper's grid (section 4.2): kappas, and how many lambdas
# The EM's temperatures, and its most steps at each. It need not converge, since the local search
# that follows recovers the best model at a fraction of the cost.
_TEMPERATURES, _MOST_STEPS = 10, 15


def _swap_starts(gram: Floats, lambdas: Floats, n_rows: int, rng: np.random.Generator) -> Flags:
    """Algorithms 2 and 3: for each lambda, the best of many random models after one flip.

    At least-squares estimates, SELO's penalty on each change is almost exactly lambda.
    """
    p = len(gram) - 1
    # The paper takes min(2^(p - 1), 3000) random models. The last term bounds the time.
    count = min(2 ** (p - 1), 3000, max(20, 400_000_000 // p**3))
    subsets = rng.random((count, p)) < rng.random((count, 1))
    misfit = n_rows / 2 * np.log(flipped_rss(gram, subsets) + 1e-300)
    sizes = subsets.sum(axis=1)[:, None] + np.pad(1 - 2 * subsets, ((0, 0), (0, 1)))
    # Only the best fit of each size can win.
    order = np.lexsort((misfit.ravel(), sizes.ravel()))
    leaders = order[np.unique(sizes.ravel()[order], return_index=True)[1]]
    costs = misfit.ravel()[leaders] + lambdas[:, None] * sizes.ravel()[leaders]
    rows, flips = np.divmod(leaders[costs.argmin(axis=1)], p + 1)
    return np.asarray(subsets[rows] ^ (np.arange(p) == flips[:, None]))


def selo_models(
    gram: Floats, errors: Floats, n_rows: int, rng: np.random.Generator
) -> tuple[Flags, Flags]:
    """The starting models and Algorithm 1's results, at every point of section 4.2's grid."""
    grid = np.arange(1, _LAMBDAS + 1) * 2 * math.log(n_rows) / _LAMBDAS
    starts = np.tile(_swap_starts(gram, grid, n_rows, rng), (len(_KAPPAS), 1))
    lambdas, kappas = np.tile(grid, len(_KAPPAS)), np.repeat(_KAPPAS, _LAMBDAS)
    return starts, annealed_em(gram, errors, n_rows, starts, lambdas, kappas)[0]


def annealed_em(
    gram: Floats, errors: Floats, n_rows: int, starts: Flags, lambdas: Floats, kappas: Floats
) -> tuple[Flags, Floats]:
    """Algorithm 1 from each start: the changes in the slab, and all changes in units of `errors`.

    `errors` are the standard errors without breaks, and SELO's a is kappa times them.
    """
    odds, a = np.expm1(lambdas)[:, None], kappas[:, None]
    # The spike's variance r0 of appendix A.5, kept finite at lambda = ln 2.
    spike = a**2 / 8 * (1 - 1 / _SLAB) / np.abs(np.log(odds)).clip(min=0.1)
    cross, target = gram[:-1, :-1] * np.outer(errors, errors), gram[:-1, -1] * errors

    def maximise(precision: Floats, sigma2: Floats) -> tuple[Floats, Floats]:
        systems = np.repeat(cross[None], len(precision), axis=0)
        np.einsum("nii->ni", systems)[:] += precision * sigma2
        beta = np.linalg.solve(systems, np.broadcast_to(target, precision.shape)[..., None])[..., 0]
        rss = 1 - ((2 * target - beta @ cross) * beta).sum(axis=1, keepdims=True)
        return beta.astype(np.float64), rss.clip(min=1e-12) / n_rows

    def slab_logit(beta: Floats, rows: Flags) -> Floats:
        return np.asarray(beta**2 / (2 * spike[rows]) * (1 - 1 / _SLAB) - np.log(odds[rows]))

    everywhere = np.ones(len(starts), bool)
    beta, sigma2 = maximise(np.where(starts, 1e-6, 1e9), np.full((len(starts), 1), 1 / n_rows))
    for step in range(1, _TEMPERATURES + 1):
        moving = everywhere.copy()
        for _ in range(_MOST_STEPS):
            slab = special.expit((step / _TEMPERATURES) ** 2 * slab_logit(beta[moving], moving))
            new, sigma2[moving] = maximise(
                (1 - slab + slab / _SLAB) / spike[moving], sigma2[moving]
            )
            still = (np.abs(new - beta[moving]) > 0.01 * a[moving]).any(axis=1)
            beta[moving] = new
            moving[moving] = still
            if not moving.any():
                break
    return slab_logit(beta, everywhere) > 0, beta

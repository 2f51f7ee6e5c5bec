"""The posterior (A23) of a regime's parameters under the prior of Proposition 2."""

import numpy as np
from scipy import special

from cpreg.arrays import Floats, Ints
from cpreg.core.givens import solve
from cpreg.core.likelihood import Scoring, segment_variance, variance_rows
from cpreg.methods.scaling import Scaled
from cpreg.regimes import Regimes

_RULED_OUT = 1e-4  # a tail probability


def _stirling_rest(x: Floats) -> Floats:
    return 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5)


def prior_g(n: Floats, n_breaks: Ints | int, n_rows: int, k: int) -> Floats:
    """g of (10) for regimes of n rows."""
    rest = _stirling_rest((n + np.sqrt(n)) / 2) - _stirling_rest(np.sqrt(n) / 2)
    base = np.maximum(n_breaks, 1) ** (1 / (n_breaks + 1)) * n**0.25 * n_rows
    return np.asarray((base / np.sqrt(1 / np.sqrt(n) + 1) * np.exp(rest)) ** (2 / k) * n - 1)


def _variances(factors: Floats, n: Floats, scoring: Scoring) -> Floats:
    """The criterion's, unless a short regime's own rules out the pooled variance."""
    rss, spare = factors[:, -1, -1], (n - scoring.n_terms).clip(min=1)
    variances = segment_variance(rss, n, scoring)
    if not (short := (n < scoring.short_below) & (n > scoring.n_terms)).any():
        return np.asarray(variances)
    rank = special.chdtr(spare, rss / scoring.pooled)
    own = (rss / spare).clip(scoring.floor, scoring.ceiling)
    return np.where(short & (np.minimum(rank, 1 - rank) < _RULED_OUT), own, variances)


def conjugate_regimes(
    scaled: Scaled,
    scoring: Scoring,
    factors: Floats,
    lengths: Ints,
    n_breaks: Ints | int,
    variance: Floats | None = None,
) -> Regimes:
    """The posteriors, in the user's units, of segments with these factors."""
    coefficients, root = solve(factors)
    n = lengths.astype(float)
    g = prior_g(n, n_breaks, len(scaled.rows), coefficients.shape[1])
    matrix, shift = scaled.to_user()
    unit = scaled.scale[-1]
    return Regimes(
        mean=coefficients @ matrix.T + shift,
        root=matrix / unit @ root * np.sqrt(g / (1 + g))[:, None, None],
        variance=(_variances(factors, n, scoring) if variance is None else variance) * unit**2,
        df=np.where(n < scoring.short_below, variance_rows(n, scoring), n + np.sqrt(n)),
        aliased=np.diagonal(factors, axis1=1, axis2=2)[:, :-1] == 0,
    )

"""The posterior (A23) of a regime's parameters under the prior of Proposition 2."""

import numpy as np

from cpreg.arrays import Floats, Ints
from cpreg.core.givens import solve
from cpreg.methods.scaling import Scaled
from cpreg.regimes import Regimes


def _stirling_rest(x: Floats) -> Floats:
    return 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5)


def prior_g(n: Floats, n_breaks: Ints | int, n_rows: int, k: int) -> Floats:
    """g of (10) for regimes of n rows."""
    rest = _stirling_rest((n + np.sqrt(n)) / 2) - _stirling_rest(np.sqrt(n) / 2)
    base = np.maximum(n_breaks, 1) ** (1 / (n_breaks + 1)) * n**0.25 * n_rows
    return np.asarray((base / np.sqrt(1 / np.sqrt(n) + 1) * np.exp(rest)) ** (2 / k) * n - 1)


def conjugate_regimes(
    scaled: Scaled, floor: float, factors: Floats, lengths: Ints, n_breaks: Ints | int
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
        variance=np.maximum(factors[:, -1, -1] / n, floor) * unit**2,
        df=n + np.sqrt(n),
        aliased=np.diagonal(factors, axis1=1, axis2=2)[:, :-1] == 0,
    )

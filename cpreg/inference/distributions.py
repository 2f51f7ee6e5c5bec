"""Quantiles: of Student's t and the inverse gamma with scale 1, of differences, and of any cdf."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.lazy import special

_MANY_DF = 25.0  # from these degrees of freedom on, the series below have the accuracy stated
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


def solve_quantile(
    cdf: Callable[[Floats, Ints], Floats], p: Floats, low: Floats, high: Floats
) -> Floats:
    """The x with `cdf(x, i) == p[i]` for each i, searching outwards from `low` and `high`."""
    from scipy.optimize import elementwise  # slow to import, and `positions` does not need it

    if p.size == 0:
        return np.zeros(0)

    def excess(x: Floats, index: Floats) -> Floats:
        which = np.broadcast_to(index, x.shape).astype(np.int64).ravel()
        return (cdf(x.ravel(), which) - p[which]).reshape(x.shape)

    index = np.arange(p.size)
    bracket = elementwise.bracket_root(excess, low, high, args=(index,)).bracket
    tolerances = {"fatol": 1e-12}
    return np.asarray(
        elementwise.find_root(excess, bracket, args=(index,), tolerances=tolerances).x
    )


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of an equal-tailed interval."""
    return (1 - level) / 2, (1 + level) / 2


def t_quantile(df: Floats, p: Floats) -> Floats:
    return np.asarray(special.stdtrit(df, p))


def t_cdf(df: Floats, x: Floats) -> Floats:
    return np.asarray(special.stdtr(df, x))


def ig_quantile(df: Floats, p: Floats) -> Floats:
    return np.asarray(df / (2 * special.gammainccinv(df / 2, p)))


def ig_cdf(df: Floats, x: Floats) -> Floats:
    return np.asarray(special.gammaincc(df / 2, df / (2 * np.maximum(x, 1e-200))))


def _cornish_fisher(
    exact: Callable[[Floats, Floats], Floats],
    series: Callable[[Floats, Floats], Floats],
    df: Floats,
    p: Floats,
) -> Floats:
    """A quantile, by `series` where df is large. It is off by under 0.002 standard deviations."""
    found = series(np.maximum(df, _MANY_DF), special.ndtri(p))
    df, p, few = np.broadcast_arrays(df, p, df < _MANY_DF)
    found[few] = exact(df[few], p[few])
    return found


def _t_series(df: Floats, z: Floats) -> Floats:
    s = z * z
    terms = (s + 1) / 4, ((5 * s + 16) * s + 3) / 96, (((3 * s + 19) * s + 17) * s - 15) / 384
    return np.asarray(z * (1 + (terms[0] + (terms[1] + terms[2] / df) / df) / df))


def _ig_series(df: Floats, z: Floats) -> Floats:
    s, step = z * z, -np.sqrt(2 / df)  # the series is for the chi-squared's upper quantile / df
    terms = (
        z,
        (s - 1) / 3,
        z * (s - 7) / 36,
        -((3 * s + 7) * s - 16) / 810,
        z * ((9 * s + 256) * s - 433) / 38880,
    )
    total = terms[-1]
    for term in terms[-2::-1]:
        total = term + step * total
    return np.asarray(1 / (1 + step * total))


rough_t_quantile = partial(_cornish_fisher, t_quantile, _t_series)
rough_ig_quantile = partial(_cornish_fisher, ig_quantile, _ig_series)


def difference_quantile(
    quantile: Callable[[Floats, Floats], Floats],
    cdf: Callable[[Floats, Floats], Floats],
    scale: Floats,
    df: Floats,
    p: float,
) -> Floats:
    """Quantile p of successive differences of variables, each a standard one times `scale`.

    The distribution function of the wider of a pair is smooth, and is averaged over the narrower
    by Gauss-Hermite quadrature.
    """
    scale = np.where(scale > 0, scale, 1.0)  # any scale will do for an aliased term
    width = scale * (quantile(df, np.array(0.75)) - quantile(df, np.array(0.25)))
    later_wider = (width[1:] >= width[:-1]).ravel()
    (wide, narrow), (wide_df, narrow_df) = (
        np.where(later_wider, [a[1:].ravel(), a[:-1].ravel()], [a[:-1].ravel(), a[1:].ravel()])
        for a in (scale, df)
    )
    nodes = special.ndtr(_NODES).clip(1e-15, 1 - 1e-15)
    taken = quantile(narrow_df[:, None], nodes) * (narrow / wide)[:, None]
    target = np.where(later_wider, p, 1 - p)

    def wide_less_narrow(x: Floats, i: Ints) -> Floats:
        return np.asarray(cdf(wide_df[i, None], x[:, None] + taken[i]) @ _WEIGHTS / _WEIGHTS.sum())

    own = quantile(wide_df, target)
    low = own - quantile(narrow_df, np.array(0.75)) * narrow / wide
    root = solve_quantile(wide_less_narrow, target, low, low + np.abs(own) / 8 + 1e-3)
    return np.asarray(np.where(later_wider, root, -root) * wide).reshape(scale[1:].shape)

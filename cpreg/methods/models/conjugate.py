"""The posterior (A23) of a regime's parameters under the prior of Proposition 2."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.likelihood.gaussian import Scoring, segment_variance, variance_rows
from cpreg.core.linalg.segment_factors import inverse_roots, segment_factors, solve
from cpreg.inference.regimes import KNOWN_DF, CommonPart, Regimes
from cpreg.methods.models.least_squares import LeastSquares
from cpreg.methods.models.sample import Sample

# A short regime is reported with its own variance if its residuals have a smaller tail probability
# than this under the pooled one. It is small because the search has picked the regime among many.
_RULED_OUT = 1e-4


def _stirling_rest(x: Floats) -> Floats:
    """What Stirling's formula leaves out of ln Gamma(x)."""
    return 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5)


def prior_g(n: Floats, n_breaks: Ints | int, n_rows: int, k: int) -> Floats:
    """The prior's scale g, equation (10), for regimes of n rows."""
    rest = _stirling_rest((n + np.sqrt(n)) / 2) - _stirling_rest(np.sqrt(n) / 2)
    base = np.maximum(n_breaks, 1) ** (1 / (n_breaks + 1)) * n**0.25 * n_rows
    return np.asarray((base / np.sqrt(1 / np.sqrt(n) + 1) * np.exp(rest)) ** (2 / k) * n - 1)


def _variances(rss: Floats, n: Ints, scoring: Scoring) -> Floats:
    """The criterion's variances; a short regime's own if its residuals reject the pooled one."""
    spare, variances = (n - scoring.n_terms).clip(min=1), segment_variance(rss, n, scoring)
    if not (short := (n < scoring.short_below) & (n > scoring.n_terms)).any():
        return np.asarray(variances)
    rank = special.chdtr(spare, rss / scoring.pooled)
    own = (rss / spare).clip(scoring.floor, scoring.ceiling)
    return np.where(short & (np.minimum(rank, 1 - rank) < _RULED_OUT), own, variances)


def _breaking(factors: Floats, k: int) -> Floats:
    """The part of factors that has the k terms that break, and the response."""
    own = [*range(k), -1]
    return factors if factors.shape[1] == k + 1 else factors[:, own][:, :, own]


class SegmentFits(NamedTuple):
    """Segments fitted at given fixed coefficients."""

    factors: Floats  # of all the terms and a response, weighted as the errors ask
    coefficients: Floats  # of the terms that break
    variances: Floats
    lengths: Ints

    @classmethod
    def by_least_squares(
        cls, wide: LeastSquares, k: int, starts: Ints, stops: Ints
    ) -> "SegmentFits":
        """Fit rows of `k` terms that break, any fixed ones, and the response less their part."""
        factors = wide.factors(starts, stops)
        pivots = np.diagonal(factors, axis1=1, axis2=2)
        rss = pivots[:, -1] + (pivots[:, k:-1] * factors[:, k:-1, -1] ** 2).sum(axis=1)
        coefficients, n = solve(_breaking(factors, k)), stops - starts
        return cls(factors, coefficients, _variances(rss, n, wide.scoring), n)


def factor_rows(factors: Floats) -> Floats:
    """For each factor, a square matrix of rows with the same cross-products."""
    roots = np.sqrt(np.diagonal(factors, axis1=1, axis2=2))
    return np.asarray(roots[:, :, None] * (np.triu(factors, 1) + np.eye(factors.shape[1])))


def merged_tails(factors: Floats, k: int, weights: Floats) -> Floats:
    """The pooled factor (1, P + 1, P + 1) after partialling out each segment's own `k` terms."""
    rows = factor_rows(factors[:, k:, k:]) * np.sqrt(weights)[:, None, None]
    return segment_factors(np.concatenate(rows), np.array([0]), np.array([rows[:, :, 0].size]))


def _fixed_root(whole: SegmentFits, k: int) -> Floats:
    """R with R R' the covariance of the fixed coefficients, from all the regimes together."""
    merged = merged_tails(whole.factors, k, whole.variances.min() / whole.variances)
    return np.asarray(inverse_roots(merged)[0] * np.sqrt(whole.variances.min()))


def tied_regimes(
    sample: Sample,
    scoring: Scoring,
    fits: SegmentFits,
    n_breaks: Ints | int,
    fixed: Floats,
    whole: SegmentFits | None,
) -> Regimes:
    """The posteriors of segments, in the user's units and the design's order.

    `whole` has the regimes from which the `fixed` coefficients or a common variance were estimated.
    Those have the intervals of least squares: their prior is flat.
    """
    k, n, count = sample.k, fits.lengths.astype(float), fits.lengths.size
    root = inverse_roots(_breaking(fits.factors, k))
    variances, tie = fits.variances, None
    df = np.where(n < scoring.short_below, variance_rows(n, scoring), n + np.sqrt(n))
    if k and not sample.common:
        g = prior_g(n, n_breaks, sample.n_rows, k)
        root *= np.sqrt(g / (1 + g))[:, None, None]
    if whole is not None:
        spare = max(sample.n_rows - fixed.size - k * whole.lengths.size, 1)
        inflation = sample.n_rows / spare
        if sample.common:
            perfect = variances <= scoring.floor * (1 + 1e-9)
            variances, df = (
                np.where(perfect, variances, variances * inflation),
                np.full(count, float(spare)),
            )
        elif fixed.size:
            variances = np.where(
                variances <= scoring.floor * (1 + 1e-9),
                variances,
                variances * (1 + fixed.size / spare),
            )
        tie = _tie(sample, fits, _fixed_root(whole, k) * np.sqrt(inflation), spare)
    return _in_user_units(sample, fits._replace(variances=variances), fixed, root, df, tie)


def normal_regimes(
    sample: Sample, fits: SegmentFits, fixed: Floats, whole: SegmentFits | None
) -> Regimes:
    """`tied_regimes` for a known variance, with intervals from the likelihood's curvature."""
    tie = None if whole is None else _tie(sample, fits, _fixed_root(whole, sample.k), KNOWN_DF)
    root, df = (
        inverse_roots(_breaking(fits.factors, sample.k)),
        np.full(len(fits.factors), KNOWN_DF),
    )
    return _in_user_units(sample, fits, fixed, root, df, tie)


def _tie(sample: Sample, fits: SegmentFits, spread: Floats, df: float) -> tuple[CommonPart, Flags]:
    """The common part, from the fixed coefficients' covariance root; and which are aliased."""
    k, count = sample.k, fits.lengths.size
    upper = np.triu(fits.factors[:, :k, :k], 1) + np.eye(k)
    pull = np.linalg.inv(upper) @ fits.factors[:, :k, k:-1]
    loading = np.concatenate(
        [-pull @ spread, np.broadcast_to(spread, (count, *spread.shape))], axis=1
    )
    held = np.tile(np.append(np.argsort(sample.columns) >= k, sample.common), (count, 1))
    return CommonPart(sample.to_user()[0] @ loading, np.full(count, float(df)), held), np.diag(
        spread
    ) == 0


def _in_user_units(
    sample: Sample,
    fits: SegmentFits,
    fixed: Floats,
    root: Floats,
    df: Floats,
    tie: tuple[CommonPart, Flags] | None,
) -> Regimes:
    (matrix, shift), k, count = sample.to_user(), sample.k, fits.lengths.size
    aliased = np.zeros((count, k + fixed.size), bool)
    aliased[:, :k] = np.diagonal(fits.factors, axis1=1, axis2=2)[:, :k] == 0
    aliased[:, k:] = tie[1] if tie else False
    return Regimes(
        mean=np.column_stack([fits.coefficients, np.tile(fixed, (count, 1))]) @ matrix.T + shift,
        root=matrix[:, :k] / sample.unit @ root,
        variance=fits.variances * sample.unit**2,
        df=df,
        aliased=aliased[:, np.argsort(sample.columns)],
        common=tie[0] if tie else None,
    )

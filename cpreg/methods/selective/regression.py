"""Regression (3) on first differences of the coefficients: its criterion and its posterior."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.linalg.sweep_operator import DEPENDENT, tail_sums
from cpreg.design import Design
from cpreg.inference.regimes import Regimes
from cpreg.methods.scaling import Scaled, variance_floor


class Regression:
    """A design whose columns are residuals from the regression without breaks (appendix B)."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.n_rows, self.k = design.x.shape
        scaled = Scaled.of(design)
        basis, triangle = np.linalg.qr(scaled.rows[:, :-1])
        projection = basis.T @ scaled.rows[:, -1]
        residuals = scaled.rows[:, -1] - basis @ projection
        least = self.n_rows * variance_floor(scaled)
        self.perfect = bool(residuals @ residuals <= least)
        length = math.sqrt(max(residuals @ residuals, least))
        self.unit = length * scaled.scale[-1]  # of the residuals, so that their squares sum to 1
        matrix, shift = scaled.to_user()
        inverse = np.linalg.pinv(triangle, rcond=1e-13)
        self._to_user = matrix @ inverse * length
        self._estimates = matrix @ inverse @ projection + shift
        # A change is of the coefficient on the user's own regressor, so these are not centred.
        self._lengths = np.linalg.norm(design.x, axis=0).clip(min=1e-300)
        self._x = np.ascontiguousarray(design.x / self._lengths)
        self._others = np.column_stack([basis, residuals / length])

    @property
    def power(self) -> float:
        """The exponent in the marginal likelihood (11)."""
        return (self.n_rows - self.k) / 2

    def standard_errors(self) -> Floats:
        """The standard errors of the fit without breaks, in the units of `moments`."""
        user = np.linalg.norm(self._to_user, axis=1) / math.sqrt(2 * self.power)
        return np.asarray(user * self._lengths / self.unit)

    def moments(self, dates: Ints, terms: Ints) -> tuple[Floats, Floats]:
        """For k changes of `terms` (k,) after `dates` (N, k): their gram matrices and loadings.

        A gram matrix (k + 1, k + 1) has the cross-products of the changes' columns and the
        response, all less their fit on the regressors; the loadings (k, K) are that fit.
        """
        distinct, when = np.unique(dates, return_inverse=True)
        used, which = np.unique(terms, return_inverse=True)
        when, left = when.reshape(dates.shape), np.ascontiguousarray(self._x[:, used])
        crossed = tail_sums(left, self._others, distinct)[when, which]
        own = tail_sums(left, left, distinct)
        later = np.maximum(when[:, :, None], when[:, None, :])
        loadings = crossed[:, :, :-1]
        gram = np.ones((len(dates), terms.size + 1, terms.size + 1))
        gram[:, :-1, :-1] = own[later, which[:, None], which] - loadings @ loadings.swapaxes(1, 2)
        gram[:, -1, :-1] = gram[:, :-1, -1] = crossed[:, :, -1]
        return gram, loadings

    def share(self, n_changes: Ints | int, n_breaks: Ints | int) -> Floats:
        """g / (1 + g) = T^-alpha, where alpha = (changes + breaks) / changes."""
        return np.asarray(float(self.n_rows) ** -(1 + n_breaks / np.maximum(n_changes, 1)))

    def log_ml(self, rss: Floats | float, n_changes: Ints | int, n_breaks: Ints | int) -> Floats:
        """Criterion (11) in the user's units, from the RSS as a share of that without breaks."""
        share = self.share(n_changes, n_breaks)
        misfit = np.log(share + (1 - share) * rss) + 2 * math.log(self.unit)
        return np.asarray(n_changes / 2 * np.log(share) - self.power * misfit)

    def log_ml_at(self, dates: Ints, terms: Ints, n_breaks: int) -> Floats:
        """Criterion (11) at each set of dates; -inf where the changes are collinear."""
        pieces = np.array_split(dates, 1 + dates.size * (terms.size + self.k) // 4_000_000)
        rss = np.concatenate([_rss(self.moments(piece, terms)[0]) for piece in pieces])
        return self.log_ml(rss, terms.size, n_breaks)

    def conditional(self, dates: Ints, terms: Ints, n_breaks: int) -> Regimes:
        """The posterior of appendix B.1 at each set of dates, in the user's units.

        Its coefficients are the first regime's K, and then the k changes.
        """
        gram, loadings = self.moments(dates, terms)
        k, share = self.k, float(self.share(terms.size, n_breaks))
        half = np.linalg.inv(np.linalg.cholesky(gram[:, :-1, :-1])).swapaxes(1, 2)
        effects = np.einsum("nij,ni->nj", half, gram[:, :-1, -1])
        first = -self._to_user @ loadings.swapaxes(1, 2) @ half
        lift = np.concatenate([first, half * (self.unit / self._lengths[terms])[:, None]], axis=1)
        mean = (1 - share) * np.einsum("nij,nj->ni", lift, effects)
        mean[:, :k] += self._estimates
        root = np.zeros((len(dates), k + terms.size, k + terms.size))
        root[:, :k, :k], root[:, :, k:] = self._to_user, math.sqrt(1 - share) * lift
        scatter = np.maximum(1 - (1 - share) * (effects**2).sum(axis=1), share) * self.unit**2
        df = np.full(len(dates), float(self.n_rows - k))
        return Regimes(mean, root / self.unit, scatter / df, df, np.zeros(mean.shape, bool))


def _rss(gram: Floats) -> Floats:
    """The last pivot of each gram matrix; infinite where an earlier one vanishes."""
    dependent = np.zeros(len(gram), bool)
    while gram.shape[1] > 1:
        dependent |= gram[:, 0, 0] <= DEPENDENT
        ratios = gram[:, 1:, 0] / np.where(dependent, np.inf, gram[:, 0, 0])[:, None]
        gram = gram[:, 1:, 1:] - ratios[:, :, None] * gram[:, None, 0, 1:]
    return np.where(dependent, np.inf, gram[:, 0, 0].clip(min=0.0))

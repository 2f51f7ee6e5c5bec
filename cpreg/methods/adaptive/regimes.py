"""The posteriors of regimes' parameters, in the user's units."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.adaptive.shrinkage import shrunk
from cpreg.core.adaptive.state import Hyperprior
from cpreg.core.linalg.segment_factors import inverse_roots, segment_factors, solve
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import KNOWN_DF, Estimates, Regimes
from cpreg.methods.adaptive.chain import Sampled
from cpreg.methods.adaptive.sums import column_spreads
from cpreg.methods.adaptive.units import Units
from cpreg.methods.models.conjugate import factor_rows

MOST_VALUES = 20_000_000  # in one array of draws or factors
# An end of a 95% interval from so many draws has a Monte Carlo error of 0.03 standard deviations.
_JOINT_DRAWS = 8000


def _to_user(units: Units, mean: Floats, root: Floats, variance: Floats, df: Floats) -> Regimes:
    return Regimes(
        mean @ units.matrix.T + units.shift,
        units.matrix / units.unit @ root,
        variance * units.unit**2,
        df,
        np.zeros(mean.shape, bool),
    )


def one_regime(units: Units) -> Regimes:
    """The posterior without a break, which is that of least squares."""
    df = np.array([max(units.n_rows - len(units.shift), 1.0)])
    variance = np.maximum(units.whole[:, -1, -1] / df, units.floor)
    return _to_user(units, solve(units.whole), inverse_roots(units.whole), variance, df)


def _variances(
    units: Units, prior: Hyperprior, draws: Sampled, draw: Ints, rss: Floats, lengths: Ints
) -> tuple[Floats, Floats]:
    """The scale and the degrees of freedom of variances, each given the hyperparameters `draw`."""
    df, scale = prior.dfs[draws.choices[draw, -2]], draws.values[draw, -1]
    own = (rss / lengths + units.floor - scale) * lengths / (df + lengths)
    return units.less_floor(scale + own), np.minimum(df + lengths, KNOWN_DF)


def given_hyperparameters(
    units: Units, prior: Hyperprior, draws: Sampled, draw: Ints, starts: Ints, stops: Ints
) -> Regimes:
    """The posteriors of segments, each given the hyperparameters of its `draw`."""
    mean = draws.values[draw, :-1]
    spreads = column_spreads(prior, draws.choices, mean.shape[1])[draw]
    ridges = shrunk(segment_factors(units.rows, starts, stops), spreads, mean)
    variance, df = _variances(units, prior, draws, draw, ridges[:, -1, -1], stops - starts)
    root = spreads[:, :, None] * inverse_roots(ridges)
    return _to_user(units, mean + spreads * solve(ridges), root, variance, df)


class JointRegimes(NamedTuple):
    """The parameters (m + 1, K + 1) of one segmentation: their means and joint draws.

    The coefficients are those of the rows of `units`, where one that does not move has exactly the
    same value in all regimes.
    """

    units: Units
    means: Floats
    draws: Floats

    @classmethod
    def of(
        cls,
        units: Units,
        prior: Hyperprior,
        breaks: Breaks,
        given: Sampled,
        rng: np.random.Generator,
    ) -> "JointRegimes":
        """From draws of the hyperparameters `given` these breaks. The mean is integrated out."""
        (starts, stops), n = bounds(breaks, units.n_rows), given.counts.size
        count, k, draw = starts.size, len(units.shift), np.arange(n).repeat(starts.size)
        spreads, mean = column_spreads(prior, given.choices, k)[draw], given.values[draw, :-1]
        factors = np.tile(segment_factors(units.rows, starts, stops), (n, 1, 1))
        ridges = shrunk(factors, spreads, mean, with_mean=True)
        tails = factor_rows(ridges[:, k:, k:])
        rss = (tails[:, :, -1] ** 2).sum(axis=1)
        scale, df = _variances(units, prior, given, draw, rss, np.tile(stops - starts, n))
        variance = scale * df / rng.chisquare(df)

        # Given the variances, the mean's change is normal, and so is each regime given that change.
        weighted = (tails / np.sqrt(variance)[:, None, None]).reshape(n, -1, k + 1)
        triangle = np.asarray(np.linalg.qr(weighted, mode="r"))
        shared = np.linalg.inv(triangle[:, :k, :k])
        change = shared @ triangle[:, :k, k:]
        inverse = spreads[:, :, None] * np.linalg.inv(np.triu(ridges[:, :k, :k], 1) + np.eye(k))
        pivots = np.diagonal(ridges, axis1=1, axis2=2)[:, None, :k]
        own = inverse * np.sqrt(variance[:, None, None] / pivots)
        loading = np.eye(k) - inverse @ ridges[:, :k, k:-1]
        centre = mean[:, :, None] + inverse @ ridges[:, :k, -1:]

        each = max(min(_JOINT_DRAWS, MOST_VALUES // (count * (k + 1))) // n, 1)
        changes = change + shared @ rng.standard_normal((n, k, each))
        beta = centre + loading @ changes[draw] + own @ rng.standard_normal((draw.size, k, each))
        moves = df < KNOWN_DF
        sigma2 = scale[:, None] * np.where(
            moves[:, None], df[:, None] / rng.chisquare(df[:, None], (df.size, each)), 1.0
        )
        draws = np.concatenate([beta, sigma2[:, None]], axis=1).reshape(n, count, k + 1, each)
        means = np.column_stack(
            [
                (centre + loading @ change[draw])[:, :, 0],
                scale * np.where(moves, df / (df - 2), 1.0),
            ]
        )
        means = means.reshape(n, count, k + 1).mean(axis=0)
        return cls(units, means, np.moveaxis(draws, 3, 0).reshape(-1, count, k + 1))

    def _scaled(self, values: Floats) -> Floats:
        """Differences of parameters in the user's units."""
        beta, sigma2 = values[..., :-1] @ self.units.matrix.T, values[..., -1:] * self.units.unit**2
        return np.concatenate([beta, sigma2], axis=-1)

    def estimates(self, level: float) -> Estimates:
        """Every regime's parameters."""
        shift = np.append(self.units.shift, 0.0)
        _, spread, lower, upper = Estimates.of(self._scaled(self.draws), level)
        return Estimates(self._scaled(self.means) + shift, spread, lower + shift, upper + shift)

    def differences(self, level: float) -> Estimates:
        """Each regime's parameters less those of the one before."""
        found = Estimates.of(self._scaled(np.diff(self.draws, axis=1)), level)
        return found._replace(estimate=self._scaled(np.diff(self.means, axis=0)))

    def root(self) -> Floats:
        """A root (m + 1, K, draws) of the coefficients' covariance."""
        deviations = self._scaled(self.draws - self.means)[:, :, :-1] / len(self.draws) ** 0.5
        return np.moveaxis(deviations, 0, 2)

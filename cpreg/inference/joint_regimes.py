"""Regimes whose coefficients come from one regression, and so depend on each other."""

from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Flags, Floats
from cpreg.inference.distributions import ig_quantile, t_quantile
from cpreg.inference.quantiles import tails
from cpreg.inference.regimes import Estimates, satterthwaite


@dataclass(frozen=True)
class Together:
    """The coefficients are `mean`, plus each part's root times a Student-t vector of its own."""

    mean: Floats  # (S, K)
    parts: list[tuple[Floats, float]]  # roots (S, K, any number), and degrees of freedom
    variance: float  # of the errors in all regimes
    df: float  # the degrees of freedom of `variance`
    aliased: Flags  # (S, K)

    @property
    def _shown(self) -> Floats:
        return np.where(self.aliased, np.nan, self.mean)

    def _of(self, mean: Floats, roots: list[Floats], level: float) -> list[Floats]:
        squares = [(root**2).sum(axis=2) for root in roots]
        dfs = [np.array(df) for _, df in self.parts]
        scale, df = satterthwaite(*zip(squares, dfs, strict=True))
        ends = [mean + scale * t_quantile(df, np.array(p)) for p in tails(level)]
        return [mean, np.where(np.isnan(mean), np.nan, scale), *ends]

    def estimates(self, level: float) -> Estimates:
        """Every regime's parameters, with their standard errors."""
        shares = [
            1.0,
            np.sqrt(2 / self.df),
            *ig_quantile(np.array(self.df), np.array(tails(level))),
        ]
        columns = self._of(self._shown, [root for root, _ in self.parts], level)
        pairs = zip(columns, shares, strict=True)
        return Estimates(
            *(
                np.pad(own, ((0, 0), (0, 1)), constant_values=self.variance * share)
                for own, share in pairs
            )
        )

    def differences(self, level: float, held: Flags) -> Estimates:
        """Each regime's parameters less those of the one before."""
        roots = [np.diff(root, axis=0) for root, _ in self.parts]
        columns = self._of(np.diff(self._shown, axis=0), roots, level)
        return Estimates(*(np.where(held, 0.0, np.pad(own, ((0, 0), (0, 1)))) for own in columns))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """(n, S, K + 1) draws. An aliased intercept keeps the value that goes with the others."""
        values = np.tile(np.pad(self.mean, ((0, 0), (0, 1))), (n, 1, 1))
        values[:, :, -1] = self.variance * self.df / rng.chisquare(self.df, (n, 1))
        for root, df in self.parts:
            noise = rng.standard_normal((n, root.shape[2])) / np.sqrt(
                rng.chisquare(df, (n, 1)) / df
            )
            values[:, :, :-1] += np.tensordot(noise, root, (1, 2))
        values[:, :, 1:-1] += np.where(self.aliased[:, 1:], np.nan, 0.0)
        return values

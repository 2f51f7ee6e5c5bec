"""Normal-inverse-gamma posteriors of many regimes at once."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from cpreg.arrays import Flags, Floats, Ints
from cpreg.quantiles import solve_quantile, tails

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


class Estimates(NamedTuple):
    """Posterior means, standard deviations and equal-tailed intervals, all of one shape."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, draws: Floats, level: float) -> "Estimates":
        """From draws along the first axis."""
        lower, upper = np.quantile(draws, tails(level), axis=0)
        return cls(draws.mean(axis=0), draws.std(axis=0), lower, upper)


@dataclass(frozen=True)
class Regimes:
    """sigma2 ~ IG(df / 2, df * variance / 2), and beta ~ N(mean, sigma2 * root @ root.T)."""

    mean: Floats  # (S, K), 0 where aliased
    root: Floats  # (S, K, K or more)
    variance: Floats  # (S,)
    df: Floats  # (S,)
    aliased: Flags  # (S, K)

    @classmethod
    def stack(cls, parts: list["Regimes"]) -> "Regimes":
        """The regimes of all parts, in order."""
        width = max(part.root.shape[2] for part in parts)
        pads = [((0, 0), (0, 0), (0, width - part.root.shape[2])) for part in parts]
        parts = [replace(p, root=np.pad(p.root, pad)) for p, pad in zip(parts, pads, strict=True)]
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def embedded(self, columns: Ints, k: int) -> "Regimes":
        """The same regimes among `k` terms, of which all but `columns` are exactly zero."""
        count = self.df.size
        mean, root, aliased = (
            np.zeros((count, k)),
            np.zeros((count, k, k)),
            np.zeros((count, k), bool),
        )
        mean[:, columns], aliased[:, columns] = self.mean, self.aliased
        root[:, columns[:, None], columns] = self.root
        return replace(self, mean=mean, root=root, aliased=aliased)

    def sample(self, regime: Ints, rng: np.random.Generator) -> Floats:
        """One draw of the K + 1 parameters for each entry of `regime`."""
        df = self.df[regime]
        sigma2 = df * self.variance[regime] / rng.chisquare(df)
        noise = rng.standard_normal((regime.size, self.root.shape[2])) * np.sqrt(sigma2)[:, None]
        beta = self.mean[regime]
        for j in range(noise.shape[1]):
            beta += self.root[regime, :, j] * noise[:, j, None]
        return np.column_stack([np.where(self.aliased[regime], np.nan, beta), sigma2])

    @property
    def spread(self) -> Floats:
        """The scale (S, K) of each coefficient's Student-t."""
        return np.asarray(np.linalg.norm(self.root, axis=2) * np.sqrt(self.variance)[:, None])

    def quantile(self, regime: Ints, p: Floats | float) -> Floats:
        """Quantile p (one, or one for each entry of `regime`) of all K + 1 parameters."""
        df = self.df[regime]
        beta = self.mean[regime] + self.spread[regime] * special.stdtrit(df, p)[:, None]
        sigma2 = df * self.variance[regime] / (2 * special.gammainccinv(df / 2, p))
        return np.column_stack([np.where(self.aliased[regime], np.nan, beta), sigma2])

    def moments(self) -> tuple[Floats, Floats]:
        """Means and standard deviations (S, K + 1); missing where they do not exist."""
        inflation = self.df / np.where(self.df > 2, self.df - 2, np.nan)
        sigma2 = self.variance * inflation
        sigma2_sd = sigma2 * np.sqrt(2 / np.where(self.df > 4, self.df - 4, np.nan))
        blank = np.where(self.aliased, np.nan, 1.0)
        return (
            np.column_stack([self.mean * blank, sigma2]),
            np.column_stack([self.spread * np.sqrt(inflation)[:, None] * blank, sigma2_sd]),
        )

    def estimates(self, level: float) -> Estimates:
        """Every regime's parameters."""
        every = np.arange(self.df.size)
        lower, upper = (self.quantile(every, p) for p in tails(level))
        return Estimates(*self.moments(), lower, upper)

    def differences(self, level: float) -> Estimates:
        """Each regime's parameters less those of the one before, the two being independent."""
        mean, sd = self.moments()
        k = self.mean.shape[1]
        df = np.broadcast_to(self.df[:, None], self.mean.shape)
        ends = []
        for p in tails(level):
            beta = _difference_quantile(_t_quantile, _t_cdf, self.spread, df, p)
            sigma2 = _difference_quantile(_ig_quantile, _ig_cdf, self.variance, self.df, p)
            ends.append(np.column_stack([np.diff(mean[:, :k], axis=0) + beta, sigma2]))
        return Estimates(np.diff(mean, axis=0), np.hypot(sd[1:], sd[:-1]), *ends)


def _t_quantile(df: Floats, p: Floats) -> Floats:
    return np.asarray(special.stdtrit(df, p))


def _t_cdf(df: Floats, x: Floats) -> Floats:
    return np.asarray(special.stdtr(df, x))


def _ig_quantile(df: Floats, p: Floats) -> Floats:
    return np.asarray(df / (2 * special.gammainccinv(df / 2, p)))


def _ig_cdf(df: Floats, x: Floats) -> Floats:
    return np.asarray(special.gammaincc(df / 2, df / (2 * np.maximum(x, 1e-200))))


def _difference_quantile(
    quantile: Callable[[Floats, Floats], Floats],
    cdf: Callable[[Floats, Floats], Floats],
    scale: Floats,
    df: Floats,
    p: float,
) -> Floats:
    """Quantile p of each variable less the one before it, each a standard one times `scale`.

    The distribution function of the wider of a pair is smooth, and is averaged over the narrower
    by Gauss-Hermite quadrature.
    """
    scale = np.where(scale > 0, scale, 1.0)  # aliased; its mean is missing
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

"""Normal-inverse-gamma posteriors of many regimes at once."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.lazy import special
from cpreg.inference.distributions import (
    difference_quantile,
    ig_cdf,
    ig_quantile,
    rough_ig_quantile,
    rough_t_quantile,
    t_cdf,
    t_quantile,
    tails,
)

KNOWN_DF = 1e8  # the degrees of freedom of a known variance


class Estimates(NamedTuple):
    """Posterior means, standard deviations and equal-tailed intervals, all of one shape."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, draws: Floats, level: float) -> "Estimates":
        """Summarise draws that run along the first axis."""
        lower, upper = np.quantile(draws, tails(level), axis=0)
        return cls(draws.mean(axis=0), draws.std(axis=0), lower, upper)


class CommonPart(NamedTuple):
    """The uncertainty of the parameters in `fixed=`, which all regimes have in common.

    Every regime's coefficients move by its `loading` times the same Student-t vector.
    """

    loading: Floats  # (S, K, P)
    df: Floats  # (S,)
    held: Flags  # (S, K + 1): the parameters that have one value in all regimes


def satterthwaite(*parts: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Satterthwaite's Student-t scale and df for a sum of (squared scale, df) parts."""
    total = sum(square for square, _ in parts)
    spread = sum((square / np.maximum(total, 1e-300)) ** 2 / df for square, df in parts)
    return np.sqrt(total), 1 / np.maximum(spread, 1e-9)


@dataclass(frozen=True)
class Regimes:
    """sigma2 ~ IG(df / 2, df * variance / 2), and beta ~ N(mean, sigma2 * root @ root.T).

    The regimes are independent of each other, except through their `common` part.
    """

    mean: Floats  # (S, K), 0 where aliased
    root: Floats  # (S, K, any number)
    variance: Floats  # (S,)
    df: Floats  # (S,)
    aliased: Flags  # (S, K)
    common: CommonPart | None = None
    variance_df: Floats | None = None  # for sigma2's interval, if its effective df is below `df`

    @property
    def _variance_df(self) -> Floats:
        return self.df if self.variance_df is None else self.variance_df

    @property
    def held(self) -> Flags:
        """The parameters (S, K + 1) that have one value in all regimes."""
        count, k = self.mean.shape
        return np.zeros((count, k + 1), bool) if self.common is None else self.common.held

    @classmethod
    def stack(cls, parts: list["Regimes"]) -> "Regimes":
        """The regimes of all parts, in order."""

        def padded(arrays: list[Floats]) -> Floats:
            width = max(a.shape[2] for a in arrays)
            return np.concatenate(
                [np.pad(a, ((0, 0), (0, 0), (0, width - a.shape[2]))) for a in arrays]
            )

        common, variance_df = None, np.concatenate([part._variance_df for part in parts])
        if any(part.common is not None for part in parts):
            commons = [
                p.common or CommonPart(np.zeros((*p.mean.shape, 0)), p.df, p.held) for p in parts
            ]
            loadings, *others = zip(*commons, strict=True)
            common = CommonPart(padded(list(loadings)), *map(np.concatenate, others))
        mean, variance, df, aliased = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("mean", "variance", "df", "aliased")
        )
        return cls(
            mean, padded([part.root for part in parts]), variance, df, aliased, common, variance_df
        )

    def embedded(self, columns: Ints, k: int) -> "Regimes":
        """The same regimes among `k` terms, of which all but `columns` are exactly zero."""

        def spread(values: Any, places: Any = columns, size: int = k) -> Any:
            wider = np.zeros((len(values), size, *values.shape[2:]), values.dtype)
            wider[:, places] = values
            return wider

        root, common = np.zeros((self.df.size, k, k)), self.common
        root[:, :, columns[: self.root.shape[2]]] = spread(self.root)
        if common is not None:
            common = CommonPart(
                spread(common.loading), common.df, spread(common.held, [*columns, k], k + 1)
            )
        return replace(
            self, mean=spread(self.mean), root=root, aliased=spread(self.aliased), common=common
        )

    def widened(self, factor: Floats | float, df_share: float = 1.0) -> "Regimes":
        """Scale the coefficients' spread by `factor` (scalar or (S, K)), and df by `df_share`."""
        factor, common = np.asarray(factor)[..., None], self.common
        if common is not None:
            common = common._replace(loading=common.loading * factor, df=common.df * df_share)
        return replace(self, root=self.root * factor, df=self.df * df_share, common=common)

    def mixed(self, matrix: Floats) -> "Regimes":
        """The regimes with the coefficients' deviations from their means multiplied by `matrix`."""
        common = self.common and self.common._replace(loading=matrix @ self.common.loading)
        return replace(self, root=matrix @ self.root, common=common)

    def combined(self, weights: Floats) -> "Regimes":
        """The posterior of `weights` (J, K) times the coefficients. None may be aliased or held."""
        mean = self.mean @ weights.T
        return replace(
            self, mean=mean, root=weights @ self.root, aliased=np.zeros(mean.shape, bool)
        )

    def sample(self, regime: Ints, rng: np.random.Generator, draw: Ints | None = None) -> Floats:
        """Draw K + 1 parameters for each entry of `regime`, with one common part for a `draw`."""
        df = self.df[regime]
        precision = rng.chisquare(df) / df
        beta = self.mean[regime]
        if (common := self.common) is not None:
            first = np.arange(regime.size) if draw is None else draw.searchsorted(draw)
            joint = (rng.chisquare(common.df[regime]) / common.df[regime])[first]
            precision = np.where(common.held[regime, -1], joint, precision)
            for j in range(common.loading.shape[2]):
                shift = rng.standard_normal(regime.size)[first] / np.sqrt(joint)
                beta += common.loading[regime, :, j] * shift[:, None]
        sigma2 = self.variance[regime] / precision
        noise = rng.standard_normal((regime.size, self.root.shape[2])) * np.sqrt(sigma2)[:, None]
        for j in range(noise.shape[1]):
            beta += self.root[regime, :, j] * noise[:, j, None]
        return np.column_stack([np.where(self.aliased[regime], np.nan, beta), sigma2])

    def _students(self, own: Floats, loading: Floats | None) -> tuple[Floats, Floats]:
        """Scales and degrees of freedom (S, any), from the squared scales of both parts."""
        df = np.broadcast_to(self.df[:, None], own.shape)
        if self.common is None or loading is None:
            return np.sqrt(own), df
        scale, mixed = satterthwaite((own, df), ((loading**2).sum(axis=2), self.common.df[:, None]))
        return scale, np.where(self.held[:, -1:], df, mixed)

    @property
    def _own_squares(self) -> Floats:
        return np.asarray(np.einsum("skj,skj->sk", self.root, self.root) * self.variance[:, None])

    def joint_root(self) -> Floats:
        """A root (S, K, any number) of the joint scale matrix of all regimes' coefficients."""
        own = np.einsum("skj,st->sktj", self.root, np.diag(np.sqrt(self.variance)))
        own = own.reshape(*self.mean.shape, -1)
        return own if self.common is None else np.dstack([own, self.common.loading])

    def marginals(self) -> tuple[Floats, Floats]:
        """The scale and the degrees of freedom (S, K) of each coefficient's Student-t."""
        return self._students(
            self._own_squares, None if self.common is None else self.common.loading
        )

    def predictive(self, x: Floats, weight: float = 1.0) -> tuple[Floats, Floats]:
        """The Student-t scale and df (S,) of the response at regressors `x` and this weight."""
        leverage = (np.einsum("k,skj->sj", x, self.root) ** 2).sum(axis=1)
        loading = None if self.common is None else (x @ self.common.loading)[:, None]
        scale, df = self._students((self.variance * (1 / weight + leverage))[:, None], loading)
        return scale[:, 0], df[:, 0]

    def quantile(
        self,
        regime: Ints,
        p: Floats | float,
        roughly: bool = False,
        extension: Floats | None = None,
    ) -> Floats:
        """Quantile p (one, or one for each entry of `regime`) of all K + 1 parameters.

        One tail of each coefficient is stretched, so that its 2.5% quantile moves by `extension`.
        """
        t, ig = (rough_t_quantile, rough_ig_quantile) if roughly else (t_quantile, ig_quantile)
        df, (scale, each) = self.df[regime], self.marginals()
        each = df[:, None] if self.common is None else each[regime]
        beta = self.mean[regime] + scale[regime] * t(each, np.asarray(p)[..., None])
        if extension is not None:
            side = np.sign(extension[regime]) * special.ndtri(np.asarray(p)[..., None])
            beta += extension[regime] * (side / special.ndtri(0.975)).clip(0, 1)
        sigma2 = self.variance[regime] * ig(self._variance_df[regime], np.asarray(p))
        return np.column_stack([np.where(self.aliased[regime], np.nan, beta), sigma2])

    def means(self) -> Floats:
        """(S, K + 1) posterior means; missing where they do not exist."""
        sigma2 = self.variance * _t_variance(self.df)
        return np.column_stack([np.where(self.aliased, np.nan, self.mean), sigma2])

    def _deviations(self) -> Floats:
        """(S, K + 1) posterior standard deviations; missing where they do not exist."""
        scale, df = self.marginals()
        spare = np.where(self._variance_df > 4, self._variance_df - 4, np.nan)
        spread = np.where(self.aliased, np.nan, scale * np.sqrt(_t_variance(df)))
        return np.column_stack([spread, self.means()[:, -1] * np.sqrt(2 / spare)])

    def estimates(self, level: float, extension: Floats | None = None) -> Estimates:
        """Every regime's parameters."""
        every = np.arange(self.df.size)
        lower, upper = (self.quantile(every, p, extension=extension) for p in tails(level))
        return Estimates(self.means(), self._deviations(), lower, upper)

    def differences(self, level: float) -> Estimates:
        """Each regime's parameters less those of the one before."""
        sd, (scale, df) = self._deviations(), self.marginals()
        steps, spread = np.diff(self.means(), axis=0), np.hypot(sd[1:], sd[:-1])
        if (common := self.common) is not None:
            own, moved = self._own_squares, (np.diff(common.loading, axis=0) ** 2).sum(axis=2)
            parts = [(own[i], self.df[i, None]) for i in (slice(1, None), slice(-1))]
            scale, df = satterthwaite(*parts, (moved, common.df[1:, None]))
            df = np.where(common.held[1:, -1:], common.df[1:, None], df)
            spread[:, :-1] = scale * np.sqrt(_t_variance(df))
        ends = []
        for p in tails(level):
            if common is None:
                beta = difference_quantile(t_quantile, t_cdf, scale, df, p)
            else:
                beta = scale * t_quantile(df, np.array(p))
            sigma2 = difference_quantile(ig_quantile, ig_cdf, self.variance, self._variance_df, p)
            ends.append(np.column_stack([steps[:, :-1] + beta, sigma2]))
        return Estimates(*(np.where(self.held[1:], 0.0, part) for part in (steps, spread, *ends)))


def _t_variance(df: Floats) -> Floats:
    """The variance of a Student-t of scale 1."""
    return np.asarray(df / np.where(df > 2, df - 2, np.nan))

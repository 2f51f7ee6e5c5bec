"""The posterior of the regimes of counts with autocorrelated errors."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.core.likelihood.latent_errors import Series, filtered, fit_latent
from cpreg.core.linalg.segment_factors import inverse_roots, segment_factors
from cpreg.inference.distributions import t_quantile
from cpreg.inference.forecast_state import Errors
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import KNOWN_DF, CommonPart, Regimes
from cpreg.methods.models.counts.latent_score import Latent, fit_whole, regime_columns
from cpreg.methods.models.counts.posterior import GlmPosterior

_STEP = 0.02  # of the derivatives in the errors' coordinates
_FEWEST_DF = 3.0  # with fewer, an estimate would have no standard error


class LatentPosterior(GlmPosterior):
    """Student-t, with Satterthwaite's degrees of freedom for the errors' estimated parameters."""

    score: Latent

    @cached_property
    def _design(self) -> tuple[Series, Ints, Flags]:
        """The series of the identified `regime_columns`, each regime's places, and those kept.

        A separated regime gets half an event for each term.
        """
        score, sample, breaks = self.score, self.sample, self.score.fitted_to or ()
        (starts, stops), k = bounds(breaks, sample.n_rows), sample.k
        columns = regime_columns(score.sample.x, k, breaks)
        whole = np.array([0]), np.array([sample.n_rows])
        kept = np.diag(segment_factors(np.pad(columns, ((0, 0), (0, 1))), *whole)[0])[:-1] > 0
        separated, lengths = score.finite_fits(starts, stops)[1], stops - starts
        added, series = (
            (separated * k / (2 * lengths)).repeat(lengths),
            score.series(columns[:, kept]),
        )
        series = series._replace(events=series.events + added, trials=series.trials + 2 * added)
        own = np.arange(starts.size * k).reshape(starts.size, k)
        fixed = np.tile(np.arange(own.size, kept.size), (starts.size, 1))
        return series, np.hstack([own, fixed]), kept

    def _joint(self, score: Latent) -> tuple[Floats, Floats]:
        """All regimes' coefficients (S, K) and their joint root (S, K, any), at this score."""
        (series, places, kept), own = self._design, score.series(self._design[0].x)
        fits = fit_whole(own._replace(events=series.events, trials=series.trials), score.eta)[0]
        mean, root = np.zeros(kept.size), np.zeros((kept.size, kept.sum()))
        mean[kept], root[kept] = fits.coefficients[0], inverse_roots(fits.factors)[0]
        return mean[places], root[places]

    def _derivative(self, of: Callable[[Floats], Floats], at: Floats) -> Floats:
        steps = _STEP * np.eye(at.size)
        return np.array([of(at + step) - of(at - step) for step in steps]) / (2 * _STEP)

    @cached_property
    def _dfs(self) -> Floats:
        """The degrees of freedom of the first term's values, and of its changes.

        Each is two over the variance of the log of their estimated variance.
        """
        score, breaks = self.score, self.score.fitted_to or ()
        centre = np.append(score.point[0], score.point[1:].clip(min=2 * _STEP))

        def loglik(point: Floats) -> Floats:
            return np.array(score.at(point).integrated(breaks)[0])

        def log_variances(point: Floats) -> Floats:
            root = self._joint(score.at(point))[1][:, 0]
            changes = np.diff(root, axis=0) if breaks else root
            return np.log(np.array([np.sum(root**2), np.sum(changes**2)]).clip(min=1e-300))

        bends = -self._derivative(lambda point: self._derivative(loglik, point), centre)
        curvatures, axes = np.linalg.eigh(bends)
        # Where the likelihood is flat, the coordinates' range still bounds their variance by 1.
        variances = (self._derivative(log_variances, centre).T @ axes) ** 2 @ (
            1 / curvatures.clip(min=1.0)
        )
        return np.asarray((2 / variances.clip(min=1e-300)).clip(_FEWEST_DF, KNOWN_DF))

    def _through(self, which: Ints) -> Regimes:
        """Some of the regimes that the score was fitted to, with the errors running through."""
        sample, (_, places, kept), count = self.sample, self._design, which.size
        (mean, root), (matrix, shift) = self._joint(self.score), sample.to_user()
        # Near a unit root a level is far less sure than a jump. All regimes share the excess.
        ratio = np.divide(*t_quantile(self._dfs, np.array(0.975))) ** 2
        excess = np.zeros((*mean.shape, 1))
        excess[:, 0] = np.sqrt(max(ratio - 1, 0.0) * (root[:, 0] ** 2).sum(axis=1).min())
        order, df = np.argsort(sample.columns), np.full(count, self._dfs[1])
        held = np.tile(np.append(order >= sample.k, False), (count, 1))
        common = CommonPart(matrix @ np.dstack([root, excess])[which], df, held)
        none, aliased = np.zeros((count, order.size, 1)), ~kept[places[which]][:, order]
        return Regimes(mean[which] @ matrix.T + shift, none, np.ones(count), df, aliased, common)

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        own_starts, own_stops = bounds(self.score.fitted_to or (), self.sample.n_rows)
        which = own_starts.searchsorted(starts).clip(max=own_starts.size - 1)
        if (own_starts[which] == starts).all() and (own_stops[which] == stops).all():
            return self._through(which)
        regimes = super().regimes(starts, stops, n_breaks)
        return regimes.widened(1.0, self._dfs[0] / KNOWN_DF)

    def future_errors(self, starts: Ints, values: Floats, rng: np.random.Generator) -> Errors:
        score, n, k = self.score, self.sample.n_rows, self.sample.k
        own, whole = (
            score.series(score.sample.x, score.sample.base + np.append(np.zeros(k), score.fixed)),
            score.series(self.sample.design.x),
        )
        beta, latest = np.nan_to_num(values[:, :-1]), np.zeros(len(values))
        for start in np.unique(starts).tolist():
            span = np.array([start]), np.array([n])
            added = score.finite_fits(*span)[1] * k / (2 * (n - start))
            eta = fit_latent(own, k, *span, added, score.eta, False)[1]
            _, _, state, variance = filtered(whole, 0, start, n, eta, float(added[0]))
            drawn = np.flatnonzero(starts == start)
            latest[drawn] = (
                state[-1]
                - beta[drawn] @ state[:-1]
                + variance**0.5 * rng.standard_normal(drawn.size)
            )
        innovations = score.variance * (1 - score.correlation**2)
        weights = np.full((latest.size, 1), score.correlation)
        return Errors.independent(latest.size, innovations)._replace(
            ar=weights, latest=latest[:, None]
        )

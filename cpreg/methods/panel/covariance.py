"""The covariance of a panel's coefficients: clustered by unit, and what the dates' shocks add."""

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.core.likelihood.autoregression import autocorrelation_bias
from cpreg.methods.panel.cross_sections import step_variance
from cpreg.methods.panel.segment_model import Channels, Noise
from cpreg.methods.panel.within import Within

# With fewer units the covariance comes from the dates alone. This is a rule of thumb: a clustered
# covariance has as many degrees of freedom as units, less one.
_FEWEST_CLUSTERS = 10
_FEWEST_DF = 3.0  # the fewest at which Student's t has a variance


def _positive_root(matrix: Floats, metric: Floats) -> Floats:
    """A root of a symmetric matrix's positive part, in the metric of the covariance `metric`."""
    scale = np.sqrt(np.diag(metric)).clip(min=1e-150)
    sizes, axes = np.linalg.eigh(metric / np.outer(scale, scale))
    axes, roots = axes[:, kept := sizes > 1e-13 * sizes.max()], np.sqrt(sizes[kept])
    whiten = axes / roots / scale[:, None]
    values, vectors = np.linalg.eigh(whiten.T @ matrix @ whiten)
    return np.asarray(scale[:, None] * (axes * roots) @ vectors * np.sqrt(values.clip(min=0)))


def _covariance_of_sums(loadings: Floats, noise: Noise) -> Floats:
    """The covariance of the channels' errors summed with these loadings (T, C, any number)."""
    carried = loadings * noise.deviations[:, :, None]
    for date in range(len(carried) - 2, -1, -1):
        carried[date] += noise.rho[:, None] * carried[date + 1]
    carried[1:] *= np.sqrt(1 - noise.rho**2)[:, None]
    root = np.concatenate(noise.mixing.T @ carried)
    return np.asarray(root.T @ root)


def _unbiased(noise: Noise, plain: Noise, n_regimes: int) -> tuple[Noise, float]:
    """The noise corrected for the bias from fitting the regimes, and its degrees of freedom."""
    n_dates, rho = len(noise.deviations), noise.rho
    spare = max(n_dates - n_regimes, 1)
    shocks = (1 - (plain.deviations**2).sum(axis=0) / (noise.deviations**2).sum(axis=0)).clip(min=0)
    # Only the shocks' share is biased. The correction goes at most halfway to a unit root.
    more = rho + shocks * np.minimum(autocorrelation_bias(rho, n_regimes, n_dates), (1 - rho) / 2)
    factor = np.sqrt((1 + shocks * (n_dates / spare - 1)) * (1 - rho**2) / (1 - more**2))
    df = spare * float((1 - more * shocks).min())
    return Noise(noise.deviations * factor, more, noise.mixing), max(df, _FEWEST_DF)


def covariance_parts(model: Channels, fit: Within, breaks: Breaks) -> list[tuple[Floats, float]]:
    """Roots (C, any number) of the covariance's independent parts, with degrees of freedom.

    `breaks` are those of `fit`, in rows of the channels. The model's noise may come from others.
    """
    panel, sections = model.sample.panel, model.sample.sections
    (n_dates, width), count, n_units = sections.present.shape, len(fit.places), panel.sizes.size
    loadings = -(sections.by_unit.T @ fit.means).reshape(n_dates, width, -1)
    regime = np.searchsorted(breaks, np.arange(n_dates) * width, "right")
    for j, columns in enumerate(fit.places[regime].T):
        loadings[np.arange(n_dates), :, columns] += sections.rows[:, :, j]
    loadings = loadings @ fit.inverse
    plain = Noise(np.sqrt(sections.floor) * np.ones((n_dates, 1)), sections.rho, np.eye(width))
    noise, df = _unbiased(model.noise, plain, count)
    by_date = _covariance_of_sums(loadings, noise)
    if n_units < _FEWEST_CLUSTERS:
        return [(_positive_root(by_date, by_date), df)]
    scores = (panel.by_unit.multiply(fit.residuals) @ fit.stacked).toarray()
    scores = (scores - fit.means * (panel.by_unit @ fit.residuals)[:, None]) @ fit.inverse
    # Residuals sum to zero within a unit, so clustering misses the overall level's variance.
    level = np.zeros(len(fit.beta))
    level[fit.places[:, 0]] = 1.0
    heights = (sections.rows[:, :, :1] / panel.sizes.sum()) * (np.arange(width) == 0)[:, None]
    by_unit = scores.T @ scores * n_units / (n_units - 1)
    by_unit += np.outer(level, level) * _covariance_of_sums(heights, plain)
    share = sections.step / sections.floor / step_variance(sections.rho, n_dates)
    alone = _covariance_of_sums(
        loadings, plain._replace(deviations=plain.deviations * np.sqrt(share.clip(min=1)))
    )
    return [
        (_positive_root(by_unit, by_unit), n_units - 1.0),
        (_positive_root(by_date - alone, by_date + alone), df),
    ]

"""A summary's notes on what the residuals say against the model, and on which option helps."""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.design import Design
from cpreg.diagnostics import residuals
from cpreg.diagnostics.advice import ar_advice
from cpreg.inference.posterior import Posterior, bounds

_FEWEST_ROWS = 30  # the usual rule of thumb for a normal approximation
_NOTABLE_KURTOSIS = 1.0  # that of t(10); with less, one wild row matters little among so many
_LAGS = (1, 2, 3, *residuals.SEASONS)  # among which a note names the largest autocorrelation


def _standardised(design: Design, posterior: Posterior, fitted: Floats) -> Floats:
    """The residuals over their regime's standard deviation, without regimes that fit perfectly."""
    y, weights = design.observed, design.weights
    errors = (y - fitted) * (1.0 if weights is None else np.sqrt(weights / np.median(weights)))
    rounding = max(1e-9 * y.std(), 1e-13 * np.abs(y).max())
    parts = [errors[a:b] for a, b in zip(*bounds(posterior.breaks, y.size), strict=True)]
    return np.concatenate([[], *(e / e.std(ddof=1) for e in parts if e.std() > rounding)])


def residual_notes(design: Design, posterior: Posterior, fitted: Floats) -> list[str]:
    """The notes for a fit by any method that has given no warning about its errors."""
    notes, layout = list[str](), design.layout
    if layout.models or design.cuts is not None:  # these have warnings of their own
        return notes
    if (z := _standardised(design, posterior, fitted)).size < _FEWEST_ROWS:
        return notes
    z = (z - z.mean()) / z.std()
    kurtosis, tails = np.mean(z**4) - 3, [residuals.tails_and_clusters(z)[0]]
    if kurtosis > _NOTABLE_KURTOSIS:
        tails.append(residuals.outlier(z))
    if posterior.errors == "normal" and residuals.violations(tails):
        notes.append(
            f"The residuals are heavy-tailed (excess kurtosis {kurtosis:.1f}), so "
            'outliers may pass for breaks. errors="student" guards against that.'
            + layout.method_advice("fixed")  # the same methods take both
        )
    dependence = [residuals.autoregression(z), residuals.ljung_box(z)]
    if "ar" in posterior.errors.split("+") or not residuals.violations(dependence):
        return notes
    correlations = {lag: z[lag:] @ z[:-lag] / z.size for lag in _LAGS}
    lag = max(_LAGS, key=lambda lag: abs(correlations[lag]))
    if abs(correlations[lag]) > residuals.NOTABLE:
        remedy = 'errors="ar" or "auto" allows for that.'
        if layout.models_errors or "errors" in layout.refused:
            remedy = f"Add lags with {ar_advice(design, lag)}."
        notes.append(
            f"The residuals are autocorrelated ({correlations[lag]:.2f} at lag {lag}), "
            "so slow swings may pass for breaks and intervals may mislead. " + remedy
        )
    return notes

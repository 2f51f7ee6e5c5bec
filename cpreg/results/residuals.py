"""What the residuals say against the model, and which option helps."""

from typing import TYPE_CHECKING

import numpy as np

from cpreg.common.lazy import special

if TYPE_CHECKING:
    from cpreg.results.fit import Fit

_LAGS = 4


def residual_notes(fit: "Fit") -> list[str]:
    """Notes for the summary of a `Fit`."""
    notes: list[str] = []
    if fit._design.layout.models or fit._design.cuts is not None:  # which have their own checks
        return notes
    rows = fit.augment()
    if (weights := fit._design.weights) is not None:
        rows["residual"] *= np.sqrt(weights / np.median(weights))
    spread = rows.residual.groupby(rows.segment).transform("std")
    noisy = spread > 1e-9 * rows.observed.std()
    z = (rows.residual / spread)[noisy & (spread > 1e-13 * rows.observed.abs().max())].to_numpy()
    if z.size < 30:
        return notes
    z = (z - z.mean()) / z.std()
    excess = float(np.mean(z**4)) - 3
    errors, layout = fit._posterior.errors, fit._design.layout
    if errors == "normal" and excess > max(1.0, 4 * np.sqrt(24 / z.size)):
        notes.append(
            f"The residuals are heavy-tailed (excess kurtosis {excess:.1f}), so outliers may pass "
            'for breaks. errors="student" guards against that.'
            + layout.method_advice("fixed")  # the same methods take both
        )
    lags = np.arange(1, _LAGS + 1)
    correlations = np.array([z[k:] @ z[:-k] for k in lags]) / z.size
    ljung_box = z.size * (z.size + 2) * np.sum(correlations**2 / (z.size - lags))
    worst = int(np.abs(correlations).argmax())
    if (
        "ar" not in errors.split("+")
        and special.chdtrc(_LAGS, ljung_box) < 0.005
        and abs(correlations[worst]) > 0.1
    ):
        remedy = 'errors="ar" or "auto" allows for that.'
        if layout.models_errors or "errors" in layout.refused:
            remedy = f"Add lags with {fit._design.ar_advice(int(lags[worst]))}."
        notes.append(
            f"The residuals are autocorrelated ({correlations[worst]:.2f} at lag {lags[worst]}), "
            "so slow swings may pass for breaks and intervals may mislead. " + remedy
        )
    return notes

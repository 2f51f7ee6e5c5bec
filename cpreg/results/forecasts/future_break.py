"""The regime after a future break, learnt from the past ones: prior (20) of the MDL paper."""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.design import Design
from cpreg.inference.forecast_state import NextBreak
from cpreg.inference.posterior import Posterior, bounds
from cpreg.inference.stationarity import keep_stationary

FEW_BREAKS = "What a future break brings cannot be learnt from fewer than three past ones."


def check_renews(posterior: Posterior, name: str) -> None:
    """Refuse a future break where the regimes cannot be drawn one by one."""
    if posterior.no_renewal:
        raise CpregError(f"{name} does not work with {posterior.no_renewal}.")


def learnt_regimes(
    design: Design, posterior: Posterior, n: int, rng: np.random.Generator
) -> NextBreak:
    """`n` draws of the next regime, from the spread of the best model's regimes.

    Coefficients are independent normals, as in (20), but with the regressors centred, so that their
    origin does not matter. The variance is inverse gamma with the pooled variance as its mean and
    the regimes' own dispersion; (20) as printed is m + 1 times too small, with almost no spread.
    """
    estimates = posterior.regimes(0.5).estimate
    starts, stops = bounds(posterior.breaks, len(design.y))
    past = np.ma.masked_invalid(estimates)
    centre = np.zeros(past.shape[1] - 1)
    held = posterior.held()
    if design.intercept and not (held is not None and held[0]):
        centre[1 : len(design.terms)] = design.x[:, 1:].mean(axis=0)
        past[:, 0] += past[:, :-1].filled(0.0) @ centre
    mean, sd = past.mean(axis=0).filled(0.0), past.std(axis=0, ddof=1).filled(0.0)

    def coefficients(which: Ints) -> Floats:
        return mean[:-1] + sd[:-1] * rng.standard_normal((which.size, centre.size))

    beta = (
        keep_stationary(coefficients, n, design.lags)
        if posterior.family is None
        else coefficients(np.arange(n))
    )
    beta[:, 0] -= beta @ centre
    shape = 2 + (mean[-1] / max(sd[-1], 1e-6 * mean[-1])) ** 2
    pooled = np.ma.average(past[:, -1], weights=stops - starts)
    sigma2 = pooled * (shape - 1) / rng.gamma(shape, size=n)
    return NextBreak(
        np.full(n, len(posterior.breaks) / design.last_rows.size), np.column_stack([beta, sigma2])
    )

"""Intervals that allow for the bias of least squares in a persistent autoregression.

With an intercept, the sum of the lags' coefficients is estimated too low, by more standard errors
the nearer it is to one (Dickey and Fuller). With a drift it is not. So each interval keeps one end,
and its other end moves by the largest bias that is plausible.
"""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.design import Design
from cpreg.inference.regimes import Regimes

# `_EXCESS` is how far the 2.5% quantile of the sum's t statistic lies beyond the normal's, at these
# values of the Dickey-Fuller statistic. It falls to zero at both ends. The values, and those for a
# trend, come from the simulation in vignettes/replication/mdl_unit_roots.py.
_STATISTICS = np.array([-7.0, -5.3, -4.0, -3.1, 0.0, 2.0])
_EXCESS = np.array([0.0, 0.4, 0.65, 1.2, 1.2, 0.0])
_TREND = 0.55, 1.45  # with a trend: how much lower the statistics are, and the excess's multiplier


def interval_extension(regimes: Regimes, design: Design) -> Floats | None:
    """How far (S, K), and which way, each coefficient's interval is extended; None if none is."""
    lagged = np.array(design.lags) > 0
    if not (design.intercept and lagged.any()):
        return None
    roots = regimes.root * np.sqrt(regimes.variance)[:, None, None]
    if regimes.common is not None:
        roots = np.concatenate([roots, regimes.common.loading], axis=2)
    own = roots[:, lagged].sum(axis=1)
    error = np.sqrt((own**2).sum(axis=1)).clip(min=1e-150)
    lower, times = _TREND if "trend()" in design.terms else (0.0, 1.0)
    statistic = (regimes.mean[:, lagged].sum(axis=1) - 1) / error
    excess = times * np.interp(statistic + lower, _STATISTICS, _EXCESS)
    return np.asarray(np.einsum("skj,sj->sk", roots, own) * (excess / error)[:, None])

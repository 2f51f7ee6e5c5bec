"""What R's `vcov` and `logLik` need of a fit, and Python's frames do not hold."""

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError
from cpreg.results import Fit
from cpreg.results.collection import Fits
from cpreg.results.counts import events_of

_DRAWS = 4000


def _drawn_root(fit: Fit) -> Floats:
    """A square root of the covariance, from the draws with the best model's number of regimes."""
    draws, count = fit._posterior.draw(_DRAWS, fit._rng()), len(fit.positions) + 1
    alike = np.bincount(draws.draw)[draws.draw] == count
    if alike.sum() < 100 * count:
        raise CpregError("vcov needs draws with the best model's regimes, and they are too rare.")
    values = np.nan_to_num(draws.values[alike, :-1]).reshape(-1, count, draws.values.shape[1] - 1)
    return np.asarray((values - values.mean(axis=0)).transpose(1, 2, 0))


def covariance(fit: Fit) -> pd.DataFrame:
    """The covariance of the estimates in `coefficients`, scaled to their standard errors."""
    if fit._posterior.criterion == "none":
        raise CpregError("vcov does not work with coefficients that drift. See $paths().")
    root = fit._posterior.coefficient_root()
    root = _drawn_root(fit) if root is None else root
    root = np.concatenate(root[:, ~np.isin(fit._terms, fit._absent)])
    root = root / np.linalg.norm(root, axis=1, keepdims=True).clip(min=1e-300)
    root = root * fit.coefficients.std_error.to_numpy()[:, None]
    return pd.DataFrame(root @ root.T)


def _normal_loglik(fit: Fit, one_variance: bool) -> float:
    rows, weights = fit.augment(), fit._design.weights
    weights = np.ones(len(rows)) if weights is None else weights
    squares = rows.residual**2 * weights
    variances = squares.mean() if one_variance else squares.groupby(rows.segment).transform("mean")
    with np.errstate(divide="ignore"):
        return float(-0.5 * np.sum(np.log(2 * np.pi * variances / weights) + 1))


def likelihood(fit: Fit | Fits) -> dict[str, float]:
    """The best model's log likelihood, and how many parameters it has, its dates among them."""
    if isinstance(fit, Fits):
        return {
            str(name): float(total)
            for name, total in pd.DataFrame(map(likelihood, fit.values())).sum().items()
        }
    posterior, m = fit._posterior, len(fit.positions)
    if posterior.criterion == "none" or posterior.extra_terms:
        raise CpregError("logLik does not work with drift or moving averages. Compare $log_ml.")
    count = fit.coefficients.groupby("term").estimate.nunique().sum() + m * (
        not fit._asked.dates_given
    )
    # In joined lines, a knot and a slope determine the next intercept.
    count -= m * fit._design.layout.continuous
    if (effects := posterior.unit_effects()) is not None:
        count += effects.size - 1
    if (family := posterior.family) is not None:
        events, fitted, trials = events_of(fit)
        eta = np.log(fitted) - (np.log(trials - fitted) if family.binomial else 0.0)
        loglik = (
            family.log_kernel(events, trials, eta) + family.log_constant(events, trials)
        ).sum()
        return {"loglik": float(loglik), "df": float(count + bool(family.alpha))}
    n_variances = 1 if fit.method == "bp" else fit.segments.sigma2.nunique()
    loglik, shared = posterior.likelihood() or (_normal_loglik(fit, n_variances == 1), 0)
    return {"loglik": float(loglik), "df": float(count + n_variances + shared)}

"""What R's `vcov` and `logLik` need of a fit, and Python's frames do not hold."""

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError
from cpreg.results.collection import Fits
from cpreg.results.fit import Fit, fitted_model
from cpreg.results.fitted_model import FittedModel

_DRAWS = 4000  # the Monte Carlo error of a correlation is then at most 0.016, if all are usable
_FEWEST_DRAWS = 100  # with fewer usable ones that error would be above 0.1


def _drawn_root(model: FittedModel) -> Floats:
    """A square root of the covariance, from the draws with the best model's number of regimes."""
    draws, count = model.posterior.draw(_DRAWS, model.rng()), len(model.posterior.breaks) + 1
    alike = np.bincount(draws.draw)[draws.draw] == count
    if alike.sum() < _FEWEST_DRAWS * count:
        raise CpregError("vcov needs draws with the best model's regimes, and they are too rare.")
    values = np.nan_to_num(draws.values[alike, :-1]).reshape(-1, count, draws.values.shape[1] - 1)
    return np.asarray((values - values.mean(axis=0)).transpose(1, 2, 0))


def covariance(fit: Fit) -> pd.DataFrame:
    """The covariance of the estimates in `coefficients`, scaled to their standard errors."""
    if (model := fitted_model(fit)).drifts:
        raise CpregError("vcov does not work with coefficients that drift. See $paths().")
    root = model.posterior.coefficient_root()
    root = _drawn_root(model) if root is None else root
    root = np.concatenate(root[:, ~np.isin(model.terms, model.absent)])
    root = root / np.linalg.norm(root, axis=1, keepdims=True).clip(min=1e-300)
    root = root * fit.coefficients.std_error.to_numpy()[:, None]
    return pd.DataFrame(root @ root.T)


def _normal_loglik(model: FittedModel, one_variance: bool) -> float:
    weights = model.weights
    squares = pd.Series((model.design.observed - model.fitted) ** 2 * weights)
    variances = squares.groupby(model.row_regimes * (not one_variance)).transform("mean")
    with np.errstate(divide="ignore"):
        return float(-0.5 * np.sum(np.log(2 * np.pi * variances / weights) + 1))


def likelihood(fit: Fit | Fits) -> dict[str, float]:
    """The best model's log likelihood, and how many parameters it has, its dates among them."""
    if isinstance(fit, Fits):
        totals = pd.DataFrame(map(likelihood, fit.values())).sum()
        return {"loglik": float(totals.loglik), "df": float(totals.df)}
    model, m = fitted_model(fit), len(fit.positions)
    posterior = model.posterior
    if model.drifts or posterior.extra_terms:
        raise CpregError("logLik does not work with drift or moving averages. Compare $log_ml.")
    distinct = fit.coefficients.groupby("term").estimate.nunique()
    n_variances = fit.segments.sigma2.nunique()
    if posterior.averages_changes:  # a parameter that probably stays counts once
        stays = set(fit.changes.query("probability <= 0.5").term)
        distinct[distinct.index.isin(stays)] = 1
        n_variances = 1 if "sigma2" in stays else n_variances
    count = distinct.sum()
    count += m * (not model.asked.dates_given)
    count -= m * bool(model.knots)  # a knot and a slope determine the next intercept
    if (effects := posterior.unit_effects()) is not None:
        count += effects.size - 1
    if posterior.family is not None and posterior.errors.endswith("+ar"):
        loglik, shared = posterior.likelihood() or (np.nan, 0)
        return {"loglik": float(loglik), "df": float(count + shared)}
    if (family := posterior.family) is not None:
        events, fitted, trials = model.events()
        eta = np.log(fitted) - (np.log(trials - fitted) if family.binomial else 0.0)
        logs = family.log_kernel(events, trials, eta) + family.log_constant(events, trials)
        return {"loglik": float(logs.sum()), "df": float(count + bool(family.alpha))}
    # Bai and Perron's least squares has one variance, though each regime's is reported.
    n_variances = 1 if fit.method == "bp" else n_variances
    loglik, shared = posterior.likelihood() or (_normal_loglik(model, n_variances == 1), 0)
    return {"loglik": float(loglik), "df": float(count + n_variances + shared)}

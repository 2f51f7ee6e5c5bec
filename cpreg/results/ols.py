"""A segment as a statsmodels result."""

import inspect
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError, DataWarning, check_choice, check_whole, listing, warn
from cpreg.inference.families import Family
from cpreg.results.fitted_model import FittedModel

_OLS_OPTIONS = ["method", "cov_type", "cov_kwds", "use_t", "scale"]
_GLM_OPTIONS = ["atol", "rtol", "tol_criterion", "wls_method", "attach_wls", "optim_hessian"]


def segment_result(model: FittedModel, segment: Any, options: dict[str, Any]) -> Any:
    """`Fit.ols()`."""
    design, (starts, stops) = model.design, model.bounds
    if model.has_units or model.knots:
        raise CpregError(
            f"ols does not work with {design.layout.argument}: no regime is fitted alone."
        )
    index = check_whole("segment", segment, 1, starts.size) - 1
    rows = np.arange(starts[index], stops[index])
    x = pd.DataFrame(design.x[rows], design.labels(rows), list(design.terms))
    y = pd.Series(design.y[rows], x.index, name=design.response)
    estimates, held = model.regimes.estimate[index, : x.shape[1]], x.columns.isin(model.held)
    lacking = np.isnan(estimates) | x.columns.isin(model.absent)
    if lacking.all():
        raise CpregError(f"No term can be estimated in segment {index + 1}.")
    held &= not (held | lacking).all()  # some term must be left to fit
    y -= design.x[rows][:, held] @ np.nan_to_num(estimates[held])
    x = x.loc[:, ~(lacking | held)]
    weights = None if design.weights is None else design.weights[rows]
    if (family := model.posterior.family) is not None:
        return _glm_result(family, y, design.observed[rows], x, weights, options)
    return _ols_result(y, x, weights, design.intercept and "Intercept" in x, options)


def _warn_of_unknown(options: dict[str, Any], known: list[str]) -> None:
    """statsmodels takes any keyword, and ignores one that it does not know."""
    if unknown := [name for name in options if name not in known]:
        warn(
            f"ols has no option {unknown[0]!r}, and statsmodels ignores it. Its options: "
            f"{listing(known, 30)}.",
            DataWarning,
        )


def _ols_result(
    y: pd.Series, x: pd.DataFrame, weights: Floats | None, intercept: bool, options: dict[str, Any]
) -> Any:
    """What `OLS(y, x).fit(**options)` or its `WLS` gives, at any scale of the columns.

    statsmodels' own pseudo-inverse drops a direction when the columns' sizes differ by 1e15.
    """
    from statsmodels.regression import linear_model

    _warn_of_unknown(options, _OLS_OPTIONS)
    check_choice("method", options.pop("method", "pinv"), ["pinv", "qr"])
    columns, to_own = x.to_numpy(copy=True), np.eye(x.shape[1])
    if intercept:
        to_own[0, 1:] = -columns[:, 1:].mean(axis=0)
        columns[:, 1:] += to_own[0, 1:]
    sizes = np.abs(columns).max(axis=0)
    ones = np.ones(len(y)) if weights is None else np.sqrt(weights)
    columns *= ones[:, None]
    inverse = to_own / sizes @ np.linalg.pinv(columns / sizes)
    # All the dummies of a factor together make a constant too.
    constant = intercept or np.allclose(columns @ (inverse @ ones), ones)
    if weights is None:
        model, kind = linear_model.OLS(y, x, hasconst=bool(constant)), linear_model.OLSResults
    else:
        model = linear_model.WLS(y, x, weights, hasconst=bool(constant))
        kind = linear_model.RegressionResults
    model.pinv_wexog, model.normalized_cov_params = inverse, inverse @ inverse.T
    model.rank = x.shape[1]
    model.wexog_singular_values = np.linalg.svd(model.wexog, compute_uv=False)
    level = y.mean() * intercept
    params = inverse @ (model.wendog - level * ones)
    params[0] += level
    try:
        results = kind(model, params, model.normalized_cov_params, **options)
    except ZeroDivisionError as error:
        raise CpregError(
            f"This segment has no more rows than terms, too few for the options {options}."
        ) from error
    except (KeyError, TypeError, ValueError) as error:
        raise CpregError(f"statsmodels refuses the options {options}: {error!r}") from error
    return linear_model.RegressionResultsWrapper(results)


def _glm_result(
    family: Family,
    less: pd.Series,
    observed: Floats,
    x: pd.DataFrame,
    trials: Floats | None,
    options: dict[str, Any],
) -> Any:
    """What `GLM(...).fit(**options)` gives. `less` is the response less its whole offset."""
    from statsmodels.genmod import families, generalized_linear_model

    own = families.NegativeBinomial(alpha=family.alpha) if family.alpha else families.Poisson()
    y = pd.Series(
        observed if family.shares or trials is None else observed / trials, x.index, name=less.name
    )
    given = {"offset": observed - less.to_numpy(), "var_weights": trials}
    model = generalized_linear_model.GLM(
        y, x, families.Binomial() if family.binomial else own, **given
    )
    if options.get("method", "IRLS") == "IRLS":  # other optimisers have options of their own
        named = [name for name in inspect.signature(model.fit).parameters if name != "kwargs"]
        _warn_of_unknown(options, named + _GLM_OPTIONS)
    try:
        return model.fit(**options)
    except (ZeroDivisionError, KeyError, TypeError, ValueError) as error:
        raise CpregError(
            f"statsmodels cannot fit this segment with the options {options}: {error!r}"
        ) from error

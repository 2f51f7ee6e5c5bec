"""strucchange's breakpoints and rugarch's confidence set, beside our own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Breaks
from cpreg.common.errors import CpregError, as_list, check_choice, check_whole
from cpreg.design import Design
from cpreg.design.formula.scope import caller_names
from cpreg.inference.mixture import normalised
from cpreg.methods.mdl.posterior import MdlPosterior
from cpreg.methods.models.sample import usual_size
from cpreg.methods.plan import Plan
from cpreg.methods.searches.least_squares import most_breaks
from cpreg.methods.settings import Settings
from cpreg.r.session import call
from cpreg.results import frames
from cpreg.results.fit import Fit, fitted_model
from cpreg.results.keywords import checks_keywords
from cpreg.workflows.call import Call
from cpreg.workflows.confidence_set import check_settings, confidence_frame, read_losses

_BREAKPOINTS = """
function(y, x, h, most) {
  full <- strucchange::breakpoints(y ~ 0 + x, h = h, breaks = most)
  each <- lapply(0:most, function(m) strucchange::breakpoints(full, breaks = m))
  c(list(sapply(each, `[[`, "RSS"), sapply(each, AIC, k = log(length(y)))),
    lapply(each, function(one) stats::na.omit(one$breakpoints)))
}
"""
_MCS = """
function(losses, alpha, n, block, boot, statistic) {
  out <- rugarch::mcsTest(losses, alpha, nboot = n, nblock = block, boot = boot)
  part <- function(name) out[[paste0(name, statistic)]]
  list(c(part("excluded"), part("included")), part("pvals"))
}
"""


def _strucchange(design: Design, settings: Settings) -> tuple[list[Breaks], Any, Any]:
    """For 0, 1, ... breaks: the least-squares breaks, their RSS and their BIC."""
    n, k = design.x.shape
    limits = settings.limits(n, math.floor(0.15 * n), k + 1)  # strucchange's default h
    most = max(most_breaks(limits, n), 1)
    rss, bic, *found = call("strucchange", _BREAKPOINTS, design.y, design.x, limits.min_size, most)
    kept = limits.most + 1
    return [tuple(breaks.astype(int).tolist()) for breaks in found[:kept]], rss[:kept], bic[:kept]


def _positions(design: Design, models: list[Breaks]) -> pd.Series:
    return pd.Series([tuple(frames.to_positions(design, m).tolist()) for m in models], dtype=object)


@checks_keywords
def breakpoints(
    formula: str,
    data: Any,
    *,
    time: str | None = None,
    ar: int | Sequence[int] = 0,
    min_size: float | None = None,
    max_breaks: int | None = None,
) -> pd.DataFrame:
    """`strucchange::breakpoints` on cpreg's design. The arguments are those of `cpreg`.

    The method is that of Bai and Perron (2003), as Zeileis, Kleiber, Krämer and Hornik (2003)
    programmed it.

    Returns:
        `n_breaks, rss, bic, chosen, positions`: a row for each number of breaks.

    Examples:
        >>> from cpreg import r
        >>> from statsmodels.datasets import nile
        >>> data = nile.load_pandas().data
        >>> r.breakpoints("volume ~ 1", data).query("chosen").positions.tolist()
        [(28,)]
    """
    given = Call.of(formula, time=time, ar=ar, min_size=min_size, max_breaks=max_breaks)
    design = given.design(given.frame(data), caller_names())
    found, rss, bic = _strucchange(design, given.settings)
    counts = np.arange(len(found))
    columns = {"n_breaks": counts, "rss": rss, "bic": bic, "chosen": counts == bic.argmin()}
    return pd.DataFrame({**columns, "positions": _positions(design, found)})


def compare(fit: Fit, methods: str | Sequence[str] = "strucchange", **options: Any) -> pd.DataFrame:
    """A fit's breaks beside R's, each scored by the same MDL marginal likelihood.

    The score is (9) of Ardia, Dufays and Ordás Criado (2023), Linking Frequentist and Bayesian
    Change-Point Methods.

    Args:
        fit: Any fit.
        methods: "strucchange", "wbsts" or both. strucchange gets the fit's `min_size` (the
            paper's, if the fit allows short regimes), and picks the number of breaks by BIC.
        **options: Options of the method "wbsts".

    Returns:
        `source, method, n_breaks, log_ml, weight, positions`, the fit's own row first.

    Examples:
        >>> from cpreg import cpreg, r
        >>> from statsmodels.datasets import nile
        >>> data = nile.load_pandas().data
        >>> r.compare(cpreg("volume ~ 1", data), "strucchange").positions.tolist()
        [(28,), (28,)]
    """
    if not isinstance(fit, Fit):
        raise CpregError(f"compare takes a Fit, not {type(fit).__name__}.")
    names = [check_choice("methods", name, ["strucchange", "wbsts"]) for name in as_list(methods)]
    if options and "wbsts" not in names:
        raise CpregError(f"The option {next(iter(options))!r} is not for strucchange.")
    model, scoring, short_rule = fitted_model(fit), {}, False
    design, posterior = model.design, model.posterior
    if isinstance(posterior, MdlPosterior):
        problem = posterior.best.problem
        design, short_rule = problem.design, problem.settings.short_rule
        scoring = {"errors": problem.options.errors, "df": problem.options.df}
    if design.weights is not None or ((held := posterior.held()) is not None and held.any()):
        raise CpregError("compare does not work with fixed or weights, which R's methods lack.")
    settings, found = Settings(seed=model.seed, short_regimes=short_rule), [posterior.breaks]
    for name in names:
        if name == "wbsts":
            found.append(Plan.of(name, options).run(design, settings).breaks)
        else:
            (n, k), size = design.x.shape, posterior.min_size
            size = usual_size(n, k) if short_rule and size == k + 2 else size
            size = min(max(size, k + 1), n // 2)
            each, _, bic = _strucchange(design, replace(settings, min_size=size))
            found.append(each[bic.argmin()])
    scorer = Plan.of("gmdl", scoring)
    log_ml = np.array([scorer.run(design, replace(settings, known=b)).log_ml for b in found])
    distinct = dict(zip(found, log_ml, strict=True))
    weights = dict(zip(distinct, normalised(np.array(list(distinct.values()))), strict=True))
    return pd.DataFrame(
        {
            "source": frames.text(["cpreg", *["R"] * len(names)]),
            "method": frames.text([fit.method, *names]),
            "n_breaks": [len(breaks) for breaks in found],
            "log_ml": log_ml,
            "weight": [weights[breaks] for breaks in found],
            "positions": _positions(design, found),
        }
    )


@checks_keywords
def mcs(
    losses: Any,
    alpha: float = 0.05,
    statistic: str = "R",
    n_boot: int = 5000,
    block: int | None = None,
    seed: int = 0,
    bootstrap: str = "stationary",
) -> pd.DataFrame:
    """`rugarch::mcsTest`, with the arguments and the frame of `cpreg.mcs`.

    The method is that of Hansen, Lunde and Nason (2011), The Model Confidence Set.

    Examples:
        >>> import numpy as np
        >>> from cpreg import r
        >>> errors = np.random.default_rng(0).normal(size=(200, 3)) * [1, 1, 2]
        >>> r.mcs(errors**2).included.tolist()
        [True, True, False]
    """
    names, values = read_losses(losses)
    alpha, n_boot, block = check_settings(len(values), alpha, statistic, n_boot, block, bootstrap)
    # rugarch divides by zero on identical columns, so each goes once, in the order given.
    _, first, twin = np.unique(values, axis=1, return_index=True, return_inverse=True)
    columns, p_values = np.sort(first), np.ones(len(names))
    if columns.size > 1:
        arguments = values[:, columns], alpha, n_boot, block, bootstrap, statistic
        eliminated, found = call("rugarch", _MCS, *arguments, seed=check_whole("seed", seed))
        p_values[columns[eliminated.astype(int) - 1]] = found
    return confidence_frame(names, p_values[first[twin.ravel()]], alpha)

"""The function `cpreg`."""

from collections.abc import Sequence
from typing import Any, overload

from cpreg.design.formula.scope import caller_names
from cpreg.results import Fit
from cpreg.results.collection import Fits
from cpreg.workflows.argument_types import ErrorModels, FamilyName, Methods, Ties
from cpreg.workflows.call import Call
from cpreg.workflows.grouped import fit_groups
from cpreg.workflows.parallel import check_jobs


@overload
def cpreg(
    formula: str,
    data: Any,
    method: Methods = ...,
    *,
    time: str | None = ...,
    ar: int | Sequence[int] = ...,
    min_size: float | None = ...,
    max_breaks: int | None = ...,
    n_breaks: int | None = ...,
    breaks: int | Sequence[int] | None = ...,
    break_times: Any = ...,
    fixed: str | Sequence[str] | None = ...,
    weights: str | None = ...,
    errors: ErrorModels | None = ...,
    family: FamilyName | None = ...,
    continuous: bool = ...,
    ties: Ties | None = ...,
    panel: str | None = ...,
    level: float = ...,
    seed: int = ...,
    progress: bool | str = ...,
    by: None = ...,
    n_jobs: int | None = ...,
    **options: Any,
) -> Fit: ...


@overload
def cpreg(
    formula: str,
    data: Any,
    method: Methods = ...,
    *,
    time: str | None = ...,
    ar: int | Sequence[int] = ...,
    min_size: float | None = ...,
    max_breaks: int | None = ...,
    n_breaks: int | None = ...,
    breaks: int | Sequence[int] | None = ...,
    break_times: Any = ...,
    fixed: str | Sequence[str] | None = ...,
    weights: str | None = ...,
    errors: ErrorModels | None = ...,
    family: FamilyName | None = ...,
    continuous: bool = ...,
    ties: Ties | None = ...,
    panel: str | None = ...,
    level: float = ...,
    seed: int = ...,
    progress: bool | str = ...,
    by: str | Sequence[str],
    n_jobs: int | None = ...,
    **options: Any,
) -> Fits: ...


def cpreg(
    formula: str,
    data: Any,
    method: Methods = "auto",
    *,
    time: str | None = None,
    ar: int | Sequence[int] = 0,
    min_size: float | None = None,
    max_breaks: int | None = None,
    n_breaks: int | None = None,
    breaks: int | Sequence[int] | None = None,
    break_times: Any = None,
    fixed: str | Sequence[str] | None = None,
    weights: str | None = None,
    errors: ErrorModels | None = None,
    family: FamilyName | None = None,
    continuous: bool = False,
    ties: Ties | None = None,
    panel: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    progress: bool | str = "auto",
    by: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Fit | Fits:
    """Fit a regression whose coefficients and variance change at unknown times.

    The default method is that of Ardia, Dufays and Ordás Criado (2023), Linking Frequentist and
    Bayesian Change-Point Methods. The manual's pages on the other methods name their papers.

    Args:
        formula: A patsy formula, with `lag(x, k)`, `trend()`, `season()`, `offset(x)`, `.` and
            backticks. It is run as code.
        data: A pandas or polars frame, a dict of columns, or the response alone as a Series,
            an array or a list. It is never changed.
        method: The method's name. "auto" is the exact "gmdl", or "pgmdl" if that proves slow.
            "adaptive" learns how often breaks come and which terms move. A list runs each
            method and weights what they find.
        time: The column that orders and labels the rows; by default the index.
        ar: Lags of the response: an order, or a list of lags.
        min_size: The shortest regime, in rows or as a fraction of them. By default the MDL
            methods allow short regimes, and guard against their chance fits.
        max_breaks: A cap on the number of breaks.
        n_breaks: The exact number of breaks.
        breaks: Known breaks, each the position of the last row of a regime.
        break_times: Known breaks, each the time of the last row of a regime.
        fixed: Parameters that keep one value in all regimes: terms as the formula or
            `coefficients` spells them, "Intercept" or "sigma2".
        weights: The column of precision weights: a row's variance is `sigma2` over its weight.
            With `family="binomial"`, the trials.
        errors: The model of the errors: "normal", "student", "ar", "garch", a list of the last
            three, or "auto" to choose. By default they are normal, with a warning if the breaks
            rest on that and the data contradict it.
        family: "poisson" or "negbin" for counts, with a log link; "binomial" for zeros and ones,
            successes or shares, with a logit link. By default "gaussian", with a warning if the
            response looks like one of the others.
        continuous: Whether lines join at each break, along `trend()` or the regressor that `time`
            names. The other coefficients and the variance then do not break.
        ties: "pool" keeps the rows of one time in one regime. By default they are an "error",
            unless `continuous` or `panel` is given.
        panel: The column that names each row's unit. Breaks are common to all units, each unit has
            an intercept that does not break, and lags stay within a unit.
        level: The probability of every interval.
        seed: The seed of everything random.
        progress: Whether to show a progress bar; "auto" does for long work that someone watches.
        by: One key column or several, to fit each group of rows on its own.
        n_jobs: The number of worker processes for the groups; -1 for all cores. By default
            joblib's setting, which is one.
        **options: Options of the method.

    Returns:
        A `Fit`; with `by`, a `Fits`.

    Raises:
        CpregError: A `ValueError` that says what is wrong with the input.

    Examples:
        >>> from cpreg import cpreg
        >>> from statsmodels.datasets import nile
        >>> data = nile.load_pandas().data
        >>> fit = cpreg("volume ~ 1", data, time="year")
        >>> fit.breaks.time.tolist()
        [1898]
        >>> fit.coefficients.estimate.round().tolist()
        [1098.0, 850.0]
    """
    call = Call.of(
        formula,
        method,
        time=time,
        ar=ar,
        min_size=min_size,
        max_breaks=max_breaks,
        n_breaks=n_breaks,
        breaks=breaks,
        break_times=break_times,
        fixed=fixed,
        weights=weights,
        errors=errors,
        family=family,
        continuous=continuous,
        ties=ties,
        panel=panel,
        level=level,
        seed=seed,
        progress=progress,
        **options,
    )
    data, n_jobs = call.frame(data, by), check_jobs(n_jobs)
    if by is not None:
        return fit_groups(call, data, by, n_jobs, caller_names())
    return call.fit(call.design(data, caller_names()))

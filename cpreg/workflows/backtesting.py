"""Comparing models by the forecasts that they would have made."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.errors import (
    CpregError,
    as_list,
    check_between,
    check_choice,
    check_flag,
    check_whole,
    is_number,
)
from cpreg.common.progress import check_progress
from cpreg.design import as_frame
from cpreg.design.formula.scope import caller_names
from cpreg.design.formula.variables import evaluate_variables
from cpreg.design.new_rows.forecast_design import begins_alike
from cpreg.design.time.clock import Clock
from cpreg.design.time.labels import locate
from cpreg.methods.layouts import sharing_argument
from cpreg.results.frames import text
from cpreg.workflows.backtest_origins import COLUMNS, RELEARN, Contender
from cpreg.workflows.call import Call
from cpreg.workflows.confidence_set import mcs
from cpreg.workflows.parallel import run_tasks

BASELINE = "no_break"
_RUN = 32  # origins in one task. It is fixed, so that the number of jobs cannot change a result.


@dataclass(frozen=True, repr=False)
class Backtest:
    """What `backtest` returns.

    Attributes:
        forecasts: A row for each model, origin and horizon.
        scores: A row for each model and horizon.
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame

    def __repr__(self) -> str:
        return self.scores.to_string(index=False, float_format="{:.4g}".format)


def backtest(
    formula: str,
    data: Any,
    models: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    start: Any = 0.5,
    horizons: int | Sequence[int] = 1,
    window: int | None = None,
    point: str = "mean",
    baseline: bool = True,
    loss: str = "squared",
    alpha: float = 0.05,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    **arguments: Any,
) -> Backtest:
    """Refit and forecast at every origin, and score the forecasts.

    Future values of the response are hidden. Those of other regressors are taken as known.

    The models are compared by the confidence set of Hansen, Lunde and Nason (2011).

    Args:
        formula: The formula.
        data: The frame.
        models: A name and the arguments of `cpreg` for each model. They may also hold a `formula`
            of its own, and `future_break`. By default one model, "cpreg".
        start: The first origin: a position, a fraction of the rows, or a time.
        horizons: How many rows ahead to forecast.
        window: The rows in a rolling window; by default the window expands.
        point: Which forecast `rmsfe` and `mafe` score: "mean" or "median".
        baseline: Whether to add "no_break", the first model's regression without breaks.
        loss: What the model confidence set compares: "squared" or "absolute" error, or "log" score.
        alpha: The size of the confidence set's tests.
        n_jobs: The number of worker processes; -1 for all cores. By default joblib's setting.
        progress: As in `cpreg`.
        **arguments: Arguments of `cpreg` for all models, such as `time`, `ar`, `level` and `seed`.

    Examples:
        >>> from cpreg import backtest, simulate
        >>> data = simulate({"Intercept": [0, 3]}, n=100, breaks=[60])
        >>> backtest("y ~ 1", data, start=80).scores[["model", "rmsfe", "included"]].round(1)
              model  rmsfe  included
        0     cpreg    1.0      True
        1  no_break    2.1     False
    """
    check_choice("point", point, ["mean", "median"])
    check_choice("loss", loss, ["squared", "absolute", "log"])
    alpha, progress = check_between("alpha", alpha, 0, 1), check_progress(progress)
    window = None if window is None else check_whole("window", window, 2)
    steps = sorted({check_whole("Each of horizons", h, 1) for h in as_list(horizons)})
    specs = _specifications(
        models, {"formula": formula, **arguments}, check_flag("baseline", baseline)
    )
    used = [spec.get(name) for spec in specs.values() for name in ("formula", "time", "weights")]
    data, visible = as_frame(data, formula, used), caller_names()
    contenders = [_contender(name, spec, data, visible) for name, spec in specs.items()]
    first = contenders[0]
    for other in contenders[1:]:
        if not np.array_equal(other.observed, first.observed, equal_nan=True):
            raise CpregError(f"Models {first.name!r} and {other.name!r} have different responses.")
    if not steps or (origin := _first_origin(start, first.times)) + steps[-1] > len(first.times):
        raise CpregError(f"start={start!r} and horizons={steps} leave nothing to forecast.")
    origins = range(origin, len(first.times) - steps[0] + 1)
    relearn = data.attrs.get(RELEARN)
    tasks = [
        (contender.relearning(relearn, some, steps[-1], window), some, steps, window)
        for contender in contenders
        for run in [len(origins) if contender.call.plan.online and window is None else _RUN]
        for some in (origins[i : i + run] for i in range(0, len(origins), run))
    ]
    runs = run_tasks(Contender.forecasts, tasks, len(tasks), n_jobs, progress, "Backtest")
    forecasts = pd.DataFrame([row for run in runs for row in run], columns=COLUMNS)
    if forecasts.empty:
        raise CpregError("No forecast could be made and checked. See the warning for the cause.")
    forecasts.insert(
        0, "model", text(t[0].name for t, run in zip(tasks, runs, strict=True) for _ in run)
    )
    forecasts.insert(2, "time_origin", first.times[forecasts.origin - 1])
    forecasts.insert(4, "time", first.times[forecasts.origin + forecasts.horizon - 1])
    forecasts["error"] = forecasts.observed - forecasts[point]
    scores = _scores(forecasts, list(specs), loss, alpha, first.call.settings.seed)
    return Backtest(forecasts, scores)


def _specifications(
    models: Any, shared: dict[str, Any], baseline: bool
) -> dict[str, dict[str, Any]]:
    models = {"cpreg": {}} if models is None else models
    if (
        not isinstance(models, Mapping)
        or not models
        or not all(isinstance(m, Mapping) for m in models.values())
    ):
        raise CpregError(
            "models must map names to arguments, as {'local': {'method': 'pgmdl'}} does."
        )
    specs = {str(name): {**shared, **own} for name, own in models.items()}
    if baseline and BASELINE not in specs:
        first = next(iter(specs.values()))
        kept = {
            key: first[key]
            for key in ("formula", "time", "ar", "weights", "family", "ties", "level", "seed")
            if key in first
        }
        specs[BASELINE] = {**kept, "n_breaks": 0}
    return specs


def _contender(name: str, spec: dict[str, Any], data: pd.DataFrame, visible: Any) -> Contender:
    future_break = check_flag("future_break", spec.get("future_break", False))
    call = Call.of(**{key: spec[key] for key in spec if key != "future_break"}).quiet()
    call = call.refusing("ties", "panel", "by")
    design = call.design(data, visible)
    if design.cuts is not None:
        raise CpregError(
            f"backtest does not work where rows share a time, as {sharing_argument(call.layout)} "
            "lets them. Fit the earlier dates, and compare their forecast with the later ones."
        )
    # Given breaks become labels, which mean the same in every window.
    if (known := call.known(design)) is not None and call.knots(design) is None:
        labels = design.labels(np.array(known, np.int64) - 1)
        call = replace(call, breaks=None, break_times=list(labels))
    (source,) = design.sources
    observed, half = design.whole_response(), slice((len(design.times) + 1) // 2)
    if not source.formula.plain_response or not begins_alike(
        observed, evaluate_variables(source.rows(half), Clock(design.times[half]))[0]
    ):
        raise CpregError(
            f"The response {design.response} would change with the window. Make it a column."
        )
    lags = tuple(lag for lag in design.lags if lag)
    return Contender(name, call, future_break, source, lags, design.times, observed)


def _first_origin(start: Any, times: pd.Index) -> int:
    if is_number(start) and 0 < start < 1:
        return max(math.floor(start * len(times)), 1)
    if is_number(start) and start < len(times):
        return check_whole("start", start, 1)
    return locate(times, start, "start")


def _scores(
    forecasts: pd.DataFrame, names: list[str], loss: str, alpha: float, seed: int
) -> pd.DataFrame:
    """Each horizon's scores, over the origins from which every model has a forecast."""
    measures = forecasts[["model", "origin", "horizon"]].assign(
        squared=forecasts.error**2,
        absolute=forecasts.error.abs(),
        log=-forecasts.log_density,
        density=np.exp(forecasts.log_density),
        covered=forecasts.observed.between(forecasts.lower, forecasts.upper).astype(float),
    )
    tables = []
    for horizon, rows in measures.groupby("horizon"):
        wide = rows.drop(columns="horizon").pivot(index="origin", columns="model").dropna()
        mean, n = wide.mean().unstack(0).reindex(names), len(wide)
        p_values = np.ones(len(names))
        if n > 2 and rows.model.nunique() == len(names):
            block = min(max(horizon, round(n ** (1 / 3))), n // 2)  # h-step errors overlap h rows
            p_values = mcs(wide[loss][names], alpha, block=block, seed=seed).p_value.to_numpy()
        columns = {
            "horizon": horizon,
            "rmsfe": np.sqrt(mean.squared),
            "mafe": mean.absolute,
            "log_score": -mean["log"],
            "mean_density": mean.density,
            "coverage": mean.covered,
            "mcs_p_value": p_values,
            "included": p_values >= alpha,
            "n": n,
        }
        tables.append(pd.DataFrame(columns).rename_axis("model").reset_index())
    return pd.concat(tables, ignore_index=True)

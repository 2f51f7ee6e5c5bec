"""One fit, or one set of tests, for each group of rows."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import (
    CpregError,
    CpregWarning,
    DataWarning,
    as_list,
    held_warnings,
    most_serious,
    warn,
)
from cpreg.common.progress import Progress
from cpreg.design import Design
from cpreg.design.build import all_lags, evaluate_design
from cpreg.design.formula.source import Source, read_source, with_unit_column
from cpreg.design.frames.groups import split_rows
from cpreg.design.time.labels import Times, read_times
from cpreg.results.collection import Fits, Packed
from cpreg.results.frames import text
from cpreg.workflows.call import Call
from cpreg.workflows.parallel import run_tasks

_BATCHES, _LARGEST_BATCH = 64, 100  # a task is a batch of groups, so that sending it costs little


def _batches(count: int) -> list[slice]:
    size = min(-(-count // _BATCHES), _LARGEST_BATCH)
    return [slice(i, i + size) for i in range(0, count, size)]


def _run_batch(
    work: Callable[[Design], Any], call: Call, source: Source, times: Times, sizes: Ints
) -> list[tuple[Any, list[CpregWarning]]]:
    """Each group's result or error, and its warnings. Groups follow each other in `source`."""
    lags, found = all_lags(source, call.ar), []
    for stop, size in zip(sizes.cumsum(), sizes, strict=True):
        rows = slice(stop - size, stop)
        with held_warnings() as said:
            try:
                order, labels = times.rows(rows).arranged_for(call.layout)
                own = source.rows(rows if order is None else stop - size + order).without_absent()
                outcome = work(evaluate_design(own, lags, labels, call.time))
            except Exception as error:  # one group's failure must not lose the others
                outcome = str(error) if isinstance(error, CpregError) else repr(error)
        found.append((outcome, said))
    return found


def _each(work: Callable[..., Any], tasks: list[tuple[Any, ...]]) -> list[Any]:
    return [work(*task) for task in tasks]


def _spread(
    n_jobs: int | None, progress: Progress, work: Callable[..., Any], tasks: list[tuple[Any, ...]]
) -> list[Any]:
    batches = [(work, tasks[batch]) for batch in _batches(len(tasks))]
    done = run_tasks(_each, batches, len(batches), n_jobs, progress, "Groups")
    return [result for batch in done for result in batch]


def each_group(
    work: Callable[[Design], Any],
    call: Call,
    data: pd.DataFrame,
    by: Any,
    n_jobs: int | None,
    visible: Mapping[str, Any],
) -> tuple[pd.DataFrame, dict[Any, Any], pd.DataFrame]:
    """The keys of the groups on which `work` succeeds, its results by key, and the others' errors.

    What is wrong with a whole column is an error; what is wrong with one group's rows is not.
    """
    by, data = as_list(by), with_unit_column(data, call.layout)
    call = call.refusing("by")
    keys, members = split_rows(data, by)
    times = read_times(data, call.time, by)
    if call.time is None and (levels := [n for n in by if n in data.index.names and n not in data]):
        data = data.reset_index(levels)
    source = read_source(call.formula, data, [call.time, *by], visible, call.weights, call.layout)
    parts, progress = list(members.values()), call.settings.progress
    batches = _batches(len(parts))
    tasks = (
        (
            work,
            call,
            source.rows(rows),
            times.rows(rows),
            np.array([part.size for part in parts[batch]]),
        )
        for batch in batches
        for rows in [np.concatenate(parts[batch])]
    )
    done = run_tasks(_run_batch, tasks, len(batches), n_jobs, progress, "Groups")
    results = dict(zip(members, (result for batch in done for result in batch), strict=True))
    fits = {key: outcome for key, (outcome, _) in results.items() if not isinstance(outcome, str)}
    reasons = {key: outcome for key, (outcome, _) in results.items() if isinstance(outcome, str)}
    if reasons:
        key, reason = next(iter(reasons.items()))
        if not fits:
            raise CpregError(f"No group could be fitted. Group {key!r}: {reason}")
        warn(
            f"{len(reasons)} of {len(results)} groups failed; see errors. Group {key!r}: {reason}",
            DataWarning,
        )
    if warned := {most_serious(said): key for key in fits if (said := results[key][1])}:
        first, count = most_serious(warned), sum(bool(results[key][1]) for key in fits)
        told = f"{count} of {len(results)} groups gave warnings. Group {warned[first]!r}: {first}"
        warn(told, type(first))
    fitted = np.array([key in fits for key in results])
    errors = keys[~fitted].reset_index(drop=True).assign(reason=text(reasons.values()))
    return keys[fitted], fits, errors


def _packed_fit(call: Call, design: Design) -> Packed:
    return Packed.of(call.fit(design))


def fit_groups(
    call: Call, data: pd.DataFrame, by: Any, n_jobs: int | None, visible: Mapping[str, Any]
) -> Fits:
    """One fit for each group."""
    found = each_group(partial(_packed_fit, call.quiet()), call, data, by, n_jobs, visible)
    return Fits(*found, partial(_spread, n_jobs, call.settings.progress))

"""Warnings for when a limit (`min_size` or `max_breaks`), and not the data, decided the answer.

Whatever the method, the segmentations just beyond its limits are scored by the MDL criterion with
its rule for short regimes, which does not favour them by chance.
"""

import copy
from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.core.compiler.jit import LOW
from cpreg.design import Design
from cpreg.inference.posterior import Posterior, bounds
from cpreg.methods.mdl.posterior import MdlPosterior
from cpreg.methods.mdl.run import quick_fit
from cpreg.methods.options import MdlOptions
from cpreg.methods.searches.problem import Problem
from cpreg.methods.settings import Limits, Settings

_STRONG = 3.0  # the log Bayes factor by which an answer beyond a limit must be better


def no_room(posterior: Posterior, n_rows: int) -> bool:
    """Whether the limits allowed no break."""
    if isinstance(posterior, MdlPosterior):
        return posterior.best.problem.limits.most == 0
    return posterior.no_room or 2 * posterior.min_size > n_rows


def limit_cautions(
    design: Design, settings: Settings, posterior: Posterior, variance_breaks: bool
) -> list[str]:
    """The warnings that a fit's limits call for. Without `variance_breaks` only means count."""
    if settings.known is not None or 0 in (settings.max_breaks, settings.n_breaks):
        return []
    breaks, size, n_rows = posterior.breaks, posterior.min_size, len(design.y)
    if settings.min_size is None and no_room(posterior, n_rows):
        at = "" if design.cuts is None else f" at {design.cuts.size + 1} times"
        return [
            f"No break was looked for: {n_rows} complete rows{at} are too few for two regimes "
            "of this model. Use fewer terms or more rows."
        ]
    if isinstance(posterior, MdlPosterior):
        problem, own_criterion = posterior.best.problem, variance_breaks
    elif posterior.criterion == "none" or (size == 1 and settings.max_breaks is None):
        return []
    else:
        problem, own_criterion = Problem.of(design, Settings(), MdlOptions()), False
    judge = _judge(problem, breaks, variance_breaks)
    found = [_date_beyond(judge, settings, breaks, size)]
    if settings.n_breaks is None and size > max(problem.k, 1) + 2 and not found[0]:
        found.append(_regime_beyond(judge, settings, breaks, size))
    cap = settings.max_breaks
    if settings.n_breaks is None and cap and (own_criterion or len(breaks) >= cap - 1):
        scorer, margin = (problem, 0.0) if own_criterion else (judge, _STRONG)
        found.append(_count_beyond(scorer, breaks, size, cap, margin))
    return [message for message in found if message]


def _judge(problem: Problem, breaks: Breaks, variance_breaks: bool) -> Problem:
    """The problem with the rule for short regimes and, if need be, with one variance."""
    sample = problem.model.sample.with_short_rule()
    if not (variance_breaks or sample.common):
        sample, floor = copy.copy(sample), sample.scoring.floor
        spare = max(problem.n_rows - problem.k * (len(breaks) + 1), 1)
        variance = max(problem.rss(breaks) / spare, floor)
        sample.scoring = sample.scoring._replace(floor=variance, ceiling=variance)
    return problem if sample is problem.model.sample else problem.under(problem.model.on(sample))


def _fits(judge: Problem, start: int, stop: int, tried: list[Breaks]) -> Floats:
    """The score of the rows `start:stop` under each set of cuts."""
    edges = [[start, *sorted(cuts), stop] for cuts in tried]
    starts, stops = (
        np.array([e for own in edges for e in own[part]]) for part in (slice(-1), slice(1, None))
    )
    owners = np.arange(len(tried)).repeat([len(cuts) + 1 for cuts in tried])
    return np.bincount(owners, judge.model.score.segments(starts, stops)).astype(float)


def _best_split(judge: Problem, start: int, stop: int, size: int) -> tuple[int, ...]:
    """The best one break that leaves `size` rows either side; none if there is no room."""
    if stop - start < 2 * size:
        return ()
    gains = judge.gains(start, stop, size)
    return (start + int(gains.argmax()),) if gains.max() > LOW else ()


def _limit(settings: Settings, size: int) -> str:
    if settings.min_size is None:
        return f"The shortest regime allowed ({size} rows)"
    return f"min_size={settings.min_size}"


def _remedy(judge: Problem, settings: Settings, rows: int, count: int) -> str:
    # Under an autoregression an outlier is two large innovations, and so looks like a short regime.
    modelled = judge.model.score.errors != "normal" and not judge.model.posterior.family
    if rows >= (least := judge.model.sample.least_size):
        outlier = " If there is an outlier, set it to NaN instead." * (modelled and rows == least)
        # A min_size turns off the rule for short regimes, and one this low finds false breaks.
        guarded = settings.short_regimes and "errors" not in judge.design.layout.refused
        if (
            guarded
            and settings.n_breaks is None
            and rows <= 2 * judge.k + 1
            and not judge.model.posterior.family
        ):
            if rows >= max(judge.k, 1) + 2:
                return f"Leave min_size out: the default allows so short a regime.{outlier}"
            return (
                f"Lower min_size to {rows} and pass n_breaks={count}, since regimes so short also "
                f"fit well by chance.{outlier}"
            )
        return f"Lower min_size to {rows}.{outlier}"
    if judge.model.posterior.family:
        return (
            f"That is too few for {judge.k} coefficients. Use fewer terms with min_size={rows}, "
            "or wait for more rows."
        )
    layout = judge.design.layout
    barred = layout.models_errors or "errors" in layout.refused
    advice = "set them to NaN" if modelled or barred else "use errors='student'"
    return (
        f"That is too few for {judge.k} coefficient{'s' * (judge.k > 1)} and a variance. If they "
        f"are outliers, {advice}; if not, use fewer terms or wait for more rows."
    )


def _place(judge: Problem, date: int) -> str:
    position = judge.design.positions[date - 1]
    return f"position {position} (time {judge.design.times[position - 1]})"


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count > 1)}"


def _date_beyond(judge: Problem, settings: Settings, breaks: Breaks, size: int) -> str | None:
    """The warning for the first break that fits much better at a date that `size` forbids."""
    edges, short = [0, *breaks, judge.n_rows], judge.short(breaks)
    for i, date in enumerate(breaks if size > 1 else ()):
        start, stop = edges[i], edges[i + 2]
        if size <= max(judge.k, 1) + 2 and not (short[i] or short[i + 1]):
            continue
        (wanted,) = _best_split(judge, start, stop, 1) or (date,)
        if (rows := min(wanted - start, stop - wanted)) >= size:
            continue
        scores = _fits(
            judge, start, stop, [(wanted,), (), (date,), _best_split(judge, start, stop, size)]
        )
        if scores[0] > scores[1:].max() + _STRONG:
            return (
                f"{_limit(settings, size)} decides the date of break {i + 1}: the data prefer "
                f"{_place(judge, wanted)}, which leaves a regime of {_rows(rows)}. "
                + _remedy(judge, settings, rows, len(breaks))
            )
    return None


def _regime_beyond(judge: Problem, settings: Settings, breaks: Breaks, size: int) -> str | None:
    """The warning for a regime that was not found because it is shorter than `size`."""
    least = max(judge.k, 1) + 2
    for start, stop in zip(
        *(edges.tolist() for edges in bounds(breaks, judge.n_rows)), strict=True
    ):
        if not (first := _best_split(judge, start, stop, least)):
            continue
        # A temporary regime needs two splits, and need not be next to the best single split.
        tried = [first, _best_pair(judge, start, stop, least, size)]
        for a, b in ((start, first[0]), (first[0], stop)):
            tried.append(first + _best_split(judge, a, b, least))
        tried = [*filter(judge.model.sample.allows, tried), ()]
        shortest = np.array([np.diff([start, *sorted(cuts), stop]).min() for cuts in tried])
        if not (barred := (shortest < size) & [bool(cuts) for cuts in tried]).any():
            continue
        scores = _fits(judge, start, stop, tried)
        best = int(np.where(barred, scores, -np.inf).argmax())
        if scores[best] <= scores[~barred].max() + _STRONG:
            continue
        rows, cuts = int(shortest[best]), tried[best]
        if (
            scores[best]
            > _fits(judge, start, stop, [_best_split(judge, start, stop, size)])[0] + _STRONG
        ):
            return (
                f"{_limit(settings, size)} decides the number of breaks: the data show one at "
                f"{_place(judge, min(cuts))}, and a regime of {_rows(rows)}. "
                + _remedy(judge, settings, rows, len(breaks) + len(cuts))
            )
    return None


def _best_pair(judge: Problem, start: int, stop: int, least: int, size: int) -> tuple[int, ...]:
    """Two breaks around the window, shorter than `size`, whose residuals are furthest from zero."""
    x, y = judge.rows[start:stop, :-1], judge.rows[start:stop, -1]
    sums = np.concatenate([[0.0], (y - x @ np.linalg.lstsq(x, y, rcond=1e-10)[0]).cumsum()])
    best = 0.0
    cuts: Breaks = ()
    for n in sorted({round(least * ((size - 1) / least) ** (i / 7)) for i in range(8)}):
        sizes = (sums[n:] - sums[:-n])[least:-least] ** 2 / n
        if sizes.size and sizes.max() > best:
            first = start + least + int(sizes.argmax())
            best, cuts = sizes.max(), (first, first + n)
    return cuts


def _count_beyond(
    scorer: Problem, breaks: Breaks, size: int, cap: int, margin: float
) -> str | None:
    """The warning for a better segmentation with more than `cap` breaks."""
    if (room := scorer.n_rows // size - 1) <= cap:
        return None
    free = scorer.limited(Limits(size, 0, room))
    free.settings = replace(free.settings, progress=False)
    better = quick_fit(free).breaks
    if len(better) <= cap:
        return None
    if (gain := scorer.refit(better).score(better) - scorer.score(breaks)) <= margin:
        return None
    return (
        f"max_breaks={cap} decides the number of breaks: {len(better)} fit better, by {gain:.1f} "
        "in log marginal likelihood. Raise max_breaks, or leave it out."
    )

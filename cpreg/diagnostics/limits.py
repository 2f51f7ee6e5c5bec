"""Warnings for when a limit (`min_size` or `max_breaks`), and not the data, decided the answer.

The segmentations just beyond a method's limits are scored by the MDL criterion with its rule for
short regimes, which does not favour them by chance. Joined lines and panels have no score for one
regime alone, and the adaptive method's prior depends on all regimes, so they are fitted again
without the limit.
"""

import copy
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.errors import CpregWarning, LimitWarning, held_warnings
from cpreg.core.compiler.jit import LOW
from cpreg.design import Design
from cpreg.inference.posterior import STRONG, Posterior
from cpreg.methods.layouts import own_search
from cpreg.methods.mdl.posterior import MdlPosterior
from cpreg.methods.mdl.run import quick_fit
from cpreg.methods.options import MdlOptions
from cpreg.methods.plan import Plan
from cpreg.methods.searches.bounded import usual_seconds
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.time_budget import AFFORDABLE
from cpreg.methods.settings import Limits, Settings

_MANY_LEVELS = 20  # coefficients of one term, from which it is probably a factor


def no_room(posterior: Posterior, n_rows: int) -> bool:
    """Whether the limits allowed no break."""
    if isinstance(posterior, MdlPosterior):
        return posterior.best.problem.limits.most == 0
    return posterior.no_room or 2 * posterior.min_size > n_rows


def _searches(settings: Settings) -> bool:
    return settings.known is None and 0 not in (settings.max_breaks, settings.n_breaks)


def slow_factor(design: Design, settings: Settings) -> list[CpregWarning]:
    """The warning, if one term has most of the coefficients and they make the search slow.

    It does not advise `fixed`, since fixed coefficients are estimated again for each date.
    """
    n_rows, width = design.x.shape
    quick = design.layout.continuous or usual_seconds(n_rows, width + 1) <= AFFORDABLE
    if quick or not _searches(settings):
        return []
    term, count = Counter(design.groups).most_common(1)[0]
    if count < max(_MANY_LEVELS, width / 2):
        return []
    message = (
        f"{term} has {count:,} coefficients, so the search of {n_rows:,} rows may take minutes. If "
        "it is a factor, leave it out of the formula and give its column to cpreg as by=, which "
        "fits each level on its own and is much quicker."
    )
    return [LimitWarning(message)]


def limit_warnings(
    design: Design, settings: Settings, plan: Plan, posterior: Posterior
) -> list[CpregWarning]:
    """The warnings that a fit's limits call for."""
    if not _searches(settings):
        return []
    jointly = own_search(design.layout) is not None or posterior.refits_for_limits
    if (
        posterior.no_room
        if jointly
        else settings.min_size is None and no_room(posterior, len(design.y))
    ):
        return [LimitWarning(f"No break was looked for: {_too_few(design)}")]
    check = _by_refitting if jointly else _by_scoring
    return [LimitWarning(text) for text in check(design, settings, plan, posterior) if text]


def _too_few(design: Design) -> str:
    at = "" if design.cuts is None else f" at {design.cuts.size + 1} times"
    cause, remedy = (
        f"{len(design.y)} complete rows{at} are too few",
        "Use fewer terms or more rows.",
    )
    if own_search(design.layout):
        cause = "the data has too few times"
    if design.layout.panel is not None:
        remedy = "Terms that vary only over time need many: drop them, or name them in fixed=."
    return f"{cause} for two regimes of this model. {remedy}"


def _by_refitting(
    design: Design, settings: Settings, plan: Plan, posterior: Posterior
) -> list[str | None]:
    """The messages for the limits without which the whole fit is better."""
    found: list[str | None] = []
    for name, verb in (("min_size", "Lower"), ("max_breaks", "Raise")):
        if (value := getattr(settings, name)) is None:
            continue
        with held_warnings():
            free = plan.run(design, replace(settings, progress=False, **{name: None}))  # type: ignore[arg-type]
        gain = free.log_ml - posterior.log_ml
        if gain > STRONG if name == "min_size" else gain > 0 and len(free.breaks) > value:
            found.append(
                f"{name}={value} decides the answer: the breaks without it fit better, by "
                f"{gain:.1f} in log marginal likelihood. {verb} {name}, or leave it out."
            )
    return found


def _by_scoring(
    design: Design, settings: Settings, plan: Plan, posterior: Posterior
) -> list[str | None]:
    """The messages for a date, a regime or a number of breaks that the limits ruled out."""
    breaks, size, variance_breaks = posterior.breaks, posterior.min_size, plan.variance_breaks
    if isinstance(posterior, MdlPosterior):
        problem, own_criterion = posterior.best.problem, variance_breaks
    elif posterior.criterion == "none" or (size == 1 and settings.max_breaks is None):
        return []
    else:
        problem, own_criterion = Problem.of(design, Settings(), MdlOptions()), False
    scorer = _scorer(problem, breaks, variance_breaks)
    found = [_date_beyond(scorer, settings, breaks, size)]
    if settings.n_breaks is None and size > max(problem.k, 1) + 2 and not found[0]:
        found.append(_regime_beyond(scorer, settings, breaks, size))
    cap = settings.max_breaks
    if settings.n_breaks is None and cap and (own_criterion or len(breaks) >= cap - 1):
        own, margin = (problem, 0.0) if own_criterion else (scorer, STRONG)
        found.append(_count_beyond(own, breaks, size, cap, margin))
    return found


def _scorer(problem: Problem, breaks: Breaks, variance_breaks: bool) -> Problem:
    """The problem with the rule for short regimes and, unless it may break, with one variance."""
    sample = problem.model.sample.with_short_rule()
    if not (variance_breaks or sample.common):
        sample, floor = copy.copy(sample), sample.scoring.floor
        spare = max(problem.n_rows - problem.k * (len(breaks) + 1), 1)
        variance = max(problem.rss(breaks) / spare, floor)
        sample.scoring = sample.scoring._replace(floor=variance, ceiling=variance)
    return problem if sample is problem.model.sample else problem.under(problem.model.on(sample))


def _scores(scorer: Problem, start: int, stop: int, tried: list[Breaks]) -> Floats:
    """The score of the rows `start:stop` under each set of cuts."""
    edges = [[start, *sorted(cuts), stop] for cuts in tried]
    starts, stops = (
        np.array([e for own in edges for e in own[part]]) for part in (slice(-1), slice(1, None))
    )
    owners = np.arange(len(tried)).repeat([len(cuts) + 1 for cuts in tried])
    return np.bincount(owners, scorer.model.score.segments(starts, stops)).astype(float)


def _best_split(scorer: Problem, start: int, stop: int, size: int) -> tuple[int, ...]:
    """The best one break that leaves `size` rows either side; none if there is no room."""
    if stop - start < 2 * size:
        return ()
    gains = scorer.gains(start, stop, size)
    return (start + int(gains.argmax()),) if gains.max() > LOW else ()


def _limit(settings: Settings, size: int) -> str:
    if settings.min_size is None:
        return f"The shortest regime allowed ({size} rows)"
    return f"min_size={settings.min_size}"


def _remedy(scorer: Problem, settings: Settings, rows: int, count: int) -> str:
    """The advice for a regime of so few `rows`, in a fit that would have `count` breaks."""
    # Under an autoregression an outlier is two large innovations, and so looks like a short regime.
    modelled = scorer.model.score.errors != "normal" and not scorer.model.posterior.family
    if rows >= (least := scorer.model.sample.least_size):
        outlier = " If there is an outlier, set it to NaN instead." * (modelled and rows == least)
        # A min_size turns off the rule for short regimes, and one this low finds false breaks.
        guarded = settings.short_regimes and "errors" not in scorer.design.layout.refused
        if (
            guarded
            and settings.n_breaks is None
            and rows <= 2 * scorer.k + 1
            and not scorer.model.posterior.family
        ):
            if rows >= max(scorer.k, 1) + 2:
                return f"Leave min_size out: the default allows so short a regime.{outlier}"
            return (
                f"Lower min_size to {rows} and pass n_breaks={count}, since regimes so short also "
                f"fit well by chance.{outlier}"
            )
        return f"Lower min_size to {rows}.{outlier}"
    if scorer.model.posterior.family:
        return (
            f"That is too few for {scorer.k} coefficients. Use fewer terms with min_size={rows}, "
            "or wait for more rows."
        )
    layout = scorer.design.layout
    barred = layout.models_errors or "errors" in layout.refused
    advice = "set them to NaN" if modelled or barred else "use errors='student'"
    return (
        f"That is too few for {scorer.k} coefficient{'s' * (scorer.k > 1)} and a variance. If they "
        f"are outliers, {advice}; if not, use fewer terms or wait for more rows."
    )


def _place(scorer: Problem, date: int) -> str:
    position = scorer.design.positions[date - 1]
    return f"position {position} (time {scorer.design.times[position - 1]})"


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count > 1)}"


def _date_beyond(scorer: Problem, settings: Settings, breaks: Breaks, size: int) -> str | None:
    """The warning for the first break that fits much better at a date that `size` forbids."""
    edges, short = [0, *breaks, scorer.n_rows], scorer.short(breaks)
    for i, date in enumerate(breaks if size > 1 else ()):
        start, stop = edges[i], edges[i + 2]
        if size <= max(scorer.k, 1) + 2 and not (short[i] or short[i + 1]):
            continue
        (wanted,) = _best_split(scorer, start, stop, 1) or (date,)
        if (rows := min(wanted - start, stop - wanted)) >= size:
            continue
        scores = _scores(
            scorer, start, stop, [(wanted,), (), (date,), _best_split(scorer, start, stop, size)]
        )
        if scores[0] > scores[1:].max() + STRONG:
            return (
                f"{_limit(settings, size)} decides the date of break {i + 1}: the data prefer "
                f"{_place(scorer, wanted)}, which leaves a regime of {_rows(rows)}. "
                + _remedy(scorer, settings, rows, len(breaks))
            )
    return None


def _regime_beyond(scorer: Problem, settings: Settings, breaks: Breaks, size: int) -> str | None:
    """The warning for a regime that was not found because it is shorter than `size`."""
    least = max(scorer.k, 1) + 2
    for start, stop in pairwise([0, *breaks, scorer.n_rows]):
        if not (first := _best_split(scorer, start, stop, least)):
            continue
        # A temporary regime needs two splits, and need not be next to the best single split.
        tried = [first, _best_pair(scorer, start, stop, least, size)]
        for a, b in ((start, first[0]), (first[0], stop)):
            tried.append(first + _best_split(scorer, a, b, least))
        tried = [*filter(scorer.model.sample.allows, tried), ()]
        shortest = np.array([np.diff([start, *sorted(cuts), stop]).min() for cuts in tried])
        if not (barred := (shortest < size) & [bool(cuts) for cuts in tried]).any():
            continue
        scores = _scores(scorer, start, stop, tried)
        best = int(np.where(barred, scores, -np.inf).argmax())
        if scores[best] <= scores[~barred].max() + STRONG:
            continue
        rows, cuts = int(shortest[best]), tried[best]
        allowed = _scores(scorer, start, stop, [_best_split(scorer, start, stop, size)])[0]
        if scores[best] > allowed + STRONG:
            return (
                f"{_limit(settings, size)} decides the number of breaks: the data show one at "
                f"{_place(scorer, min(cuts))}, and a regime of {_rows(rows)}. "
                + _remedy(scorer, settings, rows, len(breaks) + len(cuts))
            )
    return None


def _best_pair(scorer: Problem, start: int, stop: int, least: int, size: int) -> tuple[int, ...]:
    """Two breaks around the window, shorter than `size`, whose residuals are furthest from zero."""
    x, y = scorer.rows[start:stop, :-1], scorer.rows[start:stop, -1]
    sums = np.concatenate([[0.0], (y - x @ np.linalg.lstsq(x, y, rcond=1e-10)[0]).cumsum()])
    best = 0.0
    cuts: Breaks = ()
    # Eight widths, spaced geometrically from `least` to just below `size`.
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

"""Evidence for one break at each position of a stretch or of a sliding window."""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, kernel, lean_kernel
from cpreg.core.compiler.vectors import WIDTH, lane_numbers, load, log, splat, store
from cpreg.core.likelihood.gaussian import Scoring, lane_score
from cpreg.core.linalg.givens import assign, clear, merge, push_range


@lean_kernel
def _score_in_place(values: Floats, length: float, step: float, scoring: Scoring) -> None:
    """Turn sums of squares into scores. Entry i has `length + i * step` rows."""
    for i in range(0, len(values), WIDTH):
        n = splat(length) + splat(step) * (splat(i) + lane_numbers())
        store(values, i, lane_score(load(values, i), n, log(n), scoring))


@lean_kernel
def _running_squares(
    rows: Floats, start: int, stop: int, rss: Floats, origin: int, factor: Floats, work: Floats
) -> None:
    push_range(bare(factor), bare(rows), start, stop, bare(rss), origin, bare(work))


def _padded(size: int) -> Floats:
    return np.zeros(-(-size // WIDTH) * WIDTH)


def running_scores(rows: Floats, origin: int, end: int, scoring: Scoring) -> Floats:
    """Entry i is the score of the rows from `origin` to position `min(origin, end) + i`."""
    size, width, ahead = abs(end - origin) + 1, rows.shape[1], int(end > origin)
    scores, spare = _padded(size), (np.zeros((width, width)), np.empty((2, width)))
    _running_squares(rows, origin, end, scores, min(origin, end) - ahead, *spare)
    _score_in_place(scores, 0.0 if ahead else size - 1.0, 2.0 * ahead - 1, scoring)
    scores[0 if ahead else size - 1] = 0.0
    return scores[:size]


def split_gains(rows: Floats, start: int, stop: int, min_size: int, scoring: Scoring) -> Floats:
    """MDL (14): entry n is the log Bayes factor of a break at `start + n` against none."""
    left = running_scores(rows, start, stop, scoring)
    gains = running_scores(rows, stop, start, scoring)
    gains += left
    gains -= left[-1]
    gains[:min_size] = LOW
    gains[max(gains.size - min_size, 0) :] = LOW
    return gains


@lean_kernel
def _window_squares(
    rows: Floats, stride: int, count: int, rss: Floats, tails: Floats, spare: tuple[Floats, ...]
) -> None:
    """The residual sum of squares of each sliding window.

    The rows are cut into tiles as long as a window. Each window is the tail of one tile merged with
    the head of the next, so no row is ever taken out of a factor.
    """
    rows, rss, tails, (factor, work, none) = bare((rows, rss, tails, spare))
    steps, last = len(tails), len(factor) - 1
    for tile in range(0, count, steps):
        clear(factor)
        for i in range(steps - 1, -1, -1):
            push_range(factor, rows, (tile + i + 1) * stride, (tile + i) * stride, none, 0, work)
            assign(tails[i], factor)
        clear(factor)
        for i in range(min(steps, count - tile)):
            if i > 0:
                stop = (tile + steps + i) * stride
                push_range(factor, rows, stop - stride, stop, none, 0, work)
                merge(tails[i], factor, work)
            rss[tile + i] = tails[i, last, last]


def window_scores(rows: Floats, length: int, stride: int, scoring: Scoring) -> Floats:
    """Entry i is the score of the `length` rows from `i * stride`; `stride` divides `length`."""
    count, width = (len(rows) - length) // stride + 1, rows.shape[1]
    scores, tails = _padded(count), np.empty((length // stride, width, width))
    spare = np.empty((width, width)), np.empty((2, width)), np.empty(0)
    _window_squares(rows, stride, count, scores, tails, spare)
    _score_in_place(scores, float(length), 0.0, scoring)
    return scores[:count]


def window_gains(rows: Floats, radius: int, stride: int, scoring: Scoring) -> Floats:
    """Entry i is MDL (14) for a break at `radius + i * stride`, on `radius` rows either side."""
    halves = window_scores(rows, radius, stride, scoring)
    steps = radius // stride
    return halves[:-steps] + halves[steps:] - window_scores(rows, 2 * radius, stride, scoring)


@kernel
def peaks(values: Floats, reach: int) -> Ints:
    """Indices whose value is the largest within `reach` either side; the first of a tie."""
    found = np.empty(values.size, np.int64)
    count = 0
    for i in range(values.size):
        highest = values[i] > LOW
        for distance in range(1, reach + 1):
            if not highest:
                break
            beaten_before = i >= distance and values[i - distance] >= values[i]
            beaten_after = i + distance < values.size and values[i + distance] > values[i]
            highest = not (beaten_before or beaten_after)
        if highest:
            found[count] = i
            count += 1
    return found[:count]


def best_wild_split(rows: Floats, ends: Ints, min_size: int, scoring: Scoring) -> tuple[int, float]:
    """The position and value of the largest MDL (14) on any interval between sorted `ends`."""
    places = ends.tolist()
    behind = np.zeros((ends.size, places[-1] - places[0] + 1))
    for j, end in enumerate(places[1:], start=1):
        behind[j, : end - places[0] + 1] = running_scores(rows, end, places[0], scoring)
    position, best = places[0], LOW
    for i, start in enumerate(places[:-1]):
        ahead = running_scores(rows, start, places[-1], scoring)
        n, gain = _best_from(ahead, behind, ends, i, min_size)
        if gain > best:
            position, best = start + n, gain
    return position, best


@lean_kernel
def _best_from(
    ahead: Floats, behind: Floats, ends: Ints, i: int, min_size: int
) -> tuple[int, float]:
    ahead, behind, ends = bare((ahead, behind, ends))
    rows, best, skipped = 0, LOW, ends[i] - ends[0]
    for j in range(i + 1, len(ends)):
        length = ends[j] - ends[i]
        for n in range(min_size, length - min_size + 1):
            gain = ahead[n] + behind[j, skipped + n] - ahead[length]
            if gain > best:
                rows, best = n, gain
    return rows, best


@kernel
def best_cusum_split(sums: Floats, ends: Ints, min_size: int) -> tuple[int, float]:
    """As `best_wild_split`, for the size of the CUSUM statistic (13); `sums` starts with 0."""
    position, best = ends[0], 0.0
    for i in range(ends.size - 1):
        for j in range(i + 1, ends.size):
            start, length = ends[i], ends[j] - ends[i]
            mean = (sums[ends[j]] - sums[start]) / length
            for n in range(min_size, length - min_size + 1):
                square = (sums[start + n] - sums[start] - n * mean) ** 2 * length
                if square > best * n * (length - n):
                    position, best = start + n, square / (n * (length - n))
    return position, np.sqrt(best)

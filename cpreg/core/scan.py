"""Evidence for one break at each position of a stretch or of a sliding window."""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.givens import merge, push_range
from cpreg.core.jit import LOW, kernel
from cpreg.core.likelihood import Scoring, segment_score


@kernel
def running_scores(rows: Floats, origin: int, end: int, scoring: Scoring) -> Floats:
    """Entry n is the score of the n rows next to `origin`, on the side of `end`."""
    width = rows.shape[1]
    scores = np.zeros(abs(end - origin) + 1)
    step = 1 if end > origin else -1
    behind = 0 if end > origin else 1
    push_range(np.zeros((width, width)), rows, origin - behind, end - behind, step, scores[1:])
    for n in range(1, scores.size):
        scores[n] = segment_score(scores[n], n, scoring)
    return scores


def split_gains(rows: Floats, start: int, stop: int, min_size: int, scoring: Scoring) -> Floats:
    """MDL (14): entry n is the log Bayes factor of a break at `start + n` against none."""
    left = running_scores(rows, start, stop, scoring)
    gains = left + running_scores(rows, stop, start, scoring)[::-1] - left[-1]
    gains[:min_size] = LOW
    gains[max(gains.size - min_size, 0) :] = LOW
    return gains


@kernel
def window_scores(rows: Floats, length: int, stride: int, scoring: Scoring) -> Floats:
    """Entry i is the score of the `length` rows from `i * stride`; `stride` divides `length`.

    Each window is the tail of one tile of `length` rows merged with the head of the next, so no
    row is ever taken out of a factor.
    """
    total, width = rows.shape
    steps = length // stride
    scores = np.empty((total - length) // stride + 1)
    tails = np.empty((steps, width, width))
    factor = np.empty((width, width))
    work, unused = np.empty((2, width)), np.empty(stride)
    for tile in range(0, scores.size, steps):
        border = tile * stride + length
        factor.fill(0.0)
        for i in range(steps - 1, -1, -1):
            stop = (tile + i) * stride - 1
            push_range(factor, rows, stop + stride, stop, -1, unused)
            for a in range(width):
                for b in range(width):
                    tails[i, a, b] = factor[a, b]
        factor.fill(0.0)
        for i in range(min(steps, scores.size - tile)):
            if i > 0:
                stop = border + i * stride
                push_range(factor, rows, stop - stride, stop, 1, unused)
                merge(tails[i], factor, work)
            scores[tile + i] = segment_score(tails[i, -1, -1], length, scoring)
    return scores


def window_gains(rows: Floats, radius: int, stride: int, scoring: Scoring) -> Floats:
    """Entry i is (14) for a break at `radius + i * stride`, on the `radius` rows either side."""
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


@kernel
def best_wild_split(rows: Floats, ends: Ints, min_size: int, scoring: Scoring) -> tuple[int, float]:
    """The largest (14), and its position, over all intervals between two of the sorted `ends`."""
    behind = [running_scores(rows, end, ends[0], scoring) for end in ends]
    position, best = ends[0], LOW
    for i in range(ends.size - 1):
        ahead = running_scores(rows, ends[i], ends[-1], scoring)
        for j in range(i + 1, ends.size):
            length, right = ends[j] - ends[i], behind[j]
            whole = ahead[length]
            for n in range(min_size, length - min_size + 1):
                gain = ahead[np.uint64(n)] + right[np.uint64(length - n)] - whole
                if gain > best:
                    position, best = ends[i] + n, gain
    return position, best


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

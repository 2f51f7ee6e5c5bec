"""A regime's rows with its coefficients' deviations from the mean integrated out."""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean, lean_kernel
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.likelihood.ridge import ridge_score
from cpreg.core.linalg.givens import add_row, clear, push


@lean
def shrink(
    ridge: Floats, factor: Floats, columns: Ints, spreads: Floats, mean: Floats, work: Floats
) -> None:
    """Write to `ridge` the ridge regression of the response, less the `mean`'s part, on `columns`.

    The first columns are multiplied by the `spreads`, and have a standard normal prior. The others
    have no prior: their coefficients are changes of the `mean`.
    """
    k, last = len(factor) - 1, len(ridge) - 1
    clear(ridge)
    for c in range(len(spreads)):
        ridge[c, c] = 1.0
    for i in range(k - 1, -1, -1):  # in this order the rows' leading zeros stay zero
        if factor[i, i] > 0.0:
            for c in range(last):
                j = columns[c]
                entry = factor[i, j] if j > i else 1.0 * (j == i)
                work[0, c] = work[1, c] = entry * spreads[c] if c < len(spreads) else entry
            residual = factor[i, k] - mean[i]
            for j in range(i + 1, k):
                residual -= factor[i, j] * mean[j]
            work[0, last] = residual
            add_row(ridge, work, factor[i, i], True)
    ridge[last, last] += factor[k, k]


@lean
def pool(pooled: Floats, ridge: Floats, weight: float, work: Floats) -> None:
    """Add the last columns of `ridge`, once its first ones are partialled out, to `pooled`."""
    width = len(pooled)
    first = len(ridge) - width
    for i in range(width):
        for j in range(width):
            work[0, j] = work[1, j] = ridge[first + i, first + j] if j > i else 1.0 * (j == i)
        add_row(pooled, work, weight * ridge[first + i, first + i], True)


@lean_kernel
def _shrink_each(
    ridges: Floats, factors: Floats, columns: Ints, spreads: Floats, means: Floats, work: Floats
) -> None:
    ridges, factors, columns, spreads, means = bare((ridges, factors, columns, spreads, means))
    for s in range(len(ridges)):
        shrink(ridges[s], factors[s], columns, spreads[s], means[s], bare(work))


def shrunk(factors: Floats, spreads: Floats, means: Floats, with_mean: bool = False) -> Floats:
    """`shrink` for many factors, each with its K spreads and its mean.

    The results have a column for each deviation and, `with_mean`, one for each change of the mean.
    """
    columns = np.tile(np.arange(spreads.shape[1]), 1 + with_mean)
    ridges = np.zeros((len(factors), columns.size + 1, columns.size + 1))
    _shrink_each(ridges, factors, columns, spreads, means, np.zeros((2, columns.size + 1)))
    return ridges


@lean_kernel
def _split_scores(
    rows: Floats,
    edges: Ints,
    scoring: Scoring,
    by_length: Floats,
    scores: tuple[Floats, Floats],
    spare: tuple[Floats, Floats],
) -> None:
    rows, edges, by_length, (found, whole) = bare((rows, edges, by_length, scores))
    (factor, work), at = bare(spare), 0
    for i in range(len(whole)):
        start, stop = edges[i, 0], edges[i, 1]
        for backward in range(2):
            clear(factor)
            for c in range(len(factor) - 1):
                factor[c, c] = 1.0
            for n in range(1, stop - start + 1):
                push(factor, rows, stop - n if backward else start + n - 1, 1.0, work)
                whole[i] = ridge_score(factor, n, scoring, by_length)
                if n < stop - start:
                    found[at + (stop - start - n if backward else n) - 1] += whole[i]
        at += stop - start - 1


def ridge_split_gains(
    rows: Floats, starts: Ints, stops: Ints, scoring: Scoring, by_length: Floats
) -> list[Floats]:
    """What each segment's ridge score gains by a break at each of start + 1, ..., stop - 1."""
    sizes, width = stops - starts - 1, rows.shape[1]
    found, whole = np.zeros(sizes.sum()), np.zeros(sizes.size)
    spare = np.zeros((width, width)), np.zeros((2, width))
    _split_scores(rows, np.column_stack([starts, stops]), scoring, by_length, (found, whole), spare)
    return np.split(found - whole.repeat(sizes), sizes.cumsum())[:-1]

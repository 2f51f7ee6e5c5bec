"""Dynamic programmes that date breaks in many series at once: bootstrap draws and random walks."""

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, lean_kernel
from cpreg.core.compiler.vectors import WIDTH, larger, load, splat, store


@lean_kernel
def fill_dates(sums: Floats, spans: Ints, roots: Floats, best: Floats, back: Ints) -> None:
    """For B series: back[b, r, i] is the best start of regime r, given that it stops at place i.

    `sums` (B, N, q) are the cumulated scores at N places. `spans` (P, 2) are the starts and stops
    that a regime may have, in order of the stop. A regime lowers the sum of squares by the squared
    length of its `roots` (q, q) times the sum of its scores. `best` (R, N) is scratch.
    """
    sums, spans, roots, best, back = bare((sums, spans, roots, best, back))
    for b in range(len(sums)):
        for r in range(len(best)):
            for i in range(best.shape[1]):
                best[r, i] = LOW
        for p in range(len(spans)):
            start, stop, gain = spans[p, 0], spans[p, 1], 0.0
            for i in range(roots.shape[1]):
                total = 0.0
                for j in range(roots.shape[1]):
                    total += roots[p, i, j] * (sums[b, stop, j] - sums[b, start, j])
                gain += total * total
            for r in range(1 if start else 0, len(best) if start else 1):
                total = gain + best[r - 1, start] if start else gain
                if total > best[r, stop]:
                    best[r, stop], back[b, r, stop] = total, start


@lean_kernel
def fill_gains(walks: Floats, size: int, best: Floats, gains: Floats) -> None:
    """The largest fall in the sum of squares from fitting r + 1 means, as best[r, N].

    It is taken for the steps of `WIDTH` random walks (N + 1, q, WIDTH) at once, with regimes of at
    least `size` steps. `gains` (N + 1, WIDTH) is scratch.
    """
    walks, best, gains = bare((walks, best, gains))
    n, q = len(walks) - 1, walks.shape[1]
    for stop in range(size, n + 1):
        if n - size < stop < n:
            continue
        for start in range(stop - size + 1):
            if start == 0 or start >= size:
                total = splat(0.0)
                for j in range(q):
                    step = load(walks[stop], j * WIDTH) - load(walks[start], j * WIDTH)
                    total = total + step * step
                store(gains, start * WIDTH, total * splat(1 / (stop - start)))
        store(best[0], stop * WIDTH, load(gains, 0))
        for r in range(1, len(best) - (stop < n)):
            top = splat(LOW)
            for start in range(r * size, stop - size + 1):
                top = larger(top, load(best[r - 1], start * WIDTH) + load(gains, start * WIDTH))
            store(best[r], stop * WIDTH, top)

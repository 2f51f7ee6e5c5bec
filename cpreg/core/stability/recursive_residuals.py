"""Recursive residuals (Brown, Durbin and Evans 1975)."""

import math

from cpreg.common.arrays import Floats
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean_kernel
from cpreg.core.linalg.givens import clear, push


@lean_kernel
def fill_recursive(rows: Floats, e: Floats, factor: Floats, work: Floats, out: Floats) -> None:
    """The recursive residuals of B series `e`. The last column of `rows` is scratch.

    A row that is the first to tell two regressors apart cannot be predicted, and gets NaN.
    """
    rows, e, factor, work, out = bare((rows, e, factor, work, out))
    last = len(factor) - 1
    for b in range(len(e)):
        clear(factor)
        rank = 0
        for t in range(len(rows)):
            rows[t, last], factor[last, last], before = e[b, t], 0.0, rank
            push(factor, rows, t, 1.0, work)
            rank = 0
            for j in range(last):
                rank += factor[j, j] > 0
            size = math.sqrt(factor[last, last])
            out[b, t] = math.nan if rank > before else math.copysign(size, work[0, last])

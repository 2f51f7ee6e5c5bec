"""Constants and small steps that several samplers share."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import inlined

LOG_2PI = math.log(2 * math.pi)
# A random walk in d normal dimensions mixes best with steps of this many standard deviations over
# the root of d. DREAM scales its differences between chains by it.
DREAM_SCALE = 2.38


@inlined
def random_below(n: int, rng: np.random.Generator) -> int:
    """A whole number from 0 to n - 1."""
    return int(rng.random() * n)


@inlined
def first_at_least(values: Floats | Ints, n: int, wanted: float) -> int:
    """The index of the first of n sorted values that is at least `wanted`, or n if none is."""
    low, high = 0, n
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low

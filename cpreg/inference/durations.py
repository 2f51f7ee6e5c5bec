"""The prior on dates when each regime's chance of staying is Beta(a, b)."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special


def log_durations(n_rows: int, stay: tuple[float, ...]) -> Floats:
    """The log probability that a regime lasts exactly n rows, for n up to `n_rows`; 0 for none."""
    a, b = stay
    return np.append(0.0, special.betaln(a + np.arange(n_rows), b + 1) - special.betaln(a, b))


def log_all_in_sample(n_rows: int, n_breaks: int, min_size: int, stay: tuple[float, ...]) -> float:
    """The log probability that all breaks fall in the sample, with min_size rows in each regime."""
    spare = n_rows - (n_breaks + 1) * min_size
    logs = log_durations(min_size + spare, stay)[min_size:]
    one, convolved, total = np.exp(logs - logs.max()), np.ones(1), n_breaks * float(logs.max())
    for _ in range(n_breaks):
        if spare > 20_000:  # a direct convolution takes quadratic time
            from scipy.signal import fftconvolve

            convolved = fftconvolve(convolved, one)[: spare + 1].clip(min=0.0)
        else:
            convolved = np.convolve(convolved, one)[: spare + 1]
        total += math.log(convolved.sum())
        convolved /= convolved.sum()
    return total

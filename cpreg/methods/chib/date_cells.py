"""The cells of dates on which breaks are proposed. The cost is quadratic in their number."""

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.core.chib.model import Data, State
from cpreg.methods.chib.maximum_likelihood import residuals_of

_MOST, _FEWEST = 1024, 256  # cells, with few regressors and with many


def cuts_for(data: Data, pilot: State) -> Ints:
    """The cell edges: a cell for each date or, in a long series, finest where breaks are likely.

    Breaks are likely around the dates of the `pilot` draws, near the ends, and at outliers.
    """
    k, n = data.columns.shape[0] - 1, data.columns.shape[1]
    room = int(np.clip(6 * _MOST // (k + 2), _FEWEST, _MOST))
    if n <= room:
        return np.arange(n + 2)
    centres = np.median(pilot.edges, axis=0).astype(np.int64)
    steps = np.geomspace(1, n / centres.size, max(room // (3 * centres.size), 1)).astype(np.int64)
    around = centres[:, None] + np.concatenate([[0], steps, -steps])
    last = State._make(part[-1] for part in pilot)
    surprise = residuals_of(data, last) ** 2 * last.h.repeat(np.diff(last.edges))
    outliers = np.argsort(-surprise)[: room // 32, None] + np.arange(3)
    cuts = np.unique(np.concatenate([around.ravel(), outliers.ravel()]).clip(0, n))
    even = np.linspace(0, n, max(room - cuts.size, 2 * centres.size)).astype(np.int64)
    return np.unique(np.concatenate([cuts, even, last.edges, last.edges + 1]))

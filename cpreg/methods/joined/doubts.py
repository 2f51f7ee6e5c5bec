"""Warnings for knots that assume independent normal errors when the data contradict that."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.diagnostics.residuals import DOUBT
from cpreg.methods.joined.model import JoinedLines, Solution

_CLEAR = 3.5  # standard errors of an autocorrelation
_SPIKE = 4  # rows; a shorter regime may be caused by an outlier


def joined_doubts(model: JoinedLines, best: Solution, log_bf: Floats) -> str | None:
    """The warning, if there is cause for one. `log_bf` is the evidence for each knot."""
    if not best.knots.size or model.n_rows < 20 or best.squares <= model.floor * model.n_rows:
        return None
    opening = f"{DOUBT}: they assume independent normal errors, and"
    if model.design.cuts is None:
        residuals = model.fit(*best[:3])[0].residuals * model.roots
        rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
        rival, fewer = JoinedLines(model.design, True), {0, best.knots.size // 2}
        strongest = np.argsort(-log_bf)
        subsets = [np.sort(strongest[:count]) for count in fewer]
        rivals = [rival.at(best.knots[kept], best.cuts[kept]) for kept in subsets]
        if rho * math.sqrt(model.n_rows) > _CLEAR or max(r.log_ml for r in rivals) > best.log_ml:
            return f'{opening} the errors are autocorrelated. Fit again with errors="ar".'
    lengths = np.diff([0, *best.cuts, model.n_rows])
    spikes = (lengths[1:] < _SPIKE) & (lengths[:-1] < _SPIKE)
    if spikes.any() or min(lengths[0], lengths[-1]) < _SPIKE < model.n_rows / 10:
        return (
            f"{opening} a regime of {lengths.min()} rows may be due to an outlier. If so, drop "
            "that row."
        )
    if (steep := lengths[1:-1] < _SPIKE).any() and model.n_rows > 10 * _SPIKE:
        j = int(steep.argmax()) + 1
        return (
            f"Knots {j} and {j + 1} are so close that the line nearly jumps. A fit without "
            "continuous=True may suit the data better."
        )
    return None

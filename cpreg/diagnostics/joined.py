"""Warnings for knots that assume independent normal errors when the data contradict that."""

from typing import Any

import numpy as np

from cpreg.diagnostics.advice import FALSE_BREAKS
from cpreg.diagnostics.residuals import positive_autocorrelation
from cpreg.methods.joined.model import JoinedLines
from cpreg.methods.joined.persistence import ranked

_SPIKE = 4  # rows; three knots can follow one outlier, with regimes shorter than this between them


def check_joined(posterior: Any) -> str | None:
    """The warning for the posterior of joined lines, if there is cause for one."""
    model, best = posterior.best.model, posterior.best.solution
    if not best.knots.size or model.n_rows < 20 or best.squares <= model.floor * model.n_rows:
        return None
    opening = f"{FALSE_BREAKS}: they assume independent normal errors, and"
    if model.design.cuts is None:
        errors = model.fit(*best[:3])[0].residuals * model.roots
        # False knots absorb autocorrelation, so AR errors are also tried with none or half of them.
        rival, strongest = JoinedLines(model.design, True), np.argsort(-posterior.log_bf())
        subsets = [np.sort(strongest[:count]) for count in {0, best.knots.size // 2}]
        rivals = (rival.at(best.knots[kept], best.cuts[kept]) for kept in subsets)
        if (
            positive_autocorrelation(errors / errors.std())
            or ranked(rivals)[0].log_ml > best.log_ml
        ):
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

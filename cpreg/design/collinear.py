"""Naming the regressors that are combinations of others."""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError, listing

_TOLERANCE = 1e-7  # relative to a column's own spread, as in R's lm


def check_collinearity(x: Floats, terms: list[str], intercept: bool) -> None:
    """Raise an error that names the first dependent column and those it depends on."""
    shifted = x.copy()
    if intercept:
        shifted[:, 1:] -= x[0, 1:]
    size = np.abs(shifted).max(axis=0)
    flat = size <= 4 * np.finfo(float).eps * np.abs(x[0])
    if flat.any():
        term = terms[int(flat.argmax())]
        cause = "is constant, so it is collinear with Intercept" if intercept else "is always 0"
        raise CpregError(f"The term {term} {cause}. Drop it from the formula.")
    triangle = np.asarray(np.linalg.qr(shifted / size, mode="r"))
    dependent = np.abs(np.diag(triangle)) < _TOLERANCE * np.linalg.norm(triangle, axis=0)
    if not dependent.any():
        return
    j = int(dependent.argmax())
    weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
    if intercept:  # undo the shift, to see whether the intercept takes part
        weights[0] += x[0, j] / size[j] - weights[1:] @ (x[0, 1:j] / size[1:j])
    partners = [term for term, weight in zip(terms, weights, strict=False) if abs(weight) > 1e-6]
    raise CpregError(
        f"The term {terms[j]} is collinear with {listing(partners)}. Drop one from the formula."
    )

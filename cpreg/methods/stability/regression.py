"""A regression in the orthonormal form that the tests use, and its F statistics."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.core.stability import wald
from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.methods.stability.options import VCOVS

# A column is dropped if the earlier ones leave less than this share of its length. Gram and
# Schmidt's method forms no cross-products, so it resolves more than `cholesky.DEPENDENT`.
_LEAST_NEW = 1e-9


class Scan(NamedTuple):
    """For B series: F for one break at each date, the index of the least-squares date, and
    the residuals with that break."""

    process: Floats
    best: Ints
    residuals: Floats


def _orthonormal(columns: Floats) -> tuple[Floats, Ints]:
    """Orthonormal rows that span the `columns` (K, T) in order, and which columns gave them."""
    found = np.zeros_like(columns)
    kept: list[int] = []
    for j, column in enumerate(columns):
        rest, basis = column, found[: len(kept)]
        for _ in range(2):  # the second time takes out the rounding errors of the first
            rest = rest - (basis @ rest) @ basis
        if (size := np.linalg.norm(rest)) > _LEAST_NEW * np.linalg.norm(column):
            found[len(kept)] = rest / size
            kept.append(j)
    return found[: len(kept)].copy(), np.array(kept, np.int64)


def unit(values: Floats) -> Floats:
    """Each row over its root mean square."""
    return values / np.sqrt(np.mean(values**2, axis=-1, keepdims=True)).clip(min=1e-300)


@dataclass(frozen=True)
class Regression:
    """Orthonormal regressors `x` (K, T), of which the first q break, and a response.

    Rows are multiplied by `roots`, the square roots of their weights.
    """

    x: Floats
    q: int
    y: Floats
    roots: Floats
    vcov: int
    degenerate: bool = False  # see `trimmed`

    @classmethod
    def of(cls, design: Design, fixed: Fixed, vcov: str) -> "Regression":
        """The regression of a design. A perfect fit is refused."""
        held = np.isin(design.terms, list(fixed.terms))
        if held.all():
            raise CpregError("fixed holds every coefficient, so none can break. Leave one out.")
        x, y = design.x.copy(), design.y - design.y[0] * design.intercept
        if design.intercept:  # a large level would cost digits
            x[:, 1:] -= x[0, 1:] * (held[1:] | ~held[0])
        x /= np.abs(x).max(axis=0).clip(min=1e-300)
        roots = unit(np.ones(len(y)) if design.weights is None else np.sqrt(design.weights))
        basis, kept = _orthonormal(x.T[np.argsort(held, kind="stable")] * roots)
        size = max(np.abs(design.y).max(), 1e-300)
        own = cls(
            basis, int(np.sum(kept < np.sum(~held))), y * roots / size, roots, VCOVS.index(vcov)
        )
        if own.perfect:
            raise CpregError(
                "A perfect fit without any break, as far as the data's precision can tell. There "
                "is no error against which to measure a change."
            )
        return own

    def trimmed(self, size: int) -> "Regression":
        """A copy, marked `degenerate` if a break in or near the trimmed range is not estimable.

        Next to such a date, such as a dummy's step, a change is estimated from a few rows. A robust
        covariance would rest on those few, so each regime gets one variance instead.
        """
        margin = min(max(size // 2, self.q), self.n // 2)
        return replace(self, degenerate=wald.least_rank(self.x, self.q, margin) < self.q)

    @property
    def _covariance(self) -> int:
        return self.vcov + wald.POOLED * (self.degenerate and self.vcov != wald.IID)

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.x.shape[1]

    @cached_property
    def perfect(self) -> bool:
        """Whether the residuals are mere rounding. The response's largest size was 1."""
        return bool(np.abs(self.y - (self.x @ self.y) @ self.x).max() < 1e-13)

    def part(self, start: int, stop: int) -> "Regression":
        """The regression on some rows alone."""
        basis, kept = _orthonormal(self.x[:, start:stop])
        y, roots = self.y[start:stop], self.roots[start:stop]
        return replace(self, x=basis, q=int(np.sum(kept < self.q)), y=y, roots=roots)

    def residuals(self, y: Floats | None = None) -> Floats:
        """The residuals (B, T) of the response, or of B others, each with a mean square of 1."""
        y = self.y[None] if y is None else y
        return unit(y - (y @ self.x.T) @ self.x)

    def scan(self, e: Floats, size: int) -> Scan:
        """The F statistics of one break at each date with at least `size` rows on each side."""
        count = len(e), self.n - 2 * size + 1
        found = Scan(np.empty(count), np.empty(len(e), np.int64), np.empty(e.shape))
        wald.at_every_date(
            self.x, self.q, e, self._covariance, found.residuals, found.process, found.best
        )
        return found

    def wald(self, e: Floats, dates: Ints) -> tuple[Floats, Floats]:
        """Wald's statistic (B,) against breaks at `dates` (B, m), and the residuals with them."""
        edges = np.column_stack([np.zeros(len(e), np.int64), dates, np.full(len(e), self.n)])
        residuals, found = np.empty(e.shape), np.empty(len(e))
        wald.at_many_dates(
            self.x, self.q, e, np.ascontiguousarray(edges), self._covariance, residuals, found
        )
        return found, residuals

    def restrictions(self, dates: tuple[int, ...]) -> int:
        """How many coefficients these breaks add that the rows can estimate."""
        edges, e = np.array([0, *dates, self.n], np.int64), self.residuals()[0]
        scratch = np.empty(self.n), np.empty(self.x.shape)
        return wald.at_dates(self.x, self.q, e, edges, wald.IID, *scratch)[1]

"""The design: the arrays that methods fit, and where in the user's data each row came from."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.design.formula.source import Source
from cpreg.design.formula.variables import evaluate_variables
from cpreg.design.layout import Layout
from cpreg.design.shared_times import clock_of, date_numbers, units_of
from cpreg.design.time.clock import Clock


def looks_back(code: str) -> bool:
    """Whether a term takes lags or differences."""
    return any(word in code for word in ("lag(", ".shift(", "diff(", ".pct_change("))


@dataclass(frozen=True)
class Design:
    """A regression on T complete rows with K regressors."""

    formula: str
    response: str
    y: Floats  # (T,): the response less any offset, which is what methods explain
    observed: Floats  # (T,): the response
    offset: Floats  # (T,); zero without one
    weights: Floats | None  # (T,), all positive
    x: Floats  # (T, K); an intercept comes first
    terms: tuple[str, ...]  # (K,)
    lags: tuple[int, ...]  # (K,): the lag of the response that each column is, or 0
    groups: tuple[str, ...]  # (K,): the term of the formula that each column comes from
    positions: Ints  # (T,): each row's position in the user's data, from 1
    times: pd.Index  # the label of every row of the user's data
    time: object  # the column that `times` came from, or None for the index
    sources: tuple[Source, ...]

    @property
    def intercept(self) -> bool:
        """Whether the first column is the intercept."""
        return self.groups[0] == "1"

    @property
    def layout(self) -> Layout:
        """What kind of data this is."""
        return self.sources[0].layout

    @property
    def columns_used(self) -> list[object]:
        """The names of the columns that later rows may need."""
        return [self.time, self.times.name, *(name for own in self.sources for name in own.columns)]

    @cached_property
    def dates(self) -> Ints:
        """Each fitted row's place among the data's distinct times."""
        return (
            date_numbers(self.times)[self.positions - 1]
            if self.layout.pooled
            else self.positions - 1
        )

    @cached_property
    def cuts(self) -> Ints | None:
        """Where a break may lie, in fitted rows; None for anywhere, when no rows share a time."""
        if not self.layout.pooled:
            return None
        cuts = np.flatnonzero(np.diff(self.dates)) + 1
        return None if cuts.size == len(self.y) - 1 and self.layout.panel is None else cuts

    @property
    def last_rows(self) -> Ints:
        """The last fitted row of each time."""
        return (
            np.arange(len(self.y)) if self.cuts is None else np.append(self.cuts, len(self.y)) - 1
        )

    @property
    def distinct_times(self) -> pd.Index:
        """`times` without repeats."""
        return self.times if self.times.is_unique else self.times.unique()

    @cached_property
    def units(self) -> pd.Categorical:
        """Each fitted row's unit, in a panel."""
        return units_of(self.sources[0])[self.positions - 1].remove_unused_categories()

    @cached_property
    def time_terms(self) -> list[int]:
        """The regressors computed from the column `time`, which is then a threshold variable."""
        if self.time is None or self.times.dtype.kind not in "iuf":
            return []
        word = re.compile(rf"(?<![\w.]){re.escape(str(self.time))}(?![\w(])")
        return [j for j, group in enumerate(self.groups) if word.search(group) and not self.lags[j]]

    @property
    def predicts_anywhere(self) -> bool:
        """Whether new rows may have any value of `time`, and not only later ones."""
        unusual = self.layout.argument is not None and self.layout.panel is None
        return unusual and bool(self.time_terms) and not self.has_lags

    @property
    def has_lags(self) -> bool:
        """Whether any term depends on earlier rows."""
        return any(self.lags) or any(map(looks_back, (self.response, *self.terms)))

    def labels(self, rows: Ints) -> pd.Index:
        """The time labels of fitted rows."""
        return self.times[self.positions[rows] - 1]

    def steps(self) -> Floats:
        """How many usual steps each fitted row lies after the one before.

        Where the times are often uneven, as trading days are, only a long pause is a gap.
        """
        gaps = np.diff(Clock(self.times).trend().to_numpy()).round()
        gaps[gaps < (2 if (gaps > 1).mean() < 0.1 else 6)] = 1
        return np.concatenate([[1.0], np.diff(np.append(0, gaps.cumsum())[self.positions - 1])])

    def begins_with(self, other: "Design") -> bool:
        """Whether this is `other`, with or without more rows."""
        n = len(other.y)
        return np.array_equal(self.x[:n], other.x) and np.array_equal(self.y[:n], other.y)

    def whole_response(self) -> Floats:
        """The response in every row of the data, even those with missing lags or regressors."""
        source = self.sources[0]
        if source.formula.plain_response:
            return np.asarray(evaluate_variables(source, clock_of(source, self.times))[0])
        response = np.full(len(self.times), np.nan)
        response[self.positions - 1] = self.observed
        return response

    def subset(self, groups: Collection[str]) -> "Design":
        """The design with only some of the formula's terms, on the same rows."""
        kept = [j for j, group in enumerate(self.groups) if group in groups]
        written = {
            self.groups[j]: f"lag({self.response}, {self.lags[j]})"
            if self.lags[j]
            else self.groups[j]
            for j in kept
        }
        right = [text for text in written.values() if text != "1"]
        right += [f"offset({factor.name})" for factor in self.sources[0].formula.offsets]
        right = right if "1" in written else ["0", *right]
        formula = f"{self.response} ~ {' + '.join(right) or 1}"
        return replace(self.with_columns(kept), formula=formula)

    def with_columns(self, kept: list[int], y: Floats | None = None) -> "Design":
        """The design of some regressors, and of `y` in place of the response."""
        return replace(
            self,
            y=self.y if y is None else y,
            x=self.x[:, kept],
            terms=tuple(self.terms[j] for j in kept),
            lags=tuple(self.lags[j] for j in kept),
            groups=tuple(self.groups[j] for j in kept),
        )

    def union(self, other: "Design") -> "Design":
        """The design with the terms of both, which must explain the same observations."""
        if not np.array_equal(self.positions, other.positions) or not self.labels(
            np.arange(len(self.y))
        ).equals(other.labels(np.arange(len(other.y)))):
            raise CpregError(
                f"The fits use different rows ({len(self.y)} and {len(other.y)} of them), so their "
                "marginal likelihoods do not compare. To vary lags or terms, use search()."
            )
        if self.layout.models != other.layout.models:
            told = [(*design.layout.models, "the default")[0] for design in (self, other)]
            raise CpregError(
                f"One fit has {told[0]} and the other {told[1]}, so they cannot be combined."
            )
        weights = [np.ones(len(self.y)) if d.weights is None else d.weights for d in (self, other)]
        alike = np.array_equal(self.y, other.y) and np.array_equal(weights[0], weights[1])
        if np.array_equal(self.observed, other.observed) and not alike:
            raise CpregError("The fits have different offsets or weights, and cannot be combined.")
        if not alike:
            raise CpregError(
                f"The fits have different responses ({self.response} and {other.response}), so "
                "their marginal likelihoods do not compare."
            )
        for term, column in zip(other.terms, other.x.T, strict=True):
            if term in self.terms and not np.array_equal(column, self.x[:, self.terms.index(term)]):
                raise CpregError(f"The term {term} has different values in the fits. Rename one.")
        new = [j for j, term in enumerate(other.terms) if term not in self.terms]
        return replace(
            self,
            x=np.hstack([self.x, other.x[:, new]]),
            terms=self.terms + tuple(other.terms[j] for j in new),
            lags=self.lags + tuple(other.lags[j] for j in new),
            groups=self.groups + tuple(other.groups[j] for j in new),
            sources=self.sources + (other.sources if new else ()),
        )

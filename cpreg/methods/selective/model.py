"""One set of changes: its coefficients by regime, and the posterior (21) of its dates."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.inference.draws import date_shares
from cpreg.inference.mixture import Component, normalised
from cpreg.inference.regimes import Regimes
from cpreg.methods.selective.space import ModelSpace

_IMPORTANCE_DRAWS = 1000  # with even weights, a date's probability has an error of 0.016 at most


class Changes(Component):
    """The changes that `flags` marks among candidate breaks. Unused candidates are dropped."""

    log_ml, log_prior = math.nan, 0.0  # set where the model is listed
    fixed_dates = False  # whether its breaks are taken to lie exactly at the candidates

    def __init__(self, space: ModelSpace, flags: Flags) -> None:
        self.regression, self.size = space.regression, space.min_size
        table = flags.reshape(space.dates.size, self.regression.k)
        self.active = np.flatnonzero(table.any(axis=1))
        self.dates = space.dates[self.active]
        self.breaks = tuple(self.dates.tolist())
        self.which, self.terms = np.nonzero(table[self.active])  # each change's break and term

    @cached_property
    def extra(self) -> dict[str, Any]:  # type: ignore[override]
        design = self.regression.design
        positions = design.positions[self.dates[self.which] - 1]
        told = [f"{design.terms[j]}@{p}" for j, p in zip(self.terms, positions, strict=True)]
        return {"changes": ", ".join(told), "log_prior": self.log_prior}

    def log_ml_at(self, dates: Ints) -> Floats:
        """The log marginal likelihood (11) at each row of `dates` (N, m)."""
        return self.regression.log_ml_at(dates[:, self.which], self.terms, self.dates.size)

    def conditional(self, dates: Ints) -> Regimes:
        """The posterior of the first coefficients and the changes, at each row of `dates`."""
        return self.regression.conditional(dates[:, self.which], self.terms, self.dates.size)

    def levels(self) -> Floats:
        """The map (m + 1, K, K + k) from first coefficients and changes to each regime's own."""
        k, regimes = self.regression.k, np.arange(self.dates.size + 1)
        weights = np.tile(np.eye(k, k + self.terms.size), (regimes.size, 1, 1))
        weights[:, self.terms, k + np.arange(self.terms.size)] = regimes[:, None] > self.which
        return weights

    def profile(self, dates: Ints, i: int, support: Ints) -> Floats:
        """Criterion (11) with break i at each date of `support`, and the others at `dates`."""
        moved = np.tile(dates, (support.size, 1))
        moved[:, i] = support
        return self.log_ml_at(moved)

    def _support(self, i: int) -> Ints:
        """Break i's possible dates: half-way to its neighbours, keeping min_size rows between."""
        edges, date = [0, *self.dates, self.regression.n_rows], self.dates[i]
        before, after = date - edges[i], edges[i + 2] - date
        back = (before - self.size) // 2 if i else min(before // 2, before - self.size)
        last = i == self.dates.size - 1
        ahead = min(after // 2, after - self.size) if last else (after - self.size) // 2
        return np.arange(date - max(back, 0), date + max(ahead, 0) + 1)

    @cached_property
    def date_sets(self) -> tuple[Ints, Floats]:
        """Sets of dates (N, m) and their probabilities under the date posterior (21).

        The criterion does not split into segments. So for several breaks, sets are drawn from each
        break's exact distribution given the others, and reweighted to the joint one.
        """
        m = self.dates.size
        if m == 0 or self.fixed_dates:
            return self.dates[None], np.ones(1)
        supports = [self._support(i) for i in range(m)]
        chances = [normalised(self.profile(self.dates, i, s)) for i, s in enumerate(supports)]
        if m == 1:
            likely = chances[0] > 1e-9
            return supports[0][likely, None], chances[0][likely] / chances[0][likely].sum()
        rng = np.random.default_rng(self.dates)
        strata = (np.arange(_IMPORTANCE_DRAWS) + 0.5) / _IMPORTANCE_DRAWS
        picks = [p.cumsum().searchsorted(rng.permutation(strata)) for p in chances]
        chosen, counts = np.unique(np.transpose(picks), axis=0, return_counts=True)
        dates = np.column_stack([support[c] for support, c in zip(supports, chosen.T, strict=True)])
        proposal = sum(np.log(p[c]) for p, c in zip(chances, chosen.T, strict=True))
        weights = normalised(self.log_ml_at(dates) - proposal + np.log(counts))
        return dates[weights > 0], weights[weights > 0]

    def date_marginals(self) -> list[tuple[Ints, Floats]]:
        if self.fixed_dates:  # this is quicker, and most of thousands of models are of this kind
            return list(zip(self.dates[:, None], np.ones((self.dates.size, 1)), strict=True))
        return date_shares(*self.date_sets)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        dates, chances = self.date_sets
        picks, place = np.unique(rng.choice(len(dates), n, p=chances), return_inverse=True)
        joint = self.conditional(dates[picks]).sample(place, rng)
        beta = np.einsum("rkj,nj->nrk", self.levels(), joint[:, :-1])
        sigma2 = np.broadcast_to(joint[:, -1, None, None], (*beta.shape[:2], 1))
        return dates[picks][place], np.concatenate([beta, sigma2], axis=2)

"""The particles as a posterior, grouped by which parameters change at which break."""

import math
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import CpregWarning
from cpreg.core.likelihood.simulation import autoregress
from cpreg.core.sparse.target import NONE
from cpreg.design import Design
from cpreg.inference.forecast_state import ForecastState
from cpreg.inference.mixture import normalised
from cpreg.inference.posterior import Diagnostic, Model, bounds
from cpreg.inference.regimes import Estimates
from cpreg.inference.sampled import AT_CAP, Group, SampledPosterior
from cpreg.methods.sparse.monte_carlo_error import monte_carlo_errors, unsettled
from cpreg.methods.sparse.particles import KINDS, Cloud, real_changes, survey
from cpreg.methods.sparse.prior import Units, outgrown
from cpreg.methods.sparse.smc import advance, at_dates

_NEAR = 4  # rows beyond a break's own range within which another particle's change is the same one


def _pooled(cloud: Cloud, real: Flags) -> Floats:
    """The parameter values, each averaged over the rows between that parameter's real changes."""
    runs = np.pad(real.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    lengths, pooled = np.diff(cloud.edges)[:, :, None], np.empty_like(cloud.levels)
    for run in range(runs.max() + 1):
        weights = lengths * (runs == run)
        mean = (weights * cloud.levels).sum(axis=1) / weights.sum(axis=1).clip(min=1)
        pooled = np.where(runs == run, mean[:, None], pooled)
    return pooled


class SparsePosterior(SampledPosterior):
    """The posterior of one particle cloud or, without shrinkage, one for each number of breaks."""

    method = criterion = "sparse"

    def __init__(
        self,
        design: Design,
        units: Units,
        clouds: list[Cloud],
        notes: list[CpregWarning],
        cap: int | None,
    ) -> None:
        self.tests_given_breaks = clouds[0].target.kind != NONE
        self._cap = cap  # on the number of breaks, if the user did not choose it
        self._design, self._units, self._clouds, self._notes = design, units, clouds, notes
        self.extra_terms = tuple(f"ma{lag + 1}" for lag in range(units.n_ma))
        self._names = [*design.terms, *self.extra_terms, "sigma2"]
        self._chances = normalised(np.array([cloud.log_ml for cloud in clouds]))
        found = [
            entry
            for pair in zip(clouds, self._chances, strict=True)
            for entry in self._split(*pair)
        ]
        found.sort(key=lambda entry: -entry[0].weight)
        super().__init__([entry[0] for entry in found], len(design.y))
        self._patterns = [entry[1] for entry in found]
        self._log_mls = [
            entry[2].log_ml - self.n_rows * math.log(units.scale[-1]) for entry in found
        ]
        self._best_cloud = found[0][2]
        self.log_ml, self.min_size = self._log_mls[0], clouds[0].target.min_size

    def _split(self, cloud: Cloud, chance: float) -> list[tuple[Group, Flags, Cloud]]:
        """A cloud's groups, each with its pattern (m, D) of changes. Unused dates are dropped."""
        real = real_changes(cloud)
        values, active = self._units.to_user(_pooled(cloud, real)), real.max(axis=2)
        order = np.argsort(~active, axis=1, kind="stable")
        packed = np.take_along_axis(real, order[:, :, None], axis=1)
        members: dict[bytes, list[int]] = {}
        for i, pattern in enumerate(packed):
            members.setdefault(pattern.tobytes(), []).append(i)
        found = []
        for rows in map(np.array, members.values()):
            m = int(active[rows[0]].sum())
            slots = np.pad(order[rows, :m] + 1, ((0, 0), (1, 0)))
            dates, own = cloud.edges[rows[:, None], slots[:, 1:]], values[rows[:, None], slots]
            group = Group(chance * rows.size / len(real), dates, own)
            found.append((group, packed[rows[0], :m], cloud))
        return found

    def advanced(self, design: Design) -> "SparsePosterior | None":
        rows = self._units.rows(design)
        if outgrown(self._clouds[0].target, rows, design.lags):
            return None
        return SparsePosterior(
            design, self._units, [advance(c, rows) for c in self._clouds], self._notes, self._cap
        )

    @cached_property
    def _at_best_dates(self) -> Floats:
        """Draws given the best dates. Particles of one pattern can number their regimes
        differently (label switching), so their plain average would describe no period."""
        group, cloud, m = self.groups[0], self._best_cloud, len(self.breaks)
        if cloud.dated or not m:
            return group.values
        starts, stops = bounds(self.breaks, self.n_rows)
        regime = (group.dates[:, :, None] <= (starts + stops) // 2).sum(axis=1)
        values = np.take_along_axis(group.values, regime[:, :, None], axis=1)
        given = at_dates(cloud, self.breaks, values / self._units.to_user(np.ones(values.shape[2])))
        real = np.broadcast_to(self._patterns[0], (len(given.edges), *self._patterns[0].shape))
        return self._units.to_user(_pooled(given, real))

    def best_values(self) -> Floats:
        return self._at_best_dates

    def models(self) -> list[Model]:
        names, found = self._names, []
        for group, pattern, log_ml in zip(self.groups, self._patterns, self._log_mls, strict=True):
            breaks = group.median_dates()
            told = [
                f"{names[j]}@{self._design.positions[breaks[i] - 1]}"
                for i, j in np.argwhere(pattern)
            ]
            extra = {"changes": ", ".join(told)}
            found.append(Model("sparse", self._design.formula, breaks, log_ml, group.weight, extra))
        return found

    def regime_counts(self) -> tuple[Ints, Floats]:
        counts = np.array([1 + pattern.sum(axis=0) for pattern in self._patterns])
        return counts, np.array([group.weight for group in self.groups])

    @cached_property
    def _nearby(self) -> Floats:
        """(m, D + 1): the chance that each parameter changes near each break, and that any does."""
        best, chances = (
            np.array(self.breaks),
            np.zeros((len(self.breaks), self.best_values().shape[2] + 1)),
        )
        if not self.breaks:
            return chances
        low, high = np.quantile(self.groups[0].dates, [0.005, 0.995], axis=0)
        for group, pattern in zip(self.groups, self._patterns, strict=True):
            dates = group.dates[:, :, None]
            near = np.abs(dates - best).argmin(axis=2)[:, :, None] == np.arange(best.size)
            near &= (dates >= low - _NEAR) & (dates <= high + _NEAR)
            marks = np.pad(pattern, ((0, 0), (0, 1)), constant_values=True)
            chances += group.weight * (near.swapaxes(1, 2) @ marks).mean(axis=0)
        return chances.clip(max=1.0)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        sizes, everything = super().changes(level)
        return sizes, everything if self._clouds[0].target.kind == NONE else self._nearby[:, :-1]

    def log_bf(self) -> Floats:
        """The log posterior odds of a change near each break, as far as the particles can tell."""
        half = 0.5 / len(self._clouds[0].edges)
        return np.log((self._nearby[:, -1] + half) / (1 - self._nearby[:, -1] + half))

    def fitted(self) -> Floats:
        design, (starts, stops) = self._design, bounds(self.breaks, self.n_rows)
        beta, k = self.best_values().mean(axis=0).repeat(stops - starts, axis=0), len(design.terms)
        shocks = design.y - np.einsum("tk,tk->t", design.x, beta[:, :k])
        return design.y - autoregress(
            shocks, np.arange(1, self._units.n_ma + 1), -beta[:, k:-1].copy()
        )

    def outlook(self, n: int, rng: np.random.Generator) -> ForecastState:
        values, errors = [], []
        for cloud, count in zip(self._clouds, rng.multinomial(n, self._chances), strict=True):
            rows = np.resize(rng.permutation(len(cloud.edges)), count)
            values.append(self._units.to_user(cloud.levels[rows, -1]))
            errors.append(survey(cloud.target, cloud.edges, cloud.levels)[2][rows])
        return ForecastState(
            np.concatenate(values), errors=np.concatenate(errors) * self._units.scale[-1]
        )

    def diagnostics(self) -> list[Diagnostic]:
        cloud = self._clouds[int(self._chances.argmax())]
        distinct = len(np.unique(cloud.levels[:, 0, -1]))
        found = [
            Diagnostic("steps", "", cloud.n_steps),
            Diagnostic("distinct_particles", "", distinct),
        ]
        found += [
            Diagnostic("acceptance", kind, accepted / tried)
            for kind, tried, accepted in zip(KINDS, *cloud.moves, strict=True)
            if tried
        ]
        if cloud.target.kind != NONE:
            sizes = self._units.to_user(cloud.target.threshold)
            found += [
                Diagnostic("threshold", *pair) for pair in zip(self._names, sizes, strict=True)
            ]
        return found + self._errors

    @cached_property
    def _errors(self) -> list[Diagnostic]:
        return monte_carlo_errors(self._clouds, self.breaks, self._names)

    def cautions(self) -> list[CpregWarning]:
        return self._notes + unsettled(self._errors) + [AT_CAP] * (len(self.breaks) == self._cap)

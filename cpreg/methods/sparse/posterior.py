"""The particles as a posterior, grouped by their patterns of changes; its Monte Carlo error."""

import math
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.errors import ConvergenceWarning, CpregWarning
from cpreg.core.likelihood.simulation import autoregress
from cpreg.core.sparse.model import NONE
from cpreg.design import Design
from cpreg.inference.forecast_state import ForecastState
from cpreg.inference.mixture import normalised
from cpreg.inference.posterior import Diagnostic, Model, bounds
from cpreg.inference.regimes import Estimates
from cpreg.inference.sampled import AT_CAP, Group, SampledPosterior
from cpreg.methods.sparse.prior import Units, exceeds_slabs
from cpreg.methods.sparse.smc import (
    KINDS,
    Population,
    advance,
    at_dates,
    log_densities,
    real_changes,
    subpopulations,
)

_UNSURE = 0.05  # a standard error at which two seeds often differ by 0.1 or more
# A particle's change counts for a reported break if it lies within this many rows of the central
# 99% of that break's dates. It is a judgement: more would count the changes of other breaks too.
_NEAR = 4
# The Monte Carlo error of a date is that of a break within T / 50 rows of it, or 5: a judgement.
_SAME_DATE, _SAME_DATE_ROWS = 50, 5


def _events(population: Population, breaks: Breaks, most: int) -> list[Flags]:
    """For each kind of probability that is reported, flags of which particles have each event.

    The kinds are each parameter's number of changes, the number of breaks, and a break near each of
    `breaks`.
    """
    real, reach = (
        real_changes(population),
        max(len(population.target.rows) // _SAME_DATE, _SAME_DATE_ROWS),
    )
    active = real.max(axis=2)
    counts = [*real.sum(axis=1).T, active.sum(axis=1)]
    near = np.abs(population.edges[:, 1:-1, None] - np.array(breaks, np.int64)) <= reach
    found = [count[:, None] == np.arange(most + 1) for count in counts]
    return [*found, np.asarray((near & active[:, :, None]).any(axis=1))]


def _standard_error(estimates: Floats) -> float:
    """The largest standard error of a column's mean."""
    return float(estimates.std(axis=0, ddof=1).max(initial=0.0) / math.sqrt(len(estimates)))


def _monte_carlo_errors(
    populations: list[Population], breaks: Breaks, names: list[str]
) -> list[Diagnostic]:
    """The largest standard error of each kind of probability, and that of the best `log_ml`."""
    starts, most = subpopulations(len(populations[0].edges)), populations[-1].n_breaks
    chances = np.apply_along_axis(
        normalised, 0, np.array([population.log_mls for population in populations])
    )
    weights, found = chances / np.diff(starts), []
    kinds = zip(*(_events(population, breaks, most) for population in populations), strict=True)
    for name, events in zip([*names, "n_breaks", "dates"], kinds, strict=True):
        counts = np.add.reduceat(np.array(events, float), starts[:-1], axis=1)
        error = _standard_error((weights[:, :, None] * counts).sum(axis=0))
        found.append(Diagnostic("probability_se", name, error))
    best = max(populations, key=lambda population: population.log_ml)
    return [*found, Diagnostic("log_ml_se", "", _standard_error(best.log_mls))]


def _warning_of_error(errors: list[Diagnostic]) -> list[CpregWarning]:
    """A warning if the Monte Carlo error is large enough for the seed to matter."""
    worst = max((d for d in errors if d.statistic == "probability_se"), key=lambda d: d.value)
    if worst.value <= _UNSURE:
        return []
    what = {"n_breaks": "the number of breaks", "dates": "the dates"}.get(
        worst.term, f"the number of regimes of {worst.term}"
    )
    return [
        ConvergenceWarning(
            f"The particles have not settled: the probabilities of {what} have a Monte Carlo error "
            f"of {worst.value:.2f}, so another seed may give other results. Raise n_moves or "
            "n_particles."
        )
    ]


def _pooled(population: Population, real: Flags) -> Floats:
    """The parameter values, each averaged over the rows between that parameter's real changes."""
    runs = np.pad(real.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    lengths, pooled = np.diff(population.edges)[:, :, None], np.empty_like(population.levels)
    for run in range(runs.max() + 1):
        weights = lengths * (runs == run)
        mean = (weights * population.levels).sum(axis=1) / weights.sum(axis=1).clip(min=1)
        pooled = np.where(runs == run, mean[:, None], pooled)
    return pooled


class SparsePosterior(SampledPosterior):
    """The posterior of one population or, without shrinkage, one for each number of breaks."""

    method = criterion = "sparse"
    takes_n_breaks = False

    def __init__(
        self,
        design: Design,
        units: Units,
        populations: list[Population],
        notes: list[CpregWarning],
        cap: int | None,
    ) -> None:
        self.tests_given_breaks = populations[0].target.kind != NONE
        self._cap = cap  # on the number of breaks, if the user did not choose it
        self._design, self._units, self._populations, self._notes = (
            design,
            units,
            populations,
            notes,
        )
        self.extra_terms = tuple(f"ma{lag + 1}" for lag in range(units.n_ma))
        self._names = [*design.terms, *self.extra_terms, "sigma2"]
        self._chances = normalised(np.array([population.log_ml for population in populations]))
        found = [entry for own in map(self._split, populations, self._chances) for entry in own]
        found.sort(key=lambda entry: -entry[0].weight)
        super().__init__([entry[0] for entry in found], len(design.y))
        self._patterns = [entry[1] for entry in found]
        jacobian = self.n_rows * math.log(units.scale[-1])
        self._log_mls = [entry[2].log_ml - jacobian for entry in found]
        self._best_population = found[0][2]
        self.log_ml, self.min_size = self._log_mls[0], populations[0].target.min_size

    def _split(
        self, population: Population, chance: float
    ) -> list[tuple[Group, Flags, Population]]:
        """The groups of particles with one pattern (m, D) of changes, without unused dates."""
        real = real_changes(population)
        values, active = self._units.to_user(_pooled(population, real)), real.max(axis=2)
        order = np.argsort(~active, axis=1, kind="stable")
        packed = np.take_along_axis(real, order[:, :, None], axis=1)
        members: dict[bytes, list[int]] = {}
        for i, pattern in enumerate(packed):
            members.setdefault(pattern.tobytes(), []).append(i)
        found = []
        for rows in map(np.array, members.values()):
            m = int(active[rows[0]].sum())
            slots = np.pad(order[rows, :m] + 1, ((0, 0), (1, 0)))
            dates, own = population.edges[rows[:, None], slots[:, 1:]], values[rows[:, None], slots]
            group = Group(chance * rows.size / len(real), dates, own)
            found.append((group, packed[rows[0], :m], population))
        return found

    def advanced(self, design: Design) -> "SparsePosterior | None":
        rows = self._units.rows(design)
        if exceeds_slabs(self._populations[0].target, rows, design.lags):
            return None
        return SparsePosterior(
            design,
            self._units,
            [advance(c, rows) for c in self._populations],
            self._notes,
            self._cap,
        )

    @cached_property
    def _at_best_dates(self) -> Floats:
        """Draws given the best dates.

        Particles of one pattern can number their regimes differently (label switching), so their
        plain average would describe no period.
        """
        group, population, m = self.groups[0], self._best_population, len(self.breaks)
        if population.known_dates or not m:
            return group.values
        starts, stops = bounds(self.breaks, self.n_rows)
        regime = (group.dates[:, :, None] <= (starts + stops) // 2).sum(axis=1)
        values = np.take_along_axis(group.values, regime[:, :, None], axis=1)
        given = at_dates(
            population, self.breaks, values / self._units.to_user(np.ones(values.shape[2]))
        )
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
        best, chances = np.array(self.breaks), np.zeros((len(self.breaks), len(self._names) + 1))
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
        return sizes, everything if self._populations[0].target.kind == NONE else self._nearby[
            :, :-1
        ]

    def log_bf(self) -> Floats:
        """The log posterior odds of a change near each break, as far as the particles can tell."""
        half = 0.5 / len(self._populations[0].edges)
        return np.log((self._nearby[:, -1] + half) / (1 - self._nearby[:, -1] + half))

    def fitted(self) -> Floats:
        design, (starts, stops) = self._design, bounds(self.breaks, self.n_rows)
        beta, k = self.best_values().mean(axis=0).repeat(stops - starts, axis=0), len(design.terms)
        shocks = design.y - np.einsum("tk,tk->t", design.x, beta[:, :k])
        return design.y - autoregress(
            shocks, np.arange(1, self._units.n_ma + 1), -beta[:, k:-1].copy()
        )

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        values, errors = [], []
        for population, count in zip(
            self._populations, rng.multinomial(n, self._chances), strict=True
        ):
            rows = np.resize(rng.permutation(len(population.edges)), count)
            values.append(self._units.to_user(population.levels[rows, -1]))
            errors.append(
                log_densities(population.target, population.edges, population.levels)[2][rows]
            )
        return ForecastState(
            np.concatenate(values), errors=np.concatenate(errors) * self._units.scale[-1]
        )

    def diagnostics(self) -> list[Diagnostic]:
        population = self._populations[int(self._chances.argmax())]
        distinct = len(np.unique(population.levels[:, 0, -1]))
        found = [
            Diagnostic("steps", "", population.n_steps),
            Diagnostic("distinct_particles", "", distinct),
        ]
        found += [
            Diagnostic("acceptance", kind, accepted / tried)
            for kind, tried, accepted in zip(KINDS, *population.moves, strict=True)
            if tried
        ]
        if population.target.kind != NONE:
            sizes = self._units.to_user(population.target.threshold)
            found += [
                Diagnostic("threshold", *pair) for pair in zip(self._names, sizes, strict=True)
            ]
        return found + self._errors

    @cached_property
    def _errors(self) -> list[Diagnostic]:
        return _monte_carlo_errors(self._populations, self.breaks, self._names)

    def cautions(self) -> list[CpregWarning]:
        return (
            self._notes
            + _warning_of_error(self._errors)
            + [AT_CAP] * (len(self.breaks) == self._cap)
        )

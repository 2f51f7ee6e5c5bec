"""The posterior of joined lines: their knots, their slopes and the number of knots."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import CpregWarning, DataWarning, listing
from cpreg.common.lazy import special
from cpreg.core.knots.knot_gains import knot_gain, new_scan, scan_segment
from cpreg.core.knots.lines import Lines
from cpreg.inference.distributions import tails
from cpreg.inference.draws import Draws
from cpreg.inference.forecast_state import Errors, ForecastState
from cpreg.inference.joint_regimes import JointComponent, JointMixture, JointRegimes
from cpreg.inference.posterior import Diagnostic, perfect_fit
from cpreg.methods.joined.ar_errors import filters_from
from cpreg.methods.joined.model import JoinedLines, Solution
from cpreg.methods.joined.persistence import log_bayes_factor

# A knot's density is integrated over the rows, an even grid between the knot's neighbours, and a
# geometric grid around its estimate, which resolves the narrow peak of a nearly perfect fit.
_GRID = 2000
_NEAR_ESTIMATE = np.geomspace(1e-10, 1, 400)
# Even very persistent errors have informative innovations, so the degrees of freedom have a floor.
# Its value is a judgement; vignettes/replication/joined_calibration.py measures the coverage.
_FEWEST_DF = 6.0
_KNOT_DRAWS = 200  # distinct draws of the knots, each of which costs a fit


class KnotCdf(NamedTuple):
    """A knot's distribution function, on a grid."""

    grid: Floats
    cumulative: Floats

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(np.interp(p, self.cumulative, self.grid))


class Knots(JointComponent):
    """One solution. Unless its knots were `given`, the slopes' uncertainty includes theirs."""

    def __init__(self, model: JoinedLines, solution: Solution, size: int, given: bool) -> None:
        self.model, self.solution, self._size, self._given = model, solution, size, given
        self.breaks, self.log_ml = tuple(solution.cuts.tolist()), solution.log_ml
        self.extra = {"knots": tuple(solution.knots.tolist())}
        partials, m = solution.errors.partials, solution.knots.size
        self.errors = "ar" if partials.size else "normal"
        self.error_share = float(1 / np.prod(1 - partials**2))
        self._df = max(model.n_rows - model.n_coefficients(m) + m * given - partials.size, 1)

    def with_errors_estimated(self) -> "Knots":
        """The same knots, with the errors that the model estimates for them."""
        return Knots(self.model, self.model.at(*self.solution[:2]), self._size, self._given)

    @property
    def _effective_df(self) -> float:
        """The intervals' degrees of freedom, reduced for an estimated autocorrelation."""
        if not (partials := self.solution.errors.partials).size:
            return self._df
        rho = max(1 - float(np.prod(1 - partials)), 0.0)
        return min(max(self._df * (1 - rho) / (2 + 2 * rho), _FEWEST_DF), self._df)

    @cached_property
    def _free(self) -> Ints:
        """Which knots count as estimated: those between two regimes that each have a slope.

        As in Muggeo's method, a small move of such a knot is approximated by a jump of the line.
        """
        free = np.asarray(self._has_slope[1:] & self._has_slope[:-1] & (not self._given), np.int64)

        def identified(jumps: Ints) -> bool:
            return bool((self.model.aliased(self._fit(jumps)[0]) == self._aliased).all())

        if identified(free):
            return free
        # A jump would be collinear with a dummy that changes at the same knot.
        for j in np.flatnonzero(free):
            free[j] = identified(np.eye(free.size, dtype=np.int64)[j])
        return free * identified(free)

    @cached_property
    def _has_slope(self) -> Flags:
        """The regimes that have two values of x at least."""
        x, edges = self.model.x, np.array([0, *self.breaks, self.model.n_rows])
        return np.asarray(x[edges[1:] - 1] > x[edges[:-1]])

    def unidentified(self) -> list[CpregWarning]:
        """The warning for slopes that depend on where in a gap a knot is taken to be."""
        if self._given or self._has_slope.all():
            return []
        return [
            DataWarning(
                f"Segment {listing(np.flatnonzero(~self._has_slope) + 1)} has rows at one value "
                "only, so its knot may lie anywhere in the gap beside them. Its slope and that "
                "slope's interval hold for the knot shown; one nearer to those rows would make it "
                "steeper."
            )
        ]

    def _fit(self, free: Ints | None = None, skipped: int = -1) -> tuple[Lines, float]:
        return self.model.fit(*self.solution[:3], free, skipped)

    def _joint(self, mean: Floats, root: Floats, squares: float) -> JointRegimes:
        model, variance = self.model, max(squares / self._df, self.model.floor)
        aliased = np.tile(self._aliased, (len(mean), 1))
        parts = [(root * np.sqrt(variance), self._effective_df)]
        sigma2 = variance * (model.unit * model.typical) ** 2
        return JointRegimes(mean, parts, sigma2, self._df, aliased)

    @cached_property
    def _aliased(self) -> Flags:
        return self.model.aliased(self._fit()[0])

    @cached_property
    def regimes(self) -> JointRegimes:
        count = len(self.breaks) + 1
        mean = self.model.coefficients(self._fit()[0], count)[0]
        root = self.model.coefficients(self._fit(self._free)[0], count)[1]
        return self._joint(mean, root, self.solution.squares)

    def _cdf(self, j: int) -> KnotCdf:
        """Knot j's posterior under a flat prior between its neighbours, which may move a little."""
        model, rows, knot = self.model, self.solution.errors.rows, self.solution.knots[j]
        lines, squares = self._fit(self._free, j)
        scan_segment(rows, lines, room := new_scan(rows, lines, True), j, self._size)
        cuts, (low, high) = np.flatnonzero(room.forms[:, 2]), lines.edges[j : j + 2]
        if not cuts.size:
            return KnotCdf(np.full(2, knot), np.arange(2.0))
        first, last = max(model.x[cuts[0] - 1], low), min(model.x[cuts[-1]], high)
        steps = (last - first) * _NEAR_ESTIMATE
        grid = np.concatenate(
            [np.linspace(first, last, _GRID), model.x[cuts], knot - steps, knot + steps]
        )
        grid = np.unique(grid.clip(first, last))
        middles = (grid[1:] + grid[:-1]) / 2
        forms = room.forms[cuts[model.x[cuts].searchsorted(middles).clip(max=cuts.size - 1)]]
        left = np.asarray(squares - knot_gain((middles - low) / (high - low), *forms.T))
        least = max(model.floor * model.n_rows, 1e-13 * squares)
        left, df = np.maximum(left, 0) + least * (left.min() < least), self._effective_df
        logs = -(df + 1) / 2 * np.log1p((left / left.min() - 1) * self._df / df)
        masses = np.append(0.0, np.exp(logs - logs.max()) * np.diff(grid)).cumsum()
        return KnotCdf(grid, masses / masses[-1])

    @cached_property
    def cdfs(self) -> list[KnotCdf]:
        """Each knot's distribution."""
        if self._given:
            return [KnotCdf(np.full(2, knot), np.arange(2.0)) for knot in self.solution.knots]
        return [self._cdf(j) for j in range(len(self.breaks))]

    def date_marginals(self) -> list[tuple[Ints, Floats]]:
        found, x = [], self.model.x
        for cut, (grid, cumulative) in zip(self.breaks, self.cdfs, strict=True):
            before = x.searchsorted(grid[:-1], "right") if grid[-1] > grid[0] else np.array([cut])
            dates, place = np.unique(before, return_inverse=True)
            found.append((dates, np.bincount(place, np.diff(cumulative)).astype(float)))
        return found

    def _drawn_knots(self, n: int, rng: np.random.Generator) -> Floats:
        """Knots drawn from their marginals, correlated as the lines' intersections are."""
        ((root, _),) = self.regimes.parts
        knots, column, mean = self.solution.knots, self.model.knot_column, self.regimes.mean
        gaps = np.diff(root[:, 0], axis=0) + knots[:, None] * np.diff(root[:, column], axis=0)
        gaps = gaps * (self._free * np.sign(np.diff(mean[:, column])))[:, None]
        gaps = np.hstack([gaps, np.diag(~gaps.any(axis=1))])
        normal = rng.standard_normal((n, gaps.shape[1])) @ gaps.T / np.linalg.norm(gaps, axis=1)
        pairs = zip(self.cdfs, special.ndtr(normal).T, strict=True)
        return np.array([cdf.quantile(p) for cdf, p in pairs]).reshape(-1, n).T

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Joint draws. Two columns follow a regime's parameters: its last knot, `error_share`."""
        model, m = self.model, len(self.breaks)
        count, parts = min(n, _KNOT_DRAWS) if m and not self._given else 1, []
        sizes = map(len, np.array_split(np.arange(n), count))
        for knots, size in zip(self._drawn_knots(count, rng), sizes, strict=True):
            knots = np.sort(knots)
            cuts = model.x.searchsorted(knots, "right")
            if self._given or np.diff([0, *cuts, model.n_rows]).min() < self._size:
                knots, cuts = self.solution[:2]
            lines, squares = model.fit(knots, cuts, self.solution.errors)
            values = self._joint(*model.coefficients(lines, m + 1), squares).sample(size, rng)
            ends = np.tile([*knots, np.inf], (size, 1))
            values = np.dstack([values, ends, np.full(ends.shape, self.error_share)])
            parts.append((np.tile(cuts, (size, 1)), values))
        order = rng.permutation(n)
        breaks, values = map(np.concatenate, zip(*parts, strict=True))
        return breaks[order], values[order]

    @property
    def ar(self) -> Floats:
        """The errors' autoregressive coefficients."""
        return -filters_from(self.solution.errors.partials)[-1, 1:]

    def future_errors(self, last: Floats) -> Errors:
        """The errors' process after the last row, given draws of the last regime's parameters."""
        model, design, ar = self.model, self.model.design, self.ar
        rows = len(design.y) - 1 - np.arange(ar.size)
        residuals = design.y[rows] - np.nan_to_num(last[:, :-1]) @ design.x[rows].T
        latest = residuals * model.roots[rows] * model.typical
        return Errors.independent(len(last))._replace(ar=np.tile(ar, (len(last), 1)), latest=latest)


class JoinedPosterior(JointMixture[Knots]):
    """The best knots for each number of them, and for each model of the errors that is allowed."""

    method, criterion = "joined", "mdl_joined"

    def __init__(self, members: list[Knots], exact: bool, size: int, errors: str) -> None:
        """`errors` is the call's argument."""
        model = members[0].model
        held = np.ones(len(model.design.terms) + 1, bool)
        held[[0, model.knot_column]] = False
        super().__init__(model.design, members, held)
        self.exact, self.min_size = exact, size
        self._choosing = errors == "auto"
        self.errors = self.best.errors if self._choosing else errors
        for member in members if self._choosing else []:
            member.extra["errors"] = member.errors
        self.error_share = self.best.error_share

    @cached_property
    def _judged(self) -> Knots:
        """The best knots, under the widest model of the errors that the call allows.

        A weak autocorrelation often loses the choice, and intervals without it are too narrow.
        """
        return self.best.with_errors_estimated() if self._choosing else self.best

    def dates(self) -> list[tuple[Ints, Floats]]:
        return self._judged.date_marginals()

    def knots(self, level: float) -> tuple[Floats, Floats, Floats]:
        knots = self.best.solution.knots
        p = np.array(tails(level))
        ends = np.array([cdf.quantile(p) for cdf in self._judged.cdfs]).reshape(-1, 2)
        return knots.copy(), np.minimum(ends[:, 0], knots), np.maximum(ends[:, 1], knots)

    def likelihood(self) -> tuple[float, int]:
        best = self.best.solution
        return best.loglik, best.errors.partials.size

    def log_bf(self) -> Floats:
        model, best = self.best.model, self._judged.solution
        knots, cuts = best[:2]
        fewer = [model.at(np.delete(knots, j), np.delete(cuts, j)) for j in range(cuts.size)]
        return np.array([log_bayes_factor(own, best) for own in fewer], float)

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        draws = super().draw(n, rng)
        values, (ends, shares) = draws.values[:, :-2], draws.values[:, -2:].T
        return draws._replace(values=values, ends=ends, shares=shares)

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        values, errors = [], []
        for i, draws in self._chosen(n, rng):
            values.append(self.listed[i].sample(draws.size, rng)[1][:, -1, :-2])
            errors.append(self.listed[i].future_errors(values[-1]))
        process = Errors.joined(errors) if self.best.model.autoregressive else None
        return ForecastState(np.concatenate(values), process=process)

    def diagnostics(self) -> list[Diagnostic]:
        found = [Diagnostic(f"ar{lag + 1}", "", value) for lag, value in enumerate(self.best.ar)]
        return [Diagnostic("ar_order", "", len(found)), *found] if found else []

    def explanation(self) -> str | None:
        told = "independent and normal"
        if (ar := self.best.ar).size:
            told = f"autoregressive of order {ar.size}" + f" ({ar[0]:.2f})" * (ar.size == 1)
        if not self._choosing:
            return f"The errors are {told}." if ar.size else None
        chance = self.weights[[own.errors == self.errors for own in self.listed]].sum()
        if chance >= 0.995:
            return f"The errors were chosen to be {told}: no other kind comes near."
        return (
            f"The errors were chosen to be {told}: such errors have {100 * chance:.0f}% of the "
            "probability, summed over all knots."
        )

    def cautions(self) -> list[CpregWarning]:
        model = self.best.model
        perfect = self.best.solution.squares <= model.floor * model.n_rows
        floor = model.floor * (model.unit * model.typical) ** 2
        return self.best.unidentified() + [perfect_fit(floor=floor)] * bool(perfect)

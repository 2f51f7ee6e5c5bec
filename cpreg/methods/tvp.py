"""Coefficients and log variance as random walks: appendix D of the selective segmentation paper.

The priors apply to the residuals of the fit without breaks and to standardised regressors, so that
nothing depends on units.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import (
    CpregError,
    CpregWarning,
    check_between,
    check_held,
    check_numbers,
    check_whole,
)
from cpreg.common.progress import progress_bar
from cpreg.core.likelihood.simulation_smoother import draw_walks
from cpreg.design import Design
from cpreg.inference.convergence import effective_size
from cpreg.inference.draws import Draws
from cpreg.inference.forecast_state import ForecastState
from cpreg.inference.posterior import Diagnostic, Model, Posterior, perfect_fit
from cpreg.inference.regimes import Estimates
from cpreg.methods.scaling import Standardised
from cpreg.methods.settings import Method, Settings

# The log of a chi-square with one degree of freedom as ten normals (Omori and others, 2007).
WEIGHTS = np.array([609, 4775, 13057, 20674, 22715, 18842, 12047, 5591, 1575, 115]) / 1e5
MEANS = (
    np.array([192677, 134744, 73504, 2266, -85173, -197278, -346788, -555246, -868384, -1465000])
    / 1e5
)
VARIANCES = (
    np.array([11265, 17788, 26768, 40611, 62699, 98583, 157469, 254498, 416591, 733342]) / 1e5
)
_OFFSET = 1e-6  # added to a squared residual of unit scale, so that its log is finite
_FEWEST_DRAWS, _MOST_DRAWS, _MOST_VALUES = 100, 1000, 20_000_000  # bound the memory of the paths


@dataclass
class TvpOptions:
    """`drift_prior` is omega's prior SD; `volatility_prior` is q's prior shape and scale."""

    n_iter: int = 3000
    burn_in: int = 1000
    drift_prior: float = 1.0
    volatility_prior: Any = (3.0, 0.05)

    def __post_init__(self) -> None:
        self.n_iter = check_whole("n_iter", self.n_iter, 20)
        self.burn_in = check_whole("burn_in", self.burn_in)
        self.drift_prior = check_between("drift_prior", self.drift_prior, 0)
        self.volatility_prior = check_numbers("volatility_prior", self.volatility_prior, 2)


@dataclass
class State:
    """The Gibbs state. Paths have T + 1 rows, the first being the start before any observation.

    `omega` has the standard deviations of the coefficients' steps, and `q` is the variance of the
    log variance's steps.
    """

    beta: Floats
    omega: Floats
    log_variance: Floats
    q: float


def _mixture(z: Floats) -> tuple[Floats, float]:
    """The components' cumulative densities at z, and the log of the true density over theirs."""
    densities = WEIGHTS / np.sqrt(VARIANCES) * np.exp(-0.5 * (z[:, None] - MEANS) ** 2 / VARIANCES)
    cumulative = (densities + 1e-300).cumsum(axis=1)
    return cumulative, float(np.sum((z - np.exp(z)) / 2 - np.log(cumulative[:, -1])))


def gibbs_step(
    state: State, y: Floats, x: Floats, options: TvpOptions, offset: float, rng: np.random.Generator
) -> None:
    """One sweep. `offset` keeps the log of a squared residual finite."""
    n, k = x.shape
    variance, spread = np.exp(state.log_variance[1:]), options.drift_prior
    beta = draw_walks(y, x, variance, 1.0, state.omega**2, rng.standard_normal((n + 1, k + 1)))
    # omega is drawn given the path, then given its standardised steps: either alone mixes slowly.
    proposal = (np.diff(beta, axis=0) ** 2).sum(axis=0) / rng.chisquare(n - 1, k)
    accepted = rng.exponential(size=k) > (proposal - state.omega**2) / (2 * spread**2)
    walks = (beta - beta[0]) / np.where(accepted, np.sqrt(proposal), state.omega)
    z = np.hstack([x, x * walks[1:]])
    lower = np.linalg.cholesky((z.T / variance) @ z + np.diag(np.repeat([1, spread**-2], k)))
    whitened = np.linalg.solve(lower, z.T @ (y / variance)) + rng.standard_normal(2 * k)
    start, omega = np.split(np.linalg.solve(lower.T, whitened), 2)
    state.beta, state.omega = start + omega * walks, np.abs(omega)

    logs = np.log((y - np.einsum("tk,tk->t", x, state.beta[1:])) ** 2 + offset)
    cumulative, before = _mixture(logs - state.log_variance[1:])
    part = (cumulative < rng.random((n, 1)) * cumulative[:, -1:]).sum(axis=1)
    noise, ones = rng.standard_normal((n + 1, 2)), np.ones((n, 1))
    drawn = draw_walks(logs - MEANS[part], ones, VARIANCES[part], 1.0, np.array([state.q]), noise)
    path = drawn[:, 0]
    if rng.exponential() > before - _mixture(logs - path[1:])[1]:  # corrects for the mixture
        state.log_variance = path
    shape, scale = options.volatility_prior
    state.q = (scale + np.sum(np.diff(state.log_variance) ** 2) / 2) / rng.gamma(shape + n / 2)


def run(name: str, design: Design, settings: Settings, options: TvpOptions) -> Posterior:
    """Sample, keeping as many evenly spaced draws as fit comfortably in memory."""
    if settings.known or settings.n_breaks or settings.min_size is not None:
        raise CpregError("tvp has no breaks, so breaks, n_breaks and min_size do not apply.")
    data, rng = Standardised.of(design), np.random.default_rng(settings.seed)
    n, k = design.x.shape
    kept = min(options.n_iter, _MOST_DRAWS, max(_MOST_VALUES // (n * (k + 1)), _FEWEST_DRAWS))
    check_held(kept * n * (k + 1), "Lower n_iter below 100, or use fewer rows or terms.")
    state = State(np.zeros((n + 1, k)), np.full(k, 0.1 / math.sqrt(n)), np.zeros(n + 1), 0.01)
    paths, steps = np.empty((kept, n, k + 1)), np.empty((kept, k + 1))
    total = options.burn_in + options.n_iter
    slots = {total - 1 - i * options.n_iter // kept: kept - 1 - i for i in range(kept)}
    with progress_bar(settings.progress, "Sampling", total) as report:
        for sweep in range(total):
            gibbs_step(state, data.residuals, data.x, options, max(data.floor, _OFFSET), rng)
            if (slot := slots.get(sweep)) is not None:
                paths[slot] = np.column_stack([state.beta[1:], np.exp(state.log_variance[1:])])
                steps[slot] = *state.omega, math.sqrt(state.q)
            report(sweep + 1)
    paths[:, :, :-1] += data.estimates
    return TvpPosterior(design, data, data.to_user(paths), steps)


class TvpPosterior(Posterior):
    """Draws (n, T, K + 1) of the paths, and (n, K + 1) of their steps' deviations."""

    method, criterion, exact, breaks, log_ml, min_size = "tvp", "none", False, (), math.nan, 1

    def __init__(self, design: Design, data: Standardised, paths: Floats, steps: Floats) -> None:
        self._design, self._paths, self._steps = design, paths, steps
        self._step_matrix = np.eye(steps.shape[1])
        self._step_matrix[:-1, :-1] = data.matrix
        self._perfect = data.perfect

    def models(self) -> list[Model]:
        return [Model(self.method, self._design.formula, (), math.nan, 1.0)]

    def regimes(self, level: float) -> Estimates:
        """The one segment has each parameter's average over time."""
        return Estimates.of(self._paths.mean(axis=1, keepdims=True), level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        none = np.zeros((0, self._steps.shape[1]))
        return Estimates(none, none, none, none), none

    def dates(self) -> list[tuple[Ints, Floats]]:
        return []

    def log_bf(self) -> Floats:
        return np.zeros(0)

    def break_probability(self) -> Floats:
        return np.zeros(len(self._design.y))

    def n_breaks_probability(self) -> Floats:
        return np.ones(1)

    def fitted(self) -> Floats:
        return np.einsum("tk,tk->t", self._design.x, self._paths[:, :, :-1].mean(axis=0))

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        """Draws of the paths, in which every row is its own segment."""
        check_held(n * self._paths[0].size)
        values = self._paths[rng.integers(len(self._paths), size=n)]
        draw, start = np.divmod(np.arange(n * values.shape[1]), values.shape[1])
        return Draws(draw, start, start + 1, values.reshape(draw.size, -1))

    def paths(self, level: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        estimate, _, lower, upper = Estimates.of(self._paths, level)
        return estimate, lower, upper

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        picks = np.arange(n) % len(self._paths)
        return ForecastState(self._paths[picks, -1], drift=(self._steps[picks], self._step_matrix))

    def diagnostics(self) -> list[Diagnostic]:
        names = [*self._design.terms, "sigma2"]
        sizes = np.sqrt(self._steps**2 @ self._step_matrix.T**2).mean(axis=0)
        effective = effective_size(self._steps[:, None])
        return [
            Diagnostic(statistic, name, value)
            for statistic, values in (("step_sd", sizes), ("ess", effective))
            for name, value in zip(names, values, strict=True)
        ]

    def cautions(self) -> list[CpregWarning]:
        return [perfect_fit()] * self._perfect


METHOD = Method(run, TvpOptions, "none")

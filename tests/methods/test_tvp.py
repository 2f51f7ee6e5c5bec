import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cpreg import cpreg
from cpreg.core.likelihood.simulation_smoother import draw_walks
from cpreg.inference.convergence import effective_size
from cpreg.methods import tvp


def test_smoother_has_the_exact_mean_and_covariance():
    rng = np.random.default_rng(0)
    y, x, variance, steps = (
        rng.normal(size=5),
        rng.normal(size=(5, 2)),
        rng.random(5) + 0.2,
        np.array([0.3, 0.05]),
    )
    prior = np.kron(np.ones((6, 6)), 2 * np.eye(2)) + np.kron(
        np.minimum.outer(range(6), range(6)), np.diag(steps)
    )
    seen = np.array([np.kron(np.eye(6)[t + 1], x[t]) for t in range(5)])
    cover = np.linalg.inv(np.linalg.inv(prior) + (seen.T / variance) @ seen)
    # The draw is affine in the noise, so unit vectors give its whole distribution.
    draws = np.array(
        [draw_walks(y, x, variance, 2.0, steps, e.reshape(6, 3)).ravel() for e in np.eye(19, 18)]
    )
    np.testing.assert_allclose(draws[-1], cover @ seen.T @ (y / variance))
    np.testing.assert_allclose((draws - draws[-1]).T @ (draws - draws[-1]), cover, atol=1e-12)


def test_sweeps_preserve_the_joint_distribution():
    """Draw parameters and data from the model, and sweep: they must still be prior draws."""
    rng, options = (
        np.random.default_rng(0),
        tvp.TvpOptions(drift_prior=0.5, volatility_prior=(4, 0.6)),
    )
    x, found = np.column_stack([np.ones(8), rng.normal(size=8)]), []
    for _ in range(2500):
        omega, q = np.abs(rng.normal(0, 0.5, 2)), 0.6 / rng.gamma(4)
        walks = (
            rng.normal(size=(9, 3)) * np.vstack([np.ones(3), np.tile([*omega, np.sqrt(q)], (8, 1))])
        ).cumsum(axis=0)
        y = (x * walks[1:, :2]).sum(axis=1) + np.exp(walks[1:, 2] / 2) * rng.normal(size=8)
        state = tvp.State(walks[:, :2], omega, walks[:, 2], q)
        for _ in range(4):
            tvp.gibbs_step(state, y, x, options, 1e-12, rng)
        beta, h = state.beta, state.log_variance
        normal = [
            *beta[0],
            h[0],
            (beta[5, 1] - beta[4, 1]) / state.omega[1],
            (h[8] - h[7]) / np.sqrt(state.q),
            (y[3] - x[3] @ beta[4]) / np.exp(h[4] / 2),
        ]
        found.append(
            [
                *stats.norm.cdf(normal),
                *stats.halfnorm.cdf(state.omega / 0.5),
                stats.gamma.cdf(0.6 / state.q, 4),
            ]
        )
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(found)) > 1e-3


def test_recovers_a_drifting_coefficient_and_a_rising_variance():
    rng = np.random.default_rng(0)
    slope, sigma, x = (
        2 + np.sin(np.arange(400) / 60),
        np.linspace(0.3, 1, 400),
        rng.normal(size=400),
    )
    fit = cpreg(
        "y ~ x", pd.DataFrame({"x": x, "y": 5 + slope * x + sigma * rng.normal(size=400)}), "tvp"
    )
    path, variance = (fit.paths().query(f"term == '{term}'") for term in ("x", "sigma2"))
    assert np.sqrt(np.mean((path.estimate - slope) ** 2)) < 0.2
    assert np.mean((path.lower <= slope) & (slope <= path.upper)) > 0.9
    assert np.mean((variance.lower <= sigma**2) & (sigma**2 <= variance.upper)) > 0.9
    assert fit.positions == () and np.isnan(fit.log_ml)
    forecast = fit.forecast(newdata=pd.DataFrame({"x": [5.0] * 100}))
    assert forecast["mean"][0] == pytest.approx(5 + 5 * path.estimate.iloc[-1], abs=0.5)
    assert (forecast.upper - forecast.lower).iloc[-1] > 1.5 * (forecast.upper - forecast.lower)[0]


def test_effective_size_of_an_autoregression():
    from scipy.signal import lfilter

    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(20_000, 4, 1)), axis=0)
    assert effective_size(chains)[0] == pytest.approx(80_000 / 9, rel=0.1)

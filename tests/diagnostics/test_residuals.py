"""The level of the check of residuals, and its likelihoods against independent ones."""

import numpy as np
import pytest
from scipy import linalg, stats
from support.series import ar

from cpreg import cpreg
from cpreg.diagnostics import residuals


def test_the_gain_of_an_autoregression_is_that_of_its_exact_likelihood():
    z = ar(200, 0, 0.6)
    found = residuals.autoregression(z)
    shape = linalg.toeplitz(found.correlation ** np.arange(z.size))
    dependent = stats.multivariate_normal(cov=shape * (z @ np.linalg.solve(shape, z)) / z.size)
    independent = stats.norm(scale=np.sqrt(np.mean(z**2)))
    assert found.gain == pytest.approx(dependent.logpdf(z) - independent.logpdf(z).sum())


@pytest.mark.parametrize(
    "flags",
    [
        residuals.positive_autocorrelation,
        lambda z: residuals.violations(residuals.slow_swings(z)),
        lambda z: residuals.violations([residuals.shared_shocks(z, np.arange(0, z.size, 4), 0)]),
    ],
)
def test_sound_residuals_fail_at_about_the_stated_level(flags):
    series = np.random.default_rng(0).normal(size=(10_000, 400))
    expected = len(series) * residuals.LEVEL
    assert 0 < sum(bool(flags(z)) for z in series) <= stats.poisson.ppf(0.999, expected)


def test_rare_events_seem_autocorrelated_only_to_the_test_for_normal_residuals():
    events = np.random.default_rng(0).poisson(0.03, (5000, 200))
    series = [(y - y.mean()) / y.std() for y in events if y.any()]
    plain, robust = (
        np.mean([bool(residuals.positive_autocorrelation(z, robust)) for z in series])
        for robust in (False, True)
    )
    assert robust <= 2 * residuals.LEVEL < plain


def test_one_wild_row_among_many_is_noted():
    for seed in range(20):
        y = np.random.default_rng(seed).normal(size=500)
        assert "heavy-tailed" not in str(cpreg("y ~ 1", y, n_breaks=0).summary())
        y[250] = 8
        assert "heavy-tailed" in str(cpreg("y ~ 1", y, n_breaks=0).summary())

"""Counts and shares whose linear predictor has an AR(1) error."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, optimize, special, stats
from scipy.signal import lfilter

from cpreg import CpregError, DoubtfulErrorsWarning, cpreg


def errors(rng, n, correlation, deviation):
    shocks = deviation * rng.normal(size=n) * np.append(1, [(1 - correlation**2) ** 0.5] * (n - 1))
    return lfilter([1], [1, -correlation], shocks)


def counts(seed, n=120, mean=100, correlation=0.7, deviation=0.2, step=0.0):
    rng = np.random.default_rng(seed)
    late = np.arange(n) >= n // 2
    return rng.poisson(mean * np.exp(errors(rng, n, correlation, deviation) + step * late))


def learnt(fit):
    return fit.diagnostics.set_index("statistic").value


@pytest.mark.parametrize("family", ["poisson", "negbin", "binomial"])
@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
def test_the_likelihood_is_laplaces_with_dense_matrices(family):
    rng, n = np.random.default_rng(1), 40
    times, x, late = (
        np.delete(np.arange(n + 3), [9, 10, 11]),
        rng.normal(size=n),
        np.arange(n) >= 25,
    )
    eta = 0.4 * x + late + errors(rng, n + 3, 0.8, 0.6)[times]
    y = (
        rng.binomial(30, special.expit(eta))
        if family == "binomial"
        else rng.poisson(9 * np.exp(eta) * rng.gamma(8, 1 / 8, n))
    )
    data, trials = (
        pd.DataFrame({"y": y, "x": x, "t": times, "n": 30}),
        "n" if family == "binomial" else None,
    )
    fit = cpreg(
        "y ~ x", data, family=family, weights=trials, errors="ar", time="t", breaks=[25], fixed="x"
    )
    values, design = learnt(fit), np.column_stack([~late, late, x])
    covariance = values.error_sd**2 * values.ar1 ** np.abs(times[:, None] - times)

    def logs(eta):
        if family == "binomial":
            return stats.binom.logpmf(y, 30, special.expit(eta))
        if family == "poisson":
            return stats.poisson.logpmf(y, np.exp(eta))
        return stats.nbinom.logpmf(y, values.theta, 1 / (1 + values.alpha * np.exp(eta)))

    root = np.linalg.cholesky(covariance)
    columns = np.column_stack([design, root])

    def loss(own):
        eta = columns @ own
        slopes = (logs(eta + 1e-5) - logs(eta - 1e-5)) / 2e-5
        return own[3:] @ own[3:] / 2 - logs(eta).sum(), np.append(
            [0] * 3, own[3:]
        ) - slopes @ columns

    best = optimize.minimize(loss, np.zeros(n + 3), jac=True)
    eta = columns @ best.x
    curvatures = (2 * logs(eta) - logs(eta + 1e-3) - logs(eta - 1e-3)) / 1e-6
    volume = np.linalg.slogdet(np.eye(n) + root.T * curvatures @ root)[1]
    assert values.error_sd > 0.3
    assert fit._posterior.likelihood()[0] == pytest.approx(-best.fun - volume / 2, abs=2e-3)
    assert fit.coefficients.estimate.tolist() == pytest.approx(best.x[[0, 2, 1, 2]], abs=1e-3)


def test_large_counts_give_the_jump_of_a_regression_with_ar_errors():
    y, late = counts(0, 300, 1e7, 0.9, 0.3, -0.2), np.arange(300) >= 150
    fit = cpreg("y ~ 1", y, family="poisson", errors="ar", breaks=[150])
    change, rho = fit.changes.iloc[0], learnt(fit).ar1
    gls = sm.GLS(
        np.log(y), sm.add_constant(1.0 * late), linalg.toeplitz(rho ** np.arange(300))
    ).fit()
    theirs = sm.tsa.ARIMA(np.log(y), 1.0 * late, (1, 0, 0)).fit(method="innovations_mle")
    assert change.estimate == pytest.approx(gls.params[1], abs=1e-4)
    assert 0 < rho - theirs.params[2] < 0.02  # the greatest likelihood is biased down
    assert change.upper - change.lower == pytest.approx(np.ptp(theirs.conf_int()[1]), rel=0.1)


@pytest.mark.slow
def test_a_fall_at_a_given_date_is_covered():
    def covered(**options):
        fits = (
            cpreg("y ~ 1", counts(seed, step=np.log(0.8)), family="negbin", breaks=[60], **options)
            for seed in range(50)
        )
        return sum(fit.changes.lower[0] < np.log(0.8) < fit.changes.upper[0] for fit in fits)

    assert covered(errors="ar") >= 44 > covered(errors="normal")


@pytest.mark.parametrize("kind", ["ar", "auto"])
def test_slow_swings_are_no_breaks_and_a_jump_is_one(kind):
    calm = [cpreg("y ~ 1", counts(seed), family="poisson", errors=kind) for seed in range(10)]
    assert sum(bool(fit.positions) for fit in calm) <= 2
    fit = cpreg("y ~ 1", counts(0, step=1.0), family="poisson", errors=kind)
    assert fit.positions == (60,) and fit.glance().errors[0] == "poisson+ar"
    assert "autocorrelated in the log mean" in str(fit.summary())


def test_auto_keeps_independent_counts_independent():
    y = counts(0, deviation=0.0, step=0.2)
    fit, plain = (cpreg("y ~ 1", y, family="poisson", errors=kind) for kind in ("auto", None))
    assert fit.glance().errors[0] == "poisson" and "poisson+ar" in set(fit.models.errors)
    pd.testing.assert_frame_equal(fit.coefficients, plain.coefficients)


def test_forecasts_carry_the_last_error_on():
    y = counts(3, 400, 1000, 0.9, 0.3)
    y = y[: 200 + y[200:].argmax() + 1]
    fit = cpreg("y ~ 1", y, family="poisson", errors="ar", max_breaks=0)
    ahead, values, level = fit.forecast(30), learnt(fit), fit.coefficients.estimate[0]
    expected = level + values.ar1**ahead.horizon * (np.log(y[-1]) - level)
    assert np.log(ahead["median"]).tolist() == pytest.approx(expected.tolist(), abs=0.04)
    spread = values.error_sd * np.sqrt(1 - values.ar1 ** (2 * ahead.horizon))
    assert np.log(ahead.upper / ahead.lower).tolist() == pytest.approx(
        (2 * 1.96 * spread).tolist(), rel=0.15
    )


def test_a_regime_of_zeros_and_a_term_that_is_constant_in_it():
    data = pd.DataFrame(
        {"y": counts(0, mean=20) * (np.arange(120) < 90), "x": (np.arange(120) < 40) * 1.0}
    )
    fit = cpreg("y ~ x", data, family="poisson", errors="ar", breaks=[90])
    assert fit.coefficients.estimate.isna().tolist() == [False, False, False, True]
    assert np.exp(fit.coefficients.estimate[2]) == pytest.approx(1 / 30, rel=0.3)
    assert fit.forecast(newdata={"x": [0.0]}).upper[0] <= 2


def test_counts_that_also_vary_from_row_to_row_are_sent_to_the_negative_binomial():
    rng = np.random.default_rng(0)
    y = rng.poisson(200 * np.exp(errors(rng, 400, 0.9, 0.3)) * rng.gamma(10, 0.1, 400))
    with pytest.warns(DoubtfulErrorsWarning, match='family="negbin"'):
        cpreg("y ~ 1", y, family="poisson", errors="ar", max_breaks=0)
    values = learnt(cpreg("y ~ 1", y, family="negbin", errors="ar", max_breaks=0))
    assert [values.ar1, values.alpha] == pytest.approx([0.9, 0.1], abs=0.06)


def test_rows_of_one_time_have_no_order():
    data = {"y": counts(0), "t": np.arange(120) // 2}
    with pytest.raises(CpregError, match="where rows share a time"):
        cpreg("y ~ 1", data, family="poisson", errors="ar", time="t", ties="pool")

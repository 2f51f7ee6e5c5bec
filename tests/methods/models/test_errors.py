"""Autoregressive and GARCH errors, and the choice among error models."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from support.contract import assert_shape
from support.oracles import limited, segmentations, spans
from support.series import MDL, NOISES, ar, garch, step

from cpreg import CpregError, backtest, combine, cpreg, search, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")


def shared(fit):
    return fit.diagnostics.set_index("statistic").value


def loglik(fit, n_shared, per_regime):
    """What is left of the criterion without its penalties."""
    n = fit.segments.n
    total, m = n.sum(), len(n) - 1
    return (
        fit.log_ml
        + (m + 1 + n_shared / 2) * np.log(total)
        + per_regime / 2 * np.log(n).sum()
        + np.log(max(m, 1))
    )


@pytest.mark.parametrize(
    ("coefficients", "order", "seasonal"),
    [([0.7], 1, None), ([1.1, -0.5], 2, None), ([0.5, 0, 0, 0.6, -0.3], 1, (1, 0, 0, 4))],
)
def test_the_likelihood_is_statsmodels_at_its_maximum(coefficients, order, seasonal):
    x = sm.add_constant(ar(400, 1))
    y = x @ [1, 2] + (ar(400, 0, *coefficients) + step(400, 5)) * (1 + step(400, 1))
    fit = cpreg("y ~ x", {"y": y, "x": x[:, 1]}, errors="ar", breaks=[200])
    assert (shared(fit).ar_order, shared(fit).get("seasonal_lag")) == (order, seasonal and 4)
    models = [
        sm.tsa.SARIMAX(
            y[a:b],
            x[a:b],
            order=(order, 0, 0),
            seasonal_order=seasonal or (0, 0, 0, 0),
            concentrate_scale=True,
        )
        for a, b in spans([200], 400)
    ]

    def minus(theta):
        return -sum(
            m.loglike([*theta[2 * i : 2 * i + 2], *theta[4:]]) for i, m in enumerate(models)
        )

    own = shared(fit).filter(regex=r"^ar\d|seasonal_ar")
    ours = np.array([*fit.coefficients.estimate, *own])
    choice = np.log(59) if seasonal else 0
    assert loglik(fit, len(own), 3) + choice == pytest.approx(-minus(ours), abs=1e-6)
    assert optimize.minimize(minus, ours).fun == pytest.approx(minus(ours), abs=1e-5)


def test_with_one_variance_and_no_break_it_is_statsmodels_arima():
    x = ar(300, 1, 0.5)
    y = 3 + x + ar(300, 0, 0.6)
    fit = cpreg("y ~ x", {"y": y, "x": x}, errors="ar", fixed=["x", "sigma2"], max_breaks=0)
    theirs = sm.tsa.ARIMA(y, x, order=(1, 0, 0)).fit(cov_type="oim")
    assert loglik(fit, 3, 1) == pytest.approx(theirs.llf, abs=1e-4)
    np.testing.assert_allclose(fit.coefficients.estimate, theirs.params[:2], atol=1e-3)
    np.testing.assert_allclose(fit.coefficients.std_error, theirs.bse[:2], rtol=0.08)
    new = np.array([1.0, 0, -1, 2])
    found, ahead = fit.forecast(newdata={"x": new}), theirs.get_forecast(4, exog=new)
    np.testing.assert_allclose(found["mean"], ahead.predicted_mean, atol=0.03)
    np.testing.assert_allclose(found[["lower", "upper"]], ahead.conf_int(), atol=0.2)


@pytest.mark.parametrize("df", [None, 5])
def test_the_garch_likelihood_is_archs_at_its_maximum(df):
    univariate = pytest.importorskip("arch.univariate")
    y = garch(1200, 0, df) * (1 + step(1200, 3)) + step(1200, 1)
    fit = cpreg("y ~ 1", y, errors=["garch", "student"] if df else "garch", breaks=[600])
    own = shared(fit)

    def minus(theta):
        total, (alpha, beta), rest = 0.0, theta[4:6], theta[6:]
        for i, part in enumerate(np.split(y, 2)):
            variance, residuals, path = np.exp(theta[2 + i]), part - theta[i], np.empty(600)
            weights = np.array([variance * (1 - alpha - beta), alpha, beta])
            wide = np.tile([1e-9, 1e9], (600, 1))
            univariate.GARCH().compute_variance(weights, residuals, path, variance, wide)
            law = univariate.StudentsT() if df else univariate.Normal()
            total -= law.loglikelihood(rest, residuals, path)
        return total

    scale = own.df / (own.df - 2) if df else 1.0
    variances = np.exp(fit._posterior.best.problem.model.score.own[:, -1]) * scale
    variances *= fit._posterior.best.problem.model.sample.unit**2
    ours = np.array([*fit.coefficients.estimate, *np.log(variances), *own])
    assert loglik(fit, len(own), 2) == pytest.approx(-minus(ours), abs=1e-3)
    best = optimize.minimize(minus, ours, method="Nelder-Mead")
    assert best.fun == pytest.approx(minus(ours), abs=2e-3)


def test_student_innovations_have_scipys_density():
    y = ar(300, 0, 0.6, df=4)
    fit = cpreg("y ~ 1", y, errors=["student", "ar"], max_breaks=0)

    def minus(theta):
        level, rho, log_scale, df = theta
        u, scale = y - level, np.exp(log_scale)
        first = stats.t.logpdf(u[0], df, scale=scale / np.sqrt(1 - rho**2))
        return -first - stats.t.logpdf(u[1:] - rho * u[:-1], df, scale=scale).sum()

    best = optimize.minimize(minus, [0, 0.5, 0, 5], method="Nelder-Mead", tol=1e-7)
    assert loglik(fit, 2, 2) == pytest.approx(-best.fun, abs=1e-4)
    assert shared(fit)[["ar1", "df"]].tolist() == pytest.approx(best.x[[1, 3]], abs=0.01)


@limited
def test_the_search_under_autocorrelation_equals_brute_force():
    agree = []
    for seed in range(30):
        y = ar(36, seed, 0.3 * (seed % 4)) + np.repeat([0, seed % 7, seed % 3], 12)
        options = {"errors": "ar", "min_size": 10}
        best = max(cpreg("y ~ 1", y, breaks=b, **options).log_ml for b in segmentations(36, 10))
        agree.append(cpreg("y ~ 1", y, **options).log_ml == pytest.approx(best, abs=1e-6))
    assert np.mean(agree) >= 0.95


def test_a_random_walk_has_a_unit_root_and_a_flat_forecast():
    fits = [cpreg("y ~ 1", ar(400, seed, 1.0), errors="ar") for seed in range(10)]
    assert sum("unit_root" in shared(fit) for fit in fits) >= 6
    fit = next(fit for fit in fits if "unit_root" in shared(fit))
    y, ahead = fit.augment().observed.iloc[-1], fit.forecast(25).iloc[-1]
    assert ahead["mean"] == pytest.approx(y, abs=1.0)
    assert ahead.upper - ahead.lower == pytest.approx(2 * 1.96 * 5, rel=0.15)


def test_garch_forecasts_start_from_the_last_variance():
    calm = garch(1000, 0)
    wild = np.append(calm[:-3], [5, -6, 5])
    widths = [
        (f.upper - f.lower).to_numpy()
        for y in (calm, wild)
        for f in [cpreg("y ~ 1", y, errors="garch", max_breaks=0).forecast(200)]
    ]
    assert widths[1][0] > 2 * widths[0][0] and widths[1][-1] < 1.4 * widths[0][-1]


def test_clusters_are_no_breaks_and_a_lasting_change_is():
    series = [garch(1000, seed) for seed in range(12)]
    assert sum(bool(cpreg("y ~ 1", y, errors="garch").positions) for y in series) <= 1
    found = [
        cpreg("y ~ 1", ar(1000, s) * (1 + step(1000, 2)), errors="garch").positions
        for s in range(6)
    ]
    assert found == [pytest.approx((500,), abs=15)] * 6


@limited
@pytest.mark.slow
def test_auto_finds_few_false_breaks():
    """Each noise's own rate, on more series, is in the replication."""
    cases = [
        (noise, n, seed) for noise in NOISES.values() for n in (100, 500) for seed in range(20)
    ]
    found = [
        bool(cpreg("y ~ 1", noise(n, seed), errors="auto").positions) for noise, n, seed in cases
    ]
    assert np.mean(found) <= 0.06


@pytest.mark.parametrize("name", NOISES)
def test_auto_finds_a_real_break_in_each_noise(name):
    fit = cpreg(
        "y ~ 1", NOISES[name](400, 0) + step(400, 25 if name == "heavy ar" else 12), errors="auto"
    )
    assert fit.positions == pytest.approx((200,), abs=1)
    expected = {
        "garch": "garch",
        "heavy ar": "ar+student",
        "skewed": "student",
        "spikes": "student",
    }
    assert set(expected.get(name, "ar").split("+")) <= set(fit.glance().errors[0].split("+"))


@pytest.mark.parametrize(("rho", "height"), [(0.5, 2), (0.9, 6)])
@limited
def test_intervals_cover_under_autocorrelation(rho, height):
    dates, levels = [], []
    for seed in range(150):
        fit = cpreg("y ~ 1", ar(300, seed, rho) + step(300, height), errors="ar")
        if len(fit.positions) == 1:
            dates.append(fit.breaks.lower[0] <= 150 <= fit.breaks.upper[0])
            levels.append(
                (fit.coefficients.lower <= [0, height]) & (fit.coefficients.upper >= [0, height])
            )
    assert len(dates) >= 135 and min(np.mean(dates), np.mean(levels)) >= 0.9


def test_the_nile_keeps_1898_and_us_growth_its_moderation(nile, gdp):
    assert cpreg("volume ~ 1", nile, time="year", errors="auto").breaks.time.tolist() == [1898]
    for options in ({}, {"ar": 1}):
        (time,) = cpreg("growth ~ 1", gdp, errors="auto", **options).breaks.time
        assert time.year in (1983, 1984)
    text = " ".join(str(cpreg("growth ~ 1", gdp, errors="auto").summary()).split())
    assert "clustered volatility" in text and "nearly as well without any break" in text


@pytest.mark.parametrize("process", ["B", "C"])
def test_auto_keeps_the_breaks_of_the_paper(process):
    data = simulate(process)
    fit = cpreg(data.attrs["formula"], data, errors="auto")
    assert fit.positions == pytest.approx(data.attrs["breaks"], abs=25)


@pytest.mark.parametrize("errors", ["ar", "garch", ["ar", "garch", "student"], "auto"], ids=str)
def test_the_frames_of_every_error_model(errors):
    x = ar(160, 1)
    data = pd.DataFrame(
        {"y": x + ar(160, 0, 0.5) + step(160, 9), "x": x},
        pd.date_range("2000", periods=160, freq="MS"),
    )
    fit = cpreg("y ~ x + trend() + season(4)", data, errors=errors, fixed=["trend()", "season(4)"])
    assert 80 in fit.positions
    assert_shape(fit)
    again = pickle.loads(pickle.dumps(cpreg("y ~ x", 1e6 * data, errors=errors)))
    plain = cpreg("y ~ x", data, errors=errors)
    assert again.positions == plain.positions
    assert again.log_ml + 160 * np.log(1e6) == pytest.approx(plain.log_ml, abs=1e-3)
    assert cpreg("y ~ x", data, errors=errors, breaks=plain.positions).log_ml == pytest.approx(
        plain.log_ml, abs=1e-4
    )
    assert len(backtest("y ~ x", data, start=158, errors=errors).forecasts) == 4


@pytest.mark.parametrize("errors", ["ar", "auto"])
@pytest.mark.parametrize("method", MDL)
def test_every_search_takes_the_errors(method, errors):
    assert cpreg("y ~ 1", ar(300, 0, 0.8) + step(300, 12), method, errors=errors).positions == (
        150,
    )


def test_auto_averages_over_models_and_says_what_it_chose():
    fit = cpreg("y ~ 1", ar(300, 0, 0.8) + step(300, 12), errors="auto")
    models, text = fit.models, " ".join(str(fit.summary()).split())
    odds = np.exp(models.log_ml + models.log_prior - models.log_ml[0])
    np.testing.assert_allclose(models.weight, odds / odds.sum())
    assert set(models.variance) == {"breaks", "constant"} and models.errors.nunique() > 1
    assert "chosen to be autoregressive of order 1" in text and "independent normal ones" in text
    both = combine([fit, cpreg("y ~ 1", fit.augment().observed.to_numpy(), errors="normal")])
    assert both.positions == fit.positions


@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
@pytest.mark.parametrize("n", [3, 6, 14, 30, 120])
def test_the_one_call_never_fails(n):
    t, e = np.arange(n), ar(n, 0)
    stepped = 5.0 * (t >= n // 2)
    series = [
        e,
        0 * t + 2.5,
        2.0 * t,
        stepped,
        (e.cumsum() / 3).round(),
        1.1**t + e,
        2.0**t,
        (-1.0) ** t,
    ]
    for y in series:
        fit = search("y ~ trend()", y, errors="auto")
        assert np.isfinite(fit.forecast(2).iloc[:, 2:]).all(axis=None) and str(fit.summary())
        if n >= 14 and (y is stepped or np.ptp(y) == 0):
            assert fit.positions == (n // 2,) * (y is stepped)


def test_the_one_call_decides_on_the_trend():
    for slope in (0, 0.05):
        fit = search("y ~ trend()", ar(300, 0, 0.6) + slope * np.arange(300), errors="auto")
        assert fit.positions == () and (fit.inclusion.probability[1] > 0.5) == bool(slope)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "arr"}, "Did you mean 'ar'"),
        ({"errors": ["auto", "ar"]}, "can combine"),
        ({"errors": ["garch", "student"], "df": 1.5}, "between 2 and"),
        ({"errors": "ar", "df": 4}, "df needs"),
        ({"errors": "ar", "sampler": "dream"}, "dream"),
    ],
)
def test_what_cannot_work_is_named(options, message):
    with pytest.raises(CpregError, match=message):
        cpreg("y ~ 1", ar(50, 0), **options)


def test_the_interval_of_a_long_run_variance_allows_for_the_clusters():
    fits = (cpreg("y ~ 1", garch(2000, seed), errors="garch", max_breaks=0) for seed in range(60))
    assert (
        np.mean([f.segments.sigma2_lower[0] < 1 < f.segments.sigma2_upper[0] for f in fits]) > 0.8
    )


def test_intervals_do_not_depend_on_a_regressors_origin():
    x = ar(100, 1)
    y, options = x + ar(100, 0, 0.85), {"fixed": "x", "errors": "ar", "breaks": [50]}
    near, far = (cpreg("y ~ x", {"y": y, "x": x + shift}, **options) for shift in (0, 100))
    pd.testing.assert_frame_equal(near.changes, far.changes, rtol=1e-4)


@limited
def test_the_model_without_breaks_is_listed_whenever_it_is_near():
    options = {"errors": ["ar", "student"]}
    for seed in range(20):
        y = ar(300, seed, 0.6, df=5) + 4 * (np.arange(300) // 60 % 2)
        fit, none = cpreg("y ~ 1", y, **options), cpreg("y ~ 1", y, max_breaks=0, **options)
        assert 0 in fit.models.n_breaks.tolist() or none.log_ml < fit.log_ml - 20


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize("drop", [False, True])
@limited
def test_a_gap_in_a_random_walk_is_no_break(drop):
    found = 0
    for seed in range(30):
        walk = pd.Series(ar(200, seed, 1.0), pd.period_range("1970", periods=200, freq="Q"))
        walk.iloc[90:120] = np.nan
        found += 90 in cpreg("y ~ 1", walk.dropna() if drop else walk, errors="auto").positions
    assert found <= 1


@pytest.mark.filterwarnings("ignore:Dropped")
def test_forecasts_carry_the_errors_through_skipped_rows():
    quarters = pd.period_range("1990", periods=133, freq="Q")
    y = pd.Series(ar(120, 0, 0.9), quarters[:120])
    fit, ends = cpreg("y ~ 1", y, errors="ar", max_breaks=0), ["time", "mean", "lower", "upper"]
    expected = fit.forecast(13)[ends].iloc[-1]
    trailing = cpreg("y ~ 1", y.reindex(quarters[:132]), errors="ar", max_breaks=0).forecast(1)
    for found in (trailing, fit.forecast(newdata=pd.DataFrame(index=quarters[-1:]))):
        assert found[ends].iloc[0].tolist() == expected.tolist()


def test_a_persistent_level_has_a_credible_interval():
    unemployment = sm.datasets.macrodata.load_pandas().data
    level = cpreg("unemp ~ 1", unemployment, errors="auto").coefficients.iloc[0]
    assert 0 < level.lower < 5.9 < level.upper < 12


def test_a_step_among_the_regressors_measures_a_jump_in_a_random_walk():
    y, after = ar(120, 0).cumsum() + step(120, 8), np.arange(120) >= 60
    fit = cpreg("y ~ trend() + after", {"y": y, "after": after}, errors="ar", max_breaks=0)
    ours = fit.coefficients.set_index("term").loc["after"]
    pulse = sm.OLS(np.diff(y), sm.add_constant(np.diff(1.0 * after))).fit()
    assert ours.estimate == pytest.approx(pulse.params[1], abs=pulse.bse[1] / 4)
    assert ours.std_error == pytest.approx(pulse.bse[1], rel=0.15)

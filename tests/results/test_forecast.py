import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.oracles import enumerate_mdl, limited, posterior_a23, random_regression

from cpreg import CpregError, CpregWarning, cpreg, simulate


def student_t(y, x, ahead, m, total):
    mean, cover, shape, scale = posterior_a23(y, x, m, total)
    return stats.t(2 * shape, ahead @ mean, np.sqrt(scale / shape * (1 + ahead @ cover @ ahead)))


def test_one_step_with_known_breaks_is_the_closed_form(monthly):
    fit = cpreg("y ~ x", monthly, time="date", ar=1, breaks=[100], level=0.9, min_size=20)
    y, new = monthly.y.to_numpy(), pd.DataFrame({"x": [3.0]})
    x = np.column_stack([np.ones(20), monthly.x[100:], y[99:-1]])
    exact = student_t(y[100:], x, np.array([1, 3, y[-1]]), 1, 119)
    row = fit.forecast(1, new).iloc[0]
    assert row.time == pd.Timestamp("2010-01-01")
    expected = [exact.mean(), exact.mean(), *exact.interval(0.9)]
    assert row[["mean", "median", "lower", "upper"]].tolist() == pytest.approx(expected, rel=1e-9)
    assert fit.log_predictive_density([2.5], new).log_density[0] == pytest.approx(exact.logpdf(2.5))
    assert stats.kstest(fit.forecast_draws(1, new, n=5000).value, exact.cdf).pvalue > 1e-3


@limited
def test_one_step_mixes_over_all_segmentations():
    frame, formula, x = random_regression(3, 30, 1, size=1.5)
    y, scores = frame.y.to_numpy(), enumerate_mdl(frame.y, x, 6)
    weights = np.exp(np.array(list(scores.values())) - max(scores.values()))
    parts = [student_t(y[(0, *b)[-1] :], x[(0, *b)[-1] :], x[0], len(b), 30) for b in scores]
    row = cpreg(formula, frame, min_size=6).forecast(1).iloc[0]
    for end, p in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        mass = np.average([part.cdf(row[end]) for part in parts], weights=weights)
        assert mass == pytest.approx(p, abs=0.02 * np.sqrt(p * (1 - p)))


def test_iterated_forecast_matches_statsmodels_on_a_long_series():
    from statsmodels.tsa.ar_model import AutoReg

    data = simulate({"Intercept": 1, "ar1": 0.6, "ar3": 0.25}, 5000)
    expected = AutoReg(data.y, [1, 3]).fit().get_prediction(5000, 5011)
    fit = cpreg("y ~ 1", data, ar=[1, 3], n_breaks=0)
    found = fit.forecast(12)
    np.testing.assert_allclose(found["mean"], expected.predicted_mean, atol=0.01)
    np.testing.assert_allclose(found[["lower", "upper"]], expected.conf_int(), atol=0.2)
    density = fit.log_predictive_density(expected.predicted_mean + 1).log_density
    np.testing.assert_allclose(density, stats.norm.logpdf(1, scale=expected.se_mean), atol=0.05)
    assert found.time.tolist() == list(range(5000, 5012))


@pytest.mark.slow
def test_90_percent_intervals_cover_at_1_and_12_steps():
    hits = []
    for seed in range(600):
        data = simulate({"Intercept": [0, 1], "ar1": [0.2, 0.7]}, 172, breaks=[70], seed=seed)
        found = cpreg("y ~ 1", data[:160], ar=1, level=0.9).forecast(12)
        hits.append(data.y[160:].reset_index(drop=True).between(found.lower, found.upper))
    assert np.mean(hits, axis=0)[[0, 11]] == pytest.approx([0.9, 0.9], abs=0.03)


def test_transforms_keep_what_they_learnt(monthly):
    data = monthly.assign(g=list("abc") * 40)
    fit = pickle.loads(
        pickle.dumps(cpreg("y ~ standardize(x) + g + np.abs(lag(x))", data, breaks=[70]))
    )
    beta = fit.coefficients.query("segment == 2").estimate.to_numpy()
    z = (np.array([50, 60]) - data.x[1:].mean()) / data.x[1:].std(ddof=0)
    rows = np.array([[1, 0, 1, z[0], abs(data.x.iloc[-1])], [1, 0, 1, z[1], 50]])
    found = fit.forecast(newdata=pd.DataFrame({"x": [50, 60], "g": ["c", "c"]}))
    np.testing.assert_allclose(found["mean"], rows @ beta)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.period_range("1990Q1", periods=120, freq="Q"), pd.Period("2020Q2")),
        (
            pd.date_range("2000-01-31", periods=120, freq="ME", tz="Asia/Tokyo"),
            pd.Timestamp("2010-02-28", tz="Asia/Tokyo"),
        ),
        (pd.Index(range(1780, 2020, 2)), 2022),
        (pd.Index(1900 + np.arange(120) / 12), pytest.approx(1910 + 1 / 12)),
        (pd.to_datetime(np.arange(120) ** 2, unit="D"), None),
        (pd.Index(np.arange(120) ** 2), None),
    ],
)
def test_future_times(monthly, index, expected):
    fit = cpreg("y ~ 1", monthly.set_axis(index))
    label = fit.forecast(2).time[1]
    assert pd.isna(label) if expected is None else label == expected
    assert len(fit.plot("forecast", horizon=2).axes[0].collections) == 3


@pytest.mark.parametrize(
    ("formula", "newdata", "message"),
    [
        ("y ~ x", None, "Give 'x' in newdata"),
        ("y ~ I(x > 0)", None, "Give 'x' in newdata"),
        ("y ~ lag(x)", None, "at horizon 2. Give 'x'"),
        ("y ~ x", {"x": [1, np.nan]}, "at horizon 2"),
        ("y ~ x", {"x": [1]}, "has 1 rows"),
        ("y ~ x", {"x": ["1,5", "2"]}, "stored as text"),
        ("y ~ x", {"x": [1, 2], "date": ["2009-12-01", "2010-01-01"]}, "only later rows"),
        ("y ~ g", {"g": ["a", "z"]}, "level 'z'"),
        ("y ~ I(lag(y)**2)", {"y": [1, 2]}, "cannot be iterated"),
        ("y ~ x.rank()", {"x": [0, 200]}, "changes for past rows"),
    ],
)
def test_what_a_forecast_lacks_is_named(monthly, formula, newdata, message):
    fit = cpreg(formula, monthly.assign(g=list("ab") * 60), time="date")
    with pytest.raises(CpregError, match=message):
        fit.forecast(2, newdata and pd.DataFrame(newdata))


def test_future_break_mixes_in_the_learnt_regime():
    levels, sigmas = [0, 10, -5, 5, 20], [1, 2, 1, 3, 1]
    data = simulate({"Intercept": levels}, 250, breaks=[50, 100, 150, 200], sigma=sigmas)
    fit = cpreg("y ~ 1", data, breaks=[50, 100, 150, 200])
    means, after = fit.coefficients.estimate, fit.after_break().set_index("term")
    expected = [means.mean(), *stats.norm(means.mean(), means.std()).interval(0.95)]
    assert after.loc["Intercept"].tolist() == pytest.approx(expected, abs=0.6)
    assert after.estimate["sigma2"] == pytest.approx(fit.segments.sigma2.mean(), rel=0.05)
    survival = (1 - 4 / 250) ** np.arange(1, 61)
    expected = survival * means.iloc[-1] + (1 - survival) * means.mean()
    np.testing.assert_allclose(fit.forecast(60, future_break=True)["mean"], expected, atol=0.5)


def test_regimes_after_a_future_break_are_stationary():
    data = simulate(
        {"ar1": [0.99, 0.2, 1.3, 0.9], "ar2": [0, 0.7, -0.35, 0]}, 800, breaks=[200, 400, 600]
    )
    draws = cpreg("y ~ 1", data, ar=2, breaks=[200, 400, 600]).forecast_draws(
        400, future_break=True
    )
    assert draws.value.abs().max() < 1000


def test_few_breaks_cannot_teach_a_future_one(nile):
    fit = cpreg("volume ~ 1", nile)
    with pytest.warns(CpregWarning, match="fewer than three"):
        pd.testing.assert_frame_equal(fit.forecast(3, future_break=True), fit.forecast(3))
    with pytest.raises(CpregError, match="fewer than three"):
        fit.after_break()


@limited
def test_explosive_draws_do_not_swamp_the_mean(inflation):
    # The last regime holds the crash of late 2008, and much of its posterior is explosive.
    assert cpreg("y ~ 1", inflation[:"2008-11"], ar=2).forecast(12)["mean"].abs().max() < 30


def test_a_series_that_really_grows_goes_on_growing():
    data = simulate({"Intercept": 1, "ar1": 1.02}, 200)
    forecast = cpreg("y ~ 1", data, ar=1).forecast(30)["mean"].iloc[-1]
    assert forecast == pytest.approx((data.y.iloc[-1] + 50) * 1.02**30 - 50, rel=0.01)


def test_a_gap_before_newdata_is_pointed_out(monthly):
    with pytest.warns(CpregWarning, match="as if there were no gap"):
        cpreg("y ~ x", monthly, time="date", ar=1).forecast(
            newdata={"date": ["2015-01-01"], "x": [1]}
        )


@pytest.mark.parametrize("ar", [0, 1])
def test_the_joint_density_of_a_path_is_a_multivariate_t(ar):
    """Given the observed lags, (A23) makes the path one, around the one-step forecasts."""
    y = simulate({"Intercept": 1, "ar1": 0.4 * ar}, 45, seed=2).y.to_numpy()
    future = y[40:] + 1.5
    fit = cpreg("y ~ 1", y[:40], ar=ar, n_breaks=0, min_size=10)
    own = fit._posterior._regimes
    x = np.column_stack([np.ones(5), [y[39], *future[:-1]]])[:, : 1 + ar]
    shape = own.variance[0] * (np.eye(5) + x @ own.root[0] @ own.root[0].T @ x.T)
    expected = stats.multivariate_t(x @ own.mean[0], shape, df=own.df[0]).logpdf(future)
    joint, apart = (fit.log_predictive_density(future, joint=j).log_density for j in (True, False))
    assert joint.sum() == pytest.approx(expected, abs=0.06)
    assert abs(apart.sum() - expected) > 0.3 and joint[0] == apart[0]


def test_the_joint_density_carries_observed_errors_forward():
    y = simulate({"ar1": 0.9}, 2004, seed=1).y.to_numpy()
    fit = cpreg("y ~ 1", y[:2000], errors="ar", n_breaks=0)
    expected = stats.norm.logpdf(y[2000:] - 0.9 * y[1999:-1])
    found = fit.log_predictive_density(y[2000:], joint=True).log_density
    assert np.abs(found - expected).max() < 0.15


@pytest.mark.filterwarnings("ignore::cpreg.DataWarning")
def test_a_lag_across_a_gap_in_newdata_is_the_forecast_of_that_time():
    data = simulate({"Intercept": 1, "ar2": 0.6}, n=200).assign(t=np.arange(200))
    fit = cpreg("y ~ 1", data, time="t", ar=[2], n_breaks=0)
    whole, gapped = fit.forecast(3), fit.forecast(newdata={"t": [200, 202]})
    assert gapped["mean"].tolist() == pytest.approx(whole["mean"][[0, 2]].tolist())

"""continuous=True: against least squares on hinges, brute force, and R's segmented."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg
from support.in_r import from_r
from support.oracles import rss
from support.series import bent

from cpreg import CpregError, CpregWarning, backtest, cpreg
from cpreg.methods.joined import knot_search

quiet = pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")


def joined(data, formula="y ~ x + z", **options):
    return cpreg(formula, data, time="x", continuous=True, **options)


def hinged(data, knots, steps=False):
    x = data.x.to_numpy()
    more = [np.maximum(x - k, 0) for k in knots] + [1.0 * (x > k) for k in knots if steps]
    return np.column_stack([np.ones(len(x)), x, data.z, *more])


@pytest.mark.parametrize("weights", [None, "w"])
def test_given_knots_give_least_squares(weights):
    data, knots = bent(decimals=1).sample(frac=1, random_state=0), [3.33, 7.0]
    fit = joined(data, break_times=knots, weights=weights)
    theirs = sm.WLS(data.y, hinged(data, knots), data.w if weights else 1.0).fit()
    contrasts = [[1, 0, 0, -3.33, -7], [0, 1, 0, 1, 1], [0, 0, 1, 0, 0]]
    last, ours = theirs.t_test(contrasts), fit.coefficients[6:]
    np.testing.assert_allclose(ours.estimate, last.effect)
    np.testing.assert_allclose(ours[["lower", "upper"]], last.conf_int())
    bends = fit.changes.query("term == 'x'")
    np.testing.assert_allclose(bends[["lower", "upper"]], theirs.conf_int()[3:])
    assert fit.breaks.knot.tolist() == knots and fit.segments.sigma2[0] == pytest.approx(
        theirs.scale
    )
    new = pd.DataFrame({"x": [12, 1, 3.34, 1], "z": 0.5, "w": 1.0})
    expected = theirs.get_prediction(hinged(new, knots), weights=np.ones(4))
    found = fit.forecast(newdata=new)
    np.testing.assert_allclose(found["mean"], expected.predicted_mean, atol=0.03)
    np.testing.assert_allclose(found[["lower", "upper"]], expected.conf_int(obs=True), atol=0.15)


def brute_force(data, m, size):
    """Hudson's: each knot lies on a row, or where the separate lines cross within its gap."""
    x, y, best = data.x.to_numpy(), data.y.to_numpy(), np.inf
    for cuts in itertools.combinations(np.flatnonzero(np.diff(x)) + 1, m):
        if np.diff([0, *cuts, len(x)]).min() < size:
            continue
        for places in itertools.product([0, 1, None], repeat=m):
            columns, free = [np.ones(len(x)), x, data.z], []
            for cut, place in zip(cuts, places, strict=True):
                after = np.arange(len(x)) >= cut
                columns.append(after * (x - x[cut - 1 + (place or 0)]))
                if place is None:
                    free.append((len(columns), cut))
                    columns.append(after)
            columns = np.column_stack(columns)
            beta = np.linalg.lstsq(columns, y, rcond=1e-10)[0]
            if all(0 <= -beta[j] / beta[j - 1] <= x[cut] - x[cut - 1] for j, cut in free):
                best = min(best, rss(y, columns))
    return best


@pytest.mark.parametrize(("m", "n", "seeds"), [(1, 40, 20), (2, 24, 20), (3, 15, 8)])
@quiet
def test_the_search_finds_the_least_squares_of_brute_force(m, n, seeds):
    for seed in range(seeds):
        data = bent(seed, n, (3, 6), size=seed % 4, decimals=9 if m > 1 or seed % 2 else 0)
        fit = joined(data, n_breaks=m, min_size=3)
        assert fit.exact
        assert fit.glance().rss[0] == pytest.approx(brute_force(data, m, 3))
        assert fit.glance().rss[0] == pytest.approx(rss(data.y, hinged(data, fit.breaks.knot)))


@quiet
def test_the_search_of_long_series_agrees_with_trying_all_cuts(monkeypatch):
    sets = [(bent(seed, 50 + seed, (3, 6), seed % 4), 2 + seed % 2) for seed in range(30)]
    found = []
    for work in (1e8, 0):
        monkeypatch.setattr(knot_search, "_EXHAUSTIVE_WORK", work)
        fits = [joined(data, n_breaks=m, min_size=5) for data, m in sets]
        assert {fit.exact for fit in fits} == {bool(work)}
        found.append([fit.log_ml for fit in fits])
    np.testing.assert_allclose(*found)


SEGMENTED = """
data(stagnant); data(plant); set.seed(1)
sets <- c(list(stagnant, transform(plant, x = time), transform(cars, x = speed, y = dist)), frames)
do.call(rbind, lapply(seq_along(sets), function(i) {
  d <- sets[[i]]
  rss <- sapply(1:3, function(m) tryCatch({
    fit <- suppressWarnings(segmented(lm(y ~ x, d), ~ x, npsi = m))
    deviance(lm(d$y ~ d$x + outer(d$x, fit$psi[, 2], function(x, k) pmax(x - k, 0))))
  }, error = function(e) Inf))
  data.frame(set = i, x = d$x, y = d$y, m1 = rss[1], m2 = rss[2], m3 = rss[3])
}))
"""


@quiet
@pytest.mark.slow
def test_never_above_segmented():
    frames = [
        bent(seed, 30 + 15 * seed, (3, 7), seed % 3, decimals=1 + seed % 2) for seed in range(10)
    ]
    theirs = from_r("segmented", SEGMENTED, frames)
    assert np.isfinite(theirs[["m1", "m2", "m3"]]).mean(axis=None) > 0.8
    for (_, data), m in itertools.product(theirs.groupby("set"), (1, 2, 3)):
        fit = joined(data, "y ~ x", n_breaks=m, fixed="sigma2")
        assert fit.glance().rss[0] <= data[f"m{m}"].iloc[0] * (1 + 1e-7)
    knot = joined(theirs[theirs.set == 1], "y ~ x", n_breaks=1).breaks.iloc[0]
    assert (
        round(knot.knot, 3) == 0.041
        and -0.03 < knot.knot_lower < 0.01 < 0.07 < knot.knot_upper < 0.11
    )


def test_slopes_allow_for_the_estimated_knot_as_muggeo_does():
    data = bent(3)
    fit = joined(data)
    (knot,) = fit.breaks.knot
    assert knot not in data.x.to_numpy() and fit.positions == ((data.x <= knot).sum(),)
    theirs = sm.OLS(data.y, hinged(data, [knot], steps=True)).fit()
    slopes = theirs.t_test([[0, 1, 0, 0, 0], [0, 1, 0, 1, 0]])
    ours = fit.coefficients.query("term == 'x'")
    np.testing.assert_allclose(ours[["estimate", "std_error"]].T, [slopes.effect, slopes.sd])
    drawn = fit.draws(4000).query("term == 'x' and segment == 1").value
    assert drawn.quantile([0.025, 0.975]).tolist() == pytest.approx(
        ours[["lower", "upper"]].iloc[0].tolist(), abs=0.1
    )


def test_a_knots_interval_is_its_posterior():
    data, grid = bent(5, size=0.8), np.linspace(0.3, 9.7, 3000)
    density = np.array([rss(data.y, hinged(data, [knot])) for knot in grid]) ** (-116 / 2 / 1.0)
    ends = np.interp([0.025, 0.975], density.cumsum() / density.sum(), grid)
    row = joined(data, n_breaks=1).breaks.iloc[0]
    assert [row.knot_lower, row.knot_upper] == pytest.approx(ends, abs=0.02)
    assert row.time_lower <= row.knot_lower and row.lower <= row.position <= row.upper


@quiet
def test_few_false_knots_and_intervals_that_cover():
    assert np.mean([bool(joined(bent(seed, 40, ())).positions) for seed in range(80)]) <= 0.06
    found = [joined(bent(seed, 80, (3, 7), 3), n_breaks=2).breaks for seed in range(60)]
    assert np.mean([(b.knot_lower <= [3, 7]) & (b.knot_upper >= [3, 7]) for b in found]) >= 0.9


def test_many_knots_along_the_trend():
    t = np.arange(3000)
    y = np.abs((t + 0.5) % 200 - 100) / 5 + np.random.default_rng(0).normal(size=3000)
    fit = cpreg("y ~ trend()", pd.Series(y, pd.date_range("2000", periods=3000)), continuous=True)
    np.testing.assert_allclose(fit.breaks.knot, np.arange(1, 30) * 100 - 0.5, atol=3)
    assert fit.forecast(10)["mean"].iloc[-1] == pytest.approx(21.9, abs=0.6)


def test_autoregressive_errors_give_generalised_least_squares():
    data = bent(1, 300, size=3, rho=0.7)
    with pytest.warns(CpregWarning, match='autocorrelated.*errors="ar"'):
        joined(data)
    fit = joined(data, errors="ar")
    order, rho = fit.diagnostics.value
    assert (order, len(fit.positions)) == (1, 1) and rho == pytest.approx(0.7, abs=0.1)
    covariance = linalg.toeplitz(rho ** np.arange(300))

    def gls(knot):
        return sm.GLS(data.y, hinged(data, [knot]), covariance).fit()

    best = gls(knot := fit.breaks.knot[0])
    np.testing.assert_allclose(fit.coefficients.estimate[:3], best.params[:3])
    assert best.ssr <= min(gls(other).ssr for other in knot + np.linspace(-1, 1, 21)) * (1 + 1e-6)
    new = pd.DataFrame({"x": [10.1], "z": [0.0]})
    expected = hinged(new, [knot]) @ best.params + rho * best.resid.iloc[-1]
    assert joined(data, errors="ar", n_breaks=1).forecast(newdata=new)["mean"][0] == pytest.approx(
        expected[0], abs=0.05
    )


@quiet
def test_few_false_knots_under_persistent_errors():
    fits = [joined(bent(seed, 100, (), rho=0.9), errors="ar") for seed in range(40)]
    assert np.mean([bool(fit.positions) for fit in fits]) <= 0.06


def test_units_a_perfect_fit_and_a_rising_function_of_the_time():
    data = bent()
    fit, other = joined(data), joined(data.assign(x=1e6 + data.x / 1e3, y=1e9 + 1e4 * data.y))
    np.testing.assert_allclose(
        (other.breaks.knot_upper - 1e6) * 1e3, fit.breaks.knot_upper, atol=1e-4
    )
    logs = joined(data.assign(x=np.exp(data.x)), "y ~ log(x) + z")
    assert logs.breaks.knot[0] == pytest.approx(fit.breaks.knot[0])
    with pytest.warns(CpregWarning, match="perfect fit"):
        clean = joined(data.assign(y=np.abs(data.x - 4.321)))
    assert clean.breaks[["knot", "knot_lower", "knot_upper"]].to_numpy() == pytest.approx(
        4.321, abs=1e-5
    )


def test_limits_that_decide_and_outliers_are_told():
    data = bent(knots=(3, 7), size=3)
    with pytest.warns(CpregWarning, match="max_breaks=1 decides"):
        joined(data, max_breaks=1)
    with pytest.warns(CpregWarning, match="min_size=50 decides"):
        joined(data, min_size=50)
    with pytest.warns(CpregWarning, match="may be due to an outlier"):
        joined(data.assign(y=data.y + 25 * (data.index == 60)))


def test_a_backtest_keeps_the_lines_joined():
    data = bent()
    test = backtest("y ~ x + z", data, start=117, time="x", continuous=True)
    own = joined(data[:117]).forecast(newdata=data[117:118])
    assert test.forecasts["mean"][0] == pytest.approx(own["mean"][0], abs=0.03)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ z", {}, "needs a line to bend"),
        ("y ~ 0 + x", {}, "needs an intercept"),
        ("y ~ x", {"fixed": "x"}, "must change"),
        ("y ~ x", {"errors": "ar"}, "where rows share a time"),
        ("y ~ x", {"ar": 1}, "where rows share a time"),
        ("y ~ x", {"ties": "error"}, "duplicate times"),
        ("y ~ x", {"break_times": 11}, "above 0 and below 10"),
        ("y ~ x", {"break_times": [3.2, 3.7]}, "No row lies between"),
        ("y ~ x", {"n_breaks": 10}, "Too few times"),
        ("y ~ x", {"family": "poisson"}, "does not work with continuous"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(CpregError, match=message):
        joined(bent(decimals=0), formula, **options)


def test_a_random_walk_gets_its_many_knots_and_the_advice():
    with pytest.warns(CpregWarning, match='errors="ar"'):
        fit = cpreg(
            "y ~ trend()", np.random.default_rng(0).normal(size=1000).cumsum(), continuous=True
        )
    assert len(fit.positions) > 40


def test_a_last_dose_alone_gets_the_least_steep_slope():
    x = np.repeat([0.0, 1, 2], 20)
    data = pd.DataFrame(
        {"x": x, "y": 3 * np.minimum(x, 1) + np.random.default_rng(0).normal(0, 0.3, 60)}
    )
    with pytest.warns(CpregWarning, match="one value only"):
        fit = joined(data, "y ~ x")
    assert fit.breaks.knot.tolist() == [1]
    np.testing.assert_allclose(
        fit.coefficients.estimate[1::2], data.groupby("x").y.mean().diff()[1:]
    )


@quiet
def test_a_dummy_that_changes_at_the_knot_keeps_its_error():
    t, errors = np.arange(80), []
    for seed in range(20):
        y = (
            0.3 * np.maximum(t - 39.5, 0)
            + 3 * (t > 39)
            + np.random.default_rng(seed).normal(size=80)
        )
        fit = cpreg("y ~ trend() + post", {"y": y, "post": t > 39}, continuous=True, n_breaks=1)
        errors.append(fit.coefficients.std_error[2])
    assert min(errors) > 0.3


def test_a_forecast_does_not_depend_on_the_other_rows():
    data = bent(2, size=3, rho=0.8).assign(x=np.arange(120.0))
    fit = joined(data, errors="ar", n_breaks=1)
    together = fit.forecast(newdata={"x": [130, 50, 120], "z": 0.0})
    alone = pd.concat([fit.forecast(newdata={"x": [x], "z": 0.0}) for x in (130, 50, 120)])
    np.testing.assert_allclose(together[["lower", "upper"]], alone[["lower", "upper"]], atol=0.3)


def test_an_update_takes_doses_among_the_old_ones():
    data = bent(decimals=1).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(joined(data[:100]).update(data[100:]).breaks, joined(data).breaks)

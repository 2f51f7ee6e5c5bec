"""The adaptive method as a user calls it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support.adaptive_oracle import SIGNALS, one_of_six, signal

from cpreg import CpregError, DataWarning, LimitWarning, backtest, combine, cpreg, search, simulate


def adaptive(formula, data, **options):
    return cpreg(formula, data, "adaptive", **options)


def text(fit):
    return " ".join(str(fit.summary()).split())


def moves(fit):
    return fit.changes.query("break_id == 1").set_index("term").probability


@pytest.fixture
def sloped():
    return simulate({"Intercept": 1, "x": [1, 2.5], "z": -1}, n=200, breaks=[120], seed=3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["teeth", "stairs", "fms"])
def test_plain_steps_are_counted(name):
    rng, truth = np.random.default_rng(0), SIGNALS[name][2]
    fits = [adaptive("y ~ 1", signal(name, rng), errors="normal") for _ in range(10)]
    assert sum(len(fit.positions) == len(truth) for fit in fits) >= 6


def test_small_changes_are_in_the_probabilities_and_not_in_the_breaks():
    fit = adaptive("y ~ 1", signal("teeth", np.random.default_rng(0)))
    assert fit.n_breaks_probability().probability.argmax() > 18
    assert len(fit.positions) == 13
    assert "too small to be told from none" in text(fit)


def test_the_term_that_moved_is_named():
    fit = adaptive("y ~ .", one_of_six(np.random.default_rng(0), change=1.2))
    assert fit.positions == pytest.approx((80, 160), abs=10)
    assert moves(fit).tolist() == fit.diagnostics.query("statistic == 'moves'").value.tolist()
    assert moves(fit)["a"] > 0.99 and moves(fit).drop("a").max() < 0.5
    assert "with the probability that it did: a (1.00). What probably did not: " in text(fit)


def test_a_variance_that_moves_alone():
    fit = adaptive("y ~ x", simulate({"x": 1}, n=300, breaks=[150], sigma=[1, 3]))
    assert fit.positions == pytest.approx((150,), abs=5)
    assert moves(fit)["sigma2"] > 0.99 and moves(fit).drop("sigma2").max() < 0.5
    assert fit.segments.sigma2.tolist() == pytest.approx([1, 9], rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k"), [(10, 1), (12, 4), (60, 2)])
def test_noise_seldom_gets_a_break(n, k):
    rng, names = np.random.default_rng(n), ["y", *"abc"[: k - 1]]
    frames = (pd.DataFrame(rng.normal(size=(n, k)), columns=names) for _ in range(60))
    formula = " + ".join(["y ~ 1", *names[1:]])
    assert sum(bool(adaptive(formula, own, errors="normal").positions) for own in frames) <= 6


def test_a_regime_may_have_fewer_rows_than_terms():
    data = simulate({"Intercept": [0, 12], "a": 1, "b": 1, "c": 1, "d": 1}, n=100, breaks=[97])
    fit = adaptive("y ~ .", data)
    assert fit.positions == (97,) and fit.coefficients.estimate.notna().all()


def test_a_short_excursion_in_a_long_series():
    y = np.random.default_rng(0).normal(size=8000)
    y[5000:5005] += 5
    assert adaptive("y ~ 1", y).positions == (5000, 5005)


@pytest.mark.slow
def test_many_short_regimes_in_a_long_series():
    y = np.random.default_rng(0).normal(size=3000) + 2.5 * (np.arange(3000) // 10 % 2)
    assert len(adaptive("y ~ 1", y).positions) == pytest.approx(299, abs=12)


def test_without_a_break_it_is_weighted_least_squares():
    data = simulate({"Intercept": 3, "x": 1}, n=80).assign(w=np.tile([1, 4.0], 40))
    data["y"] = 3 + data.x + (data.y - 3 - data.x) / data.w**0.5
    fit, ols = adaptive("y ~ x", data, weights="w"), smf.wls("y ~ x", data, weights=data.w).fit()
    assert fit.positions == ()
    np.testing.assert_allclose(fit.coefficients[["lower", "upper"]], ols.conf_int())


def test_large_changes_at_given_dates_are_those_of_least_squares():
    data = simulate({"Intercept": [0, 50, -30], "z": 2}, n=240, breaks=[70, 150])
    fit = adaptive("y ~ z", data, breaks=[70, 150], fixed=["z", "sigma2"])
    ols = smf.ols("y ~ 0 + C(g) + z", data.assign(g=np.repeat([0, 1, 2], [70, 80, 90]))).fit()
    found, order = fit.coefficients, [0, 3, 1, 3, 2, 3]
    np.testing.assert_allclose(found.estimate, ols.params.iloc[order], atol=0.002)
    np.testing.assert_allclose(found.std_error, ols.bse.iloc[order], rtol=0.05)
    np.testing.assert_allclose(found.upper, ols.conf_int().iloc[order, 1], atol=0.015)
    held = fit.changes.query("term != 'Intercept'")
    assert (held[["estimate", "lower", "upper", "probability"]] == 0).all(axis=None)


def test_given_dates_are_tested(sloped):
    real, idle = (
        adaptive("y ~ x + z", sloped, breaks=[120]),
        adaptive("y ~ x + z", sloped[:120], breaks=[60]),
    )
    assert moves(real)["x"] > 0.99 and real.breaks.log_bf[0] > 10
    assert idle.positions == (60,) and moves(idle).max() < 0.3
    assert "at the given dates is 0." in repr(idle)
    assert real.log_ml > adaptive("y ~ x + z", sloped).log_ml


def test_a_fixed_intercept_stays_while_a_slope_moves(sloped):
    shifted = sloped.assign(x=sloped.x + 5, y=sloped.y + 5 * np.repeat([1, 2.5], [120, 80]))
    fit = adaptive("y ~ x + z", shifted, fixed="Intercept")
    assert fit.positions == (120,)
    assert np.ptp(fit.coefficients.query("term == 'Intercept'").estimate) < 1e-9


def test_weights_are_precisions_and_offsets_are_subtracted(sloped):
    noise = np.random.default_rng(0).normal(size=200) * np.repeat([0, 4], 100)
    data = sloped.assign(y=sloped.y + noise, w=np.repeat([1, 1 / 17], 100), o=np.arange(200.0))
    assert moves(adaptive("y ~ x + z", data))["sigma2"] > 0.99
    fit = adaptive("y ~ x + z", data, weights="w", breaks=[120])
    assert moves(fit)["sigma2"] < 0.5
    other = adaptive(
        "y ~ x + z + offset(o)", data.assign(y=data.y + data.o), weights="w", breaks=[120]
    )
    pd.testing.assert_frame_equal(fit.coefficients, other.coefficients, atol=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpreg.LimitWarning")
@pytest.mark.parametrize("n", [300, 3000])
def test_limits_are_kept(n):
    edges = [n // 5, n // 2, n // 2 + 8]
    data = simulate({"Intercept": [0, 4, 12, 5]}, n=n, breaks=edges)
    assert adaptive("y ~ 1", data).positions == pytest.approx(edges, abs=1)
    assert adaptive("y ~ 1", data, min_size=20).segments.n.min() >= 20
    one, five = adaptive("y ~ 1", data, max_breaks=1), adaptive("y ~ 1", data, n_breaks=5)
    assert one.positions == pytest.approx(edges[:1], abs=1) and len(five.positions) == 5
    assert five.n_breaks_probability().probability.tolist() == [0, 0, 0, 0, 0, 1]
    assert one.break_probability().probability.sum() == pytest.approx(1)
    assert one.log_ml < five.log_ml and adaptive("y ~ 1", data, max_breaks=0).positions == ()


def test_a_factor_moves_as_a_whole_however_it_is_coded():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.tile(list("abcd"), 75), "x": rng.normal(size=300)})
    data["y"] = (
        data.x
        + rng.normal(size=300)
        + (data.index >= 160) * data.g.map({"a": 2, "b": -2, "c": 0, "d": 0})
    )
    fit, other = adaptive("y ~ g + x", data), adaptive("y ~ C(g, Treatment('c')) + x", data)
    assert fit.positions == other.positions == pytest.approx((160,), abs=6)
    assert moves(fit).filter(like="g[").tolist() == [pytest.approx(1)] * 3
    assert moves(fit).tolist() == pytest.approx(moves(other).tolist(), abs=0.06)
    assert fit.augment().fitted.tolist() == pytest.approx(other.augment().fitted.tolist(), abs=0.03)


def test_units_origins_and_signs_change_nothing(sloped):
    moved = sloped.assign(y=1e6 - 37 * sloped.y, x=2000 - sloped.x / 7, z=3 + 1e4 * sloped.z)
    fit, other = adaptive("y ~ x + z", sloped), adaptive("y ~ x + z", moved)
    pd.testing.assert_frame_equal(fit.breaks, other.breaks)
    pd.testing.assert_frame_equal(fit.break_probability(), other.break_probability(), atol=1e-6)
    assert moves(fit).tolist() == pytest.approx(moves(other).tolist(), abs=1e-6)
    assert other.log_ml == pytest.approx(fit.log_ml - 200 * np.log(37), abs=1e-4)


@pytest.mark.parametrize("formula", ["y ~ x * z", "y ~ x + I(x**2) + z + x:z"])
def test_origins_change_nothing_in_interactions_and_powers(formula):
    data = simulate({"x": 0, "z": 0}, n=200)
    data["y"] += data.x * data.z * np.repeat([1, 2], 100)
    fit, other = (
        adaptive(formula, data),
        adaptive(formula, data.assign(x=data.x + 10, z=data.z + 10)),
    )
    assert fit.positions == other.positions == pytest.approx((100,), abs=10)
    assert moves(fit).tolist() == pytest.approx(moves(other).tolist(), abs=1e-6)


@pytest.mark.parametrize("levels", [[0, 5], [0, 20], [0, 8, 7]])
def test_log_bf_lets_the_model_without_the_break_have_its_own_variance(levels):
    data, dates = (
        simulate({"Intercept": levels}, n=150, breaks=[50, 100][: len(levels) - 1]),
        [50, 100],
    )
    dates = dates[: len(levels) - 1]
    fit, plain = (
        cpreg("y ~ 1", data, own, breaks=dates, fixed="sigma2") for own in ("adaptive", "auto")
    )
    # The default's criterion also charges ln T for the date, and differs in its prior.
    assert fit.breaks.log_bf.tolist() == pytest.approx(plain.breaks.log_bf + np.log(150), abs=9)


@pytest.mark.parametrize("limit", [{"max_breaks": 3}, {"min_size": 15}])
def test_a_limit_that_hides_the_breaks_is_named(limit):
    with pytest.warns(LimitWarning, match=f"{next(iter(limit))}=.* decides"):
        adaptive("y ~ 1", signal("teeth", np.random.default_rng(0)), errors="normal", **limit)


@pytest.mark.parametrize("noise", [0, 1e-5])
def test_steps_with_little_or_no_noise(noise):
    y = np.repeat([0.5, 3, 1, 7], 25) + noise * np.random.default_rng(0).normal(size=100)
    if noise:
        fit = adaptive("y ~ 1", y)
    else:
        with pytest.warns(DataWarning, match="perfect fit"):
            fit = adaptive("y ~ 1", y)
    assert fit.positions == (25, 50, 75)
    assert fit.coefficients.estimate.tolist() == pytest.approx([0.5, 3, 1, 7], abs=1e-4)


@pytest.mark.slow
def test_runs_of_equal_values_in_rounded_data_are_no_regimes():
    rng = np.random.default_rng(0)
    series = (np.round(0.5 * rng.normal(size=300)) for _ in range(10))
    assert (
        sum(
            bool(adaptive("y ~ 1", y, family="gaussian", errors="normal").positions) for y in series
        )
        <= 1
    )


def test_search_weighs_the_formulas(sloped):
    data = sloped.assign(idle=np.random.default_rng(1).normal(size=200))
    found = search("y ~ x + z + idle", data, "adaptive", keep="x")
    assert found.models.formula[0] == "y ~ x + z" and len(found.models) == 4
    assert found.inclusion.probability.tolist() == pytest.approx([1, 1, 1, 0], abs=0.3)
    idle = found.draws(400).query("term == 'idle'")
    assert (idle.value != 0).mean() == pytest.approx(found.inclusion.probability[3], abs=0.06)
    ahead = found.forecast(newdata={"x": [1.0], "z": [0.0], "idle": [0.0]})
    assert ahead["mean"][0] == pytest.approx(3.5, abs=0.4)
    both = combine([adaptive("y ~ x", data), found])
    assert both.models.formula.tolist() == found.models.formula.tolist()


def test_without_a_break_formulas_are_weighed_as_by_bic():
    data = simulate({"x": 0.2, "z": 0}, n=400)
    ours = [adaptive(f, data, max_breaks=0).log_ml for f in ("y ~ 1", "y ~ x + z")]
    bic = [smf.ols(f, data).fit().bic for f in ("y ~ 1", "y ~ x + z")]
    assert np.diff(ours) == pytest.approx(-np.diff(bic) / 2, abs=0.05)


def test_groups_updates_and_backtests_are_separate_fits(sloped):
    alone = adaptive("y ~ x + z", sloped, ar=1)
    stacked = pd.concat([sloped.assign(g="a"), sloped.assign(g="b", y=sloped.z**2)])
    grouped = adaptive("y ~ x + z", stacked, ar=1, by="g", errors="normal")["a"]
    updated = adaptive("y ~ x + z", sloped[:150], ar=1).update(sloped[150:])
    for other in (grouped, updated):
        pd.testing.assert_frame_equal(other.coefficients, alone.coefficients)
    tested = backtest(
        "y ~ x + z", sloped, {"own": {"method": "adaptive"}}, start=198, baseline=False
    )
    ahead = adaptive("y ~ x + z", sloped[:199]).forecast(newdata=sloped[199:].drop(columns="y"))
    assert tested.forecasts["mean"].iloc[-1] == pytest.approx(ahead["mean"][0], abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "ar"}, "no option 'errors'"),
        ({"n_iter": 10}, "Its options: none"),
        ({"family": "poisson"}, "does not work with method 'adaptive'"),
        ({"fixed": ["Intercept", "x", "z", "sigma2"]}, "nothing can break"),
    ],
)
def test_refusals(sloped, options, message):
    with pytest.raises(CpregError, match=message):
        adaptive("y ~ x + z", sloped, **options)

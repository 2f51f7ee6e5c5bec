"""Joined lines with errors="ar" or "auto": clear knots, false ones, and the choice of errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, stats
from support.series import bent

from cpreg import CpregError, cpreg
from cpreg.methods.joined.ar_errors import best_partials

pytestmark = pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")


def joined(data, errors, **options):
    return cpreg("y ~ x", data, time="x", continuous=True, errors=errors, **options)


def through(corners, heights, n, noise, seed):
    x = np.linspace(corners[0], corners[-1], n)
    errors = np.random.default_rng(seed).normal(0, noise, n)
    return pd.DataFrame({"x": x, "y": np.interp(x, corners, heights) + errors})


def walk(seed, n):
    return {"x": np.arange(n), "y": np.random.default_rng(seed).normal(size=n).cumsum()}


def test_knots_are_kept_although_a_straight_line_leaves_a_random_walk():
    for seed in range(3):
        data = through(range(7), [0, 10] * 3 + [0], 60, 1, seed)
        assert joined(data, "ar", n_breaks=0).diagnostics.value[1] > 0.8
        np.testing.assert_allclose(joined(data, "ar").breaks.knot, range(1, 6), atol=0.25)


def test_the_knots_of_independent_errors_are_tried_under_autoregressive_ones():
    for seed in range(4):
        data = through(range(9), [0, 8] * 4 + [0], 41, 0.5, seed)
        np.testing.assert_allclose(joined(data, "ar").breaks.knot, range(1, 8), atol=0.25)


@pytest.mark.slow
def test_short_random_walks_seldom_get_a_knot():
    count = sum(bool(joined(walk(seed, 30), "ar").positions) for seed in range(200))
    assert count <= stats.binom.ppf(0.95, 200, 0.06)


@pytest.mark.parametrize("seed", [12, 48])
def test_residuals_that_alternate_are_no_evidence_for_knots(seed):
    """Six knots follow these walks so closely that the autocorrelation is below -0.6."""
    assert joined(walk(seed, 30), "ar", n_breaks=6).diagnostics.value[1] < -0.6
    assert not joined(walk(seed, 30), "ar").positions


def test_auto_has_the_number_of_knots_and_the_score_of_ar():
    for data in (walk(0, 30), bent(0, 40), bent(1, 40, size=3, rho=0.7), bent(2, 30, ())):
        auto, ar = joined(data, "auto"), joined(data, "ar")
        assert len(auto.positions) == len(ar.positions)
        assert auto.log_ml == pytest.approx(ar.log_ml)


@pytest.mark.parametrize(
    ("rho", "name", "words"), [(0, "normal", "independent"), (0.7, "ar", "autoregressive")]
)
def test_auto_says_what_it_chose_and_estimates_as_that_model_does(rho, name, words):
    data = bent(1, 200, size=3, rho=rho).eval("y = y - z")
    auto, named = joined(data, "auto"), joined(data, name)
    assert auto.glance().errors[0] == auto.models.errors[0] == name
    assert f"The errors were chosen to be {words}" in str(auto.summary())
    pd.testing.assert_frame_equal(auto.coefficients, named.coefficients, rtol=1e-3)


def test_a_knots_interval_allows_for_an_autocorrelation_that_was_not_chosen():
    data, ends = bent(1, 200, size=3).eval("y = y - z"), ["knot_lower", "knot_upper"]
    auto, ar = joined(data, "auto"), joined(data, "ar")
    assert auto.glance().errors[0] == "normal"
    np.testing.assert_allclose(auto.breaks[ends], ar.breaks[ends], atol=1e-4)


def test_the_error_models_are_weighed_by_their_likelihoods_and_forecasts_average_them():
    n = 80
    data = bent(0, n, size=3, rho=0.25).eval("y = y - z")
    data.loc[n - 1, "y"] += 3  # so that the two models forecast differently
    auto, ar = (joined(data, errors, break_times=[4.0]) for errors in ("auto", "ar"))
    order, rho = ar.diagnostics.value
    columns = np.column_stack([np.ones(n), data.x, np.maximum(data.x - 4, 0)])
    plain = sm.OLS(data.y, columns).fit()
    serial = sm.GLS(data.y, columns, linalg.toeplitz(rho ** np.arange(n))).fit()
    for_rho = np.log(n) / 2 + 6 * 7 / (n - 7) - 5 * 6 / (n - 6)
    chance = 1 / (1 + np.exp(plain.llf - serial.llf + for_rho))
    assert order == 1 and 0.1 < chance < 0.9
    assert auto.models.set_index("errors").weight["ar"] == pytest.approx(chance)
    expected = [own.params @ [1, 10.1, 6.1] for own in (plain, serial)]
    expected[1] += rho * serial.resid.iloc[-1]
    assert auto.forecast(newdata={"x": [10.1]})["mean"][0] == pytest.approx(
        np.dot([1 - chance, chance], expected), abs=0.05 * abs(expected[1] - expected[0])
    )


def test_fitted_lines_do_not_give_independent_errors_a_second_lag():
    x = np.arange(72)
    lines = np.column_stack([np.ones(72), *(np.maximum(x - k, 0) for k in range(0, 66, 6))])
    errors = np.random.default_rng(0).normal(size=(72, 300))
    residuals = errors - lines @ np.linalg.lstsq(lines, errors)[0]
    assert np.mean([best_partials(own, 12).size > 1 for own in residuals.T]) < 0.1


def test_auto_on_a_perfect_fit_and_on_repeated_values():
    fit = joined(through([0, 4.3, 10], [0, 1, 0], 30, 0, 0), "auto")
    assert fit.breaks.knot.tolist() == pytest.approx([4.3]) and fit.glance().errors[0] == "normal"
    assert not fit.models.duplicated(["n_breaks", "errors"]).any()
    with pytest.raises(CpregError, match="where rows share a time"):
        joined(bent(decimals=0), "auto")

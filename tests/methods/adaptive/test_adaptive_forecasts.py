"""Forecasts that allow for future breaks by themselves."""

import numpy as np
import pytest
import statsmodels.api as sm
from support.adaptive_oracle import moving_prior, rate_prior, signal

from cpreg import cpreg, simulate


def width(forecast):
    return (forecast.upper - forecast.lower).to_numpy()


def test_frequent_breaks_take_the_forecast_to_the_regimes_mean():
    y = signal("teeth", np.random.default_rng(0))
    fit = cpreg("y ~ 1", y, "adaptive")
    ahead, rate = fit.forecast(60), fit.diagnostics.set_index("statistic").value["break_rate"]
    last = fit.paths().query("term == 'Intercept'").estimate.iloc[-1]
    expected = y.mean() + (last - y.mean()) * (1 - rate) ** ahead.horizon
    assert ahead["mean"].tolist() == pytest.approx(expected.tolist(), abs=0.06)
    assert width(ahead)[-1] == pytest.approx(2 * 1.96 * y.std(), rel=0.12)
    assert fit.forecast(60, future_break=True).equals(ahead)
    after = fit.after_break().set_index("term")
    assert after.estimate.tolist() == pytest.approx([0.5, 0.16], abs=0.1)


def test_a_break_may_come_although_none_was_seen():
    y = np.random.default_rng(0).normal(size=60)
    fit = cpreg("y ~ 1", y, "adaptive")
    ahead = fit.forecast(120)
    assert fit.positions == () and width(ahead)[-10:].mean() > 1.5 * width(ahead)[0]
    # The new regimes have no mean, but are as likely to lie above as below.
    assert ahead["mean"].tolist() == pytest.approx([y.mean()] * 120, abs=0.05)
    rates, weights = rate_prior(60)
    weights = weights * (1 - rates) ** 59
    state = fit._posterior.forecast_state(20_000, np.random.default_rng(0)).renewal
    unbroken = state.model == 0
    assert state.hazard[unbroken].mean() == pytest.approx(rates @ weights / weights.sum(), rel=0.05)
    one, both = moving_prior(2)[1:] / moving_prior(2)[1:].sum()
    assert (state.spreads[unbroken] > 0).mean() == pytest.approx(one / 2 + both, abs=0.02)


def test_no_break_comes_where_none_is_allowed():
    y = np.random.default_rng(0).normal(size=60)
    ahead = cpreg("y ~ 1", y, "adaptive", max_breaks=0).forecast(50)
    expected = sm.OLS(y, np.ones(60)).fit().get_prediction([1.0]).conf_int(obs=True)
    np.testing.assert_allclose(ahead[["lower", "upper"]], expected.repeat(50, axis=0), rtol=1e-6)


def test_fixed_terms_keep_their_value_after_a_future_break():
    data = simulate({"Intercept": [0, 4, -3, 2], "x": 2}, n=200, breaks=[50, 100, 150])
    after = cpreg("y ~ x", data, "adaptive", fixed="x").after_break().set_index("term")
    assert (
        after.upper["x"] - after.lower["x"]
        < 0.4
        < 8
        < after.upper["Intercept"] - after.lower["Intercept"]
    )


@pytest.mark.parametrize("process", ["B", "E"])
def test_future_autoregressions_do_not_explode(process):
    data = simulate(process, n=300)
    fit = cpreg(data.attrs["formula"], data, "adaptive")
    draws = fit.forecast_draws(100, n=2000).query("horizon == 100").value
    assert draws.abs().quantile(0.99) < 1e3 * data.y.abs().max()
    assert fit.forecast(100)["mean"].abs().max() < 3 * data.y.abs().max()


def test_breaks_may_come_in_the_years_that_a_forecast_skips(nile):
    fit = cpreg("volume ~ 1", nile, "adaptive", time="year")
    skipping, stepping = fit.forecast(newdata={"year": [2010]}), fit.forecast(40)
    assert width(skipping)[0] == pytest.approx(width(stepping)[-1], rel=0.15)
    assert width(skipping)[0] > 1.4 * width(stepping)[0]

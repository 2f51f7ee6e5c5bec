"""trend() and season()."""

import numpy as np
import pandas as pd
import pytest

from cpreg import CpregError, backtest, cpreg, search

N = 120
MONTHS = pd.date_range("2001-03-01", periods=N, freq="MS")
GAPPED = np.delete(np.arange(N), [7, 8, 50])
ZONE = "Europe/Paris"
CLOCKS = {
    "months": (MONTHS, MONTHS.month),
    "month ends": (pd.date_range("2001-03", periods=N, freq="BME"), MONTHS.month),
    "periods": (MONTHS.to_period(), MONTHS.month),
    "decimal years": (pd.Index(2001 + (2 + np.arange(N)) / 12), MONTHS.month),
    "rounded years": (pd.Index(2001 + (2 + np.arange(N)) / 12).round(3), MONTHS.month),
    "quarters": (pd.period_range("1990Q2", periods=N, freq="Q"), np.arange(N) % 4),
    "quarter starts": (pd.date_range("1990-04", periods=N, freq="QS"), np.arange(N) % 4),
    "zoned days": (pd.date_range("2024-02-01", periods=N, tz=ZONE), np.arange(N) % 7),
    "hours": (pd.date_range("2024-05-01", periods=N, freq="h", tz=ZONE), np.arange(N) % 24),
}


def noise(n=N, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def seasonal(index, cycle):
    by_hand = pd.DataFrame({"t": np.arange(N), "s": np.asarray(cycle)}, index)
    return by_hand.assign(y=0.3 * by_hand.t + 3 * np.sin(by_hand.s) + noise())


@pytest.mark.parametrize("rows", [np.arange(N), GAPPED], ids=["even", "gapped"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_they_equal_columns_made_by_hand(clock, rows):
    data = seasonal(*CLOCKS[clock]).iloc[rows]
    past, future = data.iloc[:-9], data.iloc[-9:]
    fit, hand = (cpreg(f, past, n_breaks=0) for f in ("y ~ trend() + season()", "y ~ t + C(s)"))
    assert fit.coefficients.estimate.iloc[-1] == pytest.approx(hand.coefficients.estimate.iloc[-1])
    expected = hand.forecast(newdata=future)["mean"].to_numpy()
    np.testing.assert_allclose(fit.forecast(9)["mean"], expected)
    np.testing.assert_allclose(fit.forecast(newdata=future.iloc[4:, :0])["mean"], expected[4:])
    assert fit.update(future).log_ml == pytest.approx(hand.update(future).log_ml)


def test_a_line_that_turns_with_only_dates_to_go_on():
    t = np.arange(305)
    y = 0.5 * t - 0.9 * (t - 147).clip(min=0) + 2 * noise(305)
    fit = cpreg("y ~ trend()", {"date": pd.date_range("2023", periods=305), "y": y}, time="date")
    assert fit.positions == pytest.approx((147,), abs=6)
    assert fit.coefficients.estimate[[1, 3]].tolist() == pytest.approx([0.5, -0.4], abs=0.02)


def test_irregular_times_count_and_weekends_stay_out_of_forecasts():
    days = pd.bdate_range("2024-01-01", periods=N).delete([10, 33])
    elapsed = np.asarray((days - days[0]).days)
    y = pd.Series(2.0 * elapsed + 5 * (days.day_of_week == 0) + 0.01 * noise(N - 2), days)
    found = cpreg("y ~ trend() + season()", y).forecast(2)["mean"]  # from a Friday
    assert found.tolist() == pytest.approx([2 * elapsed[-1] + 6 + 5, 2 * elapsed[-1] + 8], abs=0.02)


def test_names_periods_in_rows_and_use_within_other_terms():
    data = seasonal(MONTHS, np.arange(N) % 5)
    terms = cpreg("y ~ season() + trend()", data, n_breaks=0).coefficients.term
    assert terms[[1, 11, 12]].tolist() == ["season()[T.Feb]", "season()[T.Dec]", "trend()"]
    fit = cpreg("y ~ C(season(5), Sum) * center(trend()) + I(trend()**2)", data[:-3], n_breaks=0)
    hand = cpreg("y ~ C(s) * t + I(t**2)", data[:-3], n_breaks=0)
    np.testing.assert_allclose(fit.forecast(3)["mean"], hand.forecast(newdata=data[-3:])["mean"])


@pytest.mark.parametrize("window", [None, 60])
def test_backtests(window):
    data = seasonal(*CLOCKS["quarters"]).iloc[GAPPED]
    options = {"start": 110, "horizons": [1, 3], "window": window, "max_breaks": 0}
    ours, hand = (backtest(f, data, **options) for f in ("y ~ trend() + season()", "y ~ t + C(s)"))
    np.testing.assert_allclose(ours.forecasts["mean"], hand.forecasts["mean"])


def test_each_group_has_its_own_clock_and_search_weighs_the_terms():
    parts = {name: seasonal(*CLOCKS[name]) for name in ("months", "quarter starts")}
    long = pd.concat(parts, names=["id", "date"]).reset_index().sort_values("date")
    fits = cpreg("y ~ trend() + season()", long, by="id", time="date")
    for name, part in parts.items():
        alone = cpreg("y ~ trend() + season()", part)
        pd.testing.assert_frame_equal(fits[name].coefficients, alone.coefficients)
        assert fits.forecast(1).query("id == @name")["mean"].item() == alone.forecast(1)["mean"][0]
    found = search("y ~ trend() + season()", pd.Series(np.arange(N) + noise(), MONTHS))
    assert (found.inclusion.probability > 0.5).tolist() == [True] + [False] * 11 + [True]
    assert found.forecast(1)["mean"][0] == pytest.approx(N, abs=0.5)


def test_the_users_own_names_keep_their_meaning():
    def trend(values):
        return values**2

    season = np.arange(3)  # noqa: F841 - it must not hide the function
    data = seasonal(*CLOCKS["quarters"]).assign(season=noise(seed=1))
    fit = cpreg("y ~ trend(t) + season + season() + trend()", data, n_breaks=0)
    hand = cpreg("y ~ I(t**2) + season + C(s) + t", data, n_breaks=0)
    assert fit.log_ml == pytest.approx(hand.log_ml)


def test_seasons_that_the_times_cannot_tell(nile):
    with pytest.raises(CpregError, match=r"not dates.*season\(12\)"):
        cpreg("volume ~ season()", nile, time="year")
    with pytest.raises(CpregError, match="a year or more apart"):
        cpreg("y ~ season()", pd.Series(noise(), pd.period_range("1900", periods=N, freq="Y")))
    with pytest.raises(CpregError, match="period of season"):
        cpreg("volume ~ season(1.5)", nile)


@pytest.mark.parametrize("code", [lambda y, q: y + q / 10, lambda y, q: 10 * y + q])
def test_quarters_written_as_digits(code):
    data = seasonal(*CLOCKS["quarters"])
    coded = data.assign(when=code(data.index.year, data.index.quarter).to_numpy())
    ours, theirs = (
        cpreg("y ~ trend() + season()", coded, time="when"),
        cpreg("y ~ trend() + season()", data),
    )
    pd.testing.assert_frame_equal(ours.coefficients, theirs.coefficients)
    np.testing.assert_allclose(ours.forecast(5)["mean"], theirs.forecast(5)["mean"])


def test_future_rows_are_placed_by_their_labels():
    data = seasonal(*CLOCKS["quarters"])
    fit = cpreg("y ~ trend() + season(4)", data[:-4], n_breaks=0)
    np.testing.assert_allclose(fit.forecast(newdata=data[-2:])["mean"], fit.forecast(4)["mean"][2:])
    whole, last = (
        fit.log_predictive_density(data.y[-4:].tolist()),
        fit.log_predictive_density(data.y[:-3:-1]),
    )
    np.testing.assert_allclose(last.log_density, whole.log_density[2:])

"""Seasons, lags, forecasts and plots count the same steps of time."""

import warnings

import numpy as np
import pandas as pd
import pytest

from cpreg import CpregWarning, backtest, cpreg, monitor

N, ABSENT = 210, [40, 41, 130]
DAYS = pd.date_range("2024-01-01", periods=N + 9)
WORKING = pd.bdate_range("2024-01-01", periods=N + 9)
BARS = pd.DatetimeIndex(
    [day + pd.Timedelta(minutes=570 + 30 * bar) for day in WORKING[:20] for bar in range(13)]
)
QUARTERS = pd.period_range("1950Q1", periods=N + 9, freq="Q")
HOURS = pd.date_range("2021-03-01", periods=168 * 6, freq="h")
CLOSING = np.array([18] * 5 + [14, 0])[HOURS.day_of_week]
MARKET = pd.bdate_range("2021-03-01", periods=20).repeat(13) + (BARS - BARS.normalize())
CALENDARS = {
    "a short Saturday": (HOURS[(HOURS.hour >= 9) & (HOURS.hour < CLOSING)], 50),
    "from Sunday to Friday night": (HOURS[(np.arange(len(HOURS)) + 2) % 168 < 120], 24),
    "three days a week": (
        WORKING[:0]
        .append(
            [pd.date_range("2021", periods=N, freq=f"W-{day}") for day in ("MON", "WED", "FRI")]
        )
        .sort_values(),
        4,
    ),
    "nanoseconds": (pd.date_range("2021", periods=N + 9, freq="100ns"), 4),
    "on the 30th": (
        pd.DatetimeIndex(
            [pd.Timestamp("1998-09-30") + pd.DateOffset(months=n) for n in range(N + 9)]
        ),
        12,
    ),
    "numbers of working days": (pd.Index((WORKING - WORKING[0]).days, name="t"), 5),
    "days": (DAYS, 7),
    "zoned days": (pd.date_range("2024-01-01", periods=N + 9, tz="Europe/Paris"), 7),
    "daily periods": (DAYS.to_period("D"), 7),
    "working days": (WORKING, 5),
    "trading hours": (BARS, 13),
    "hours": (pd.date_range("2024-03-28", periods=N + 9, freq="h", tz="Europe/Paris"), 24),
    "weeks": (pd.date_range("2020-01-03", periods=N + 9, freq="W-FRI"), 4),
    "month starts": (pd.date_range("2000", periods=N + 9, freq="MS"), 12),
    "month ends": (pd.date_range("2000", periods=N + 9, freq="ME"), 12),
    "last working days": (pd.date_range("2000", periods=N + 9, freq="BME"), 12),
    "quarters": (QUARTERS, 4),
    "coded quarters": (pd.Index(10 * QUARTERS.year + QUARTERS.quarter, name="t"), 4),
    "decimal years": (pd.Index(1990 + np.arange(N + 9) / 4), 4),
    "years": (pd.Index(1800 + np.arange(N + 9)), 11),
    "numbers": (pd.Index(5 * np.arange(N + 9), name="t"), 6),
    "durations": (pd.to_timedelta(np.arange(N + 9), unit="min"), 10),
}


def seasonal(times, period):
    rng, place = np.random.default_rng(0), np.arange(len(times)) % period
    x = rng.normal(size=len(times))
    return pd.DataFrame({"y": 3.0 * (place == 2) + 0.3 * rng.normal(size=x.size), "x": x}, times)


def with_gaps(data):
    """The first N rows without some, and the same with missing values in their place."""
    blank = data.iloc[:N].copy()
    blank.iloc[ABSENT] = np.nan
    return blank.dropna(), blank


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CpregWarning)
        return call(*arguments, **options)


@pytest.mark.parametrize("name", CALENDARS)
def test_a_season_keeps_its_place_and_the_forecast_has_the_next_times(name):
    times, period = CALENDARS[name]
    data = seasonal(times, period)
    gapped, blank = with_gaps(data)
    fit = cpreg(f"y ~ season({period})", gapped)
    assert fit.positions == ()
    expected = quietly(cpreg, f"y ~ season({period})", blank)
    pd.testing.assert_frame_equal(fit.coefficients, expected.coefficients)
    ahead = fit.forecast(9)
    assert ahead.time.tolist() == times[N : N + 9].tolist()
    np.testing.assert_allclose(ahead["mean"], data.y.iloc[N : N + 9], atol=1.2)


@pytest.mark.parametrize(
    "name", sorted(CALENDARS.keys() - {"working days", "numbers of working days"})
)
def test_a_lag_that_falls_into_a_gap_is_missing(name):
    gapped, blank = with_gaps(seasonal(*CALENDARS[name]))
    with pytest.warns(CpregWarning, match="The times jump .* lags fall into a gap are dropped"):
        fit = cpreg("y ~ lag(x, 3)", gapped, ar=1, n_breaks=0)
    expected = quietly(cpreg, "y ~ lag(x, 3)", blank, ar=1, n_breaks=0)
    pd.testing.assert_frame_equal(fit.coefficients, expected.coefficients)
    pd.testing.assert_frame_equal(fit.forecast(2), expected.forecast(2))


def test_lags_pass_over_holidays_but_not_over_a_long_closure():
    data = seasonal(WORKING, 5)
    holidays = data.drop(WORKING[ABSENT])
    fit, by_rows = cpreg("y ~ 1", holidays, ar=1), cpreg("y ~ 1", holidays.y.to_numpy(), ar=1)
    pd.testing.assert_frame_equal(fit.coefficients, by_rows.coefficients)
    with pytest.warns(CpregWarning, match="jump from 2024-02-23.* to 2024-03-11"):
        assert len(cpreg("y ~ 1", data.drop(WORKING[40:50]), ar=1).augment()) == len(data) - 12


@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
def test_the_season_of_a_week_however_many_days_are_absent(share):
    data = seasonal(pd.date_range("2020-01-01", periods=700), 7)
    data = data[np.random.default_rng(1).random(700) > share]
    weekdays = cpreg("y ~ C(day)", data.assign(day=data.index.day_of_week), n_breaks=0)
    fit = cpreg("y ~ season(7)", data, n_breaks=0)
    np.testing.assert_allclose(fit.augment().fitted, weekdays.augment().fitted)
    assert fit.forecast(1).time[0] == data.index[-1] + pd.Timedelta(days=1)


def test_a_period_of_a_week_counts_the_closed_days_too():
    data = seasonal(WORKING, 5).drop(WORKING[ABSENT])
    five, seven = (cpreg(f"y ~ season({period})", data) for period in (5, 7))
    np.testing.assert_allclose(seven.augment().fitted, five.augment().fitted)


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (pd.Index([day for day in range(400) if day % 7 < 5]), 5),
        (pd.Index([day for day in range(400) if day % 7 < 5], name="t"), 5),
        (pd.Index([100 * year + week for year in (2021, 2022) for week in range(1, 53)]), 4),
        (pd.date_range("2024", periods=N, freq="2B"), 5),
        (pd.Index(np.random.default_rng(0).exponential(size=N).cumsum()), 3),
    ],
    ids=["row numbers", "a repeating pattern", "weeks of the year", "a freq", "no grid"],
)
def test_times_that_have_no_gaps_count_rows(times, period):
    data, formula = seasonal(times.rename("t") if times.name else times, period), "y ~ season({})"
    data = data.rename_axis("week") if times[0] == 202101 else data
    fit = cpreg(formula.format(period), data, ar=1)
    by_rows = cpreg(formula.format(period), data.reset_index(drop=True), ar=1)
    pd.testing.assert_frame_equal(fit.coefficients, by_rows.coefficients)


def test_the_plot_of_a_forecast_has_dates():
    gapped, _ = with_gaps(seasonal(DAYS, 7))
    observed, median = cpreg("y ~ season()", gapped).plot("forecast", horizon=2).axes[0].lines
    assert list(median.get_xdata()) == list(DAYS[N : N + 2])
    assert observed.get_xdata()[-1] == DAYS[N - 1]


def test_groups_updates_panels_and_backtests_drop_the_same_rows():
    data = seasonal(DAYS, 7).rename_axis("day")
    gapped, blank = with_gaps(data)
    expected = quietly(cpreg, "y ~ x", blank, ar=1).coefficients
    with pytest.warns(CpregWarning, match="The times jump"):
        updated = cpreg("y ~ x", gapped[:30], ar=1).update(gapped[30:])
    with pytest.warns(CpregWarning, match="The times jump"):
        grouped = cpreg("y ~ x", gapped.assign(g=1), ar=1, by="g")[1]
    pd.testing.assert_frame_equal(updated.coefficients, expected)
    pd.testing.assert_frame_equal(grouped.coefficients, expected)
    panels = [
        pd.concat({unit: rows.assign(y=rows.y + rows.x**unit) for unit in (1, 2, 3)}, names=["u"])
        for rows in (gapped, blank)
    ]
    fits = [quietly(cpreg, "y ~ lag(x)", rows, panel="u", time="day", ar=1) for rows in panels]
    np.testing.assert_allclose(*(fit.augment().fitted for fit in fits))
    scores = [
        quietly(backtest, "y ~ 1", rows, ar=1, n_breaks=0, start="2024-07-20")
        for rows in (gapped, blank)
    ]
    np.testing.assert_allclose(*(own.forecasts["mean"] for own in scores))


def test_a_monitor_skips_the_rows_whose_lags_fall_into_a_gap():
    gapped, blank = with_gaps(seasonal(DAYS, 7))
    first = monitor("y ~ season(7) + lag(x, 2)", gapped[:35], ar=1)
    with pytest.warns(CpregWarning, match="Skipped"):
        whole, expected = first.update(gapped[35:]), first.update(blank[35:])
        for row in range(35, len(gapped)):
            first = first.update(gapped[row : row + 1])
    np.testing.assert_allclose(whole.process.value, expected.process.value)
    np.testing.assert_allclose(first.process.value, expected.process.value)


def test_a_forecast_beyond_a_gap_warns_and_the_absent_times_mend_it():
    data = seasonal(DAYS, 7)
    fit = cpreg("y ~ 1", data[:N], ar=1)
    with pytest.warns(CpregWarning, match="as if there were no gap. Add the absent times"):
        fit.forecast(newdata=data[N + 2 : N + 4])
    pd.testing.assert_frame_equal(fit.forecast(newdata=data[N : N + 4]), fit.forecast(4))
    recent = quietly(cpreg, "y ~ 1", data[:N].drop(DAYS[N - 2]), ar=2)
    with pytest.warns(CpregWarning, match="as if there were no gap.$"):
        assert np.isfinite(recent.forecast(2)["mean"]).all()


def test_code_that_counts_rows_is_told_to_use_lag():
    gapped, blank = with_gaps(seasonal(DAYS, 7))
    with pytest.warns(CpregWarning, match=r"x.diff\(\) is taken as if .* Write it with lag"):
        cpreg("y ~ x.diff()", gapped)
    fit, expected = (
        quietly(cpreg, "y ~ I(x - lag(x))", gapped),
        quietly(cpreg, "y ~ x.diff()", blank),
    )
    np.testing.assert_allclose(fit.coefficients.estimate, expected.coefficients.estimate)


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (MARKET.tz_localize("America/New_York").tz_convert("UTC"), 13),
        (pd.bdate_range("2021-01-04", periods=205, tz="Europe/London").tz_convert("UTC"), 5),
        (CALENDARS["a short Saturday"][0][:155], 50),
        (BARS[:31], 13),
    ],
    ids=["bars in UTC", "working days in UTC", "three weeks", "two days"],
)
def test_a_complete_series_with_closures_has_no_gap(times, period):
    data = seasonal(pd.DatetimeIndex(times.to_list()), period)[:-5]
    fit, by_rows = (
        cpreg(f"y ~ season({period})", rows, ar=1, n_breaks=0)
        for rows in (data, data.reset_index(drop=True))
    )
    pd.testing.assert_frame_equal(fit.coefficients, by_rows.coefficients)
    assert fit.forecast(5).time.tolist() == times[-5:].tolist()


def test_holidays_among_the_numbers_of_working_days():
    elapsed = WORKING.delete(ABSENT) - WORKING[0]
    for times in (elapsed, pd.Index(elapsed.days, name="t")):
        assert len(cpreg("y ~ 1", seasonal(times, 5), ar=1).augment()) == len(times) - 1


@pytest.mark.parametrize(("freq", "period"), [("h", 24), ("D", 7)])
def test_stamps_that_come_seconds_early_keep_their_season(freq, period):
    exact = seasonal(pd.date_range("2024", periods=N, freq=freq), period)
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-5, 6, N), unit="s")
    fits = (cpreg("y ~ season()", rows) for rows in (exact, exact.set_axis(exact.index + jitter)))
    pd.testing.assert_frame_equal(*(fit.coefficients for fit in fits))

"""Future labels are the next ones of the longer index, and new rows are matched by label."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas import offsets as o

from cpreg import CpregError, CpregWarning, cpreg

HOLIDAYS = pd.date_range("2021-01-01", periods=400, freq="11D")
OFFSETS = [
    *[o.Day, o.Hour, o.Minute, o.Second, o.Milli, o.Micro, o.BDay, o.BusinessHour, o.Easter],
    *[o.MonthBegin, o.MonthEnd, o.BMonthBegin, o.BMonthEnd, o.SemiMonthBegin, o.SemiMonthEnd],
    *[o.QuarterBegin, o.QuarterEnd, o.BQuarterBegin, o.BQuarterEnd, o.Week, o.WeekOfMonth],
    *[o.YearBegin, o.YearEnd, o.BYearBegin, o.BYearEnd, o.LastWeekOfMonth, o.FY5253],
    o.FY5253Quarter,
    lambda n: o.Week(n, weekday=2),
    lambda n: o.CDay(n, holidays=HOLIDAYS),
    lambda n: o.CDay(n, weekmask="Sun Mon Tue"),
    lambda n: o.CBMonthEnd(n, holidays=HOLIDAYS),
    lambda n: o.CBMonthBegin(n, holidays=HOLIDAYS),
    lambda n: o.CustomBusinessHour(n, holidays=HOLIDAYS),
    lambda n: pd.DateOffset(months=n),
    lambda n: pd.DateOffset(days=n, hours=5),
]


def series(index):
    return pd.DataFrame({"y": np.random.default_rng(0).normal(size=len(index))}, index)


def assert_continues(longer, n, data=None, **options):
    fit = cpreg("y ~ 1", series(longer[:n]) if data is None else data, n_breaks=0, **options)
    assert fit.forecast(len(longer) - n).time.tolist() == list(longer[n:])
    later = fit.update([0.5, 0.7])
    assert later.augment().time.tolist() == list(longer[: n + 2])
    assert later.forecast(len(longer) - n - 2).time.tolist() == list(longer[n + 2 :])


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("zone", [None, "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize("number", range(len(OFFSETS)))
def test_every_offset(number, zone):
    rng = np.random.default_rng([number, len(str(zone))])
    for multiple in (1, 2, 3):
        start = pd.Timestamp("2021-02-20 10:00") + pd.Timedelta(days=int(rng.integers(25)))
        offset = OFFSETS[number](multiple)
        if zone and number == len(OFFSETS) - 1:  # it would land on the hour that the zone skips
            offset = pd.DateOffset(weeks=multiple)
        assert_continues(
            pd.date_range(start, periods=40, freq=offset, tz=zone), rng.integers(8, 25)
        )


@pytest.mark.parametrize("unit", ["Y", "Y-JUN", "Q", "Q-NOV", "M", "W", "D", "h", "min", "s", "ms"])
@pytest.mark.parametrize("multiple", [1, 2, 15])
def test_every_period(unit, multiple):
    longer = pd.period_range("1700", periods=30, freq=f"{multiple}{unit}")
    assert_continues(longer, 20)
    assert_continues(longer[::2], 10)


@pytest.mark.parametrize("freq", ["D", "B", "2B", "SMS", "ME", "W", "6h", pd.DateOffset(months=2)])
def test_dates_in_a_column_have_lost_their_freq(freq):
    longer = pd.date_range("2021-01-15", periods=40, freq=freq)
    data = series(range(25)).assign(date=longer[:25].astype(str))
    assert_continues(longer, 25, data, time="date")


def test_holidays_outlive_sorting_and_grouping():
    longer = pd.date_range("2021-01-04", periods=30, freq=o.CDay(holidays=["2021-02-03"]))
    with pytest.warns(CpregWarning, match="sorted"):
        assert_continues(longer, 20, series(longer[:20])[::-1])
    index = pd.MultiIndex.from_product([["a", "b"], longer[:20]], names=["g", "t"])
    assert cpreg("y ~ 1", series(index), by="g").forecast(10).time.tolist() == list(longer[20:]) * 2


@pytest.mark.parametrize(
    ("zone", "last", "expected"),
    [
        ("Africa/Cairo", "2024-04-24", ["25 00:00+0200", "26 01:00+0300", "27 00:00+0300"]),
        (
            "America/New_York",
            "2024-11-01 01:30",
            ["02 01:30-0400", "03 01:30-0400", "04 01:30-0500"],
        ),
        (
            "America/New_York",
            "2024-03-08 02:30",
            ["09 02:30-0500", "10 03:00-0400", "11 02:30-0400"],
        ),
    ],
)
def test_times_that_the_zone_skips_or_repeats(zone, last, expected):
    fit = cpreg("y ~ 1", series(pd.date_range(end=last, periods=20, tz=zone)), n_breaks=0)
    assert fit.forecast(3).time.dt.strftime("%d %H:%M%z").tolist() == expected
    assert fit.update([0.0, 0.1]).forecast(1).time.dt.strftime("%d %H:%M%z")[0] == expected[2]


@pytest.mark.parametrize("kind", ["pyarrow", "polars", "objects"])
def test_a_zone_is_kept_whatever_holds_it(kind):
    longer = pd.date_range("2024-03-20", periods=30, tz="Europe/Berlin")
    data = series(range(20)).assign(t=longer[:20])
    if kind == "pyarrow":
        arrow = pytest.importorskip("pyarrow")
        data = data.astype({"t": pd.ArrowDtype(arrow.timestamp("us", "Europe/Berlin"))})
    elif kind == "polars":
        data = pl.DataFrame({"y": data.y.tolist(), "t": list(longer[:20].to_pydatetime())})
    else:
        data = data.astype({"t": object})
    assert_continues(longer, 20, data, time="t")
    assert str(cpreg("y ~ 1", data, time="t").segments.time_start[0]) == "2024-03-20 00:00:00+01:00"


@pytest.mark.parametrize("layout", ["%d %b %Y", "%d %B %Y", "%b %d, %Y", "%d-%b-%Y"])
def test_dates_that_begin_in_may(layout):
    longer = pd.date_range("2021-05-01", periods=50)
    assert_continues(longer, 40, series(longer[:40].strftime(layout)))


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2000", periods=34, freq="MS"),
        pd.period_range("2000", periods=34, freq="Q"),
        pd.date_range("2000", periods=34).astype(str),
        pd.Index(range(1980, 2014)),
        pd.Index(range(34)),
    ],
    ids=lambda times: str(times[0]),
)
@pytest.mark.parametrize("time", [None, "t"])
def test_newdata_is_matched_by_group_and_time(times, time):
    rng, index = np.random.default_rng(0), pd.MultiIndex.from_product([["a", "b"], times])
    data = pd.DataFrame(rng.normal(size=(68, 2)), index, ["y", "x"]).rename_axis(["g", "t"])
    future = np.tile(np.arange(34) >= 30, 2)
    fits = cpreg("y ~ x", data[~future], by="g", time=time, ar=1, n_breaks=0)
    new = data[future].drop(columns="y")
    alone = [fits[g].forecast(newdata={"x": new.x[g].to_numpy()}) for g in "ab"]
    for other in (new[::-1], new.sample(frac=1, random_state=0), new[::-1].swaplevel()):
        for form in (other, other.reset_index(), other.reset_index("g")):
            found = fits.forecast(newdata=form)
            assert found["mean"].tolist() == pd.concat(alone)["mean"].tolist()
    own, backwards = fits["b"], data[future].loc[["b"]][::-1]
    assert own.forecast(newdata=backwards)["mean"].tolist() == alone[1]["mean"].tolist()
    assert own.update(backwards).augment().observed.tolist() == data.y["b"][1:].tolist()
    density = own.log_predictive_density(backwards.y, backwards)
    assert density.observed.tolist() == backwards.y[::-1].tolist()


def test_an_index_of_mere_names_leaves_the_rows_as_they_stand(nile):
    fit = cpreg("volume ~ year", nile.set_index(nile.year.rename("when")), n_breaks=0)
    for index in (["low", "high"], [1900, 1899], [1, 0]):
        found = fit.forecast(newdata=pd.DataFrame({"year": [2000, 1000]}, index))
        assert found["mean"][0] < found["mean"][1] and found.time.tolist() == [1971, 1972]


def test_a_gap_within_newdata_is_pointed_out(monthly):
    with pytest.warns(CpregWarning, match="jump from 2010-01-01.* to 2010-05-01"):
        cpreg("y ~ 1", monthly, time="date", ar=1).forecast(
            newdata={"date": ["2010-01-01", "2010-05-01"]}
        )


def test_lags_across_a_gap_in_regular_times_warn():
    months = pd.period_range("2000-01", periods=120, freq="M")
    y = pd.Series(np.random.default_rng(0).normal(size=120), months, name="y")
    gapped = y.drop(months[30:42])
    with pytest.warns(CpregWarning, match="jump from 2002-06 to 2003-07"):
        cpreg("y ~ 1", gapped, ar=1)
    cpreg("y ~ 1", gapped)  # no lags, no warning
    cpreg("y ~ 1", y.set_axis(pd.bdate_range("2020-01-01", periods=120)), ar=1)


def test_a_bad_date_is_found_below_blank_ones():
    data = pd.DataFrame({"t": ["2020-01-01", None, "2020-01-03", "soon"], "y": [1, None, 2, 3]})
    with pytest.raises(CpregError, match="'soon' in row 4"):
        cpreg("y ~ 1", data, time="t")

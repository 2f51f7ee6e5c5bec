import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from cpreg import CpregError, CpregWarning, monitor


@pytest.fixture
def feed():
    """Monthly rows whose level rises after row 130."""
    rng = np.random.default_rng(0)
    columns = {
        "x": rng.normal(size=200),
        "g": rng.choice(list("abc"), 200),
        "w": rng.uniform(1, 2, 200),
    }
    frame = pd.DataFrame(columns, pd.date_range("2000-01-01", periods=200, freq="MS"))
    return frame.assign(y=10 + frame.x + rng.normal(size=200) + 3 * (np.arange(200) >= 130))


def singly(first, rows):
    for i in range(len(rows)):
        first = first.update(rows.iloc[i : i + 1])
    return first


@pytest.mark.filterwarnings("ignore:Dropped 4 of 60")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {}),
        ("y ~ x + g", {"weights": "w"}),
        ("y ~ center(x) + lag(x, 3) + offset(w)", {"ar": [1, 12]}),
        ("np.log(y) ~ season(7) + I(x - x.mean())", {}),
        ("y ~ trend() + season() + x.rolling(5).mean()", {"vcov": "hc"}),
    ],
)
def test_rows_fed_singly_or_at_once_give_one_process(feed, formula, options):
    first = monitor(formula, feed[:60], **options)
    whole, each = first.update(feed[60:]), singly(first, feed[60:])
    pd.testing.assert_frame_equal(whole.process, each.process, rtol=1e-9)
    assert (whole.alarm, whole.alarm_time) == (each.alarm, each.alarm_time)
    assert whole.process.position.tolist() == list(range(61, 201)) and not len(first.process)
    if "trend" not in formula:
        assert 130 < whole.alarm < 190 and whole.alarm_time == feed.index[whole.alarm - 1]


def test_the_process_and_its_boundary_are_those_of_weighted_least_squares(feed):
    x = np.column_stack([np.ones(200), feed.x.shift(2), feed.y.shift(), np.arange(200)])[2:]
    y, w = feed.y.to_numpy()[2:], feed.w.to_numpy()[2:]
    fit = sm.WLS(y[:58], x[:58], w[:58]).fit()
    first = monitor("y ~ lag(x, 2) + trend()", feed[:60], vcov="hc", ar=1, weights="w")
    process, unit = singly(first, feed[60:]).process, np.sqrt(fit.scale * w[:58].sum())
    np.testing.assert_allclose(process.value, (w * (y - fit.predict(x)))[58:].cumsum() / unit)
    sums, later = (w[:, None] * x)[58:].cumsum(axis=0), w[58:].cumsum()
    variance = fit.scale * later + np.einsum("ti,ij,tj->t", sums, fit.cov_params(), sums)
    shape = np.sqrt(variance * (7.8147 + np.log1p(w[:58].sum() / later))) / unit
    ratio = process.boundary / shape
    assert 1 < ratio.min() < ratio.max() * (1 + 1e-9) < min(1.1, ratio.min() * 1.0001)


@pytest.mark.filterwarnings("ignore:The history", "ignore:The boundary")
@pytest.mark.parametrize(("formula", "rho"), [("y ~ 1", 0.5), ("y ~ trend()", 0.0)])
def test_false_alarms_are_rare_where_the_textbooks_are_not(formula, rho):
    alarms = []
    for seed in range(150):
        y = lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=1100))
        both = [monitor(formula, y[:100], vcov=vcov).update(y[100:]) for vcov in ("hac", "iid")]
        alarms.append([own.alarm is not None for own in both])
    usual, textbook = np.mean(alarms, axis=0)
    assert usual <= 0.09 and textbook > 0.25


def test_a_long_run_keeps_little_and_can_be_copied():
    y = np.random.default_rng(0).normal(size=1250)
    later = monitor("y ~ 1", y[:30], ar=1, alpha=0.001)
    for value in y[30:]:
        later = later.update(value)
    assert len(later._feed.source.columns["y"]) == 60 and len(later._feed.recent) == 30
    assert len(later._stretch.values) == 1  # so an update reads and writes a bounded amount
    for twin in (pickle.loads(pickle.dumps(later)), copy.deepcopy(later)):
        pd.testing.assert_frame_equal(twin.update(1.0).process, later.update(1.0).process)


def test_one_row_in_any_form(feed):
    first, row = monitor("y ~ x + g", feed[:60]), feed.iloc[60]
    expected = first.update(feed[60:61]).process
    for form in (row, row.to_dict(), feed[60:61].reset_index(drop=True)):
        pd.testing.assert_frame_equal(first.update(form).process, expected)


@pytest.mark.parametrize("labels", ["dates", "column", "numbers"])
def test_rows_out_of_order(feed, labels):
    data = feed if labels == "dates" else feed.reset_index(names="t")
    first = monitor("y ~ x", data[:60], time="t" if labels == "column" else None)
    later = first.update(data[60:70])
    for stale in (data[65:75], data[69:70], data[20:21]):
        with pytest.raises(CpregError, match="only later rows"):
            later.update(stale)
    pd.testing.assert_frame_equal(first.update(data[60:70][::-1]).process, later.process)


def test_missing_values_are_skipped_and_keep_their_positions(feed):
    first = monitor("y ~ x", feed[:60], ar=1)
    feed.iloc[63, feed.columns.get_loc("y")] = np.nan
    with pytest.warns(CpregWarning, match="Skipped"):
        whole, each = first.update(feed[60:68]), singly(first, feed[60:68])
    pd.testing.assert_frame_equal(whole.process, each.process)
    assert whole.process.position.tolist() == [61, 62, 63, 66, 67, 68]
    with pytest.warns(CpregWarning, match="Skipped 1 new rows"):
        first.update(feed[61:62])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="x"), "no column 'x'"),
        (lambda rows: rows.assign(g="z"), "fails on the new rows"),
        (lambda rows: rows.assign(y=np.inf), "infinite"),
        (lambda rows: rows.assign(x="many"), "must hold numbers"),
        (lambda rows: rows.assign(w=-1), "negative"),
        (lambda rows: rows[:0], "no rows"),
    ],
)
def test_bad_new_rows_are_named(feed, change, message):
    with pytest.raises(CpregError, match=message):
        monitor("y ~ x + g", feed[:60], weights="w").update(change(feed[60:62]))


def test_a_term_that_needs_all_rows_is_refused_and_not_misread(feed):
    with pytest.raises(CpregError, match="depends on all earlier rows"):
        singly(monitor("y ~ w.cumsum()", feed[:30]), feed[30:])


def test_bad_histories(feed):
    for formula, rows, message in [
        ("y ~ x", 7, "Too few"),
        ("y ~ 0 + x", 60, "intercept"),
        ("I(2 * x) ~ x", 60, "perfect"),
    ]:
        with pytest.raises(CpregError, match=message):
            monitor(formula, feed[:rows])
    with pytest.warns(CpregWarning, match="history itself has a break, after 2010-"):
        assert "history itself" in repr(monitor("y ~ x", feed[:170]))


def test_the_plot_and_the_summary_show_the_alarm(feed):
    later = monitor("y ~ x", feed[:60]).update(feed[60:])
    assert f"Alarm at {later.alarm_time:%Y-%m-%d}" in repr(later) and "above" in repr(later)
    lines = later.plot().axes[0].lines
    np.testing.assert_allclose(lines[1].get_ydata(), later.process.value)
    assert lines[-1].get_xdata()[0] == later.alarm_time


def test_a_gap_in_the_times_keeps_the_seasons_and_costs_the_lags_a_row(feed):
    feed["y"] = 5 * np.sin(np.arange(200) * np.pi / 6) + 0.1 * feed.x
    rows = feed[60:].drop(feed.index[[65, 66, 150]])
    by_rows, by_month = (singly(monitor(f"y ~ season({p})", feed[:60]), rows) for p in (12, ""))
    pd.testing.assert_frame_equal(by_rows.process, by_month.process)
    with pytest.warns(CpregWarning, match="Skipped 1 new rows"):
        monitor("x ~ lag(w)", feed[:60]).update(feed[62:64])


def test_old_rows_in_disguise_are_refused(feed):
    numbered = feed.reset_index(names="t")
    with pytest.raises(CpregError, match="history's own rows"):
        monitor("y ~ x", numbered[:60]).update(numbered[:70])
    with pytest.raises(CpregError, match="only later rows"):
        monitor("y ~ x", numbered.set_index("t")[:60]).update(numbered[50:53])

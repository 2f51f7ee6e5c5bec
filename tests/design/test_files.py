"""Files as people save them: the message names the cause, and its remedy gives the right answer."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from cpreg import CpregError, CpregWarning, cpreg

RNG = np.random.default_rng(0)
DATES = pd.date_range("2022-11-01", periods=60, freq="MS")
CLEAN = pd.DataFrame(
    {
        "date": DATES.astype(str),
        "y": (np.repeat([-3, 1205], [35, 25]) + 200 * RNG.normal(size=60)).round(2),
    }
)
COUNTS = CLEAN.assign(y=RNG.poisson(np.repeat([900, 1500], [35, 25])))
FULL_WIDTH = str.maketrans("0123456789.-", "０１２３４５６７８９．－")
EUROPEAN = str.maketrans(",.", ".,")


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def message_of(data, **call):
    with pytest.raises((CpregError, CpregWarning)) as caught, warnings.catch_warnings():
        warnings.simplefilter("error", CpregWarning)
        cpreg("y ~ 1", data, **{"time": "date", **call})
    return str(caught.value)


def followed(text, way=0, options=None, **call):
    """The frame that a user has after doing what the message says."""
    data = read(text, **(options or {}))
    remedy = re.findall(
        r"[Rr]ead the file with (.*?['\]\de])\.(?= |$)"
        r"|(data\[.*?astype\(float\))|(data\.iloc\[:-\d\])",
        message_of(data, **call),
    )[way]
    if remedy[0]:
        return read(text, **(options or {}), **eval(f"dict({remedy[0]})"))
    return data.assign(y=eval(remedy[1])) if remedy[1] else eval(remedy[2])


def assert_same_fit(data, clean=CLEAN, **call):
    fit, expected = (cpreg("y ~ 1", own, **{"time": "date", **call}) for own in (data, clean))
    assert fit.positions == (35,)
    np.testing.assert_allclose(fit.augment().observed, expected.augment().observed)


NUMBERS = {
    "brackets": lambda v: f"({-v:.2f})" if v < 0 else f"{v:.2f}",
    "accounting": lambda v: f"$ ({-v:,.2f})" if v < 0 else f"$ {v:,.2f} ",
    "brackets and euros": lambda v: (f"({-v:,.2f}) €" if v < 0 else f"{v:,.2f} €").translate(
        EUROPEAN
    ),
    "brackets and percent": lambda v: f"({-v:.2f} %)" if v < 0 else f"{v:.2f} %",
    "trailing minus": lambda v: f"{-v:.2f}-" if v < 0 else f"{v:.2f}",
    "unicode minus": lambda v: f"{v:.2f}".replace("-", "−"),
    "dash": lambda v: f"{v:.2f}".replace("-", "–"),
    "exponent": lambda v: f"{v:.8e}".replace("-", "−"),
    "dollars": lambda v: f"-${-v:,.2f}" if v < 0 else f"${v:,.2f}",
    "percent": lambda v: f"{v:.2f}%",
    "thousands commas": lambda v: f"{v:,.2f}",
    "decimal comma": lambda v: f"{v:.2f}".replace(".", ","),
    "thousands points": lambda v: f"{v:,.2f}".translate(EUROPEAN),
    "thousands spaces": lambda v: f"{v:,.2f}".replace(",", "\u202f").replace(".", ","),
    "apostrophes": lambda v: f"{v:,.2f}".replace(",", "'"),
    "full width": lambda v: f"{v:.2f}".translate(FULL_WIDTH),
}


@pytest.mark.parametrize("spelling", NUMBERS)
def test_numbers_as_text_keep_their_values(spelling):
    text = CLEAN.assign(y=CLEAN.y.map(NUMBERS[spelling])).to_csv(index=False)
    assert_same_fit(followed(text))


@pytest.mark.parametrize("separator", [",", ".", " "])
@pytest.mark.parametrize("family", [None, "poisson"])
def test_thousands_among_whole_counts(separator, family):
    text = COUNTS.assign(y=[f"{v:,}".replace(",", separator) for v in COUNTS.y]).to_csv(index=False)
    assert_same_fit(followed(text, family=family), COUNTS, family=family)


def test_a_comma_that_may_mean_either_gets_both_readings():
    large = COUNTS.assign(y=COUNTS.y + 1000)
    text = large.assign(y=large.y.map("{:,}".format)).to_csv(index=False)
    assert "If the comma in '1," in message_of(read(text))
    assert_same_fit(followed(text), large)
    assert_same_fit(followed(text, 1), large.assign(y=large.y / 1000))


def test_values_that_no_conversion_reads_get_none():
    for value, remedy in [("about 5", "Correct each such value"), ("1,5", "They mix notations")]:
        data = CLEAN.assign(y=[*CLEAN.y[:9].astype(str), value, *CLEAN.y[10:].astype(str)])
        assert remedy in message_of(data)


def test_every_marker_of_a_missing_value_is_named():
    cells = CLEAN.y.astype(str).tolist()
    cells[3], cells[9], cells[20] = ".", "#DIV/0!", " "
    data = followed(CLEAN.assign(y=cells).to_csv(index=False))
    pd.testing.assert_series_equal(data.y, CLEAN.y.mask(CLEAN.index.isin([3, 9, 20])))


TABLE = CLEAN.to_csv(index=False)
HEADER, ROWS = TABLE.split("\n", 1)
LAYOUTS = {
    "title": f"Sales report,\n,\n{TABLE}",
    "bare title": f"Sales report\n\n{TABLE}",
    "groups above the header": f"Details,Values\n{TABLE}",
    "sep line": f"sep=,\n{TABLE}",
    "sep line and semicolons": "sep=;\n" + TABLE.replace(",", ";"),
    "semicolons": TABLE.replace(",", ";"),
    "tabs": TABLE.replace(",", "\t"),
    "units": f"{HEADER}\n,EUR\n{ROWS}",
    "units with digits": f"{HEADER}\nmonth,2015 EUR\n{ROWS}",
    "a second table": f"{TABLE}\n{TABLE}",
    "a separator after each row": f"{HEADER}\n" + ROWS.replace("\n", ",\n"),
    "total": f"{TABLE}Total,{CLEAN.y.sum():.2f}\n",
    "total without a label": f"{TABLE},{CLEAN.y.sum():.2f}\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("time", ["date", None])
def test_lines_that_are_not_the_table(layout, time):
    assert_same_fit(followed(LAYOUTS[layout], time=time), time=time)


def test_a_total_and_a_note_below_the_times():
    assert_same_fit(followed(f"{TABLE}Total,1\nSource: none,\n"))


def test_a_total_below_years():
    years = CLEAN.assign(date=range(1950, 2010))
    assert_same_fit(followed(years.to_csv(index=False) + "Total,1\n"), years)


@pytest.mark.parametrize("freq", ["MS", "D", "B", "W", "QE", "h"])
def test_spreadsheet_serials_are_pointed_out(freq):
    dates = pd.date_range("2022-11-01", periods=60, freq=freq)
    data = CLEAN.assign(date=(dates - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1))
    found = re.search(r"stores (\S+)\. .*to_datetime\(\.\.\., (.*?)\)", message_of(data))
    assert found[1] == str(dates[0].date())
    converted = data.assign(date=pd.to_datetime(data.date, **eval(f"dict({found[2]})")))
    assert cpreg("y ~ 1", converted, time="date").breaks.time[0].round("s") == dates[34]
    assert cpreg("y ~ 1", data.assign(date=data.date - data.date[0]), time="date").positions == (
        35,
    )


def test_other_numbers_are_not_taken_for_serials_or_thousands():
    for times in (range(60), range(30_000, 36_000, 100), range(100_000, 100_060)):
        assert cpreg("y ~ 1", CLEAN.assign(date=times), time="date").positions == (35,)
    income = CLEAN.assign(date=np.sort(RNG.uniform(30_000, 50_000, 60)))
    assert cpreg("y ~ 1", income, time="date").positions == (35,)
    sentinel = np.append(RNG.uniform(1, 9, 60).round(2), [999] * 5)
    assert cpreg("y ~ x", {"y": RNG.normal(size=65), "x": sentinel}).positions == ()


def test_converting_one_column_keeps_dates_with_points():
    german = CLEAN.assign(
        date=(DATES + pd.offsets.MonthEnd()).strftime("%d.%m.%Y"),
        y=CLEAN.y.map(NUMBERS["thousands points"]),
    )
    assert_same_fit(followed(german.to_csv(index=False, sep=";"), options={"sep": ";"}))


def test_months_that_were_read_as_decimals_are_refused():
    text = CLEAN.assign(date=DATES.strftime("%m.%Y")).to_csv(index=False)
    assert "whose last digits are a year" in message_of(read(text))
    data = read(text, dtype={"date": str})
    assert_same_fit(data.assign(date=pd.to_datetime(data.date, format="%m.%Y")))

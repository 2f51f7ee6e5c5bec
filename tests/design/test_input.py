import datetime
import io

import numpy as np
import pandas as pd
import patsy
import pytest
from support.oracles import limited, mdl_scorer

from cpreg import CpregError, CpregWarning, cpreg

TIMES = {
    "iso": lambda d: d.dt.strftime("%Y-%m-%d"),
    "iso with spaces": lambda d: d.dt.strftime(" %Y-%m-%d %H:%M "),
    "offset": lambda d: d.dt.strftime("%Y-%m-%dT%H:%M:%S+00:00"),
    "slashes": lambda d: d.dt.strftime("%Y/%m/%d"),
    "month names": lambda d: d.dt.strftime("%d %b %Y"),
    "month name alone": lambda d: d.dt.strftime("%b %Y"),
    "day first": lambda d: (d + pd.offsets.MonthEnd()).dt.strftime("%d.%m.%Y"),
    "month first": lambda d: (d + pd.offsets.MonthEnd()).dt.strftime("%m/%d/%Y"),
    "months": lambda d: d.dt.strftime("%YM%m"),
    "zone": lambda d: d.dt.tz_localize("America/New_York"),
    "dates": lambda d: d.dt.date,
    "periods": lambda d: d.dt.to_period("M"),
    "yyyymmdd": lambda d: d.dt.strftime("%Y%m%d").astype(int),
    "yyyymm": lambda d: d.dt.strftime("%Y%m").astype("Int64"),
    "category": lambda d: d.dt.strftime("%B %d, %Y").astype("category"),
}


def same_numbers(fit, other):
    assert fit.positions == other.positions
    np.testing.assert_allclose(fit.coefficients.estimate, other.coefficients.estimate, rtol=1e-5)


@pytest.mark.parametrize("spelling", TIMES)
def test_times_however_spelt_and_newest_first(monthly, spelling):
    clean = cpreg("y ~ x", monthly, time="date", ar=1)
    data = monthly.assign(date=TIMES[spelling](monthly.date))
    fit = cpreg("y ~ x", data, time="date", ar=1)
    same_numbers(fit, clean)
    assert (fit.breaks.time[0].year, fit.breaks.time[0].month) == (2005, 10)
    with pytest.warns(CpregWarning, match="sorted"):
        same_numbers(cpreg("y ~ x", data.iloc[::-1].set_index("date"), ar=1), clean)
    assert cpreg("y ~ x", data, time="date", break_times=[data.date[30]]).positions == (31,)
    assert fit.plot().axes


def test_years_and_quarters(nile, gdp):
    assert cpreg("volume ~ 1", nile, time="year").breaks.time.tolist() == [1898]
    assert cpreg("volume ~ 1", nile, time="year", break_times=1900).positions == (30,)
    spelt = gdp.set_axis(gdp.index.strftime("%Y Q%q"))
    assert str(cpreg("growth ~ 1", spelt, ar=1).breaks.time[0]) == "1983Q2"
    assert cpreg("growth ~ 1", gdp, break_times=["1983Q2"]).positions == (97,)
    assert cpreg("growth ~ 1", gdp, break_times=[datetime.datetime(1983, 5, 1)]).positions == (97,)


def test_row_numbers_left_by_sorting_do_not_undo_it(monthly):
    resorted = monthly.sample(frac=1, random_state=0).reset_index(drop=True).sort_values("date")
    assert cpreg("y ~ x", resorted).positions == (70,)
    with pytest.warns(CpregWarning, match="pass time='date'"):
        assert cpreg("y ~ x", monthly.iloc[::-1]).positions == (50,)


@pytest.mark.parametrize("dtype", ["Float64", "Int64", "int8", "float32", "object"])
def test_numeric_dtypes(monthly, dtype):
    formula = "y ~ x + I(x**4)"
    same_numbers(cpreg(formula, monthly.astype({"x": dtype})), cpreg(formula, monthly))


@pytest.mark.parametrize("dtype", ["bool", "boolean"])
def test_booleans_are_dummies(monthly, dtype):
    data = monthly.assign(d=np.arange(120.0) % 2)
    fit, clean = cpreg("y ~ x + d", data.astype({"d": dtype})), cpreg("y ~ x + d", data)
    pd.testing.assert_frame_equal(fit.coefficients, clean.coefficients)


@pytest.mark.parametrize(
    "right",
    [
        "x * g",
        "0 + g + x",
        "C(n) + center(x)",
        "C(g, Treatment('b')) + np.abs(x)",
        "x * n",
        "n:x + x - 1",
        "bs(x, df=4)",
    ],
)
def test_design_is_patsys(monthly, right):
    data = monthly.assign(g=list("abc") * 40, n=np.arange(120) % 4)
    y, x = patsy.dmatrices("y ~ " + right, data)
    fit = cpreg("y ~ " + right, data, n_breaks=0)
    assert fit.coefficients.term.tolist() == x.design_info.column_names
    np.testing.assert_allclose(
        fit.coefficients.estimate, np.linalg.lstsq(x, y, rcond=None)[0][:, 0]
    )


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("größe", "größe"),
        ("µ", "µ"),
        ("收益", "收益"),
        ("yield", "yield"),
        ("a.b", "a.b"),
        ("C", "C"),
        ("Mkt-RF", "`Mkt-RF`"),
        ("a ~ b", 'Q("a ~ b")'),
        (0, "`0`"),
        ("x", "."),
    ],
)
def test_awkward_names(monthly, name, written):
    fit = cpreg(f"y ~ {written}", monthly.rename(columns={"x": name}), time="date")
    assert fit.positions == (70,)
    assert fit.coefficients.term[1] == str(name)


def test_formula_sees_the_callers_functions_and_constants(monthly):
    def bend(values, power):
        return values**power

    power = 2
    expected = cpreg("y ~ z", monthly.assign(z=bend(monthly.x, power)))
    same_numbers(cpreg("y ~ bend(x, power)", monthly), expected)


def test_lag_of_the_response_is_ar(monthly):
    written, given = (
        cpreg("y ~ lag(y, 3) + x + lag(y)", monthly),
        cpreg("y ~ x", monthly, ar=[1, 3]),
    )
    pd.testing.assert_frame_equal(written.coefficients, given.coefficients)


def test_missing_rows_are_dropped_after_lags_and_still_counted(monthly):
    monthly.loc[10, "y"] = monthly.loc[20, "x"] = np.nan
    with pytest.warns(CpregWarning, match=r"Dropped 6 of 120 rows.*row 11"):
        fit = cpreg("y ~ x + center(lag(x, 2))", monthly.astype({"x": "Float64"}), ar=1)
    kept = monthly.assign(one=1.0, x2=monthly.x.shift(2), y1=monthly.y.shift()).dropna()
    assert fit.positions == (70,)
    assert fit.augment().position.tolist() == (kept.index + 1).tolist()
    score = mdl_scorer(kept.y.to_numpy(), kept[["one", "x", "x2", "y1"]].to_numpy())
    assert fit.log_ml == pytest.approx(score((64,)))


@pytest.mark.parametrize("formula", ["y ~ I(x > 0)", "y ~ np.where(x > 0, 1, 2)", "y ~ np.sqrt(z)"])
def test_no_transform_hides_a_missing_value(monthly, formula):
    data = monthly.assign(z=monthly.x + 9)
    data.loc[5, ["x", "z"]] = np.nan, -1
    with pytest.warns(CpregWarning, match="Dropped 1 of 120"):
        assert 6 not in cpreg(formula, data).augment().position.tolist()


def test_empty_rows_of_a_spreadsheet_are_dropped(monthly):
    data = pd.read_csv(io.StringIO(monthly.to_csv(index=False) + ",,\n,,\n"))
    with pytest.warns(CpregWarning, match="2 empty rows"):
        assert cpreg("y ~ x", data, time="date").positions == (70,)


def with_cell(frame, column, value, dtype=object):
    frame = frame.astype({column: dtype})
    frame.loc[7, column] = value
    return frame


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(x=(d.x / 2).astype(str).str.replace(".", ",")), "'x'.*text.*decimal"),
        (lambda d: with_cell(d, "x", ".", str), r"'\.' in row 8.*na_values"),
        (lambda d: with_cell(d, "y", "n/a"), "'y' holds numbers stored as text"),
        (lambda d: d.assign(x=d.x.astype(str) + "%"), "stored as text"),
        (lambda d: d.assign(x=d.y.astype(str).astype("category")), "each would become a dummy"),
        (lambda d: d.assign(x=d.date), "holds dates"),
        (lambda d: d.assign(y=list("ab") * 60), "must be numbers"),
        (lambda d: d.assign(date=d.date.dt.strftime("%d/%m/%Y")), "ambiguous.*'01/02/2000'"),
        (lambda d: d.assign(date=d.date.dt.strftime("%m/%d/%y")), "century"),
        (lambda d: with_cell(d, "date", "soon", str), "'soon' in row 8"),
        (lambda d: with_cell(d, "date", d.date[3]), "duplicate.*rows 4 and 8"),
        (lambda d: with_cell(d, "date", None), "no time in row 8"),
        (lambda d: with_cell(d, "x", np.inf, float), "'x' is infinite in row 8"),
        (lambda d: d.assign(x=3.0), "x is constant"),
        (lambda d: d.assign(x=np.nan), "none.*is complete.*'x'"),
        (lambda d: d.rename(columns={"x": "X "}), "no column 'x'.*Did you mean 'X '"),
        (lambda d: pd.concat([d, d.x], axis=1), "2 columns called 'x'"),
        (lambda d: d.iloc[:0], "Too few rows"),
        (lambda d: d.iloc[:2], "Too few rows"),
        (lambda d: d.to_numpy(), "several columns without names"),
        (lambda d: "data.csv", "must be a"),
    ],
)
def test_bad_data_is_named(monthly, change, message):
    with pytest.raises(CpregError, match=message):
        cpreg("y ~ x", change(monthly), time="date")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + I(2 * x + 1)", {}, r"I\(2 \* x \+ 1\) is collinear with Intercept, x\."),
        ("y ~ x + I(2 * x)", {}, r"is collinear with x\."),
        ("y ~ np.log(xx)", {}, "no column 'xx'.*Did you mean 'x'"),
        ("y ~ I(x^2)", {}, r"x\*\*2"),
        ("y ~ x +", {}, "cannot be read"),
        ("x", {}, "one response"),
        ("y ~ 0", {}, "no terms"),
        ("y ~ y", {}, "both sides"),
        ("y ~ lag(x, -1)", {}, "whole number"),
        ("y ~ lag(center(x))", {}, "innermost"),
        ("y ~ x", {"time": "Date"}, "Did you mean 'date'"),
        ("y ~ x", {"method": "gdml"}, "Did you mean 'gmdl'"),
        ("y ~ x", {"method": "pgmdl", "refin": False}, "no option 'refin'.*refine"),
        ("y ~ x", {"method": "pgmdl", "refine": "no"}, "True or False"),
        ("y ~ x", {"n_breaks": 3, "max_breaks": 2}, "contradicts"),
        ("y ~ x", {"n_breaks": 2, "breaks": [9]}, "contradicts"),
        ("y ~ x", {"n_breaks": 6, "min_size": 20}, "n_breaks=6 with min_size=20"),
        ("y ~ x", {"n_breaks": 40}, "n_breaks=40 needs 123"),
        ("y ~ x", {"min_size": 2}, "needs 3"),
        ("y ~ x", {"min_size": 1.5}, "whole number"),
        ("y ~ x", {"breaks": [120]}, "from 1 to 119"),
        ("y ~ x", {"breaks": [9, 9]}, "without rows"),
        ("y ~ x", {"breaks": [2], "ar": 2}, "without rows"),
        ("y ~ x", {"breaks": [9], "break_times": [9]}, "not both"),
        ("y ~ x", {"break_times": ["2005"], "time": "date"}, "names 12 rows"),
        ("y ~ x", {"break_times": ["2005-01-02"], "time": "date"}, "names no row"),
        ("y ~ x", {"level": 95}, "between 0 and 1"),
        ("y ~ x", {"ar": -1}, "whole number"),
        ("y ~ x", {"ar": 200}, "Too few rows"),
    ],
)
def test_bad_calls_are_named(monthly, formula, options, message):
    with pytest.raises(CpregError, match=message):
        cpreg(formula, monthly, **options)


@limited
def test_min_size_as_a_fraction(monthly):
    assert cpreg("y ~ x", monthly, min_size=0.45).positions == (66,)


@pytest.mark.parametrize("layout", ["{}:{}", "{}-{}", "{}0{}"])
def test_quarters_that_look_like_months(gdp, layout):
    spelt = gdp.set_axis([layout.format(p.year, p.quarter) for p in gdp.index])
    with pytest.warns(CpregWarning, match="read as quarters"):
        assert str(cpreg("growth ~ 1", spelt, ar=1).breaks.time[0]) == "1983Q2"


def test_numbers_that_would_sort_wrongly_are_refused(monthly):
    months = monthly.date.dt.strftime("%Y%m").astype(int)
    with pytest.raises(CpregError, match="mixes years with months"):
        cpreg("y ~ x", monthly.assign(date=[*months[:110], *range(2000, 2010)]), time="date")
    with pytest.raises(CpregError, match="ends in a year"):
        cpreg(
            "y ~ x",
            monthly.assign(date=monthly.date.dt.strftime("%m%d%Y").astype(int)),
            time="date",
        )


def test_signs_of_a_misread_file_are_pointed_out(monthly):
    with pytest.raises(CpregError, match="second table"):
        cpreg("y ~ x", with_cell(monthly, "x", "x"))
    fred = monthly.astype({"date": str}).rename(columns={"date": "observation_date"})
    with pytest.warns(CpregWarning, match="pass time='observation_date'"):
        cpreg("y ~ x", fred[::-1])
    with pytest.warns(CpregWarning, match="row numbers"):
        cpreg("y ~ .", pd.read_csv(io.StringIO(monthly.to_csv())), time="date")


@pytest.mark.filterwarnings("error")
def test_a_period_names_the_date_within_it(gdp):
    assert cpreg("growth ~ 1", gdp.to_timestamp(), break_times=["1983Q2"]).positions == (97,)


def test_a_log_of_zero_and_a_joined_family_name_a_way_out():
    data = {"dose": np.arange(10), "y": [1, 1, 0, 2, 1, 5, 9, 14, 18, 19]}
    with pytest.raises(CpregError, match="use log1p"):
        cpreg("y ~ log(dose)", data, time="dose", continuous=True)
    with pytest.raises(CpregError, match="use ties='pool' with the family"):
        cpreg("y ~ dose", data, time="dose", continuous=True, family="poisson")

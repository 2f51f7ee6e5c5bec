"""The advice on formulas, on values in the data, and on rows to forecast."""

import re
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from support.advice import (
    BREAK,
    Attempt,
    Case,
    N,
    Remedy,
    breaks_at,
    each,
    noise,
    series,
    told,
    with_value,
)

from cpreg import Monitor, backtest, combine, cpreg, monitor, search

DATA = series()
DATED = DATA.assign(date=pd.date_range("2000-01-01", periods=N, freq="MS"))
SEASONAL = DATED.assign(y=DATA.y + 3 * (DATA.t % 12 == 1))
POSITIVE = DATA.assign(x=np.expm1(DATA.x - DATA.x.min()))
LAGGED = DATA.assign(x=DATA.x.shift(-1, fill_value=0.0))
WALKING = DATA.assign(y=noise(rho=0.6))
EARLY, LATE = DATA[:110], DATA[110:]
RANKED, STEPS = DATA.assign(r=DATA.x.rank()), DATA.assign(k=1.0)
SHIFTED = breaks_at(BREAK)
DROPPED = "Dropped 1 of"


def forecasting(rows=LATE, **arguments):
    return lambda fit: fit.forecast(newdata=rows, **arguments)


def near_late(forecast):
    assert forecast["mean"].to_numpy() == pytest.approx(8 + 2 * LATE.x.to_numpy(), abs=1)


def decays(forecast):
    assert len(forecast) == 30 and abs(forecast["mean"].iloc[-1]) < 1


def updating(rows):
    return lambda model: model.update(rows)


def one_by_one(rows):
    return lambda watch: reduce(Monitor.update, (rows[i : i + 1] for i in range(len(rows))), watch)


def alarms_after_the_break(watch):
    assert BREAK < watch.alarm <= BREAK + 10


def combined(formula, data, other):
    return combine([cpreg(formula, data), cpreg(**other)])


def beats_no_break(result):
    assert result.scores.rmsfe[0] < 1.5 < result.scores.rmsfe[1]


CASES = [
    Case(
        "The formula has no terms",
        Attempt("y ~ 0", DATA),
        [Remedy("write", lambda _, text: {"formula": re.search("'(.*)'", text)[1]})],
        SHIFTED,
    ),
    Case(
        "is taken by another parameter",
        Attempt("y ~ sigma2", DATA.assign(sigma2=DATA.x)),
        [Remedy("Rename the column", formula="y ~ x")],
    ),
    Case(
        "is on both sides",
        Attempt("y ~ y", WALKING),
        [Remedy("use ar=", formula="y ~ 1", ar=1)],
        breaks_at(ar1=0.6),
    ),
    Case(
        "cannot be lagged",
        Attempt("center(y) ~ 1", WALKING, ar=1),
        [Remedy("Make it a column", formula="y ~ 1", data=WALKING - WALKING.mean())],
        breaks_at(ar1=0.6),
    ),
    Case(
        "Correct the value ... To keep a zero",
        Attempt("y ~ log(x)", POSITIVE),
        [
            Remedy(
                "use log1p in place of log",
                formula="y ~ log1p(x)",
                right=breaks_at(BREAK, **{"log1p(x)": 2}),
            ),
        ],
    ),
    Case(
        "Correct the value",
        Attempt("y ~ x", with_value(DATA, "x", 9, np.inf)),
        [
            Remedy("Correct the value", data=DATA),
            Remedy("set it to NaN", data=with_value(DATA, "x", 9, np.nan), notice=DROPPED),
        ],
    ),
    Case(
        "gives values that are missing or infinite",
        Attempt("y ~ standardize(k) + x", DATA.assign(k=1.0)),
        [Remedy("Make it a column", formula="y ~ k + x", data=DATA.assign(k=noise(seed=3)))],
    ),
    Case(
        "cannot tell the season",
        Attempt("y ~ x + season()", SEASONAL, fixed="season()"),
        [
            Remedy("Name the dates with time=", time="date"),
            Remedy("season(12)", formula="y ~ x + season(12)", fixed="season(12)"),
        ],
    ),
    Case(
        ". Drop it from the formula",
        Attempt("y ~ x + k", DATA.assign(k=3)),
        [Remedy("The term k", formula="y ~ x")],
    ),
    Case(
        "Drop one from the formula",
        Attempt("y ~ x + z", DATA.assign(z=2 * DATA.x)),
        [
            Remedy("The term z", formula="y ~ x"),
            Remedy("collinear with x", formula="y ~ z", right=breaks_at(BREAK, z=1)),
        ],
    ),
    Case(
        "Put the lag innermost",
        Attempt("y ~ lag(center(x), 1)", LAGGED),
        [Remedy("center(lag(x, 1))", formula="y ~ center(lag(x, 1))")],
        breaks_at(BREAK, **{"center(lag(x, 1))": 2}),
    ),
    Case(
        "Put awkward column names",
        Attempt("y ~ price (net", DATA.assign(**{"price (net": DATA.x})),
        [Remedy("in backticks", formula="y ~ `price (net`")],
        SHIFTED,
    ),
    Case(
        "needs one response on the left",
        Attempt("a - b + c ~ x", DATA.assign(a=DATA.y + DATA.t, b=DATA.t, c=0)),
        [Remedy("I(a - b)", formula="I(a - b + c) ~ x")],
    ),
    Case(
        "Write a power as",
        Attempt("y ~ I(x^2)", DATA.assign(x=np.sqrt(DATA.x + 5))),
        [Remedy("I(x**2)", formula="y ~ I(x**2)")],
        breaks_at(BREAK, **{"I(x ** 2)": 2}),
    ),
    Case(
        "A minus removes a term",
        Attempt("y ~ 1 - offset(x)", DATA.assign(x=-2 * DATA.x)),
        [Remedy("+ offset(-x)", formula="y ~ 1 + offset(-x)")],
        breaks_at(
            BREAK,
            Intercept=[0, 8],
        ),
    ),
    Case(
        "must be a term by itself",
        Attempt("y ~ x:offset(t)", DATA.assign(y=DATA.y + DATA.t)),
        [Remedy("by itself", formula="y ~ x + offset(t)")],
    ),
    Case(
        "Add it as a column",
        Attempt("y ~ np.arange(120)", DATA.assign(y=DATA.y - 2 * DATA.x + DATA.t)),
        [Remedy("Add it as a column", formula="y ~ t")],
        breaks_at(BREAK, t=1),
    ),
    Case(
        "holds dates, which cannot be",
        Attempt("y ~ x + date", DATED),
        [
            Remedy(
                "Name it with time=, and for a trend write trend()",
                formula="y ~ x + trend()",
                time="date",
            )
        ],
    ),
    Case(
        "gives complex numbers",
        Attempt("y ~ I(x + 0j)", DATA),
        [Remedy("Take their real part", formula="y ~ np.real(x + 0j)")],
        SHIFTED,
    ),
    Case("dummies and lags included", Attempt("y ~ x", DATA, ar=5000), [Remedy("Use fewer", ar=0)]),
    Case("Did you mean", Attempt("y ~ x", DATA, fixed="X"), [Remedy("'x'?", fixed="x")]),
    Case(
        "To order them by it",
        Attempt("y ~ x", DATED.sample(frac=1, random_state=0).drop(columns="t")),
        [Remedy("pass time=", told("time"), notice="the rows were sorted")],
    ),
    Case(
        "The index has several levels",
        Attempt("y ~ x", DATED.set_index(["t", "date"])),
        [Remedy("time=", time="date")],
    ),
    Case(
        "Give the time of one row",
        Attempt("y ~ x", DATED, time="date", break_times="2004"),
        [Remedy("Give the time of one row", break_times="2004-12-01")],
    ),
    Case(
        "Give the horizon",
        Attempt("y ~ x", EARLY, then=forecasting(None)),
        [Remedy("as newdata", then=forecasting())],
        near_late,
    ),
    Case(
        "Give the horizon",
        Attempt("y ~ 1", WALKING, ar=1, then=forecasting(None)),
        [Remedy("the horizon", then=forecasting(None, horizon=30))],
        decays,
    ),
    Case(
        "in newdata.",
        Attempt("y ~ x", EARLY, then=forecasting(None, horizon=10)),
        [Remedy("Give 'x' in newdata", then=forecasting(LATE[["x"]], horizon=10))],
        near_late,
    ),
    Case(
        "Drop the rows at the end",
        Attempt(
            "y ~ 1",
            with_value(WALKING, "y", N - 1, np.nan),
            ar=1,
            then=forecasting(None, horizon=30),
        ),
        [Remedy("Drop the rows at the end", data=WALKING[:-1])],
        decays,
    ),
    Case(
        "Only plain lags can",
        Attempt("y ~ I(2 * lag(y))", WALKING, then=forecasting(None, horizon=30)),
        [
            Remedy("ar=", formula="y ~ 1", ar=1),
            Remedy("lag(y, k)", formula="y ~ lag(y, 1)"),
        ],
        decays,
    ),
    Case(
        "are not of the data's kind",
        Attempt("y ~ x", DATED[:110], time="date", then=forecasting(LATE.assign(date=LATE.t))),
        [
            Remedy("Convert them", then=forecasting(DATED[110:])),
            Remedy("leave them out", then=forecasting()),
        ],
        near_late,
    ),
    Case(
        "the fitted values of earlier ones",
        Attempt("y ~ x", EARLY, time="t", then=forecasting(DATA)),
        [
            Remedy("Give only later rows", then=forecasting()),
            Remedy(
                "augment()",
                data=DATA,
                then=lambda fit: fit.augment()[110:].rename(columns={"fitted": "mean"}),
            ),
        ],
        near_late,
    ),
    Case(
        "a spline has no value",
        Attempt("y ~ bs(x, df=3)", EARLY[EARLY.x.abs() < 1], then=forecasting(LATE.assign(x=1.1))),
        [
            Remedy(
                "Widen lower_bound and upper_bound",
                formula="y ~ bs(x, df=3, lower_bound=-2, upper_bound=2)",
            ),
        ],
        lambda forecast: np.testing.assert_array_less(
            abs(forecast["mean"] - 10.2), (forecast.upper - forecast.lower) / 2
        ),
    ),
    Case(
        "if these are not times",
        Attempt("y ~ x", DATA[:50], monitor, updating(DATA[50:].set_axis(range(5, 75)))),
        [
            Remedy("Give only later rows", then=updating(DATA[50:])),
            Remedy("reset_index(drop=True)", then=updating(DATA[50:].reset_index(drop=True))),
        ],
        alarms_after_the_break,
    ),
    Case(
        "the history's own rows",
        Attempt("y ~ x", DATA[:50], monitor, updating(DATA)),
        [Remedy("Give only later rows", then=updating(DATA[50:]))],
        alarms_after_the_break,
    ),
    Case(
        "would change with the window",
        Attempt("center(y) ~ x", DATA, backtest, start=112),
        [Remedy("Make it a column", formula="y ~ x", data=DATA.assign(y=DATA.y - DATA.y.mean()))],
        beats_no_break,
    ),
    Case(
        "The fits use different rows",
        Attempt("y ~ x", DATA, combined, other={"formula": "y ~ x", "data": DATA, "ar": 1}),
        [Remedy("use search()", function=search, other=None, ar_orders=[0, 1])],
    ),
    Case(
        "has different values in the fits",
        Attempt("y ~ x", DATA, combined, other={"formula": "y ~ x", "data": DATA.assign(x=DATA.t)}),
        [Remedy("Rename one", other={"formula": "y ~ t", "data": DATA})],
    ),
    Case(
        "is also a column of",
        Attempt("y ~ x", DATA.assign(term=1, g=1), by="term", then=lambda fits: fits.coefficients),
        [Remedy("Rename it", by="g")],
        lambda rows: np.testing.assert_allclose(
            rows.query("term == 'x'").estimate, [2, 2], atol=0.5
        ),
    ),
    Case(
        "changes for past rows",
        Attempt("y ~ x + x.rank()", EARLY, then=forecasting()),
        [
            Remedy("center()", formula="y ~ center(x)"),
            Remedy("standardize()", formula="y ~ standardize(x)"),
            Remedy(
                "make it a column",
                formula="y ~ x + r",
                data=RANKED[:110],
                then=forecasting(RANKED[110:]),
            ),
        ],
        near_late,
    ),
    Case(
        "which a monitor does not keep",
        Attempt("y ~ x + k.cumsum()", STEPS[:50], monitor, one_by_one(STEPS[50:])),
        [
            Remedy("Make it a column", formula="y ~ x + t"),
            Remedy("trend()", formula="y ~ x + trend()"),
        ],
        alarms_after_the_break,
    ),
]


@each(CASES)
def test_the_advice_works(case, monkeypatch):
    case.follow(monkeypatch)

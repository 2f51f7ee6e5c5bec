"""The advice on the frame, on its columns and on times that cannot be read."""

import numpy as np
import pandas as pd
from support.advice import BREAK, Attempt, Case, N, Remedy, breaks_at, each, series, with_value

DATA = series()
DATES = pd.Series(pd.date_range("2000-01-01", periods=N, freq="MS"))
CODES = DATA.assign(k=(DATA.t % 3).astype(str))
NAMES = DATA.assign(k=[f"n{t % 55}" for t in DATA.t])
TEXT = DATA.astype({"x": str})
TWICE = pd.concat([TEXT, pd.DataFrame([{"t": 0, "x": "x", "y": 0.0}]), TEXT[:5]], ignore_index=True)
ZONED = DATES.dt.tz_localize("UTC")
DROPPED = "Dropped 1 of"


def dated(dates):
    return Attempt("y ~ x", DATA.assign(date=dates), time="date")


def converted(layout):
    def change(attempt, message):
        dates = pd.to_datetime(attempt["data"].date.astype(str).str.zfill(8), format=layout)
        return {"data": DATA.assign(date=dates)}

    return Remedy("pandas.to_datetime(..., format=...)", change)


def has_every_draw(draws):
    assert draws.draw.nunique() == 100


CASES = [
    Case(
        "Ask for fewer draws",
        Attempt("y ~ x", DATA, then=lambda fit: fit.draws(10**7)),
        [Remedy("fewer draws", then=lambda fit: fit.draws(100))],
        has_every_draw,
    ),
    Case(
        "Give a data frame or a dict",
        Attempt("y ~ x", DATA.to_numpy()),
        [Remedy("a data frame", data=DATA), Remedy("a dict", data=DATA.to_dict("list"))],
    ),
    Case(
        "Flatten them to one",
        Attempt("y ~ x", pd.concat({"all": DATA}, axis=1)),
        [Remedy("Flatten", lambda attempt, _: {"data": attempt["data"].droplevel(0, axis=1)})],
    ),
    Case(
        "In a formula, write it",
        Attempt("y ~ x", DATA.rename(columns={"x": "x "})),
        [Remedy("`x `", formula="y ~ `x `")],
        breaks_at(BREAK, **{"x ": 2}),
    ),
    Case(
        "Rename them",
        Attempt("y ~ x", DATA.rename(columns={"t": "x"})),
        [Remedy("Rename", data=DATA)],
    ),
    Case(
        "holds complex numbers",
        Attempt("y ~ x", DATA.astype({"x": complex})),
        [
            Remedy(
                "real part", lambda attempt, _: {"data": DATA.assign(x=np.real(attempt["data"].x))}
            )
        ],
    ),
    Case(
        "spell them alike",
        Attempt("y ~ x + k", DATA.assign(k=["a", "b", "A "] * (N // 3))),
        [Remedy("spell them alike", data=DATA.assign(k=["a", "b", "a"] * (N // 3)))],
    ),
    Case(
        "the header of a second table",
        Attempt("y ~ x", TWICE),
        [Remedy(f"nrows={N}", data=TWICE[:N].astype({"x": float}))],
    ),
    Case(
        "pandas.to_numeric ... If the values are categories",
        Attempt("y ~ x + k", CODES),
        [
            Remedy("pandas.to_numeric", data=CODES.assign(k=pd.to_numeric(CODES.k))),
            Remedy("C()", formula="y ~ x + C(k)"),
        ],
    ),
    Case(
        "Correct each such value",
        Attempt("y ~ x", with_value(TEXT, "x", [7], "about 5")),
        [
            Remedy("Correct", data=DATA),
            Remedy("set it to NaN", data=with_value(DATA, "x", [7], np.nan), notice=DROPPED),
        ],
    ),
    Case(
        "They mix notations",
        Attempt("y ~ x", with_value(TEXT, "x", [7], "1,5")),
        [Remedy("write all alike", data=DATA)],
    ),
    Case(
        "each would become a dummy",
        Attempt("y ~ x + k", NAMES, fixed="k"),
        [Remedy("wrap it in C()", formula="y ~ x + C(k)", fixed=["C(k)", "sigma2"])],
    ),
    Case(
        "may have the day or the month first ... pandas.to_datetime(..., format=...)",
        dated(DATES.dt.strftime("%d/%m/%Y")),
        [converted("%d/%m/%Y")],
    ),
    Case("ends in a year", dated(DATES.dt.strftime("%m%d%Y").astype(int)), [converted("%m%d%Y")]),
    Case("lacks a century", dated(DATES.dt.strftime("%m/%d/%y")), [converted("%m/%d/%y")]),
    Case(
        "If it does not hold times",
        Attempt("y ~ x", DATA.set_axis([f"row {t}" for t in DATA.t])),
        [Remedy("time=", time="t"), Remedy("reset the index", data=DATA)],
    ),
    Case(
        "Fill or drop that row.",
        dated(DATES.mask(DATA.t == 100)),
        [
            Remedy("Fill", data=DATA.assign(date=DATES)),
            Remedy("drop that row", data=DATA.assign(date=DATES).drop(99)),
        ],
    ),
    Case(
        "Give all a zone",
        dated([DATES[0], *ZONED[1:]]),
        [Remedy("a zone", data=DATA.assign(date=ZONED))],
    ),
]


@each(CASES)
def test_the_advice_works(case, monkeypatch):
    case.follow(monkeypatch)

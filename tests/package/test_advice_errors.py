"""The advice on errors that are not as assumed, in fits, in tests for a break and in monitors."""

import re

import numpy as np
import pandas as pd
import pytest
from support.advice import (
    BREAK,
    CHIB,
    Attempt,
    Case,
    N,
    Remedy,
    accepts,
    bent,
    breaks_at,
    each,
    noise,
    rejects,
    series,
    spelt,
    told,
    with_value,
)

from cpreg import break_tests, monitor, search

DATA, T = series(), np.arange(300)
SWINGING = Attempt("y ~ x", series(300, 300, rho=0.7))
MIDDLE = breaks_at(150, x=2)
TRENDING = pd.DataFrame({"y": 0.2 * T + noise(300, 0.7), "t": T})
CURVING = TRENDING.assign(y=0.2 * T + noise(300, 0.95))
MILD = Attempt("y ~ x", series(300, 150, rho=0.4))
TAILS = np.random.default_rng(0).standard_t(3, 300)
HEAVY = Attempt(
    "y ~ x", series(300, 150).assign(y=lambda d: 8 * (d.t > 150) + 2 * d.x + TAILS), n_breaks=1
)
SLOW = 0.01 * noise(20_000, 0.998) + noise(20_000, seed=100)
CAUSED = pd.DataFrame({"y": SLOW, "z": noise(20_000, 0.998)})
LINES = Attempt("y ~ x", bent(), time="x", continuous=True)
KNOT = breaks_at(BREAK, within=2, x=[1, -2])
JUMP = bent().assign(y=bent().x + 8 * (bent().x > 5) + 0.2 * noise())
WALK = pd.DataFrame({"y": noise(300, 1.0)})
TWICE_SUMMED = WALK.cumsum()
TESTS = Attempt("y ~ x", DATA, break_tests, max_breaks=1, n_boot=199)
STABLE = series(at=N).assign(d=lambda d: 1.0 * (d.t > 40))
MANY = DATA.assign(**{f"z{i}": noise(seed=10 + i) for i in range(9)})[50:70]
OTHERS = list(MANY.columns[3:])
LEVEL = Attempt("y ~ trend()", DATA.assign(y=DATA.y - 2 * DATA.x + 0.1 * DATA.t))
TEETH = Attempt("y ~ 1", noise(140) + 2.5 * (T[:140] // 10 % 2))
WEAK = Attempt("y ~ 1", pd.DataFrame({"y": noise(300) + 0.6 * (T >= 150)}))


def the_call(attempt, message):
    return {"formula": re.search('formula "(.*?)"', message)[1], **spelt(message)}


def block_means(attempt, message):
    rows, y = int(re.search(r"blocks of (\d+) rows", message)[1]), attempt["data"]
    errors = spelt(message) if "errors=" in message else {}
    return {"data": y[: y.size // rows * rows].reshape(-1, rows).mean(axis=1), **errors}


def differenced(attempt, message):
    return {"data": attempt["data"].diff().dropna()}


def watching(rows):
    return lambda watch: watch.update(rows)


def is_quiet(watch):
    assert watch.alarm is None and len(watch.process)


def alarms(watch):
    assert BREAK < watch.alarm <= BREAK + 10


def shifts_by_8(fit):
    change = fit.changes.set_index("term").loc["Intercept"]
    assert fit.positions == (BREAK,) and change.lower < 8 < change.upper


def has_teeth(fit):
    assert len(fit.positions) == pytest.approx(13, abs=1)


CASES = [
    Case(
        "Many breaks may have been missed",
        TEETH,
        [
            Remedy('method="adaptive"', right=has_teeth),
            Remedy('errors="auto"', data=noise(140, 0.55), errors="auto"),
        ],
        breaks_at(),
    ),
    Case(
        "If instead the level shifts often",
        TEETH.but(data=TEETH["data"] + 3.0 * (T[:140] >= 70)),
        [Remedy('method="adaptive"')],
        has_teeth,
    ),
    *[
        Case(
            "assume independent normal errors ... Fit again with {}",
            SWINGING.but(**more),
            [Remedy("errors=", told("errors"))],
            breaks_at(x=2),
        )
        for more in (
            {},
            {"fixed": "x"},
            {"method": "adaptive"},
            {"function": search},
            {"sampler": "dream"},
            {"method": ["bp", "gmdl"]},
        )
    ],
    Case(
        "The series may trend too ... {} ~ trend()",
        Attempt("y ~ 1", TRENDING),
        [Remedy("with the formula", the_call)],
        breaks_at(**{"trend()": 0.2}),
    ),
    *[
        Case(
            "assume independent normal errors",
            Attempt(formula, CURVING),
            [Remedy("errors=", told("errors"))],
            breaks_at(),
            never=("trend()",),
        )
        for formula in ("y ~ trend()", "y ~ t")
    ],
    Case(
        "the errors are autocorrelated. Fit again with errors=[",
        SWINGING.but(errors="student"),
        [Remedy("errors=", told("errors"))],
        breaks_at(x=2),
    ),
    Case(
        "slow swings that their model misses",
        Attempt("y ~ 1", SLOW),
        [Remedy("the means of blocks", block_means)],
        breaks_at(),
    ),
    Case(
        "slow swings that their model misses",
        Attempt("y ~ 1", SLOW, errors="ar"),
        [Remedy("the means of blocks", block_means)],
        breaks_at(),
        never=("errors=",),
    ),
    Case(
        "slow swings that their model misses",
        Attempt("y ~ season(2)", SLOW),
        [Remedy("the means of blocks", block_means, formula="y ~ 1")],
        breaks_at(),
        never=("season",),
    ),
    Case(
        'the errors are autocorrelated. Fit again with errors="ar"',
        LINES.but(data=bent().assign(y=bent().y + 0.2 * noise(rho=0.8, seed=1))),
        [Remedy('errors="ar"')],
        breaks_at(BREAK, within=6, x=[1, -2]),
    ),
    Case(
        "may be due to an outlier",
        LINES.but(data=with_value(bent(), "y", 90, 25.0)),
        [
            Remedy("drop that row", data=bent().drop(90)),
        ],
        KNOT,
    ),
    Case(
        "the line nearly jumps",
        LINES.but(data=JUMP),
        [Remedy("without continuous=True", continuous=None)],
        breaks_at(BREAK, x=1),
    ),
    *[
        Case(
            "The residuals are heavy-tailed ... guards against that",
            HEAVY.but(**method),
            [Remedy('errors="student"')],
            MIDDLE,
            note=True,
        )
        for method in ({}, {"method": "bp"}, CHIB)
    ],
    Case(
        "The residuals are autocorrelated ... allows for that",
        MILD.but(n_breaks=1),
        [Remedy('errors="ar"'), Remedy('"auto"', errors="auto")],
        MIDDLE,
        note=True,
    ),
    *[
        Case(
            "The residuals are autocorrelated ... Add lags with",
            Attempt("y ~ 1", noise(300, 0.4), max_breaks=0, **method),
            [Remedy("ar=", told("ar"))],
            breaks_at(ar1=0.4),
            never=("errors=",),
            note=True,
        )
        for method in ({"method": "bp"}, {"method": "selective"}, {"errors": "student"})
    ],
    *[
        Case(
            "To measure a shift of the level",
            LEVEL.but(**method),
            [Remedy('fixed="trend()"')],
            shifts_by_8,
            note=True,
        )
        for method in ({}, {"method": "bp"}, CHIB)
    ],
    Case(
        "n_breaks=1 shows the likeliest",
        WEAK,
        [Remedy("n_breaks=1")],
        breaks_at(150, within=30),
        note=True,
    ),
    Case(
        "which no test tells from many breaks",
        TESTS.but(formula="y ~ 1", data=WALK),
        [Remedy("Add ar=", told("ar")), Remedy("take differences", differenced)],
        accepts,
    ),
    Case(
        "which no test tells from many breaks",
        TESTS.but(formula="y ~ 1", data=TWICE_SUMMED, ar=1),
        [Remedy("Add ar=", told("ar")), Remedy("take differences", differenced)],
        accepts,
        never=("ar=1",),
    ),
    Case(
        "which no test tells from many breaks",
        Attempt("y ~ 1", WALK, method="bp", ic="sequential"),
        [Remedy("Add ar=", told("ar")), Remedy("take differences", differenced)],
        breaks_at(),
    ),
    Case(
        "Hold it with fixed=",
        TESTS.but(formula="y ~ x + d", data=DATA.assign(d=1.0 * (DATA.t % 40 == 30))),
        [Remedy("fixed=", lambda _, text: {"fixed": text.split()[0]})],
        rejects,
    ),
    Case(
        "cannot be told from a term",
        TESTS.but(formula="y ~ x + d", data=STABLE, fixed="d", p_values="asymptotic"),
        [Remedy('p_values="bootstrap"')],
        accepts,
    ),
    Case(
        "too small for regimes this short",
        TESTS.but(data=STABLE),
        [Remedy('p_values="bootstrap"')],
        accepts,
        patch={"cpreg.methods.stability.bootstrap.LONGEST": 100},
    ),
    Case(
        "and regressors without a trend. p_values",
        TESTS.but(formula="y ~ x + t", data=STABLE, p_values="asymptotic"),
        [Remedy('p_values="bootstrap"')],
        accepts,
        note=True,
    ),
    Case(
        "rejects too often",
        TESTS.but(data=series(300, 300, rho=0.5), vcov="iid"),
        [Remedy('vcov="iid"', vcov=None)],
        accepts,
        note=True,
    ),
    Case(
        "no p-value is as small as ... Raise n_boot",
        TESTS.but(n_boot=99, alpha=0.001),
        [Remedy("Raise n_boot", n_boot=999)],
        rejects,
    ),
    Case(
        "no p-value is as small as ... Raise alpha",
        Attempt("y ~ x", DATA, method="bp", ic="sequential", alpha=1e-7),
        [Remedy("Raise alpha", alpha=0.05)],
        never=("Raise n_boot",),
    ),
    Case(
        "fixed holds every coefficient",
        TESTS.but(fixed=["Intercept", "x"]),
        [Remedy("Leave one out", fixed="x")],
        rejects,
    ),
    Case(
        "tested by its errors of prediction",
        TESTS.but(data=series(at=N - 2), breaks=N - 2),
        [Remedy("vcov='iid'")],
        lambda tests: np.testing.assert_array_less(
            tests.tests.set_index("test").p_value["chow"], 0.001
        ),
    ),
    Case(
        "or hold some with fixed=",
        TESTS.but(formula="y ~ x + " + " + ".join(OTHERS), data=MANY, trim=0.25, vcov="iid"),
        [Remedy("Use fewer terms", formula="y ~ x"), Remedy("fixed=", fixed=OTHERS)],
        rejects,
    ),
    Case(
        "That can stop early",
        Attempt("y ~ x", DATA, method="bp", ic="sequential"),
        [Remedy("see break_tests", function=break_tests, method=None, ic=None)],
        rejects,
        note=True,
    ),
    Case(
        "Start the history after it",
        Attempt("y ~ x", series(200)[:150], monitor, watching(series(200)[150:]), time="t"),
        [
            Remedy(
                "Start the history after it",
                lambda own, text: {
                    "data": own["data"][own["data"].t > int(re.search(r"after (\d+)", text)[1])]
                },
            )
        ],
        is_quiet,
    ),
    Case(
        "the boundary is wide and unsure",
        Attempt("y ~ 1", WALK[:200], monitor, watching(WALK[200:])),
        [
            Remedy("Add ar=", told("ar")),
            Remedy("take differences", differenced, then=watching(WALK.diff()[200:])),
        ],
        is_quiet,
    ),
    Case(
        "the boundary is wide and unsure",
        Attempt("y ~ 1", TWICE_SUMMED[:200], monitor, watching(TWICE_SUMMED[200:]), ar=1),
        [Remedy("Add ar=", told("ar"))],
        is_quiet,
        never=("ar=1",),
    ),
    Case(
        "here gives false alarms",
        Attempt("y ~ x + t", STABLE[:100], monitor, watching(STABLE[100:]), vcov="iid"),
        [Remedy("The default", vcov=None)],
        is_quiet,
    ),
    Case(
        "The boundary is widened",
        Attempt("y ~ x", DATA[:BREAK], monitor, watching(DATA[BREAK:])),
        [Remedy('vcov="iid"')],
        alarms,
        note=True,
    ),
    Case(
        "slow swings that their model misses",
        Attempt("y ~ 1", CAUSED),
        [Remedy("Add the cause to the formula", formula="y ~ z")],
        breaks_at(z=0.01),
    ),
    Case(
        "The series may trend too ... {} + trend()",
        SWINGING.but(data=series(300, 150, rho=0.8)),
        [Remedy("with the formula", the_call)],
        MIDDLE,
    ),
]


@each(CASES)
def test_the_advice_works(case, monkeypatch):
    case.follow(monkeypatch)

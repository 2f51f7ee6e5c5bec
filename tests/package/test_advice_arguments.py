"""The advice on arguments that contradict each other, and on limits that decide the answer."""

import re

import numpy as np
import pandas as pd
from support.advice import (
    BREAK,
    CHIB,
    SPARSE,
    Attempt,
    Case,
    N,
    Remedy,
    bent,
    breaks_at,
    counts,
    each,
    noise,
    rejects,
    series,
    spelt,
    told,
    with_value,
)

from cpreg import backtest, break_tests, cpreg, search, simulate

DATA = series()
FIT = Attempt("y ~ x", DATA)
TWO = Attempt("y ~ x", DATA.assign(y=DATA.y + 8 * (DATA.t > 90)))
BOTH = breaks_at(BREAK, 90, x=2)
LATE = Attempt("y ~ x", series(at=110))
SHORT = Attempt("y ~ x", DATA.assign(y=DATA.y - 8 * (DATA.t > 68)))
SPIKE = Attempt("y ~ x", with_value(DATA, "y", N - 1, 60.0))
MANY = DATA.assign(**{f"z{i}": noise(seed=10 + i) for i in range(17)})
WIDE = "y ~ x + " + " + ".join(MANY.columns[3:])
LINES = Attempt("y ~ x", bent(), time="x", continuous=True)
KNOT = breaks_at(BREAK, within=2, x=[1, -2])
WANDER = pd.DataFrame({"y": noise(2000, 0.9)})
GRID = {"method": "selective", "breaks": list(range(10, 120, 10))}
ALWAYS_SLOW = {"cpreg.methods.searches.programme.AFFORDABLE": 0.0}
RATES = Attempt("y ~ offset(log(e))", counts(), family="poisson")
RATE = breaks_at(BREAK, Intercept=np.log([2, 8]))


def with_late_shift(rows):
    return DATA.assign(y=DATA.y + 30 * (DATA.t > N - rows))


def with_counts(fit):
    fit.n_breaks_probability()
    return fit


def has_the_break(fit):
    assert BREAK in fit.positions


def lowered(attempt, message):
    return {"min_size": int(re.search(r"Lower min_size to (\d+)", message)[1])}


def no_coefficient_breaks(fit):
    assert fit.paths().query("term == 'x'").estimate.between(1.5, 2.5).all()


def beats_no_break(result):
    rmsfe = result.scores.set_index("model").rmsfe
    assert rmsfe.drop("no_break").max() < 1.5 < rmsfe["no_break"]


def simulating(process, data, **arguments):
    return cpreg("y ~ 1", simulate(process, **arguments), ar=1)


CASES = [
    Case("Did you mean", FIT.but(method="gdml"), [Remedy("'gmdl'?", method="gmdl")]),
    Case("Did you mean", FIT.but(nbreaks=1), [Remedy("'n_breaks'?", nbreaks=None, n_breaks=1)]),
    Case(
        "method is an empty list",
        FIT.but(method=[]),
        [Remedy("Name at least one", method=["gmdl"])],
    ),
    Case(
        "threshold is empty",
        FIT.but(method="bsmdl", threshold=[]),
        [Remedy("one number", threshold=3), Remedy("several", threshold=[3, 5])],
    ),
    Case("df needs", FIT.but(df=5), [Remedy("errors='student'")]),
    Case("n_iter needs", FIT.but(n_iter=2000), [Remedy("sampler='dream'")]),
    Case(
        "needs ic='sequential'",
        FIT.but(method="bp", vcov="iid"),
        [Remedy("ic='sequential'"), Remedy("intervals='asymptotic'")],
    ),
    *[
        Case(
            "which is least squares whatever",
            FIT.but(method="bp", errors=errors),
            [Remedy("the default method with fixed='sigma2'", told("fixed"), method=None)],
        )
        for errors in ("ar", "auto")
    ],
    Case(
        "Find the dates by the default method",
        FIT.but(**CHIB, errors="ar"),
        [
            Remedy(
                "breaks=fit.positions",
                lambda *_: {"breaks": cpreg("y ~ x", DATA, errors="ar").positions},
                errors=None,
            )
        ],
    ),
    Case(
        "Leave errors out",
        FIT.but(method="tvp", errors="ar", data=series(at=N)),
        [Remedy("Leave errors out", errors=None)],
        no_coefficient_breaks,
        never=("breaks=",),
    ),
    Case(
        "with different criteria",
        FIT.but(method=["gmdl", "selective"]),
        [
            Remedy(
                "backtest()",
                function=backtest,
                method=None,
                start=114,
                models={name: {"method": name} for name in ("gmdl", "selective")},
            )
        ],
        beats_no_break,
    ),
    Case(
        "is for 'bp' alone",
        FIT.but(method=["bp", "gmdl"], intervals="asymptotic"),
        [Remedy("'bp' alone", method="bp")],
    ),
    Case(
        "It works with the MDL methods",
        FIT.but(method="selective", fixed="x"),
        [
            Remedy("the default", method=None),
            Remedy("'adaptive'", method="adaptive"),
            Remedy("'bp'", method="bp"),
        ],
    ),
    Case(
        "needs errors='normal' and no fixed",
        FIT.but(sampler="dream", fixed="x"),
        [Remedy("Drop one", sampler=None), Remedy("Drop one", fixed=None)],
    ),
    Case(
        "fixed holds every parameter",
        FIT.but(fixed=["Intercept", "x", "sigma2"]),
        [Remedy("Leave one out", fixed=["x", "sigma2"])],
    ),
    Case(
        "n_breaks={} contradicts",
        FIT.but(n_breaks=2, breaks=BREAK),
        [Remedy("Drop one", n_breaks=None)],
    ),
    Case(
        "max_breaks={} contradicts",
        TWO.but(n_breaks=2, max_breaks=1),
        [Remedy("Drop one", max_breaks=None)],
        BOTH,
    ),
    Case(
        "Give breaks or break_times",
        FIT.but(time="t", breaks=BREAK, break_times=BREAK),
        [Remedy("not both", breaks=None), Remedy("not both", break_times=None)],
    ),
    Case(
        "for times, use break_times",
        FIT.but(data=DATA.assign(t=DATA.t + 1900), time="t", breaks=1960),
        [Remedy("break_times", breaks=None, break_times=1960)],
    ),
    Case(
        "leaves a regime without rows",
        FIT.but(ar=1, breaks=[1, BREAK]),
        [Remedy("position 1 leaves", breaks=BREAK)],
    ),
    Case(
        "To ask for a number of breaks",
        FIT.but(breaks=1 + BREAK),
        [Remedy("use n_breaks", breaks=None, n_breaks=1)],
        note=True,
    ),
    Case(
        "or fit no break with",
        FIT.but(n_breaks=2, min_size=50, data=TWO["data"]),
        [
            Remedy("Lower min_size", min_size=20, right=BOTH),
            Remedy("or n_breaks", n_breaks=1, data=DATA),
            Remedy(
                "max_breaks=0", max_breaks=0, n_breaks=None, data=series(at=N), right=breaks_at(x=2)
            ),
        ],
    ),
    Case(
        "found too few breaks for",
        FIT.but(method="bs", n_breaks=25),
        [Remedy("method='gmdl'"), Remedy("or 'pgmdl'", method="pgmdl")],
        lambda fit: np.testing.assert_equal(
            (len(fit.positions), BREAK in fit.positions), (25, True)
        ),
    ),
    Case(
        "are too few for two regimes",
        Attempt(WIDE, MANY[45:75]),
        [
            Remedy("Use fewer terms", formula="y ~ x", right=breaks_at(15, x=2)),
            Remedy("more rows", data=MANY),
        ],
    ),
    *[
        Case(
            "decides the date ... Lower min_size to",
            LATE.but(min_size=20, **method),
            [Remedy("Lower min_size", lowered)],
            breaks_at(110, x=2),
        )
        for method in ({}, {"method": "bp"}, {"method": "selective"}, {"function": search}, CHIB)
    ],
    Case(
        "Lower min_size to",
        SHORT.but(min_size=30),
        [Remedy("Lower min_size", lowered)],
        breaks_at(BREAK, 68, x=2),
    ),
    *[
        Case(
            "Raise max_breaks, or leave it out",
            TWO.but(max_breaks=1, **method),
            [Remedy("Raise max_breaks", max_breaks=2), Remedy("leave it out", max_breaks=None)],
            BOTH,
        )
        for method in ({}, {"method": "bp"}, {"method": "selective"})
    ],
    Case("If they are outliers ... use errors='student'", SPIKE, [Remedy("errors='student'")]),
    *[
        Case(
            "If they are outliers ... set them to NaN",
            SPIKE.but(**method),
            [
                Remedy(
                    "set them to NaN",
                    data=with_value(DATA, "y", N - 1, np.nan),
                    notice="Dropped 1 of",
                )
            ],
            never=("errors=",),
        )
        for method in ({"errors": "ar"}, {"method": "selective"}, CHIB | {"min_size": 10})
    ],
    Case(
        "decides the answer",
        LINES.but(min_size=0.45, data=bent()[:80]),
        [Remedy("Lower min_size", min_size=10), Remedy("leave it out", min_size=None)],
        KNOT,
    ),
    Case(
        "needs a line to bend",
        LINES.but(formula="y ~ 1", time=None),
        [
            Remedy(
                "Put trend() in the formula",
                formula="y ~ trend()",
                right=breaks_at(BREAK, within=2),
            ),
            Remedy("cpreg('y ~ x', data, time='x', continuous=True)", formula="y ~ x", time="x"),
        ],
        KNOT,
    ),
    Case(
        "continuous=True needs an intercept",
        LINES.but(formula="y ~ 0 + x"),
        [Remedy("Drop the 0", formula="y ~ x")],
        KNOT,
    ),
    Case(
        "No row lies between the knots",
        LINES.but(break_times=[5.0, 5.01]),
        [Remedy("Drop one", break_times=5.0)],
        KNOT,
    ),
    Case(
        "A knot at the first row",
        LINES.but(breaks=[1, BREAK]),
        [Remedy("Drop it", breaks=BREAK)],
        KNOT,
    ),
    Case("are fixed already", LINES.but(fixed="x"), [Remedy("fixed already", fixed=None)], KNOT),
    Case(
        ". Use the default.", LINES.but(method="bp"), [Remedy("Use the default", method=None)], KNOT
    ),
    Case(
        "{}={} does not work with {}. Drop one.",
        LINES.but(errors="student"),
        [Remedy("Drop one", errors=None)],
        KNOT,
    ),
    Case(
        "the data has too few times ... Use fewer terms or more rows",
        LINES.but(data=bent()[:3]),
        [Remedy("more rows", data=bent())],
        KNOT,
        never=("fixed=",),
    ),
    Case(
        "uses no penalty",
        FIT.but(method="selective", search="enumerate", penalty="lasso"),
        [Remedy("Drop penalty='lasso'", penalty=None)],
    ),
    Case(
        "possible changes, and search=",
        FIT.but(**GRID, search="enumerate"),
        [Remedy("search='auto'")],
    ),
    Case(
        "everything changes at every candidate",
        FIT.but(method="selective", breaks=[BREAK, BREAK + 1], search="none"),
        [Remedy("search='auto'")],
    ),
    Case(
        "No model on the candidates",
        FIT.but(method="selective", candidates="lrsm", n_breaks=25),
        [Remedy("Ask for fewer", n_breaks=1)],
    ),
    Case(
        "Use fewer candidate breaks",
        FIT.but(**GRID),
        [
            Remedy("fewer candidate breaks", breaks=[30, BREAK]),
            Remedy("fewer terms", formula="y ~ 1", right=breaks_at(BREAK)),
        ],
        patch={"cpreg.methods.selective.space.MOST_CHANGES": 20},
    ),
    Case(
        "Drop one of the two",
        FIT.but(**SPARSE, prior="none", penalty=-3),
        [Remedy("Drop one", penalty=None), Remedy("Drop one", prior=None)],
    ),
    Case(
        "since a shrinkage prior decides it",
        FIT.but(**SPARSE).but(n_breaks=1, max_breaks=None),
        [Remedy("prior='none'"), Remedy("use max_breaks", n_breaks=None, max_breaks=1)],
    ),
    Case(
        "lies so far from zero",
        FIT.but(**SPARSE, data=DATA.assign(x=DATA.x + 1000)),
        [Remedy("Subtract a typical value", formula="y ~ I(x - 1000)")],
        breaks_at(BREAK),
    ),
    Case(
        "subsets, and the limit is",
        Attempt(WIDE, MANY, search),
        [Remedy("keep=", keep=["x", *MANY.columns[4:]])],
    ),
    Case(
        "the limit on their product",
        Attempt("y ~ x + z0", MANY, search),
        [Remedy("keep=", keep="x")],
        patch={"cpreg.workflows.selection._MOST_CELLS": 1000},
    ),
    Case(
        "loop over the groups yourself",
        FIT.but(function=search, by="g", data=DATA.assign(g=1)),
        [
            Remedy("loop over the groups", by=None),
            Remedy("cpreg()", function=cpreg, then=lambda fits: fits[1]),
            Remedy(
                "break_tests()",
                function=break_tests,
                max_breaks=1,
                then=lambda tests: tests[1],
                right=rejects,
            ),
        ],
    ),
    Case(
        "The search is approximate",
        RATES,
        [Remedy("method='pgmdl'"), Remedy("'gmdl' to wait", method="gmdl", notice="may take long")],
        RATE,
        patch=ALWAYS_SLOW,
    ),
    Case(
        "is quick and nearly always agrees",
        RATES.but(method="gmdl"),
        [Remedy("method='pgmdl'")],
        RATE,
        patch=ALWAYS_SLOW,
    ),
    Case(
        "The D-DREAM chains have not mixed",
        FIT.but(sampler="dream", n_iter=10),
        [
            Remedy("Raise n_iter", n_iter=2000),
            Remedy("sampler='exact' without n_iter", sampler="exact", n_iter=None),
        ],
    ),
    Case(
        "The particles have not settled",
        FIT.but(**SPARSE).but(prior="none", n_particles=50, n_moves=1, max_breaks=2),
        [Remedy("Raise n_moves or n_particles", n_particles=500, n_moves=20)],
    ),
    Case(
        "Give the number of rows n",
        Attempt({"ar1": 0.5}, DATA, simulating),
        [Remedy("the number of rows n", n=200)],
        breaks_at(ar1=0.5),
    ),
    Case(
        "The series explodes",
        Attempt({"ar1": 5.0}, DATA, simulating, n=500),
        [Remedy("smaller", formula={"ar1": 0.5})],
        breaks_at(ar1=0.5),
    ),
    Case(
        "in each. Raise min_size",
        FIT.but(min_size=1),
        [
            Remedy("Raise min_size well above that", min_size=10),
            Remedy("leave it out", min_size=None),
        ],
    ),
    Case(
        "the default allows so short a regime",
        TWO.but(min_size=20, data=with_late_shift(4)),
        [Remedy("Leave min_size out", min_size=None)],
        breaks_at(BREAK, N - 4),
    ),
    Case(
        "also fit well by chance",
        FIT.but(data=with_late_shift(3)),
        [Remedy("and pass n_breaks=", lambda own, text: lowered(own, text) | spelt(text))],
        breaks_at(BREAK, N - 3),
    ),
    Case(
        "If there is an outlier",
        Attempt("y ~ 1", with_value(WANDER, "y", 700, 200.0), errors="ar"),
        [Remedy("set it to NaN", data=with_value(WANDER, "y", 700, np.nan), notice="Dropped 1 of")],
        breaks_at(),
    ),
    Case(
        "the most breaks that were tried",
        FIT.but(**CHIB).but(max_breaks=None),
        [Remedy("Raise max_breaks", max_breaks=2)],
        patch={"cpreg.methods.chib.run._SPARE_BREAKS": 0},
    ),
    Case(
        "so that model's weight is unsure",
        FIT.but(**CHIB).but(max_breaks=None, n_breaks=6, n_iter=100, burn_in=0),
        [Remedy("Raise n_iter", n_iter=3000)],
        has_the_break,
    ),
    Case(
        'not to be trusted ... its error is up to ... or keep evaluate_at="bridge"',
        FIT.but(**CHIB).but(max_breaks=None, n_breaks=1, evaluate_at="mean", n_iter=100),
        [
            Remedy("Raise n_iter", n_iter=1500),
            Remedy('evaluate_at="bridge"', told("evaluate_at"), n_iter=1500),
        ],
        patch={"cpreg.methods.chib.posterior._UNSURE": 0.05},
    ),
    Case(
        "too many uncertain breaks",
        Attempt("y ~ 1", noise(3000, 1.0), errors="normal", then=with_counts),
        [Remedy("errors='ar'")],
        breaks_at(),
        patch={"cpreg.core.partition.bounded.count_table._MOST_SCORES": 50_000},
    ),
    Case(
        "is taken by another parameter",
        Attempt("y ~ ma1", DATA.assign(ma1=DATA.x), **SPARSE, ma=1),
        [Remedy("Rename the column", formula="y ~ x")],
    ),
]


@each(CASES)
def test_the_advice_works(case, monkeypatch):
    case.follow(monkeypatch)

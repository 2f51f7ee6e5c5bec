"""The advice on counts, on rows that share a time, and on panels."""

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
    adding,
    bent,
    breaks_at,
    counts,
    each,
    noise,
    panel,
    rejects,
    series,
    told,
    with_value,
)

from cpreg import backtest, break_tests, cpreg, monitor, search

COUNTS, PANEL = counts(), panel()
RATES = Attempt("y ~ offset(log(e))", COUNTS, family="poisson")
RATE = breaks_at(BREAK, Intercept=np.log([2, 8]))
SHARES = Attempt("s ~ 1", COUNTS, family="binomial", weights="m")
ODDS = breaks_at(BREAK, Intercept=np.log([1 / 4, 4]))
TIED = Attempt("y ~ x", PANEL, time="t")
UNITS = TIED.but(panel="u")
DOSES = bent().assign(y=np.random.default_rng(0).poisson(np.repeat([3, 30], BREAK)))
ROWS = np.arange(N)
MONTHS = pd.date_range("2000-01-01", periods=360, freq="MS")


def drawn(mean, **columns):
    return pd.DataFrame({"y": np.random.default_rng(0).poisson(mean), **columns})


def fed_back(first, second, n=400):
    """Counts whose log mean is 1 plus these multiples of the last two logged counts."""
    rng, y = np.random.default_rng(0), [25, 25]
    for _ in range(n):
        y.append(rng.poisson(np.exp(1 + first * np.log1p(y[-1]) + second * np.log1p(y[-2]))))
    return pd.DataFrame({"y": y})


def sticky(n=400):
    """Zeros and ones, each of which repeats the one before with probability 0.8."""
    return pd.DataFrame({"y": np.cumsum(np.random.default_rng(0).random(n) < 0.2) % 2})


RARE = drawn(np.repeat([0.3, 5], BREAK), w=1.0)
WAVE = np.exp(2 + 0.3 * np.sin(np.arange(360) * np.pi / 6))
SPREAD = drawn(np.repeat([10, 100], BREAK) * np.random.default_rng(1).gamma(5, 0.2, N))
CHANCES = np.random.default_rng(1).beta(*np.repeat([[4, 16], [16, 4]], BREAK, axis=1))
LOOSE = COUNTS.assign(m=200, s=np.random.default_rng(0).binomial(200, CHANCES))
FEW = COUNTS.assign(s=(np.random.default_rng(0).random(N) < 0.4).astype(float))


def averaged(attempt, message):
    return {"data": attempt["data"].groupby("t", as_index=False).mean()}


def each_unit_breaks(fits):
    assert [fits[unit].positions for unit in range(3)] == [(20,)] * 3


def each_unit_rejects(tests):
    for unit in range(3):
        rejects(tests[unit])


def forecasts_well(result):
    assert result.scores.rmsfe[0] < 1.5 < result.scores.rmsfe[1]


def near_last_date(forecast):
    assert forecast["mean"].to_numpy() == pytest.approx(8 + 2 * PANEL.x[-3:].to_numpy(), abs=1.5)


POOL = Remedy("ties='pool'")
NAME_UNITS = Remedy("their units with panel=", panel="u")
UNITS_FOR_ERRORS = Remedy("panel= in place of errors=", panel="u", errors=None)
BY = Remedy("by=", by="u", right=each_unit_breaks)
BY_DATE = breaks_at(20, x=2)
AVERAGE = Remedy("average the repeats", averaged, right=BY_DATE)
DROP = Remedy("or average the repeats", data=PANEL.drop_duplicates("t"), right=BY_DATE)

SWINGS = 200 * np.exp(0.15 * noise(400, 0.9))

CASES = [
    Case(
        "has duplicate times ... drop or average ... in one regime ... their units ... each series",
        TIED,
        [POOL, NAME_UNITS, BY, AVERAGE, DROP],
    ),
    Case("has duplicate times", TIED.but(ar=1), [NAME_UNITS], never=("ties=",)),
    Case("has duplicate times", TIED.but(formula="y ~ x + lag(x)"), [NAME_UNITS], never=("ties=",)),
    Case("has duplicate times", TIED.but(errors="ar"), [UNITS_FOR_ERRORS, BY], never=("ties=",)),
    Case("has duplicate times", TIED.but(method="bsmdl"), [POOL], never=("panel=",)),
    Case("has duplicate times", TIED.but(method="bp"), [BY, AVERAGE], never=("ties=", "panel=")),
    Case("has duplicate times", TIED.but(**CHIB), [AVERAGE], never=("ties=", "panel=")),
    Case(
        "has duplicate times",
        TIED.but(by="g", data=PANEL.assign(g=1), then=lambda fits: fits[1]),
        [POOL, NAME_UNITS],
        never=("by=",),
    ),
    Case(
        "has duplicate times",
        RATES.but(time="t", data=COUNTS.assign(t=PANEL.t)),
        [POOL],
        RATE,
        never=("panel=",),
    ),
    Case(
        "has duplicate times", TIED.but(function=search), [POOL, AVERAGE], never=("panel=", "by=")
    ),
    Case(
        "has duplicate times",
        TIED.but(function=break_tests),
        [Remedy("by=", by="u", right=each_unit_rejects), Remedy("average", averaged)],
        rejects,
        never=("ties=", "panel="),
    ),
    Case(
        "has duplicate times",
        TIED.but(function=backtest, start=35),
        [Remedy("average", averaged)],
        forecasts_well,
        never=("=",),
    ),
    Case(
        "has duplicate times",
        TIED.but(
            function=monitor,
            data=PANEL[:BREAK],
            then=lambda watch: watch.update(PANEL[BREAK:].groupby("t", as_index=False).mean()),
        ),
        [Remedy("average", averaged)],
        lambda watch: np.testing.assert_equal(20 < watch.alarm < 26, True),
        never=("=",),
    ),
    Case(
        "has duplicate times",
        Attempt(
            "y ~ x",
            series()[:100],
            time="t",
            then=lambda fit: fit.update(series().iloc[[100, 100]]),
        ),
        [Remedy("Drop", then=lambda fit: fit.update(series()[100:101]))],
        never=("=",),
    ),
    Case(
        "no row is the one before ... followed over time", TIED.but(ties="pool", ar=1), [NAME_UNITS]
    ),
    Case(
        "no row is the one before ... Leave out the lags",
        TIED.but(ties="pool", ar=1, function=search),
        [Remedy("Leave out the lags", ar=None)],
        never=("panel=",),
    ),
    Case(
        "errors={} does not work where rows ... in place of errors= ... Average the rows",
        TIED.but(ties="pool", errors="ar"),
        [Remedy("Average", averaged, right=BY_DATE), UNITS_FOR_ERRORS],
    ),
    Case(
        "seem to share an error",
        TIED.but(ties="pool", data=panel(1.5)),
        [Remedy("Average", averaged, right=BY_DATE), NAME_UNITS],
    ),
    Case(
        "seem to share an error",
        TIED.but(ties="pool", data=panel(1.5), function=search),
        [Remedy("Average", averaged)],
        BY_DATE,
        never=("panel=",),
    ),
    Case(
        "Fit the earlier dates",
        UNITS.but(function=backtest),
        [
            Remedy(
                "compare their forecast",
                function=cpreg,
                data=PANEL[:-3],
                then=lambda fit: fit.forecast(newdata=PANEL[-3:]),
            )
        ],
        near_last_date,
    ),
    Case(
        "newdata has a unit twice",
        UNITS.but(
            data=PANEL[:-3], then=lambda fit: fit.forecast(newdata=PANEL.iloc[[-3, -2, -1, -1]])
        ),
        [Remedy("Drop the repeats", then=lambda fit: fit.forecast(newdata=PANEL[-3:]))],
        near_last_date,
    ),
    Case(
        "parts the rows of time",
        TIED.but(ties="pool", breaks=20),
        [Remedy("give break_times", breaks=None, break_times=20)],
    ),
    Case(
        "Lower n_breaks",
        TIED.but(ties="pool", data=PANEL.assign(t=ROWS // BREAK), n_breaks=2),
        [Remedy("Lower n_breaks", n_breaks=1)],
    ),
    Case(
        "whose units share their times",
        UNITS.but(ties="error"),
        [Remedy("ties='error'", ties=None)],
    ),
    Case("panel needs the dates", UNITS.but(time=None), [Remedy("time=", time="t")]),
    Case(
        "panel needs an intercept",
        UNITS.but(
            formula="y ~ 0 + x", data=PANEL.assign(y=noise() + PANEL.x * np.repeat([2, 12], BREAK))
        ),
        [Remedy("fixed='Intercept'", told("fixed"), formula="y ~ x")],
        breaks_at(BREAK, x=[2, 12]),
    ),
    Case(
        "constant within each unit",
        UNITS.but(formula="y ~ x + size", data=PANEL.assign(size=PANEL.u)),
        [Remedy("Drop it", formula="y ~ x")],
    ),
    Case(
        "names no unit in a row",
        UNITS.but(data=with_value(PANEL, "u", N - 1, np.nan)),
        [Remedy("Fill", data=PANEL), Remedy("drop that row", data=PANEL[:-1])],
    ),
    Case(
        "aggregate the repeats",
        UNITS.but(data=pd.concat([PANEL, PANEL[:1]])),
        [
            Remedy("Drop", data=PANEL),
            Remedy(
                "aggregate",
                lambda own, _: {"data": own["data"].groupby(["t", "u"], as_index=False).mean()},
            ),
        ],
    ),
    Case(
        "would reach from one unit",
        UNITS.but(formula="y ~ x + x.shift(1)"),
        [
            Remedy("lag(x, k)", formula="y ~ x + lag(x, 1)"),
            Remedy(
                "make it a column",
                formula="y ~ x + z",
                data=PANEL.assign(z=PANEL.groupby("u").x.shift(1, fill_value=0.0)),
            ),
        ],
    ),
    Case(
        "Terms that vary only over time",
        UNITS.but(formula="y ~ x + season(20)"),
        [Remedy("drop them", formula="y ~ x"), Remedy("fixed=", fixed="season(20)")],
    ),
    Case(
        "Drop one.{} ... For a threshold at which",
        Attempt("y ~ x", DOSES, time="x", family="poisson", continuous=True),
        [Remedy("ties='pool' with the family", ties="pool", continuous=None)],
        breaks_at(BREAK, x=0),
    ),
    Case(
        "To predict at any value",
        Attempt("y ~ x", bent(), time="x", then=lambda fit: fit.forecast(newdata={"x": [2.0]})),
        [POOL],
        lambda forecast: np.testing.assert_allclose(forecast["mean"], 2, atol=0.2),
    ),
    Case(
        "Give only later rows: the fitted",
        Attempt(
            "y ~ x",
            bent(),
            time="x",
            method="bp",
            then=lambda fit: fit.forecast(newdata={"x": [2.0]}),
        ),
        [Remedy("later rows", then=lambda fit: fit.forecast(newdata={"x": [11.0]}))],
        lambda forecast: np.testing.assert_allclose(forecast["mean"], -7, atol=0.3),
        never=("ties=",),
    ),
    Case(
        "For an exposure, add ... Leave weights out",
        RATES.but(formula="y ~ 1", weights="e"),
        [Remedy("add offset", adding(r"offset\(log\(\w+\)\)"), weights=None)],
        RATE,
    ),
    Case(
        "Leave weights out",
        RATES.but(weights="e"),
        [Remedy("Leave weights out", weights=None)],
        RATE,
        never=("offset",),
    ),
    Case(
        "the mean sets the variance",
        RATES.but(fixed="sigma2"),
        [Remedy("Drop it", fixed=None)],
        RATE,
    ),
    *[
        Case(
            "on the scale of the link",
            RATES.but(formula="y ~ offset(e)", data=COUNTS.assign(e=size * COUNTS.e)),
            [Remedy("offset(log(exposure))", formula="y ~ offset(log(e))")],
            breaks_at(BREAK, Intercept=np.log([2 / size, 8 / size])),
        )
        for size in (3, 100)
    ],
    Case(
        "For a rate, fit the counts",
        RATES.but(formula="I(y / e) ~ 1"),
        [Remedy("+ offset(log(exposure))", formula="y ~ 1 + offset(log(e))")],
        RATE,
    ),
    Case(
        "Fit their logarithm",
        Attempt("y ~ x", series().assign(y=np.exp(series().y + 30).round()), family="poisson"),
        [Remedy("Fit their logarithm instead", formula="log(y) ~ x", family=None)],
    ),
    Case("among several trials", SHARES.but(weights=None), [Remedy("weights=", weights="m")], ODDS),
    Case(
        "not in percent",
        SHARES.but(data=COUNTS.assign(s=5 * COUNTS.s + 0.5)),
        [Remedy("from 0 to 1", data=COUNTS.assign(s=COUNTS.s / 20))],
        ODDS,
    ),
    Case(
        "a fractional count of successes",
        SHARES.but(data=COUNTS.assign(s=(COUNTS.s / 21).round(2))),
        [
            Remedy("Give the counts", data=COUNTS),
            Remedy("the shares unrounded", data=COUNTS.assign(s=COUNTS.s / 20)),
        ],
        ODDS,
    ),
    Case(
        "is 0 or 1 in every row",
        SHARES.but(data=FEW),
        [Remedy("I(successes / trials)", formula="I(s / m) ~ 1")],
        breaks_at(Intercept=np.log(0.02 / 0.98)),
    ),
    Case(
        "cbind() does not work",
        Attempt("cbind(s, m - s) ~ 1", COUNTS),
        [Remedy("name the trials with weights=", told("family"), formula="s ~ 1", weights="m")],
        ODDS,
    ),
    *[
        Case(
            'a Gaussian fit finds false breaks ... family="poisson" or "negbin"',
            Attempt("y ~ 1", RARE, **method),
            [Remedy('family="poisson"'), Remedy('"negbin"', family="negbin")],
            breaks_at(BREAK, within=1, Intercept=np.log([0.3, 5])),
        )
        for method in ({}, {"method": "bp"}, CHIB)
    ],
    Case(
        "a Gaussian fit finds false breaks",
        Attempt("y ~ 1", RARE, method="bp"),
        [Remedy('family="gaussian"')],
        breaks_at(BREAK, within=1),
    ),
    Case(
        "a Gaussian fit finds false breaks",
        Attempt("y ~ 1", RARE, weights="w"),
        [Remedy("and without weights", family="poisson", weights=None)],
        breaks_at(BREAK, within=1),
    ),
    Case(
        "a Gaussian fit finds false breaks",
        Attempt("s ~ 1", FEW),
        [Remedy('family="binomial"')],
        breaks_at(Intercept=np.log(0.4 / 0.6)),
    ),
    Case(
        'overdispersed ... Fit again with family="negbin"',
        Attempt("y ~ 1", SPREAD, family="poisson"),
        [Remedy('family="negbin"')],
        breaks_at(BREAK, Intercept=np.log([10, 100])),
    ),
    Case(
        "overdispersed ... Fit the shares",
        SHARES.but(data=LOOSE),
        [
            Remedy(
                "the shares",
                formula="I(s / m) ~ 1",
                family=None,
                right=breaks_at(BREAK, Intercept=[0.2, 0.8]),
            ),
            Remedy("their log odds", formula="log(s / (m - s)) ~ 1", family=None),
        ],
        breaks_at(BREAK),
    ),
    Case(
        "the counts are autocorrelated",
        Attempt("y ~ 1", drawn(SWINGS), family="negbin"),
        [Remedy('errors="ar"')],
        breaks_at(),
    ),
    Case(
        "beside their slow swings",
        Attempt(
            "y ~ 1",
            drawn(SWINGS * np.exp(0.3 * noise(SWINGS.size, seed=5))),
            family="poisson",
            errors="ar",
        ),
        [Remedy('family="negbin"')],
        breaks_at(),
    ),
    Case(
        "the counts are autocorrelated ... the term log1p(lag(",
        Attempt("y ~ 1", fed_back(0.7, 0), family="negbin"),
        [Remedy("log1p", adding(r"log1p\(.*?\)\)"))],
        breaks_at(**{"log1p(lag(y))": 0.7}),
    ),
    Case(
        "the counts are autocorrelated",
        Attempt("y ~ 1", sticky(), family="binomial"),
        [Remedy("add ar=", told("ar"))],
        breaks_at(ar1=2 * np.log(4)),
    ),
    Case(
        "the counts are autocorrelated",
        Attempt("y ~ 1", drawn(WAVE, date=MONTHS), family="negbin", time="date"),
        [Remedy("season()", adding(r"season\(\)"))],
        breaks_at(),
    ),
    Case(
        "the counts are autocorrelated ... for a period of k rows",
        Attempt("y ~ trend()", drawn(WAVE), family="negbin"),
        [Remedy("season(k)", formula="y ~ trend() + season(12)")],
        breaks_at(),
        never=("season()", "trend()"),
    ),
    Case(
        "the counts are autocorrelated",
        Attempt("y ~ season(2)", drawn(np.exp(2 + ROWS / 80)), family="negbin", max_breaks=0),
        [Remedy("trend()", adding(r"trend\(\)"))],
        breaks_at(**{"trend()": 1 / 80}),
        never=("season",),
    ),
    Case(
        "the counts are autocorrelated",
        Attempt("y ~ log1p(lag(y,1))", fed_back(1.2, -0.5), family="negbin"),
        [Remedy("log1p(lag(y, 2))", adding(r"log1p\(.*?\)\)"))],
        breaks_at(**{"log1p(lag(y, 2))": -0.5}),
        never=("lag(y)",),
    ),
    Case(
        "Use fewer terms with min_size=",
        RATES.but(
            formula="y ~ e + s + offset(log(e))", data=with_value(COUNTS, "y", [N - 2, N - 1], 0)
        ),
        [Remedy("Use fewer terms", told("min_size"), formula="y ~ offset(log(e))")],
        breaks_at(BREAK, N - 2),
    ),
]


@each(CASES)
def test_the_advice_works(case, monkeypatch):
    case.follow(monkeypatch)

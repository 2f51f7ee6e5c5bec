"""The default call on short regimes and short series."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.oracles import enumerate_mdl, limited, mdl_scorer, pooled_of, random_regression, rss
from support.series import MDL, late_break, noise

from cpreg import CpregError, CpregWarning, backtest, cpreg, r
from cpreg.r.session import call


def strucchange_data(name, columns):
    """A data set of strucchange, whose factors arrive as their codes."""
    code = "function(n, k) get(data(list = n, package = 'strucchange'))[strsplit(k, ' ')[[1]]]"
    try:
        return pd.DataFrame(
            dict(zip(columns.split(), call("strucchange", code, name, columns), strict=True))
        )
    except r.RUnavailableError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("method", MDL)
def test_a_break_seven_rows_from_the_end(method):
    fit = cpreg("y ~ x", late_break(), method)
    assert fit.breaks[["lower", "position", "upper"]].to_numpy().tolist() == [[241] * 3]
    assert fit.forecast(newdata={"x": [0.0]})["mean"][0] == pytest.approx(6, abs=0.5)


def test_student_errors_allow_short_regimes_too():
    assert cpreg("y ~ x", late_break(), errors="student").positions == (241,)


@pytest.mark.parametrize(("n", "step"), [(96, 72), (72, 24), (60, 30)])
def test_a_step_beside_twelve_seasons(n, step):
    t = np.arange(n)
    y = 10 * np.sin(np.pi * t / 6) + noise(n, 0) + 8 * (t >= step)
    assert cpreg("y ~ C(month)", {"y": y, "month": t % 12}).positions == (step,)


def test_german_money_demand_breaks_at_unification():
    data = strucchange_data("GermanM1", "dm dy2 dR dR1 dp m1 y1 R1 season")
    fit = cpreg("dm ~ dy2 + dR + dR1 + dp + m1 + y1 + R1 + C(season)", data)
    assert fit.positions == (119,)


@limited
def test_boston_homicides_are_fitted():
    data = strucchange_data("BostonHomicide", "homicides populationBM season")
    fit = cpreg("homicides ~ populationBM + C(season)", data, family="gaussian")
    assert fit.glance().min_size[0] == 15 and fit.segments.n.sum() == 77


def test_ten_points_with_a_bend():
    x = np.arange(1.0, 11)
    data = {"x": x, "y": -2 * (x - 6).clip(min=0) + 0.1 * noise(10, 0)}
    # The sixth point lies on both lines, so it may join either.
    assert cpreg("y ~ x", data, n_breaks=1).positions in [(5,), (6,)]
    data["y"] -= 1.0 * (x > 6)
    assert cpreg("y ~ x", data, n_breaks=1).positions == (6,)


@pytest.mark.parametrize(
    ("n", "formula"),
    [(n, "y ~ 1") for n in (10, 15, 20, 30, 60, 200)]
    + [(n, "y ~ a + b") for n in (20, 30, 60, 200)],
)
@limited
def test_noise_seldom_gets_a_break(n, formula):
    series = np.random.default_rng(n).normal(size=(1500 if n < 60 else 400, n, 3))
    fits = (cpreg(formula, pd.DataFrame(rows, columns=["y", "a", "b"])) for rows in series)
    assert np.mean([bool(fit.positions) for fit in fits]) <= 0.06


@pytest.mark.parametrize(("n", "least"), [(15, 0.75), (20, 0.9)])
@limited
def test_a_step_of_two_deviations_is_found(n, least):
    step = 2 * (np.arange(n) >= n // 2)
    found = [bool(cpreg("y ~ 1", noise(n, seed) + step).positions) for seed in range(2000)]
    assert np.mean(found) >= least


@pytest.mark.parametrize("date", [5, 10, 20, 80, 90, 95])
@limited
def test_date_intervals_cover_near_the_ends(date):
    step, covered = 2 * (np.arange(100) >= date), []
    for seed in range(400):
        if len(breaks := cpreg("y ~ 1", noise(100, seed) + step).breaks) == 1:
            covered.append(breaks.lower[0] <= date <= breaks.upper[0])
    assert len(covered) > 200 and np.mean(covered) >= 0.92


@pytest.mark.parametrize("seed", range(24))
@limited
def test_search_and_sums_equal_enumeration(seed):
    k, n = 1 + seed % 2, (18, 26, 27)[seed % 3]
    frame, formula, x = random_regression(seed, n, k, n_breaks=3, size=(0.7, 2, 6, 20)[seed % 4])
    fit = cpreg(formula, frame)
    scores = enumerate_mdl(frame.y, x, k + 2, pooled_of(fit))
    assert fit.positions == max(scores, key=scores.get)
    assert fit.log_ml == pytest.approx(max(scores.values()), abs=1e-8)
    assert cpreg(formula, frame, breaks=fit.positions).log_ml == pytest.approx(fit.log_ml)
    two = max((b for b in scores if len(b) == 2), key=scores.get)
    assert cpreg(formula, frame, n_breaks=2).positions == two
    chances, total = Counter(), np.logaddexp.reduce(list(scores.values()))
    for breaks, score in scores.items():
        chances.update(dict.fromkeys(breaks, np.exp(score - total)))
    expected = [chances[position] for position in range(1, n + 1)]
    np.testing.assert_allclose(fit.break_probability().probability, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
@limited
def test_pruning_loses_no_short_regime(seed):
    n, k = 150, 1 + seed % 2
    frame, formula, x = random_regression(seed, n, k, n_breaks=14, size=1.0 + seed)
    fit = cpreg(formula, frame)
    share = mdl_scorer(frame.y.to_numpy(), x, pooled_of(fit)).share
    shares = np.full((n + 1, n + 1), -np.inf)
    for a in range(n):
        shares[a, a + k + 2 :] = [share(a, b) for b in range(a + k + 2, n + 1)]
    best, tops = shares[0], []
    for m in range(n // (k + 2)):
        tops.append(best[n] - np.log(max(m, 1)))
        best = (best[:, None] + shares).max(axis=0)
    assert fit.log_ml == pytest.approx(max(tops))
    assert fit.models.log_ml.tolist() == pytest.approx([tops[m] for m in fit.models.n_breaks])


def test_the_pooled_variance_is_that_within_regimes():
    teeth = 20 * (np.arange(240) // 8 % 2) + noise(240, 0)
    fit = cpreg("y ~ 1", teeth)
    assert fit.positions == tuple(range(8, 240, 8))
    blocks = teeth.reshape(-1, 8)
    assert pooled_of(fit) == pytest.approx(blocks.var(axis=1, ddof=1).mean())


def test_a_short_regime_borrows_the_pooled_variance_unless_its_own_rules_that_out():
    data = late_break()
    fit, x = cpreg("y ~ x", data), np.column_stack([np.ones(7), data.x[-7:]])
    variance = (rss(data.y[-7:].to_numpy(), x) + 4 * pooled_of(fit)) / 9
    slope = fit.coefficients.iloc[-1]
    expected = stats.t(9, slope.estimate, np.sqrt(variance * np.linalg.inv(x.T @ x)[1, 1]))
    assert (slope.lower, slope.upper) == pytest.approx(expected.interval(0.95), abs=1e-3)
    calm = np.r_[noise(100, 0), 9 + 0.01 * noise(11, 0)]
    assert cpreg("y ~ 1", calm).segments.sigma2[1] == pytest.approx(1e-4, rel=0.7)


@limited
def test_backtests_follow_the_same_rule():
    data = late_break(12)
    found = backtest("y ~ x", data, start=230, baseline=False).forecasts.set_index("origin")
    for origin in (232, 241, 247):
        own = cpreg("y ~ x", data[:origin]).forecast(newdata=data[origin : origin + 1]).iloc[0]
        ends = ["lower", "median", "upper"]
        assert found.loc[origin, ends].tolist() == pytest.approx(own[ends].tolist(), abs=0.05)


@pytest.mark.parametrize("method", [*MDL, "bp", "selective"])
def test_no_call_is_refused_over_a_default(method):
    frame, formula, _ = random_regression(0, 7, 3, n_breaks=0)
    with pytest.warns(CpregWarning, match="No break was looked for"):
        fit = cpreg(formula, frame, method)
    assert fit.positions == () and "No break was looked for" in str(fit)


@pytest.mark.parametrize("method", ["gmdl", "pgmdl", "bp"])
def test_a_default_gives_way_to_n_breaks(method):
    steps = np.repeat([0, 9] * 4, 2) + 0.1 * noise(16, 0)
    assert cpreg("y ~ 1", steps, method, n_breaks=7).positions == tuple(range(2, 16, 2))
    steps = np.repeat([0, 9] * 4, 10) + noise(80, 0)
    assert cpreg("y ~ 1", steps, method, n_breaks=7).positions == tuple(range(10, 80, 10))
    with pytest.raises(CpregError, match="n_breaks=40 needs 82.*Lower n_breaks"):
        cpreg("y ~ 1", steps, method, n_breaks=40)

"""The tests for a break, against brute force, statsmodels and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import breaks_cusumolsresid, recursive_olsresiduals
from support.oracles import random_regression

from cpreg import CpregError, CpregWarning, break_tests, cpreg, simulate
from cpreg.design.fixed import Fixed
from cpreg.methods.stability import asymptotic_distributions as asymptotic
from cpreg.methods.stability import date_intervals
from cpreg.methods.stability.bootstrap_dates import Dating
from cpreg.methods.stability.null_distributions import Quantiles
from cpreg.methods.stability.regression import Regression
from cpreg.methods.stability.sieve import Sieve


def table(*arguments, **options):
    return break_tests(*arguments, **options).tests.set_index("test")


def with_breaks(x, breaking, dates):
    later = [x[:, breaking] * (np.arange(len(x)) >= date)[:, None] for date in dates]
    return np.column_stack([x, *later])


@pytest.mark.parametrize("fixed", [None, "Intercept", "x"])
@pytest.mark.parametrize("weighted", [False, True])
def test_f_statistics_equal_brute_force(fixed, weighted):
    rng, n = np.random.default_rng(1), 40
    frame = pd.DataFrame({"x": 3 + rng.normal(size=n), "w": rng.uniform(0.3, 3, n) ** weighted})
    frame["y"] = frame.x * (1 + (frame.index > 25)) + rng.normal(size=n)
    x = sm.add_constant(frame.x).to_numpy()
    breaking = [j for j, name in enumerate(["Intercept", "x"]) if name != fixed]

    def f(*dates):
        fit = sm.WLS(frame.y, with_breaks(x, breaking, dates), frame.w).fit()
        return (sm.WLS(frame.y, x, frame.w).fit().ssr - fit.ssr) / fit.scale / len(dates)

    options = {"fixed": fixed, "weights": "w" if weighted else None, "breaks": [12, 30]}
    found = break_tests("y ~ x", frame, "iid", 0.2, 2, **options)
    tests, process = found.tests.set_index("test"), np.array([f(t) for t in range(8, 33)])
    np.testing.assert_allclose(found.process.query("test == 'sup_f'").value, process)
    two = max(f(a, b) for a, b in itertools.combinations(range(8, 33), 2) if b - a >= 8)
    np.testing.assert_allclose(tests.statistic["sup_f"], [process.max(), two])
    expected = [process.mean(), np.log(np.exp(process / 2).mean()), max(process.max(), two)]
    np.testing.assert_allclose(tests.statistic[["ave_f", "exp_f", "ud_max"]], expected)
    chow, df = f(12, 30) / len(breaking), (2 * len(breaking), n - 2 - 2 * len(breaking))
    np.testing.assert_allclose(tests.loc["chow"].iloc[2:].tolist(), [chow, stats.f.sf(chow, *df)])


@pytest.mark.parametrize("fixed", [None, "x"])
def test_hc_is_whites_covariance(fixed):
    frame = simulate({"Intercept": [0, 1], "x": 1}, 90, breaks=[50], sigma=[1, 2])
    x, breaking = sm.add_constant(frame.x).to_numpy(), [0] if fixed else [0, 1]
    date = cpreg("y ~ x", frame, "bp", n_breaks=1, fixed=fixed).positions[0]
    found = break_tests("y ~ x", frame, "hc", fixed=fixed, breaks=[30, 60], p_values="asymptotic")

    def wald(*dates):
        fit = sm.OLS(frame.y, with_breaks(x, breaking, dates)).fit(cov_type="HC1")
        return fit.wald_test(np.eye(len(fit.params))[2:], scalar=True, use_f=False).statistic

    assert found.tests.statistic[0] == pytest.approx(wald(30, 60) / (2 * len(breaking)))
    at_date = found.process.query(f"test == 'sup_f' and position == {date}").value
    assert at_date.item() == pytest.approx(wald(date))


def test_cusums_equal_statsmodels():
    frame, formula, x = random_regression(2, 80, 3)
    fit, process = sm.OLS(frame.y.to_numpy(), x).fit(), break_tests(formula, frame, "iid").process
    statistic, p_value, _ = breaks_cusumolsresid(fit.resid, ddof=3)
    own = table(formula, frame, "iid").loc["ols_cusum"]
    assert [own.statistic, own.p_value] == pytest.approx([statistic, p_value])
    recursive = recursive_olsresiduals(fit)[4][3:]
    expected = recursive.cumsum() / recursive.std(ddof=1) / np.sqrt(77)
    np.testing.assert_allclose(process.query("test == 'rec_cusum'").value, expected, atol=1e-8)


@pytest.mark.parametrize(("q", "trim"), [(1, 0.07), (7, 0.22), (40, 0.42)])
def test_limits_hold_between_the_tables_entries(q, trim):
    rng, t = np.random.default_rng(q), np.arange(1, 1001) / 1000
    rows = slice(round(1000 * trim) - 1, 1000 - round(1000 * trim))
    f = np.zeros((4000, rows.stop - rows.start))
    for _ in range(q if q < 10 else 0):
        walks = rng.standard_normal((4000, 1000)).cumsum(axis=1) / np.sqrt(1000)
        f += (walks - t * walks[:, -1:])[:, rows] ** 2 / (t * (1 - t))[rows]
    for _ in range(q if q >= 10 else 0):  # only the steps that the trimming leaves
        steps = rng.standard_normal((4000, f.shape[1] + 1))
        steps[:, [0, -1]] *= np.sqrt(1000 * trim)
        walks = steps.cumsum(axis=1) / np.sqrt(1000)
        f += (walks[:, :-1] - t[rows] * walks[:, -1:]) ** 2 / (t * (1 - t))[rows]
    found = {
        "sup_f": f.max(axis=1),
        "ave_f": f.mean(axis=1),
        "exp_f": np.log(np.exp(f / 2).mean(axis=1)),
    }
    for test, draws in found.items():
        law = asymptotic.one_break(test, q, trim)
        assert stats.kstest([law.p_value(x) for x in draws], "uniform").pvalue > 0.001
    several = Quantiles.of(asymptotic.several_breaks(q, trim, 1)[:, 0]) if q < 10 else law
    assert q >= 10 or several.critical(0.05) == pytest.approx(
        np.quantile(f.max(axis=1), 0.95), rel=0.05
    )


@pytest.mark.parametrize("d", [1, 2, 5, 60])
def test_nybloms_limit_is_a_weighted_chi_squared(d):
    law, weights = asymptotic.bridge_squares(d), 1 / (np.pi * np.arange(1, 201)) ** 2
    draws = np.random.default_rng(0).chisquare(d, (40_000, 200)) @ weights + d * (
        1 / 6 - weights.sum()
    )
    for p in (0.999, 0.7, 0.5, 0.05, 0.005):
        assert law.p_value(np.quantile(draws, 1 - p)) == pytest.approx(
            p, abs=4 * np.sqrt(p * (1 - p) / 40_000)
        )
    if d == 2:  # a closed form
        for x in (0.05, 0.3, 1.0, 8.0, 60.0):
            exact = 2 * sum(
                (-1) ** (j + 1) * np.exp(-((j * np.pi) ** 2) * x / 2) for j in range(1, 50)
            )
            assert law.p_value(x) == pytest.approx(exact, rel=1e-5)


def test_the_limit_of_several_breaks_is_the_best_of_all_dates():
    walks = np.random.default_rng([2, 0]).standard_normal((1001, 2, 8)).cumsum(axis=0)[:, :, 0]

    def gain(*edges):
        return sum(
            ((walks[b] - walks[a]) ** 2).sum(axis=-1) / (b - a)
            for a, b in itertools.pairwise(edges)
        )

    first, second = np.triu_indices(101)
    best = (gain(0, 300 + first, 600 + second, 1000) - gain(0, 1000)).max() / 2
    assert asymptotic.several_breaks(2, 0.3, 2)[0, 1] == pytest.approx(best)


def test_the_bootstrap_dates_as_bp_does():
    frame, formula, _ = random_regression(4, 120, 2)
    fits = [cpreg(formula, frame, "bp", n_breaks=m) for m in range(1, 5)]
    regression = Regression.of(fits[0]._design, Fixed(), "iid")
    found = Dating(regression, 18, 4)(regression.residuals())
    assert [tuple(dates[0]) for dates in found] == [fit.positions for fit in fits]


def test_the_sieve_corrects_the_bias_of_least_squares():
    n, rho = 100, 0.5
    y = lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(1000, 2 * n)))[:, n:]
    regression = Regression(np.full((1, n), n**-0.5), 1, y[0], np.ones(n), 0)
    e = regression.residuals(y)

    def persistence(residuals, n_breaks):
        return np.mean([Sieve.of(own, n_breaks=n_breaks).persistence for own in residuals])

    # Least squares is too low by (1 + 3 rho) / n = 0.025, and most of that must go.
    assert persistence(e, 0) == pytest.approx(rho, abs=0.0125)
    # False breaks at their best dates are the worst case, in which some of the bias remains.
    broken = regression.wald(e, Dating(regression, 15, 2)(e)[-1])[1]
    assert persistence(broken, 0) < persistence(broken, 2) < rho


@pytest.mark.parametrize("errors", ["ar", "variance"])
@pytest.mark.slow
def test_the_default_keeps_its_size_where_the_textbook_does_not(errors):
    rates = []
    for seed in range(150):
        x, z = np.random.default_rng(seed).normal(size=(2, 100))
        y = (
            lfilter([1], [1, -0.6], z)
            if errors == "ar"
            else z * np.where(np.arange(100) < 80, 1, 4)
        )
        own = {"max_breaks": 3, "n_boot": 99, "seed": seed}
        found = [
            table("y ~ x", {"y": y, "x": x}, p_values=p, **own) for p in ("auto", "asymptotic")
        ]
        rates.append([tests.p_value.drop("sup_f_next") <= 0.05 for tests in found])
    corrected, textbook = np.mean(rates, axis=0)
    assert corrected.max() < 0.12 and 0.02 < corrected.mean() < 0.08 and textbook.max() > 0.25


@pytest.mark.parametrize("height", [2, 30])
def test_a_larger_break_does_not_pass_for_autocorrelation(height):
    y = lfilter([1], [1, -0.4], np.random.default_rng(0).normal(size=150))
    found = break_tests("y ~ 1", y + height * (np.arange(150) >= 60))
    tests = found.tests.set_index("test").p_value
    assert tests.drop("sup_f_next").max() < 0.05 < tests["sup_f_next"].min()
    assert "choose 1 break," in " ".join(repr(found).split())


@pytest.mark.parametrize("vcov", ["iid", "hac"])
def test_a_process_passes_its_boundary_just_when_its_test_rejects(vcov):
    seen = set()
    for seed in range(12):
        y = np.random.default_rng(seed).normal(size=80) + 0.5 * (np.arange(80) > 40)
        found = break_tests("y ~ 1", y, vcov, max_breaks=1, alpha=0.1, n_boot=199)
        for test, rows in found.process.groupby("test"):
            size = rows.value.mean() if test == "nyblom" else rows.value.abs()
            p = found.tests.set_index("test").p_value[test]
            assert (size > rows.boundary).any() == (p <= 0.1)
            seen.add(p <= 0.1)
    assert seen == {True, False}


def test_units_order_and_gaps_change_only_the_labels(monthly):
    monthly["w"] = np.linspace(1, 2, 120)
    own = {"time": "date", "ar": 1, "weights": "w", "n_boot": 99}
    usual, before = break_tests("y ~ x", monthly, **own), monthly.copy()
    other = monthly.assign(y=1e9 - 1e3 * monthly.y, x=1e-6 * (monthly.x + 1e5), w=7 * monthly.w)
    with pytest.warns(CpregWarning, match="order"):
        scaled = break_tests("y ~ x", other[::-1], **own)
    np.testing.assert_allclose(scaled.tests.statistic, usual.tests.statistic, rtol=1e-5)
    pd.testing.assert_frame_equal(monthly, before)
    peak = usual.process.query("test == 'sup_f'").sort_values("value").iloc[-1]
    assert (peak.position, peak.time) == (70, monthly.date[69])


def test_groups_equal_separate_calls(monthly):
    parts = {"a": monthly, "b": monthly[:60], "short": monthly[:3]}
    data = pd.concat(parts, names=["g"]).reset_index(level=0)
    with pytest.warns(CpregWarning, match="1 of 3 groups failed"):
        found = break_tests("y ~ x", data, time="date", by="g", n_boot=99, n_jobs=2)
    for key in "ab":
        alone = break_tests("y ~ x", parts[key], time="date", n_boot=99)
        for name in ("tests", "process"):
            own = getattr(found, name).query("g == @key").drop(columns="g").reset_index(drop=True)
            pd.testing.assert_frame_equal(own, getattr(alone, name))
    assert found.errors.g.tolist() == ["short"] and "2 groups tested" in repr(found)


@pytest.mark.parametrize("vcov", ["iid", "hc", "hac"])
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_a_dummy_that_is_constant_in_a_window(vcov):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"d": 1.0 * np.isin(np.arange(100), range(60, 80)), "y": rng.normal(size=100)}
    )
    with pytest.warns(CpregWarning) as said:
        found = break_tests("y ~ d", frame, vcov, n_boot=99)
    assert "d is constant" in str(said[0].message)
    assert any("are then invalid" in str(own.message) for own in said) == (vcov == "iid")
    assert np.isfinite(found.tests.statistic).all() and found.tests.p_value.min() > 0.01
    if vcov == "iid":
        x = sm.add_constant(frame.d).to_numpy()
        rss = [sm.OLS(frame.y, with_breaks(x, [0, 1], [t])).fit().ssr for t in (0, *range(15, 86))]
        expected = 96 * (rss[0] / np.array(rss[1:]) - 1)
        np.testing.assert_allclose(
            found.process.query("test == 'sup_f'").value, expected, atol=1e-8
        )
    assert len(break_tests("y ~ d", frame, vcov, fixed="d", n_boot=99).tests) == 17


@pytest.mark.parametrize("vcov", ["iid", "hc", "hac"])
def test_perfect_fits(vcov):
    x = np.random.default_rng(0).normal(size=60)
    for y in (np.full(60, 3.3), 1e6 + 2 * x):
        with pytest.raises(CpregError, match="perfect fit without any break"):
            break_tests("y ~ x", {"y": y, "x": x}, vcov)
    with pytest.warns(CpregWarning, match="perfect fit with 1 break"):
        tests = table("y ~ x", {"y": x + (np.arange(60) >= 25), "x": x}, vcov, n_boot=199)
    assert tests.p_value["sup_f"].max() <= 0.005 and tests.p_value["sup_f_next"].min() == 1


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (7, {}, "Too few rows: a test of 2 breaking terms needs 8"),
        (50, {"trim": 0.5}, "trim must be"),
        (50, {"vcov": "HAC"}, "Did you mean 'hac'"),
        (50, {"max_breaks": 0}, "max_breaks"),
        (50, {"fixed": ["x", "Intercept"]}, "none can break"),
        (50, {"breaks": 48}, "too few for vcov='hac'"),
        (50, {"alpha": 0.01, "n_boot": 50}, "Raise n_boot"),
        (50, {"p_values": "exact"}, "p_values"),
    ],
)
def test_bad_input_is_named(monthly, n, options, message):
    with pytest.raises(CpregError, match=message):
        break_tests("y ~ x", monthly[:n], **options)


@pytest.mark.filterwarnings(
    "ignore:trim=", "ignore:The residuals", "ignore:.*is constant", "ignore:A break at some"
)
@pytest.mark.parametrize("vcov", ["iid", "hc", "hac"])
@pytest.mark.slow
def test_every_short_series_gets_its_p_values(vcov):
    for n in [*range(8, 22), 27, 33]:
        y, x = np.random.default_rng(n).normal(size=(2, n))
        for fixed in (None, "x"):
            tests = table("y ~ x", {"y": y, "x": x}, vcov, fixed=fixed, n_boot=19)
            assert tests.p_value.between(0, 1).all() and np.isfinite(tests.statistic).all()


def test_what_misleads_is_said():
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    with pytest.warns(CpregWarning, match="nearly a random walk"):
        break_tests("y ~ 1", walk, n_boot=19)
    said = " ".join(repr(break_tests("y ~ trend()", walk, "iid")).split())
    assert "are autocorrelated" in said and "without a trend" in said
    with pytest.warns(CpregWarning, match="too little for a regime"):
        break_tests("y ~ 1", np.diff(walk)[:30], trim=0.05, n_boot=19)


def test_users_text_stays_text(monthly):
    found = break_tests("y ~ `<b>$x_$`", monthly.rename(columns={"x": "<b>$x_$"}), "iid")
    assert "<b>" not in found._repr_html_()
    figure = found.plot()
    figure.canvas.draw()
    rows = found.process.query("test == 'ols_cusum'")
    drawn = [line.get_ydata() for line in found.plot("ols_cusum").axes[0].lines[1:]]
    np.testing.assert_allclose(drawn, [rows.value, rows.boundary, -rows.boundary])


@pytest.mark.parametrize("fixed", [None, "x"])
def test_bp_stops_where_the_sequential_tests_do(fixed):
    for seed, levels in enumerate([[0], [0, 1.5], [0, 1.5, 0], list(range(0, 30, 3))]):
        dates = np.linspace(0, 300, len(levels) + 1)[1:-1].astype(int).tolist()
        data = simulate({"Intercept": levels, "x": 1}, 300, breaks=dates, seed=seed)
        own = {"ic": "sequential", "vcov": "iid", "alpha": 0.01, "fixed": fixed, "min_size": 0.05}
        assert cpreg("y ~ x", data, "bp", **own).positions == pytest.approx(dates, abs=8)
    assert "sup F did not reject" in str(cpreg("y ~ x", data, "bp", **own).summary())
    with pytest.raises(CpregError, match="not for a mixture"):
        cpreg("y ~ x", data, ["bp", "gmdl"], intervals="asymptotic")
    with pytest.raises(CpregError, match="vcov needs ic='sequential' or intervals"):
        cpreg("y ~ x", data, "bp", vcov="hac")


def test_the_law_of_a_date_is_that_of_a_two_sided_random_walk():
    rng, own, other = np.random.default_rng(0), (0.02, 0.03), (0.05, 0.02)
    sides = [
        rng.normal(-size / 2, np.sqrt(spread), (4000, 3000)).cumsum(axis=1)
        for size, spread in (own, other)
    ]
    where = np.where(sides[0].max(axis=1) > sides[1].max(axis=1), sides[0].argmax(axis=1), -1)
    for rows in (20, 100, 500):
        assert date_intervals.beyond(np.array(rows), own, other) == pytest.approx(
            np.mean(where >= rows), abs=0.025
        )


@pytest.mark.parametrize("vcov", ["hc", "hac"])
def test_a_step_dummy_neither_makes_a_break_nor_hides_one(vcov):
    def rejects(n, shift, seed):
        rows = np.arange(n)
        y = np.random.default_rng(seed).normal(size=n) + shift * (rows >= 0.3 * n)
        data = {"y": y, "d": 1.0 * (rows >= 0.6 * n)}
        return (
            table("y ~ d", data, vcov, max_breaks=1, fixed="d", n_boot=39).p_value["sup_f"] <= 0.05
        )

    assert np.mean([rejects(1200, 0, seed) for seed in range(40)]) < 0.16
    assert np.mean([rejects(200, 0.8, seed) for seed in range(40)]) > 0.7


def test_bp_draws_enough_for_a_small_alpha(nile):
    assert cpreg("volume ~ 1", nile, "bp", ic="sequential", alpha=5e-4).positions == (28,)

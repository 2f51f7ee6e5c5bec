"""family=: against statsmodels' GLM, scipy's distributions and brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from support.in_r import from_r
from support.oracles import limited, segmentations, spans
from support.series import counts

from cpreg import CpregError, CpregWarning, backtest, combine, cpreg, search
from cpreg.common.errors import held_warnings
from cpreg.methods.models.counts.dates import GlmDates

FAMILIES = ["poisson", "negbin", "binomial"]
quiet = pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")


def fitted(family, data, formula="y ~ x + z + offset(o)", **options):
    weights = "n" if family == "binomial" else None
    return cpreg(formula, data, family=family, weights=weights, **options)


def glm(family, data, x, alpha=None):
    own = {"poisson": sm.families.Poisson, "binomial": sm.families.Binomial}.get(family)
    y = np.column_stack([data.y, data.n - data.y]) if family == "binomial" else data.y.to_numpy()
    family = own() if own else sm.families.NegativeBinomial(alpha=alpha)
    return sm.GLM(y, x, family, offset=data.o.to_numpy()).fit(tol=1e-13)


@pytest.mark.parametrize("fixed", [[], ["z"], ["Intercept"], ["x", "z"]])
@pytest.mark.parametrize("family", FAMILIES)
@quiet
def test_given_breaks_give_the_glm(family, fixed):
    data = counts(family)
    fit = fitted(family, data, breaks=180, fixed=fixed)
    late, columns = np.arange(300) >= 180, {}
    for term, values in {"Intercept": np.ones(300), "x": data.x, "z": data.z}.items():
        parts = [values] * 2 if term in fixed else [values * ~late, values * late]
        columns |= {(0 if term in fixed else i + 1, term): part for i, part in enumerate(parts)}
    x, alpha = np.column_stack(list(columns.values())), None
    if family == "negbin":
        alpha = fit.diagnostics.set_index("statistic").value["alpha"]
        both = sm.NegativeBinomial(data.y, x, offset=data.o).fit(
            method="bfgs", gtol=1e-7, maxiter=999, disp=0
        )
        assert alpha == pytest.approx(both.params.iloc[-1], rel=1e-4)
    theirs, ours = glm(family, data, x, alpha), fit.coefficients
    places = [
        list(columns).index((0 if t in fixed else s, t))
        for s, t in zip(ours.segment, ours.term, strict=True)
    ]
    np.testing.assert_allclose(ours.estimate, theirs.params[places], atol=1e-6)
    np.testing.assert_allclose(ours.std_error, theirs.bse[places], rtol=1e-5)
    np.testing.assert_allclose(ours[["lower", "upper"]], theirs.conf_int()[places], atol=1e-5)
    k, shared = 3 - len(fixed), len(fixed) + (family == "negbin")
    penalty = k / 2 * np.log(180 * 120) + (2 + shared / 2) * np.log(300)
    assert fit.log_ml == pytest.approx(theirs.llf - penalty)
    assert fit.glance().deviance[0] == pytest.approx(theirs.deviance)
    trials = data.n if family == "binomial" else 1
    np.testing.assert_allclose(fit.augment().fitted, theirs.mu * trials, rtol=1e-5)
    own = ours[(ours.segment == 2) & ~ours.term.isin(fixed)]
    np.testing.assert_allclose(fit.ols(2).params, own.estimate, atol=1e-5)


def level_scores(family, data, min_size):
    """The criterion of every segmentation of a rate with an exposure, or of a share."""
    y, n, exposure = data.y.to_numpy(), data.n.to_numpy(), np.exp(data.o.to_numpy())

    def share(a, b):
        if family == "binomial":
            logs = stats.binom.logpmf(y[a:b], n[a:b], y[a:b].sum() / n[a:b].sum())
        else:
            logs = stats.poisson.logpmf(y[a:b], exposure[a:b] * y[a:b].sum() / exposure[a:b].sum())
        return logs.sum() - np.log(len(y)) - np.log(b - a) / 2

    table = {span: share(*span) for span in itertools.combinations(range(len(y) + 1), 2)}
    return {
        breaks: sum(table[s] for s in spans(breaks, len(y))) - np.log(max(len(breaks), 1))
        for breaks in segmentations(len(y), min_size)
    }


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("family", ["poisson", "binomial"])
@quiet
def test_a_level_has_the_optimum_and_probabilities_of_brute_force(family, seed):
    data = counts(family, seed, 16, (5, 11), size=seed % 5 - 2.5)
    if seed > 7:
        data.loc[:5, "y"] = 0 if seed == 8 else data.n
    formula, size = "y ~ 1" if family == "binomial" else "y ~ offset(o)", 1 + seed % 3
    fit, scores = fitted(family, data, formula, min_size=size), level_scores(family, data, size)
    assert fit.exact and fit.log_ml == pytest.approx(max(scores.values()))
    assert scores[fit.positions] == pytest.approx(fit.log_ml)
    weights = special.softmax(list(scores.values()))
    by_count = np.bincount([len(breaks) for breaks in scores], weights)
    found = fit.n_breaks_probability().probability
    np.testing.assert_allclose(found, by_count[: len(found)], atol=1e-8)
    by_date = [sum(w for b, w in zip(scores, weights, strict=True) if t in b) for t in range(1, 17)]
    np.testing.assert_allclose(fit.break_probability().probability, by_date, atol=1e-8)
    ends = fit.draws(4000).query("end < 16").end
    np.testing.assert_allclose(np.bincount(ends, minlength=17)[1:] / 4000, by_date, atol=0.04)


def misses(family, seeds, n, **options):
    """How many searches fall short of the best of all segmentations with at most two breaks."""
    missed = 0
    for seed in seeds:
        data = counts(family, seed, n, (n // 3, n - n // 4), size=0.4 * (seed % 5))
        fit = fitted(family, data, max_breaks=2, min_size=6, **options)
        problem, dates = fit._posterior.best.problem, range(6, n - 5)
        pairs = [(a, b) for a, b in itertools.combinations(dates, 2) if b - a >= 6]
        best = max(problem.refit(b).score(b) for b in [(), *((d,) for d in dates), *pairs])
        assert not fit.exact or fit.log_ml == pytest.approx(best)
        missed += fit.log_ml < best - 1e-5
    return missed


@pytest.mark.parametrize(
    ("family", "fixed"), [("poisson", None), ("binomial", "z"), ("negbin", None)]
)
@quiet
def test_regressions_have_the_optimum_of_brute_force(family, fixed):
    assert misses(family, range(10), 28, fixed=fixed) == 0
    assert fitted(family, counts(family, n=28), fixed=fixed).exact == (family == "poisson")


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@quiet
def test_the_search_of_long_series_agrees_with_trying_all_dates(family, monkeypatch):
    sets = [
        counts(family, seed, 150, (30, 70, 120)[seed % 3 :], 0.3 * (seed % 6)) for seed in range(24)
    ]
    exact = [fitted(family, data) for data in sets]
    monkeypatch.setattr(GlmDates, "tries_all", False)
    quick = [fitted(family, data) for data in sets]
    assert all(fit.exact for fit in exact) and not any(fit.exact for fit in quick)
    assert [fit.positions for fit in quick] == [fit.positions for fit in exact]


def test_small_breaks_are_seen_beside_a_huge_one():
    rng, level = (
        np.random.default_rng(1),
        np.r_[np.tile([2.0] * 25 + [8.0] * 25, 10), [5000.0] * 200],
    )
    x = rng.normal(size=700)
    fit = cpreg("y ~ x", {"y": rng.poisson(level * np.exp(0.2 * x)), "x": x}, family="poisson")
    assert fit.positions == pytest.approx(tuple(range(25, 501, 25)), abs=4)


def test_coal_mining_disasters():
    years = from_r("boot", "coal").date.astype(int)
    data = pd.DataFrame({"y": np.bincount(years - 1851), "year": range(1851, 1963)})
    for options in ({"n_breaks": 1}, {}):
        fit = cpreg("y ~ 1", data, time="year", family="poisson", **options)
        assert fit.exact and fit.breaks.time.tolist() == [1891]
        assert fit.segments["mean"].round(2).tolist() == [3.10, 0.90]
        assert np.exp(fit.coefficients.estimate).round(2).tolist() == [3.10, 0.90]


@pytest.mark.parametrize("mean", [0.1, 2, 100])
@quiet
def test_few_false_breaks(mean):
    series = np.random.default_rng(0).poisson(mean, (150, 200))
    assert np.mean([bool(cpreg("y ~ 1", y, family="poisson").positions) for y in series]) <= 0.06


@pytest.mark.parametrize("family", FAMILIES)
@quiet
def test_the_dates_posterior_is_that_of_a_fit_at_each(family):
    fit = fitted(family, counts(family, n=900, breaks=(500,), size=0.35), n_breaks=1)
    problem, dates = fit._posterior.best.problem, np.arange(5, 896)
    chances = special.softmax([problem.score((int(date),)) for date in dates])
    found = fit.break_probability().probability.to_numpy()[dates - 1]
    assert np.abs(found.cumsum() - chances.cumsum()).max() < 0.01


@pytest.mark.parametrize("family", FAMILIES)
def test_forecasts_are_those_of_the_family(family):
    data, new = (
        counts(family, n=4000, breaks=(500,)),
        pd.DataFrame({"x": [3.0, 4], "z": 0, "o": [0, 2], "n": 20}),
    )
    fit = fitted(family, data, breaks=500)
    eta = fit.coefficients.estimate[3:].to_numpy() @ [[1, 1], new.x, new.z] + new.o.to_numpy()
    law = (
        stats.binom(20, special.expit(eta)) if family == "binomial" else stats.poisson(np.exp(eta))
    )
    if family == "negbin":
        theta = fit.diagnostics.set_index("statistic").value["theta"]
        law = stats.nbinom(theta, theta / (theta + np.exp(eta)))
    found = fit.forecast(newdata=new)
    np.testing.assert_allclose(found["mean"], law.mean(), rtol=0.01)
    for column, p in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        assert (found[column] % 1 == 0).all()
        np.testing.assert_allclose(found[column], law.ppf(p), atol=1, rtol=0.05)
    density = fit.log_predictive_density(law.median(), new).log_density
    np.testing.assert_allclose(density, law.logpmf(law.median()), atol=0.02)
    with pytest.raises(CpregError, match="no whole count"):
        fit.log_predictive_density([0.5, 1], new)


def test_shares_and_successes_are_one_model():
    data = counts("binomial")
    successes, shares = (
        fitted("binomial", data),
        fitted("binomial", data, "I(y / n) ~ x + z + offset(o)"),
    )
    pd.testing.assert_frame_equal(shares.coefficients, successes.coefficients)
    new = data.tail(3).drop(columns="y").reset_index(drop=True)
    columns = ["mean", "lower", "upper"]
    np.testing.assert_allclose(
        shares.forecast(3, new)[columns].mul(new.n, axis=0), successes.forecast(3, new)[columns]
    )


def test_a_lagged_outcome_is_iterated_as_a_markov_chain():
    rng, y = np.random.default_rng(0), [1]
    for u in rng.random(5000):
        y.append(int(u < (0.9 if y[-1] else 0.2)))
    fit = cpreg("y ~ 1", [*y, 0], family="binomial", ar=1)
    a, b = fit.coefficients.estimate
    from_0, from_1 = special.expit([a, a + b])
    assert fit.forecast(2)["mean"].tolist() == pytest.approx(
        [from_0, from_0 * from_1 + (1 - from_0) * from_0], abs=0.02
    )


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x"])
@pytest.mark.parametrize("family", FAMILIES)
def test_regimes_of_zeros_are_finite(family, formula):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"y": np.r_[rng.binomial(8, 0.6, 60), np.zeros(50)], "x": rng.normal(size=110), "n": 8}
    )
    fit = fitted(family, data, formula)
    told = "only failures" if family == "binomial" else "no events"
    assert fit.positions == (60,)
    assert f"Segment 2 has {told}" in " ".join(str(fit.summary()).split())
    assert (
        np.isfinite(fit.coefficients.iloc[:, 2:]).all(axis=None)
        and np.isfinite(fit.paths().estimate).all()
    )
    assert fit.augment().fitted[60:].sum() == pytest.approx(0.5 * len(fit.inclusion), rel=0.01)
    ahead = fit.forecast(1, {"x": [0.0]}).iloc[0]
    assert 0 < ahead["mean"] < 0.1 and ahead.lower == ahead["median"] == 0
    assert fitted(family, data.assign(y=0), formula).positions == ()


@pytest.mark.parametrize("fixed", [None, "x"])
def test_separation_is_finite_and_told(fixed):
    x = np.random.default_rng(0).normal(size=120)
    data = pd.DataFrame({"x": x, "y": x > np.where(np.arange(120) < 60, -0.8, 0.8)})
    with pytest.warns(CpregWarning, match="separate the outcomes"):
        fit = cpreg("y ~ x", data, family="binomial", fixed=fixed)
    assert fit.positions == pytest.approx((60,), abs=3)
    assert fit.coefficients.iloc[:, 2:].abs().max(axis=None) < 30
    assert ((fit.augment().fitted > 0.5) == data.y).mean() > 0.9


def test_a_term_that_a_regime_lacks_is_missing_there():
    data = counts("poisson").assign(z=lambda d: np.where(d.index < 180, d.z, 2.0))
    with pytest.warns(CpregWarning, match="overdispersed"):
        fit = fitted("poisson", data.assign(y=data.y * 2), breaks=180)
    late = data[180:].assign(y=data.y * 2)
    theirs = glm("poisson", late, sm.add_constant(late.x.to_numpy())).params
    np.testing.assert_allclose(fit.coefficients.estimate[3:], [*theirs, np.nan], atol=1e-6)


@limited
@pytest.mark.filterwarnings("ignore:A perfect fit")
@pytest.mark.filterwarnings("error::cpreg.CpregWarning")
def test_the_wrong_family_is_named():
    rng = np.random.default_rng(0)
    wide = rng.poisson(20 * rng.gamma(2, 0.5, 200))
    for options in ({}, {"max_breaks": 0}):
        with pytest.warns(CpregWarning, match='overdispersed.*"negbin"'):
            cpreg("y ~ 1", wide, family="poisson", **options)
    assert cpreg("y ~ 1", wide, family="negbin").positions == ()
    with pytest.warns(CpregWarning, match="overdispersed.*log odds"):
        cpreg(
            "y ~ 1",
            {"y": rng.binomial(50, rng.beta(5, 5, 200)), "n": 50},
            family="binomial",
            weights="n",
        )
    for y, family in ((rng.poisson(0.1, 300), "poisson"), (rng.random(100) < 0.5, "binomial")):
        with pytest.warns(CpregWarning, match=f'family="{family}"'):
            cpreg("y ~ 1", y)
        cpreg("y ~ 1", y, family="gaussian", max_breaks=0)
    cpreg("y ~ 1", rng.poisson(100, 200))
    chain = np.cumsum(rng.random(600) < 0.2) % 2
    with pytest.warns(CpregWarning, match="autocorrelated.*ar=1"):
        cpreg("y ~ 1", chain, family="binomial")


@pytest.mark.parametrize(
    ("family", "change", "options", "message"),
    [
        ("poisson", {"y": -1}, {}, "not to be negative, but row 8"),
        ("negbin", {"y": 1.5}, {}, "whole counts.*has 1.5"),
        ("poisson", {}, {"weights": "n"}, "Leave weights out"),
        ("poisson", {"o": 5000}, {}, "scale of the link"),
        ("poisson", {}, {"fixed": "sigma2"}, "mean sets the variance"),
        ("poisson", {}, {"fixed": ["Intercept", "x"]}, "nothing can break"),
        ("poisson", {}, {"errors": "garch"}, "errors='garch' does not work with family='poisson'"),
        ("binomial", {}, {}, "zeros and ones.*weights="),
        ("binomial", {"y": 99}, {"weights": "n"}, "no more successes"),
        ("binomial", {"n": 9.5}, {"weights": "n"}, "whole numbers of trials"),
        ("binomial", {"y": 0.5}, {"weights": "n"}, "whole successes"),
        ("poison", {}, {}, "Did you mean 'poisson'"),
    ],
)
def test_bad_input(family, change, options, message):
    data = counts("binomial").astype(float)
    for name, value in change.items():
        data.loc[7, name] = value
    with pytest.raises(CpregError, match=message):
        cpreg("y ~ x + offset(o)", data, family=family, **options)


def test_search_combine_and_backtest():
    data = counts("poisson").assign(noise=np.cos(np.arange(300)))
    best = search("y ~ x + z + noise + offset(o)", data, family="poisson")
    assert (best.inclusion.probability > 0.5).tolist() == [True, True, True, False]
    with pytest.raises(CpregError, match="cannot be combined"):
        combine([fitted("poisson", data), fitted("negbin", data)])
    test = backtest("y ~ x + z + offset(o)", data, start=290, family="poisson")
    first = fitted("poisson", data[:290]).log_predictive_density(data.y[290], data[290:291])
    assert test.forecasts.log_density[0] == pytest.approx(first.log_density[0], abs=0.02)
    assert (test.forecasts.lower % 1 == 0).all() and test.scores.log_score.is_monotonic_decreasing


def test_a_clean_step_and_a_series_of_zeros_give_no_alarm():
    for family in FAMILIES:
        with held_warnings() as said:
            assert cpreg("y ~ 1", [0] * 20 + [1] * 20, family=family).positions == (20,)
            assert cpreg("y ~ 1", [0] * 40, family=family).forecast(1)["mean"][0] < 0.05
        assert not said


@quiet
def test_an_offset_without_its_log_is_told():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        n = rng.integers(20, 50, 60)
        with pytest.warns(CpregWarning, match=r"offset\(log\(exposure"):
            cpreg("k ~ offset(n)", {"k": rng.binomial(n, 0.3), "n": n}, family="negbin")


def test_rare_successes_are_no_shares():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"n": rng.integers(20, 50, 60), "y": 1 * (rng.random(60) < 0.3)})
    with pytest.warns(CpregWarning, match="read as a count of successes"):
        fit = fitted("binomial", data, "y ~ 1")
    assert fit.segments["mean"].tolist() == pytest.approx([data.y.sum() / data.n.sum()])


def test_a_fixed_dummy_that_a_break_repeats_loses_nothing():
    data = counts("poisson").assign(p=lambda d: 1.0 * (d.index >= 180))
    fit = fitted("poisson", data, "y ~ x + z + p + offset(o)", breaks=180, fixed="p")
    np.testing.assert_allclose(
        fit.augment().fitted, fitted("poisson", data, breaks=180).augment().fitted
    )


def test_huge_counts_keep_the_digits_of_their_offset():
    rng = np.random.default_rng(0)
    exposure = rng.uniform(1, 2, 150)
    data = {"y": rng.poisson(3e11 * exposure), "e": exposure}
    assert cpreg("y ~ offset(log(e))", data, family="poisson").positions == ()

from itertools import product

import numpy as np
import pandas as pd
import pytest
from oracles import random_regression, rss
from scipy import integrate, stats

from cpreg import CpregError, backtest, combine, cpreg, simulate


def columns(x, changes):
    """The regressors of changes given as (date, term)."""
    rows = np.arange(len(x))
    return np.array([x[:, j] * (rows >= date) for date, j in changes]).reshape(-1, len(x)).T


def g_of(total, changes):
    alpha = (len(changes) + len({date for date, _ in changes})) / len(changes) if changes else 1
    return 1 / (total**alpha - 1)


def criterion(y, x, changes):
    g, (total, k) = g_of(len(y), changes), x.shape
    mixed = (g * rss(y, x) + rss(y, np.hstack([x, columns(x, changes)]))) / (1 + g)
    return len(changes) / 2 * np.log(g / (1 + g)) - (total - k) / 2 * np.log(mixed)


def posterior(y, x, changes):
    """Straight from prior (13), as a ridge regression: mean, covariance over sigma2, df, scale."""
    z, k = columns(x, changes), x.shape[1]
    full, prior = np.hstack([x, z]), np.zeros((k + len(changes),) * 2)
    prior[k:, k:] = g_of(len(y), changes) * z.T @ (z - x @ np.linalg.lstsq(x, z, rcond=None)[0])
    cover = np.linalg.inv(full.T @ full + prior)
    mean = cover @ full.T @ y
    return mean, cover, len(y) - k, (y @ y - y @ full @ mean) / (len(y) - k)


def parse(text, terms=("Intercept", "x1")):
    return [(int(p.split("@")[1]), terms.index(p.split("@")[0])) for p in text.split(", ") if p]


@pytest.fixture
def small():
    frame, formula, x = random_regression(2, 60, 2, n_breaks=0)
    frame["x1"] = x[:, 1] = 3 * x[:, 1] + 2
    frame["y"] += 0.6 * x[:, 1] * (np.arange(60) >= 20) + 1.5 * (np.arange(60) >= 40)
    return frame, formula, x, frame.y.to_numpy()


def test_criterion_is_the_integral_over_prior_13():
    y, x = np.array([0.3, -0.5, 0.1, 0.4, 1.9, 1.2, 2.3, 1.1]), np.ones((8, 1))
    z = columns(x, [(4, 0)])[:, 0]
    level, step, log_sigma2 = np.ix_(
        np.linspace(-8, 9, 201), np.linspace(-14, 17, 301), np.linspace(-5, 7, 121)
    )
    sigma = np.exp(log_sigma2 / 2)

    def density(size):
        return np.exp(sum(stats.norm.logpdf(y[t], level + size * z[t], sigma) for t in range(8)))

    prior = stats.norm.pdf(step, 0, sigma / np.sqrt(g_of(8, [(4, 0)]) * 2))
    ratio = (
        integrate.trapezoid(density(step) * prior, step.ravel(), axis=1).sum() / density(0).sum()
    )
    models = cpreg("y ~ 1", pd.DataFrame({"y": y}), "selective", breaks=[4]).models
    assert models.changes.tolist() == ["Intercept@4", ""]
    assert models.log_ml[0] - models.log_ml[1] == pytest.approx(np.log(ratio), abs=1e-3)


@pytest.mark.parametrize("prior", ["flat", "beta-binomial"])
def test_weights_posterior_and_predictive_density(small, prior):
    frame, formula, x, y = small
    fit = cpreg(formula, frame, "selective", breaks=[20, 30, 40], model_prior=prior)
    possible = list(product([20, 30, 40], [0, 1]))
    sets = [
        [c for c, on in zip(possible, flags, strict=True) if on]
        for flags in product([0, 1], repeat=6)
    ]
    scores = np.array([criterion(y, x, s) for s in sets])
    chances = [stats.betabinom.pmf(len(s), 6, 1, 1) / stats.binom.pmf(len(s), 6, 0.5) for s in sets]
    weights = np.exp(scores - scores.max()) * (1 if prior == "flat" else np.array(chances))
    weights /= weights.sum()
    best = sets[weights.argmax()]
    assert (fit.exact, parse(fit.models.changes[0])) == (True, best)
    assert fit.positions == (20, 40)  # nothing changes at 30
    for row in fit.models.itertuples():
        i = sets.index(parse(row.changes))
        assert (row.log_ml, row.weight) == pytest.approx((scores[i], weights[i]), abs=1e-7)

    mean, cover, df, scale = posterior(y, x, best)
    for row in fit.changes.query("term != 'sigma2'").itertuples():
        change = (fit.positions[row.break_id - 1], int(row.term == "x1"))
        assert row.probability == pytest.approx(
            weights[[change in s for s in sets]].sum(), abs=1e-7
        )
        expected = [0, 0, 0]
        if change in best:
            i = 2 + best.index(change)
            expected = [mean[i], *stats.t.interval(0.95, df, mean[i], np.sqrt(scale * cover[i, i]))]
        assert [row.estimate, row.lower, row.upper] == pytest.approx(expected)
    last = np.array([0, 1, *(j == 1 for _, j in best)])
    slope = stats.t(df, last @ mean, np.sqrt(scale * last @ cover @ last))
    assert fit.coefficients.iloc[-1, 2:].tolist() == pytest.approx(
        [slope.mean(), slope.std(), *slope.interval(0.95)]
    )

    density = 0
    for changes, weight in zip(sets, weights, strict=True):
        mean, cover, df, scale = posterior(y, x, changes)
        ahead = np.array([1, 4, *((1, 4)[j] for _, j in changes)])
        density += weight * stats.t.pdf(
            5, df, ahead @ mean, np.sqrt(scale * (1 + ahead @ cover @ ahead))
        )
    found = fit.log_predictive_density([5], pd.DataFrame({"x1": [4]})).log_density[0]
    assert found == pytest.approx(np.log(density), abs=1e-5)
    drawn = fit.draws(20_000).query("end == 60 and term == 'x1'").value
    slopes = [posterior(y, x, s)[0] @ [0, 1, *(j == 1 for _, j in s)] for s in sets]
    assert drawn.mean() == pytest.approx(weights @ slopes, abs=4 * drawn.std() / np.sqrt(20_000))


def test_break_intervals_equal_enumeration_of_21(small):
    frame, formula, x, y = small
    fit = cpreg(formula, frame, "selective", n_breaks=2, min_size=4)
    (a, b), changes = fit.positions, parse(fit.models.changes[0])
    firsts, seconds = (
        range(a - a // 2, a + (b - a - 4) // 2 + 1),
        range(b - (b - a - 4) // 2, b + (60 - b) // 2 + 1),
    )
    table = np.array(
        [
            [criterion(y, x, [(s if d == a else t, j) for d, j in changes]) for t in seconds]
            for s in firsts
        ]
    )
    table = np.exp(table - table.max())
    for row, dates, mass in zip(
        fit.breaks.itertuples(), (firsts, seconds), (table.sum(1), table.sum(0)), strict=True
    ):
        expected = np.array(dates)[(mass.cumsum() / mass.sum()).searchsorted([0.025, 0.975])]
        assert [row.lower, row.upper] == pytest.approx(expected, abs=1)


def test_search_finds_the_best_model_at_least_99_times_in_100():
    hits = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        steps = rng.normal(size=(4, 4)) * (rng.random((4, 4)) < 0.4) * 0.6
        terms = dict(zip(["Intercept", "a", "b", "c"], steps.cumsum(axis=1), strict=True))
        x = pd.DataFrame(
            rng.normal(size=(160, 3)) + rng.normal(size=(160, 1)) + 1, columns=list("abc")
        )
        data = simulate(terms, breaks=[40, 70, 120], data=x, seed=seed)
        fits = [
            cpreg("y ~ a + b + c", data, "selective", breaks=[40, 70, 120], search=s)
            for s in ("enumerate", "penalty")
        ]
        hits += fits[0].log_ml == pytest.approx(fits[1].log_ml, abs=1e-8)
    assert hits >= 99


@pytest.mark.parametrize(
    "options", [{}, {"candidates": "lrsm"}, {"candidates": ["bp", "gmdl"]}, {"search": "penalty"}]
)
def test_finds_which_terms_moved(options):
    data = simulate("G")
    fit = cpreg("y ~ V + W", data, "selective", **options)
    moved = fit.changes.query("estimate != 0")
    assert list(zip(moved.break_id, moved.term, strict=True)) == [
        (1, "Intercept"),
        (1, "V"),
        (2, "V"),
        (2, "W"),
    ]
    w = fit.coefficients.query("term == 'W'").iloc[:, 2:].to_numpy()
    np.testing.assert_array_equal(w[0], w[1])
    assert "a dash is no change" in str(fit.summary())
    assert [len(dots.get_offsets()) for dots in fit.plot("changes").axes[0].collections[2:4]] == [
        1,
        3,
    ]


def test_lasso_supports_meet_their_optimality_conditions():
    from statsmodels.api import OLS

    from cpreg.core.subsets import lasso_supports

    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 6)) + rng.normal(size=(80, 1))
    table = np.column_stack([x, x @ [2, -1, 0.5, 0, 0, 0] + rng.normal(size=80)])
    table /= np.linalg.norm(table, axis=0)
    penalties = np.array([0.5, 0.1, 0.03, 0.005])
    for penalty, support in zip(penalties, lasso_supports(table.T @ table, penalties), strict=True):
        theirs = OLS(table[:, -1], table[:, :-1]).fit_regularized(alpha=penalty / 80, maxiter=1000)
        assert support.tolist() == (theirs.params != 0).tolist()


def test_lasso_keeps_more_changes_than_selo():
    data = simulate(
        {"a": [1, 2], **dict.fromkeys("bcdef", 1)},
        200,
        breaks=[100],
        data=pd.DataFrame(np.random.default_rng(0).normal(3, 1, (200, 6)), columns=list("abcdef")),
    )
    selo, lasso = (
        cpreg("y ~ .", data, "selective", breaks=[100], penalty=p) for p in ("selo", "lasso")
    )
    assert selo.log_ml >= lasso.log_ml and not lasso.exact
    assert "a@100" in lasso.models.changes[0]


def test_its_criterion_is_not_mixed_with_mdl(monthly):
    with pytest.raises(CpregError, match="different criteria"):
        combine([cpreg("y ~ x", monthly), cpreg("y ~ x", monthly, "selective")])
    with pytest.raises(CpregError, match="different criteria"):
        cpreg("y ~ x", monthly, ["selective", "gmdl"])


def test_backtest_works_unchanged(monthly):
    scores = backtest("y ~ x", monthly, {"own": {"method": "selective"}}, start=110).scores
    assert scores.rmsfe[0] < scores.rmsfe[1] / 3

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support.oracles import random_regression, rss

from cpreg import CpregError, backtest, combine, cpreg, simulate
from cpreg.methods.selective import selo
from cpreg.methods.selective.regression import Regression
from cpreg.methods.selective.space import ModelSpace
from cpreg.methods.settings import Limits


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

    from cpreg.core.linalg.sweep_operator import lasso_supports

    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 6)) + rng.normal(size=(80, 1))
    table = np.column_stack([x, x @ [2, -1, 0.5, 0, 0, 0] + rng.normal(size=80)])
    table /= np.linalg.norm(table, axis=0)
    penalties = np.array([0.5, 0.1, 0.03, 0.005])
    for penalty, support in zip(penalties, lasso_supports(table.T @ table, penalties), strict=True):
        theirs = OLS(table[:, -1], table[:, :-1]).fit_regularized(alpha=penalty / 80, maxiter=1000)
        assert support.tolist() == (theirs.params != 0).tolist()


def space_of(data, dates):
    design = cpreg("y ~ .", data, max_breaks=0)._posterior.design
    return ModelSpace(Regression(design), np.array(dates), Limits(2, 0, len(dates)), "flat")


def test_the_printed_lasso_keeps_more_changes_than_selo_where_units_differ():
    """A small regressor's change is large, so the lasso admits all the others before it."""
    extra = []
    for seed in range(20):
        x = np.random.default_rng(seed).normal(size=(200, 6)) * [0.1, *[10] * 5]
        terms = {"a": [0, 15], **dict.fromkeys("bcdef", 0.1)}
        frame = pd.DataFrame(x, columns=list("abcdef"))
        space = space_of(simulate(terms, breaks=[100], data=frame, seed=100 + seed), [100])
        lengths = np.linalg.norm(space.regression.design.x, axis=0)
        best = [
            found[0]
            for found in (
                space.by_selo(np.random.default_rng(0)),
                space.by_lasso(),
                space.by_lasso(lengths),
            )
        ]
        assert all(model[1] for model in best)
        extra.append([model.sum() - 1 for model in best])
    by_selo, scaled, printed = np.mean(extra, axis=0)
    assert by_selo < 0.5 and scaled < 0.5 and printed > 2


def two_of_six(seed):
    """The response, the regressors and the changes' columns; and the same for Algorithm 1."""
    terms = {"Intercept": [0, 1], "a": [1, 0], "b": 1, "c": 0, "d": 1, "e": 0}
    space = space_of(simulate(terms, 200, breaks=[100], seed=seed), [100])
    x, y = space.regression.design.x, space.regression.design.y
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * rss(y, x) / 194)
    changes = columns(x, [(100, j) for j in range(6)]) * errors  # a coefficient of 1 is one error
    return y, x, changes, (space._gram, space.regression.standard_errors(), 200)


def selo_objective(y, x, changes, beta, lam):
    """(9) with the penalty (5) at a = 1, negated, and the other parameters at their best."""
    zeta = (2**0.99 - 2) / (1 - 2**0.99)
    penalty = lam * np.log2((2 * np.abs(beta) + zeta) / (np.abs(beta) + zeta)).sum()
    return len(y) / 2 * np.log(rss(y - changes @ beta, x)) + penalty


def test_algorithm_1_alone_goes_from_all_changes_to_the_optimum_of_selo():
    everything, lam, hits = np.ones((1, 6), bool), 6.0, 0
    for seed in range(30):
        y, x, changes, problem = two_of_six(seed)
        costs = {}
        for kept in map(np.array, product([False, True], repeat=6)):
            beta = np.zeros(6)
            beta[kept] = np.linalg.lstsq(np.hstack([x, changes[:, kept]]), y, rcond=None)[0][6:]
            costs[tuple(kept)] = selo_objective(y, x, changes, beta, lam)
        (found,), (beta,) = selo.annealed_em(*problem, everything, np.array([lam]), np.ones(1))
        reached = selo_objective(y, x, changes, beta * found, lam)
        hits += tuple(found) == min(costs, key=costs.get) and reached < min(costs.values()) + 0.1
    assert hits >= 28


def test_algorithm_1_ends_at_a_mode_under_the_mixture_of_appendix_a5():
    y, x, changes, problem = two_of_six(0)
    lam, everything = 6.0, np.ones((1, 6), bool)
    (beta,) = selo.annealed_em(*problem, everything, np.array([lam]), np.ones(1))[1]
    odds = np.expm1(lam)
    weight, spike = odds / (100 + odds), (1 - 1e-4) / 8 / np.log(odds)

    def cost(b):
        density = weight * stats.norm.pdf(b, scale=spike**0.5)
        density += (1 - weight) * stats.norm.pdf(b, scale=100 * spike**0.5)
        return 100 * np.log(rss(y - changes @ b, x)) - np.log(density).sum()

    assert np.abs(optimize.minimize(cost, beta).x - beta).max() < 0.01


def test_the_search_is_given_what_algorithm_1_finds():
    space = space_of(simulate("G"), [200, 400, 750])
    starts, annealed = space.selo_models(np.random.default_rng(0))
    assert {model.tobytes() for model in annealed} - {model.tobytes() for model in starts}


def test_its_criterion_is_not_mixed_with_mdl(monthly):
    with pytest.raises(CpregError, match="different criteria"):
        combine([cpreg("y ~ x", monthly), cpreg("y ~ x", monthly, "selective")])
    with pytest.raises(CpregError, match="different criteria"):
        cpreg("y ~ x", monthly, ["selective", "gmdl"])


def test_backtest_works_unchanged(monthly):
    scores = backtest("y ~ x", monthly, {"own": {"method": "selective"}}, start=110).scores
    assert scores.rmsfe[0] < scores.rmsfe[1] / 3


def test_without_a_search_everything_changes_at_every_candidate():
    data = simulate("G")
    fit = cpreg("y ~ V + W", data, "selective", breaks=[200, 400], search="none")
    x = np.column_stack([np.ones(1024), data.V, data.W])
    changes = list(product([200, 400], range(3)))
    assert len(fit.models) == 1 and (fit.changes.query("term != 'sigma2'").estimate != 0).all()
    assert fit.log_ml == pytest.approx(criterion(data.y.to_numpy(), x, changes))
    with pytest.raises(CpregError, match="cannot be told apart"):
        cpreg("y ~ V + W", data, "selective", breaks=[200, 201], search="none")

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import segmentations
from scipy import integrate, special, stats

from cpreg import CpregWarning, backtest, combine, cpreg, search, simulate
from cpreg.core.sparse import density
from cpreg.methods.sparse.prior import mean_slab_weight, slab_weight

QUICK = {"n_particles": 500, "n_moves": 20}
KINDS = pytest.mark.parametrize("kind", [density.UNIFORMS, density.NORMALS])


@KINDS
@pytest.mark.parametrize("penalty", [-1.0, -8.0])
def test_priors_integrate_to_one_and_give_the_penalty(kind, penalty):
    slab = float(slab_weight(kind, penalty, np.array(0.3), np.array(2.0)))

    def f(change):
        return density.change_density(kind, change, 0.3, 2.0, slab)

    def above(low):
        cuts = [c for c in (-1, -0.3, -0.15, 0, 0.15, 0.3, 1) if c > low]
        return integrate.quad(f, low, 30, points=cuts)[0]

    assert above(-30) == pytest.approx(1)
    assert np.log(f(0.3) / f(0)) == pytest.approx(penalty)
    for size in (0.02, 0.2, 0.7):
        assert density.chance_above(kind, size, 0.3, 2.0, slab) == pytest.approx(above(-size))


@KINDS
def test_a_random_penalty_is_integrated_out(kind):
    sizes = np.array([0.3]), np.array([2.0])
    penalty = stats.norm(-np.log(0.95 / 0.05) - np.log(210), np.sqrt(0.5))
    expected = penalty.expect(lambda p: slab_weight(kind, p, *sizes)[0], lb=-20, ub=0)
    assert mean_slab_weight(kind, 210, *sizes)[0] == pytest.approx(expected)


def test_likelihood_is_the_conditional_arma_one():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    data = simulate({"x": 0.7, "ma1": 0.4, "ma2": -0.2}, 50)
    fit = cpreg("y ~ 0 + x", data, "sparse", ma=2, n_breaks=0, n_particles=50, n_moves=1)
    target = fit._posterior._clouds[0].target._replace(
        rows=data[["x", "y"]].to_numpy().copy(), floor=0.0
    )
    levels = np.array([[0.6, 0.5, -0.1, 1.3]])
    model = SARIMAX(data.y, data.x, order=(0, 0, 2))
    model.initialize_known(np.zeros(3), 1.3 * np.outer([1, 0.5, -0.1], [1, 0.5, -0.1]))
    found = density.loglik(target, np.array([0, 20, 50]), levels.repeat(2, axis=0), np.zeros(52))
    assert sum(found) == pytest.approx(model.loglike(levels[0]))


def variance_prior(target):
    """A grid of variances, and each pair's prior: with any change, and with a real one."""
    edges = np.geomspace(2e-3, 50, 121)
    grid, (a, b, slab) = (
        np.sqrt(edges[1:] * edges[:-1]),
        (target.threshold[2], target.width[2], target.slab[2]),
    )
    step = edges - grid[:, None]
    if target.kind == density.UNIFORMS:
        narrow = stats.uniform.cdf(step, -a / 2, a)
        wide = stats.uniform.cdf(step, -b / 2, b)
        real = slab * (wide - a / b * narrow)
    else:
        narrow = stats.norm.cdf(step, 0, a / 10)
        wide = stats.norm.cdf(np.sign(step) * (np.abs(step) - a).clip(0), 0, b)
        real = slab * wide
    cdf = (1 - slab) * narrow + slab * wide
    first = np.diff(stats.invgamma.cdf(edges, 1, scale=0.1))[:, None] / (1 - cdf[:, :1])
    return grid, first * np.diff(cdf), first * np.diff(real)


def by_integration(fit, y, size):
    """The evidence, and each date's and change's probability, by a grid and Sobol points."""
    target, unit = fit._posterior._clouds[0].target, fit._posterior._units.scale[-1]
    u = stats.qmc.Sobol(6, seed=0).random_base2(16).T.clip(1e-12)
    first = np.array([stats.norm.ppf(u[0], target.centre[0]), stats.truncnorm.ppf(u[1], -1, 1)])
    a, b, slab = (part[:2, None] for part in (target.threshold, target.width, target.slab))
    wide, z = u[2:4] < slab, stats.norm.ppf(u[4:])
    if target.kind == density.UNIFORMS:
        steps = np.where(wide, b, a) * (u[4:] - 0.5)
        real = np.abs(steps) > a / 2
    else:
        steps, real = np.where(wide, np.sign(z) * a + b * z, a / 10 * z), wide
    invertible = np.abs(first[1] + steps[1]) < 1
    first, steps, real = first[:, invertible], steps[:, invertible], real[:, invertible]
    grid, pairs, real_pairs = variance_prior(target)
    dates = np.arange(size, len(y) - size + 1)
    prior = special.beta(100 + dates - 1, 2) / special.beta(100 + dates - 1, 2).sum()
    masses = np.empty((2, dates.size, invertible.sum()))
    for i, date in enumerate(dates):
        errors = [0.0]
        for t, value in enumerate(y / unit):
            mean, theta = first + steps * (t >= date)
            errors.append(value - mean - theta * errors[-1])
        old, new = (
            np.exp(-np.sum(np.square(part), axis=0)[:, None] / (2 * grid))
            * (2 * np.pi * grid * unit**2) ** (-len(part) / 2)
            for part in (errors[1 : date + 1], errors[date + 1 :])
        )
        masses[:, i] = [prior[i] * (old @ table * new).sum(axis=1) for table in (pairs, real_pairs)]
    total, probability = masses[0].sum(), np.zeros(len(y))
    probability[dates - 1] = np.where(real.any(axis=0), *masses).sum(axis=1) / total
    changes = np.append(real @ masses[0].sum(axis=0), masses[1].sum()) / total
    return np.log(total / invertible.sum()), probability, changes


@pytest.mark.parametrize("prior", ["2mu", "3mn"])
@pytest.mark.parametrize("first_rows", [24, 19])
def test_posterior_and_evidence_equal_integration_also_after_updates(prior, first_rows):
    data = simulate({"Intercept": [0, 1], "ma1": 0.3}, 24, breaks=[12])
    options = {
        "ma": 1,
        "max_breaks": 1,
        "min_size": 9,
        "penalty": -2,
        "n_particles": 6000,
        "n_moves": 60,
    }
    fit = cpreg("y ~ 1", data[:first_rows], "sparse", prior=prior, **options)
    fit = fit.update(data[first_rows:]) if first_rows < 24 else fit
    log_ml, dates, changes = by_integration(fit, data.y.to_numpy(), 9)
    assert fit.log_ml == pytest.approx(log_ml, abs=0.1)
    np.testing.assert_allclose(fit.break_probability().probability, dates, atol=0.02)
    np.testing.assert_allclose(
        fit.n_regimes_probability().query("n_regimes == 2").probability, changes, atol=0.03
    )


def test_without_shrinkage_the_evidence_is_a_sum_over_segmentations():
    y = simulate({"Intercept": [0, 2, 0]}, 24, breaks=[8, 16], sigma=0.6).y.to_numpy()
    fit = cpreg(
        "y ~ 1",
        pd.DataFrame({"y": y}),
        "sparse",
        prior="none",
        max_breaks=3,
        min_size=3,
        n_moves=100,
    )
    unit = y.std(ddof=1)
    z, h = (y - y.mean()) / unit, np.geomspace(1e-3, 1e4, 2000)

    def segment(part):
        n = len(part)
        misfit = h * np.sum((part - part.mean()) ** 2) + part.mean() ** 2 / (1 + 1 / (n * h))
        given_h = (h / (2 * np.pi * unit**2)) ** (n / 2) / np.sqrt(1 + n * h) * np.exp(-misfit / 2)
        return integrate.trapezoid(given_h * 0.1 * np.exp(-0.1 * h), h)

    own = {(a, b): segment(z[a:b]) for a in range(24) for b in range(a + 3, 25)}
    for row in fit.models.itertuples():
        dates = [[0, *b, 24] for b in segmentations(24, 3) if len(b) == row.n_breaks]
        prior = [np.prod(100 * special.beta(99 + np.diff(d)[:-1], 2)) for d in dates]
        likelihoods = [np.prod([own[pair] for pair in zip(d, d[1:], strict=False)]) for d in dates]
        assert row.log_ml == pytest.approx(np.log(np.average(likelihoods, weights=prior)), abs=0.2)


def test_a_flat_likelihood_leaves_the_prior_of_several_dates_alone():
    from cpreg.core.sparse.moves import move
    from cpreg.methods.sparse.prior import draw_edges, draw_levels

    data = simulate({"ma1": 0.2}, 30)
    fit = cpreg(
        "y ~ 1", data, "sparse", ma=1, max_breaks=3, stay_prior=(4, 1), n_particles=50, n_moves=1
    )
    target, rng = fit._posterior._clouds[0].target, np.random.default_rng(0)
    target = target._replace(width=np.full(3, 100.0))
    edges, levels = draw_edges(target, 3, 4000, rng), draw_levels(target, 3, 4000, rng)
    before = np.column_stack(
        [edges[:, 1:4], levels[:, :, 0], levels[:, :, 1] ** 2, np.log(levels[:, :, 2])]
    )
    move(target, 0.0, edges, levels, levels.copy(), 150, False, rng)
    after = np.column_stack(
        [edges[:, 1:4], levels[:, :, 0], levels[:, :, 1] ** 2, np.log(levels[:, :, 2])]
    )
    assert np.abs(stats.ttest_rel(after, before).statistic).max() < 3.7


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"Intercept": [0, 1.2]}, "{2,1,1,1}"),
        ({"ar1": [0.7, -0.3]}, "{1,2,1,1}"),
        ({"ma1": [0.7, -0.7]}, "{1,1,2,1}"),
        ({}, "{1,1,1,2}"),
    ],
)
def test_the_one_parameter_that_breaks_is_found(change, expected):
    data = simulate(
        {"ar1": 0.4, "ma1": 0.3, **change}, 400, breaks=[200], sigma=1 if change else [1, 2.5]
    )
    fit = cpreg("y ~ 1", data, "sparse", ar=1, ma=1, max_breaks=2, **QUICK)
    assert fit.configurations().configuration[0] == expected
    assert fit.positions == pytest.approx((200,), abs=15)
    assert fit.changes.query("probability > 0.5").term.tolist() == [*change, "sigma2"][:1]


@pytest.mark.parametrize("prior", ["2mu", "3mn"])
def test_great_moderation_is_in_the_variance(data_dir, prior):
    gdp = pd.read_csv(data_dir / "us_gdp_quarterly.csv", index_col="date", parse_dates=True).gdp
    growth = (100 * np.log(gdp).diff()).to_frame()["1959-04":"2011-09"]
    fit = cpreg("gdp ~ 1", growth, "sparse", ar=1, ma=1, prior=prior, n_particles=1000, n_moves=20)
    variance = fit.draws(2000).query("term == 'sigma2'")
    moved = variance[variance.groupby("draw").value.diff(-1).abs() > 0]
    assert (
        moved.draw[growth.index[moved.end - 1].year.isin(range(1982, 1986))].nunique() > 0.9 * 2000
    )
    once = fit.n_regimes_probability().query("n_regimes == 1").set_index("term").probability
    assert min(once["Intercept"], once["ar1"]) > 0.5


def test_threads_do_not_change_the_answer(nile):
    one, three = (
        cpreg("volume ~ 1", nile, "sparse", ma=1, max_breaks=2, n_threads=n, **QUICK)
        for n in (1, 3)
    )
    pd.testing.assert_frame_equal(one.draws(), three.draws(), check_exact=True)


def test_forecasts_carry_the_moving_average():
    from statsmodels.tsa.arima.model import ARIMA

    data = simulate({"Intercept": 1, "ar1": 0.5, "ma1": 0.6}, 1500)
    theirs = ARIMA(data.y, order=(1, 0, 1)).fit()
    fit = cpreg("y ~ 1", data, "sparse", ar=1, ma=1, n_breaks=0, **QUICK)
    np.testing.assert_allclose(fit.forecast(4)["mean"], theirs.forecast(4), atol=0.03)
    np.testing.assert_allclose(
        fit.forecast(4)[["lower", "upper"]], theirs.get_forecast(4).conf_int(), atol=0.2
    )
    np.testing.assert_allclose(fit.augment().residual[20:], theirs.resid[21:], atol=0.06)


def test_backtest_moves_one_fit_forward(nile):
    options = {"method": "sparse", "max_breaks": 2, **QUICK}
    found = backtest("volume ~ 1", nile, {"sparse": options}, start=98, baseline=False).forecasts
    later = cpreg("volume ~ 1", nile[:98], **options).update(nile[98:99])
    # 5,000 draws go round the 500 particles exactly, so the mean has no noise of its own.
    assert found["mean"][1] == pytest.approx(later.forecast(1)["mean"][0], rel=1e-12)


@pytest.mark.parametrize("time", [None, "date"])
def test_update_refits_the_other_methods(monthly, time):
    def both(data):
        return combine([cpreg(formula, data, time=time) for formula in ("y ~ x", "y ~ 1")])

    for make in (
        both,
        lambda d: search("y ~ center(x)", d, time=time),
        lambda d: cpreg("y ~ x", d, ar=1, time=time),
    ):
        later, whole = make(monthly[:100]).update(monthly[100:]), make(monthly)
        pd.testing.assert_frame_equal(later.tidy(), whole.tidy())
        pd.testing.assert_frame_equal(later.models, whole.models)


def test_invertibility_is_that_of_the_roots():
    levels = np.random.default_rng(0).normal(size=(300, 6)) * 0.5
    expected = [np.abs(np.roots([1, *row[1:-1]])).max() < 1 for row in levels]
    assert [density._invertible(levels, r, 1) for r in range(300)] == expected


def test_min_size_pins_neither_true_nor_known_breaks():
    data = simulate({"Intercept": [0, 4]}, 100, breaks=[50])
    with pytest.warns(CpregWarning, match="room for 1"):
        assert cpreg("y ~ 1", data, "sparse", min_size=20, **QUICK).positions == (50,)
    known = cpreg("y ~ 1", data, "sparse", breaks=[5, 50], min_size=10, **QUICK)
    assert known.forecast(1)["mean"][0] == pytest.approx(4, abs=0.4)


def test_regimes_are_those_of_the_reported_dates():
    """Particles of two arrangements of dates, in which the second regime is wild or calm."""
    data = simulate({}, 300, breaks=[60, 100, 220], sigma=[1, 4, 1, 3], seed=4)
    own = {"prior": "none", "n_particles": 300}
    first, second = (
        cpreg("y ~ 1", data, "sparse", breaks=breaks, **own)._posterior
        for breaks in ([60, 100], [100, 220])
    )
    a, b = first._clouds[0], second._clouds[0]
    edges, levels = np.vstack([a.edges, b.edges[:200]]), np.vstack([a.levels, b.levels[:200]])
    cloud = replace(a, dated=False, edges=edges, levels=levels)
    mixed = type(first)(first._design, first._units, [cloud], [], None)
    assert mixed.breaks == (60, 100)
    variances = [part.var() for part in np.split(data.y.to_numpy(), [60, 100])]
    np.testing.assert_allclose(mixed.regimes(0.95).estimate[:, -1], variances, rtol=0.1)
    assert mixed.groups[0].values[:, 0, -1].mean() > 2 * variances[0]

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support.oracles import segmentations, variance_breaks, variance_steps

from cpreg import CpregWarning, backtest, combine, cpreg, search, simulate
from cpreg.core.sparse import moves
from cpreg.core.sparse.model import (
    NORMALS,
    UNIFORMS,
    Target,
    Workspace,
    chance_above,
    invertible,
    log_change_density,
)
from cpreg.methods.sparse import smc
from cpreg.methods.sparse.prior import (
    _draw_changes,
    draw_edges,
    draw_levels,
    mean_slab_weight,
    slab_weight,
)
from cpreg.methods.sparse.smc import log_densities, real_changes, redraw_states

QUICK = {"n_particles": 500, "n_moves": 20}
# Most fits here have few particles, to be quick. One test is of the warning that this brings.
pytestmark = pytest.mark.filterwarnings("ignore:The particles have not settled")
KINDS = pytest.mark.parametrize("kind", [UNIFORMS, NORMALS])


@KINDS
@pytest.mark.parametrize("penalty", [-1.0, -8.0])
def test_priors_integrate_to_one_and_give_the_penalty(kind, penalty):
    slab = float(slab_weight(kind, penalty, np.array(0.3), np.array(2.0)))
    sizes = np.array([[0.3], [2.0], [slab], [1.0]])
    target = Target(np.zeros((1, 1)), 0.0, 0, 1, None, kind, None, None, 1.0, *sizes)
    heights = Workspace.of(target, 1).heights

    def f(change):
        return np.exp(log_change_density(target, heights, 0, change))

    def above(low):
        cuts = [c for c in (-1, -0.3, -0.15, 0, 0.15, 0.3, 1) if c > low]
        return integrate.quad(f, low, 30, points=cuts)[0]

    assert above(-30) == pytest.approx(1)
    assert np.log(f(0.3) / f(0)) == pytest.approx(penalty)
    for size in (0.02, 0.2, 0.7):
        assert chance_above(kind, size, 0.3, 2.0, slab) == pytest.approx(above(-size))


@KINDS
def test_a_random_penalty_is_integrated_out(kind):
    sizes = np.array([0.3]), np.array([2.0])
    penalty = stats.norm(-np.log(0.95 / 0.05) - np.log(210), np.sqrt(0.5))
    expected = penalty.expect(lambda p: slab_weight(kind, p, *sizes)[0], lb=-20, ub=0)
    assert mean_slab_weight(kind, 210, *sizes)[0] == pytest.approx(expected)


@pytest.mark.parametrize("theta", [[], [0.9], [0.5, -0.1]])
def test_likelihood_is_the_conditional_arma_one(theta):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    data, q = simulate({"x": 0.7, "ma1": 0.4, "ma2": -0.2}, 50), len(theta)
    fit = cpreg("y ~ 0 + x", data, "sparse", ma=q, n_breaks=0, n_particles=50, n_moves=1)
    rows, levels = data[["x", "y"]].to_numpy().copy(), np.array([0.6, *theta, 1.3])
    model = SARIMAX(data.y, data.x, order=(0, 0, q))
    model.initialize_known(np.zeros(q + 1), 1.3 * np.outer([1, *theta], [1, *theta]))
    for split in (1, 13, 49):
        target = fit._posterior._populations[0].target._replace(rows=rows, floor=0.0, split=split)
        late = log_densities(target, np.array([[0, 19, 22, 50]]), np.tile(levels, (1, 3, 1)))[1]
        assert late[0] == pytest.approx(model.loglikeobs(levels)[split:].sum())


def by_integration(fit, y, size):
    """The evidence, and each date's and change's probability, by a grid and Sobol points."""
    target, unit = fit._posterior._populations[0].target, fit._posterior._units.scale[-1]
    u = stats.qmc.Sobol(6, seed=0).random_base2(16).T.clip(1e-12)
    first = np.array([stats.norm.ppf(u[0], target.centre[0]), stats.truncnorm.ppf(u[1], -1, 1)])
    a, b, slab = (part[:2, None] for part in (target.threshold, target.width, target.slab))
    wide, z = u[2:4] < slab, stats.norm.ppf(u[4:])
    if target.kind == UNIFORMS:
        steps = np.where(wide, b, a) * (u[4:] - 0.5)
        real = np.abs(steps) > a / 2
    else:
        steps, real = np.where(wide, np.sign(z) * a + b * z, a / 10 * z), wide
    inside = np.abs(first[1] + steps[1]) < 1
    first, steps, real = first[:, inside], steps[:, inside], real[:, inside]
    grid, start, *tables = variance_steps(target, np.geomspace(2e-3, 50, 121))
    pairs, real_pairs = (start[:, None] * table for table in tables)
    dates = np.arange(size, len(y) - size + 1)
    prior = special.beta(100 + dates - 1, 2) / special.beta(100 + dates - 1, 2).sum()
    masses = np.empty((2, dates.size, inside.sum()))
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
    return np.log(total / inside.sum()), probability, changes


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


@pytest.mark.slow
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


@pytest.mark.parametrize("prior", ["2mu", "3mn"])
@pytest.mark.slow
def test_variance_breaks_equal_their_exact_sum(prior):
    data = simulate({}, 160, breaks=[30, 70, 90, 130], sigma=[0.4, 1, 2.5, 1.2, 0.6])
    options = {"prior": prior, "max_breaks": 5, "stay_prior": (0.97e8, 0.03e8), "penalty": -5}
    population = cpreg("y ~ 1", data, "sparse", **options, **QUICK)._posterior._populations[0]
    target = population.target._replace(rows=population.target.rows * [0, 1])
    population = smc.sample(target, replace(population.options, n_particles=4000), 5, None, 0, id)
    evidence, counts, dates = variance_breaks(target, 5, 0.97)
    real = real_changes(population)[:, :, -1]
    assert np.sort(counts)[-2] > 0.1  # so that there is something to agree on
    np.testing.assert_allclose(np.bincount(real.sum(axis=1), None, 6) / 4000, counts, atol=0.03)
    found = np.bincount(population.edges[:, 1:-1][real], None, 160) / 4000
    np.testing.assert_allclose(found.cumsum(), dates.cumsum(), atol=0.05)
    assert population.log_ml == pytest.approx(evidence, abs=0.3)


@pytest.mark.parametrize("prior", ["2mu", "3mn", "none"])
@pytest.mark.parametrize("states", [False, True])
def test_moves_preserve_the_joint_distribution(prior, states):
    """Geweke's test: particles from the prior keep it, if each moves given data drawn from it."""
    data, rng = simulate({"ma1": 0.2}, 30), np.random.default_rng(0)
    count = {"n_breaks": 3} if prior == "none" else {"max_breaks": 3, "penalty": -2.5}
    options = {"stay_prior": (4, 1), "n_particles": 50, "n_moves": 1, "prior": prior, **count}
    target = cpreg("y ~ 1", data, "sparse", ma=1, **options)._posterior._populations[0].target
    target = target._replace(floor=0.0, rate=1.0)
    edges, levels = draw_edges(target, 3, 6000, rng), draw_levels(target, 3, 6000, rng)
    for r in range(1, 1 if prior == "none" else 4):
        levels[:, r] = -1
        while (again := levels[:, r, 2] <= 0).any():
            levels[again, r] = levels[again, r - 1] + _draw_changes(target, again.sum(), rng)
    kept = (np.abs(levels[:, :, 1]) < 1).all(axis=1)
    edges, levels = edges[kept], levels[kept]

    def features():
        sizes = np.abs(np.diff(levels, axis=1)) / target.threshold
        own = [edges[:, 1:4], levels[:, :, 0], levels[:, :, 1] ** 2, np.log(levels[:, :, 2])]
        return np.column_stack([*own, (sizes > 1).sum(axis=1), sizes.clip(max=0.5).sum(axis=1)])

    before, population, counts = features(), levels.copy(), np.zeros((2, len(moves.KINDS)))
    for i in range(len(edges)):
        mean, theta, variance = levels[i].repeat(np.diff(edges[i]), axis=0).T
        shocks = np.append(0, rng.normal(size=30) * np.sqrt(variance))
        y = mean + shocks[1:] + theta * shocks[:-1]
        own, particle = target._replace(rows=np.column_stack([np.ones(30), y])), slice(i, i + 1)
        if states:
            edges[particle] = redraw_states(own, 1.0, edges[particle], levels[particle], rng)[0]
        else:
            room = Workspace.of(own, 4)
            moves.move(
                own,
                1.0,
                edges[particle],
                levels[particle],
                population,
                400,
                False,
                room,
                counts,
                rng,
            )
    after = features()
    changed = (after != before).mean(axis=0) > 0.01
    assert changed[:3].all() and (states or counts[1].min() > 1000)
    assert np.abs(stats.ttest_rel(after[:, changed], before[:, changed]).statistic).max() < 3.7


def test_dream_steps_along_the_population_and_every_kind_of_move_is_taken(nile):
    rng = np.random.default_rng(0)
    population = rng.multivariate_normal(
        [0, 0, 9], [[1, -1.9, 0], [-1.9, 4, 0], [0, 0, 1]], (500, 1)
    )
    steps = np.zeros((2000, 1, 3))
    for step in steps:
        moves._dream(step, population, rng)
    both = steps[(steps[:, 0, :2] != 0).all(axis=1), 0]
    assert np.corrcoef(both.T[:2])[0, 1] == pytest.approx(-0.95, abs=0.03)
    told = cpreg("volume ~ 1", nile, "sparse", max_breaks=2, **QUICK).diagnostics
    rates = told.query("statistic == 'acceptance'").set_index("term").value
    assert rates.index.tolist() == [*moves.KINDS, "states"] and rates.min() > 0.02


@pytest.mark.slow
def test_the_monte_carlo_error_is_that_between_seeds_and_a_large_one_warns():
    data = simulate({}, 200, breaks=[40, 90, 120], sigma=[0.5, 1, 2, 1.1])
    options = {"max_breaks": 4, "n_particles": 1000, "n_moves": 4}
    fits = [cpreg("y ~ 1", data, "sparse", seed=seed, **options) for seed in range(12)]
    chances = pd.concat(fit.n_regimes_probability().query("term == 'sigma2'") for fit in fits)
    told = pd.concat(fit.diagnostics for fit in fits).groupby(["statistic", "term"]).value.mean()
    spread = chances.groupby("n_regimes").probability.std().max()
    assert 0.5 < told["probability_se", "sigma2"] / spread < 2
    assert 0.5 < told["log_ml_se", ""] / np.std([fit.log_ml for fit in fits], ddof=1) < 2
    with pytest.warns(CpregWarning, match="have not settled"):
        cpreg("y ~ 1", simulate("chib-10"), "sparse", max_breaks=12, n_particles=400, n_moves=1)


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
    assert [invertible(row, 1, np.zeros(4)) for row in levels] == expected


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
    a, b = first._populations[0], second._populations[0]
    edges, levels = np.vstack([a.edges, b.edges[:200]]), np.vstack([a.levels, b.levels[:200]])
    population = replace(a, known_dates=False, edges=edges, levels=levels)
    mixed = type(first)(first._design, first._units, [population], [], None)
    assert mixed.breaks == (60, 100)
    variances = [part.var() for part in np.split(data.y.to_numpy(), [60, 100])]
    np.testing.assert_allclose(mixed.regimes(0.95).estimate[:, -1], variances, rtol=0.1)
    assert mixed.groups[0].values[:, 0, -1].mean() > 2 * variances[0]


@pytest.mark.parametrize(("level", "sigma"), [(4, 1), (8, 1), (0, 6)])
def test_an_update_that_outgrows_the_slabs_is_fitted_afresh(level, sigma):
    data = simulate({"Intercept": [0, level]}, 125, breaks=[100], sigma=[1, sigma])
    options = {"max_breaks": 3, "n_particles": 250, "n_moves": 20}
    later = cpreg("y ~ 1", data[:100], "sparse", **options).update(data[100:])
    assert later.positions == pytest.approx((100,), abs=2)
    assert later.coefficients.estimate.tolist() == pytest.approx([0, level], abs=0.5)


def test_a_brief_swing_fits_the_slab():
    data = simulate({"Intercept": [0, 10, 0]}, 200, breaks=[100, 103])
    fit = cpreg("y ~ 1", data, "sparse", max_breaks=3, **QUICK)
    assert fit.coefficients.estimate.tolist() == pytest.approx([0, 10, 0], abs=1.5)


def test_regimes_at_given_dates_start_inside_the_prior():
    data = simulate({"Intercept": [0, 2]}, 100, breaks=[50])
    population = cpreg("y ~ 1", data, "sparse", breaks=[50], **QUICK)._posterior._populations[0]
    levels = population.levels.copy()
    levels[::2, 1, 0] += 10 * population.target.width[0]
    found = smc.at_dates(population, (50,), levels).levels
    np.testing.assert_allclose(found.mean(axis=0), population.levels.mean(axis=0), atol=0.03)

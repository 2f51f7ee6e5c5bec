from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support.oracles import random_regression, segmentations, spans

from cpreg import CpregWarning, cpreg, simulate
from cpreg.core.chib.date_proposals import tabulate
from cpreg.core.chib.gibbs import sweeps
from cpreg.core.chib.model import Data, Prior, State
from cpreg.inference.durations import log_durations
from cpreg.methods.chib import hierarchy, marginal_likelihood
from cpreg.methods.chib.sampler import NO_PROPOSAL, Sampler

POINTS = ["bridge", "mode", "mean", "median", "q25", "q75"]
STAY = (6.0, 1.5)


def log_dates(breaks):
    lengths = np.diff([0, *breaks])
    return np.sum(special.betaln(STAY[0] + lengths - 1, STAY[1] + 1) - special.betaln(*STAY))


def with_count(n, size, m):
    """The segmentations with m breaks, and their log prior given that all the breaks come."""
    found = [b for b in segmentations(n, size) if len(b) == m]
    prior = np.array([log_dates(b) for b in found])
    return found, prior - special.logsumexp(prior)


def draw_hierarchy(rng, count):
    """b0, the inverse of B0, v0 and d0 under the prior that the tests set."""
    precision = stats.wishart(5, np.eye(2) / 2).rvs(count, random_state=rng).reshape(count, 2, 2)
    return rng.normal(0, 1, (count, 2)), precision, rng.gamma(5, 2, count), rng.gamma(4, 2, count)


@pytest.mark.parametrize("cuts", [None, range(14), [0, 1, 4, 5, 8, 12, 13]])
def test_sweeps_preserve_the_joint_distribution(cuts):
    """Geweke's test: alternate sweeps with new data, and compare with independent prior draws."""
    rng, n = np.random.default_rng(0), 12
    x = np.column_stack([np.ones(n), rng.normal(size=n)])
    prior = Prior(
        False, np.zeros(2), 1.0, 5.0, 2.0, (10.0, 1.0), (8.0, 1.0), STAY, log_durations(n, STAY)
    )
    dates, log_prior = with_count(n, 2, 2)

    def from_prior():
        (b0,), (precision,), (v0,), (d0,) = draw_hierarchy(rng, 1)
        edges = np.array([0, *dates[rng.choice(len(dates), p=np.exp(log_prior))], n])
        stay = rng.beta(STAY[0] + np.diff(edges)[:2] - 1, STAY[1] + 1)
        beta = rng.multivariate_normal(b0, np.linalg.inv(precision), 3)
        return State(
            edges, beta, rng.gamma(v0 / 2, 2 / d0, 3), stay, b0, precision, np.array([v0, d0, 0])
        )

    def features(s):
        plain = [
            *s.edges[1:3],
            *s.beta[1],
            *np.log(s.h),
            *s.stay,
            *s.b0,
            *s.scalars[:2],
            *s.precision[0],
        ]
        return [
            *plain,
            s.beta[2, 1] * s.b0[1],
            s.beta[0, 0] ** 2,
            np.log(s.h[1]) * (s.edges[2] - s.edges[1]),
            np.log(s.h[0]) ** 2,
        ]

    before, after, centre = [], [], from_prior()
    for _ in range(2500):
        state = from_prior()
        before.append(features(state))
        out = State(*(np.empty((3, *part.shape), part.dtype) for part in state))
        for _ in range(4):
            regime = np.arange(3).repeat(np.diff(state.edges))
            y = (x * state.beta[regime]).sum(axis=1) + rng.normal(size=n) / np.sqrt(state.h[regime])
            rows = np.column_stack([x, y])
            moments = np.pad(
                np.cumsum(rows[:, :, None] * rows[:, None], axis=0), ((1, 0), (0, 0), (0, 0))
            )
            data = Data(rows.T.copy(), moments, 0.0, 2)
            proposal = tabulate(data, prior, centre, np.array(cuts), rng) if cuts else NO_PROPOSAL
            sweeps(data, prior, state, proposal, True, True, out, rng)
        after.append(features(state))
    assert np.abs(stats.ttest_rel(after, before).statistic).max() < 3.7


def test_conjugate_evidence_and_dates_equal_the_sum_over_segmentations():
    frame, formula, x = random_regression(1, 30, 2, n_breaks=1, size=1.5)
    y = frame.y.to_numpy()
    own = {
        (a, b): stats.multivariate_t(
            np.zeros(b - a), 0.75 * (np.eye(b - a) + 2 * x[a:b] @ x[a:b].T), df=4
        ).logpdf(y[a:b])
        for a in range(30)
        for b in range(a + 4, 31)
    }
    options = {
        "standardize": False,
        "coef_variance": 2,
        "variance_prior": (4, 3),
        "stay_prior": STAY,
    }
    fit = cpreg(
        formula,
        frame,
        "chib",
        prior="conjugate",
        min_size=4,
        max_breaks=3,
        count_prior="flat",
        n_iter=15_000,
        evaluate_at=POINTS,
        **options,
    )
    probability = np.zeros(30)
    for row in fit.models.itertuples():
        dates, prior = with_count(30, 4, row.n_breaks)
        joint = prior + [sum(own[s] for s in spans(b, 30)) for b in dates]
        exact = special.logsumexp(joint)
        assert [getattr(row, f"log_ml_{p}") for p in POINTS] == pytest.approx([exact] * 6, abs=0.1)
        assert abs(row.log_ml - exact) < 4 * row.log_ml_se + 1e-3
        for breaks, chance in zip(dates, np.exp(joint - exact), strict=True):
            probability[np.array(breaks, int) - 1] += row.weight * chance
    np.testing.assert_allclose(fit.break_probability().probability, probability, atol=0.01)
    known = cpreg(formula, frame, "chib", prior="conjugate", breaks=[12], **options)
    assert known.log_ml == pytest.approx(own[0, 12] + own[12, 30], abs=0.02)
    assert known.breaks.log_bf[0] == pytest.approx(own[0, 12] + own[12, 30] - own[0, 30], abs=0.03)


@pytest.mark.slow
def test_hierarchical_evidence_equals_the_average_likelihood_under_the_prior():
    frame, formula, x = random_regression(0, 9, 2, n_breaks=1)
    options = {
        "coef_variance": 1,
        "coef_spread": 2,
        "wishart_df": 5,
        "v0_prior": (10, 1),
        "d0_prior": (8, 1),
    }
    fit = cpreg(
        formula,
        frame,
        "chib",
        standardize=False,
        min_size=2,
        max_breaks=2,
        n_iter=50_000,
        stay_prior=STAY,
        evaluate_at=POINTS,
        **options,
    )
    rng, count = np.random.default_rng(0), 200_000
    b0, precision, v0, d0 = draw_hierarchy(rng, count)
    root, totals = np.linalg.cholesky(np.linalg.inv(precision)), []
    for _ in range(3):
        beta = b0 + np.einsum("nij,nj->ni", root, rng.normal(size=(count, 2)))
        logs = stats.norm.logpdf(
            frame.y.to_numpy(), beta @ x.T, rng.gamma(v0 / 2, 2 / d0)[:, None] ** -0.5
        )
        totals.append(np.pad(logs.cumsum(axis=1), ((0, 0), (1, 0))))
    for row in fit.models.itertuples():
        dates, prior = with_count(9, 2, row.n_breaks)
        logs = [
            sum(totals[j][:, b] - totals[j][:, a] for j, (a, b) in enumerate(spans(d, 9)))
            for d in dates
        ]
        exact = special.logsumexp(logs + prior[:, None]) - np.log(count)
        assert [getattr(row, f"log_ml_{p}") for p in POINTS] == pytest.approx([exact] * 6, abs=0.1)


def test_bic_is_from_the_maximum_of_the_likelihood():
    y = simulate({"Intercept": [0, 1.5]}, 60, breaks=[35], sigma=[1, 0.5]).y.to_numpy()
    dates = np.arange(4, 57)

    def minus_loglik(theta):
        old, new = (stats.norm.logpdf(y, theta[i], np.exp(theta[i + 2])).cumsum() for i in (0, 1))
        stay = special.expit(theta[4])
        return -special.logsumexp(
            (old - new)[dates - 1] + new[-1] + (dates - 1) * np.log(stay) + np.log(1 - stay)
        )

    best = -optimize.minimize(minus_loglik, [0, 1.5, 0, -0.7, 3]).fun
    bic = (
        cpreg("y ~ 1", pd.DataFrame({"y": y}), "chib", max_breaks=1)
        .models.set_index("n_breaks")
        .bic
    )
    plain = stats.norm.logpdf(y, y.mean(), y.std()).sum()
    assert [bic[0], bic[1]] == pytest.approx(
        [plain - np.log(60), best - 2.5 * np.log(60)], abs=1e-3
    )


def test_us_growth_has_two_regimes(data_dir):
    gdp = pd.read_csv(data_dir / "us_gdp_quarterly.csv", index_col="date", parse_dates=True).gdp
    fit = cpreg("gdp ~ 1", (100 * np.log(gdp).diff()).to_frame()["1947-04":"2008"], "chib", ar=1)
    assert fit.breaks.time.dt.year.tolist() in ([1983], [1984])


def test_industrial_production_has_the_papers_breaks(data_dir):
    index = pd.read_csv(data_dir / "us_monthly.csv", index_col="date", parse_dates=True).indpro
    growth = (100 * np.log(index).diff()).to_frame()["1950":"2009-01"]
    fit = cpreg("indpro ~ 1", growth, "chib", ar=1)
    assert fit.breaks.time.dt.year.tolist() == pytest.approx([1960, 1984, 2008], abs=1)


@pytest.mark.parametrize(("n", "variance", "shift"), [(1, 1.0, 0), (4, 100.0, 0), (3, 1.0, 300)])
def test_the_hyperparameters_are_integrated_out_of_the_prior(n, variance, shift):
    prior = Prior(
        False, np.zeros(1), variance, 3.0, 2.0, (1.0, 0.01), (1.0, 0.01), STAY, np.zeros(1)
    )
    rng = np.random.default_rng(n)
    beta, h = shift + rng.normal(size=n), rng.lognormal(size=n)
    b0, spread = np.linspace(-60, 60, 2401)[:, None], np.geomspace(1e-3, 1e9, 600)
    logs = stats.norm.logpdf(b0, 0, variance**0.5) + np.log(spread * 0.05 * np.log(1e12) / 599)
    logs += stats.invgamma.logpdf(spread, 1.5, scale=1)
    first = special.logsumexp(logs + sum(stats.norm.logpdf(b, b0, spread**0.5) for b in beta))
    v0, d0 = np.geomspace(1e-8, 1e4, 1200)[:, None], np.geomspace(1e-30, 1e5, 3500)
    logs = sum(stats.gamma.logpdf(v, 0.5, scale=200) + np.log(v) for v in (v0, d0))
    logs += sum(stats.gamma.logpdf(value, v0 / 2, scale=2 / d0) for value in h)
    second = special.logsumexp(logs) + np.log(np.log(1e12) / 1199 * np.log(1e35) / 3499)
    found = hierarchy.log_prior(prior, None, beta[None, :, None], h[None])
    assert found[0] == pytest.approx(first + second, abs=1e-3)


def two_arrangements():
    """A series that reads the same backwards, and so has its arrangements in equal pairs."""
    half = simulate({}, 150, breaks=[40, 80, 130], sigma=[1, 8, 1, 0.001]).y.to_numpy()
    return np.concatenate([half, half[::-1]])


@pytest.mark.filterwarnings("ignore:n_breaks")
def test_chains_visit_every_arrangement_and_all_points_agree():
    fit = cpreg("y ~ 1", two_arrangements(), "chib", n_breaks=5, evaluate_at=POINTS)
    row, probability = fit.models.iloc[0], fit.break_probability().probability.to_numpy()
    assert probability[:100].sum() == pytest.approx(probability[199:].sum(), abs=0.15)
    assert row.rhat < 1.02 and row.ess > 1000
    assert np.ptp([row[f"log_ml_{point}"] for point in POINTS]) < 0.2


@pytest.mark.filterwarnings("ignore:n_breaks")
def test_the_bill_rate_has_one_marginal_likelihood(data_dir):
    rate = pd.read_csv(data_dir / "us_monthly.csv", index_col="date", parse_dates=True).tbill
    changes = rate.diff()["1947-07":"2008-09"].to_frame()
    row = cpreg("tbill ~ 1", changes, "chib", n_breaks=7, evaluate_at=POINTS).models.iloc[0]
    assert np.ptp([row[f"log_ml_{point}"] for point in POINTS]) < 0.5 and row.rhat < 1.05


def test_coarse_bins_leave_the_evidence_and_the_dates_alone(monkeypatch):
    data = simulate({"Intercept": [0, 1.5, 0.7]}, 400, breaks=[150, 260])
    fine = cpreg("y ~ 1", data, "chib", max_breaks=4)
    monkeypatch.setattr("cpreg.methods.chib.sampler._MOST_BINS", 48)
    coarse = cpreg("y ~ 1", data, "chib", max_breaks=4)
    a, b = (fit.models.set_index("n_breaks").sort_index() for fit in (fine, coarse))
    assert (abs(a.log_ml - b.log_ml) < 4 * np.hypot(a.log_ml_se, b.log_ml_se)).all()
    assert b.log_ml_se.max() < 0.15 and b.log_ml_se[4] > a.log_ml_se[4]
    a, b = (fit.break_probability().probability.cumsum() for fit in (fine, coarse))
    np.testing.assert_allclose(a, b, atol=0.05)


def test_the_papers_gibbs_steps_alone_draw_one_break():
    fit = cpreg("y ~ 1", simulate({"Intercept": [0, 1.5]}, 100, breaks=[60]), "chib", n_breaks=1)
    sampler = replace(fit._posterior._fits[0].sampler, relocate=False)
    dates = sampler.chains([np.array([0, 30, 100])], NO_PROPOSAL).edges[:, 1]
    found = np.bincount(dates - 1, minlength=100) / dates.size
    np.testing.assert_allclose(found, fit.break_probability().probability, atol=0.03)


def test_stuck_chains_are_reported(monkeypatch):
    monkeypatch.setattr(Sampler, "proposal", lambda self, edges: NO_PROPOSAL)
    with pytest.warns(CpregWarning) as said:
        cpreg("y ~ 1", simulate("chib-10"), "chib", n_breaks=14, n_iter=100, burn_in=0)
    assert any("not mixed" in str(warning.message) for warning in said)


@pytest.mark.filterwarnings("ignore:n_breaks")
def test_an_estimate_at_a_point_between_arrangements_says_that_it_is_wrong(monkeypatch):
    monkeypatch.setattr(marginal_likelihood, "usual_arrangement", lambda draws: draws)
    with pytest.warns(CpregWarning, match="not to be trusted for 5 breaks at the mean"):
        fit = cpreg("y ~ 1", two_arrangements(), "chib", n_breaks=5, evaluate_at=["mean", "bridge"])
    row = fit.models.iloc[0]
    assert row.log_ml_se >= 0.999 * (row.log_ml - row.log_ml_bridge) > 1


def test_future_regimes_come_from_the_hierarchy():
    levels = [10, 14, 9, 13, 11, 8]
    data = simulate({"Intercept": levels}, 300, breaks=range(50, 300, 50), sigma=0.5)
    fit = cpreg("y ~ 1", data, "chib", n_breaks=5)
    after = fit.after_break().set_index("term")
    assert after.estimate["Intercept"] == pytest.approx(np.mean(levels), abs=0.2)
    assert after.lower["Intercept"] < 8 and after.upper["Intercept"] > 14
    drift = fit.forecast(100, future_break=True)["mean"]
    # A Beta(1, 49 + 49) hazard leaves the regime in place for h rows with chance 98 / (98 + h).
    assert drift.iloc[-1] == pytest.approx(
        np.average([data.y[250:].mean(), after.estimate["Intercept"]], weights=[98, 100]), abs=0.15
    )


def test_a_large_level_in_the_users_units_costs_no_digits():
    y = simulate({"Intercept": [0, 2]}, 200, breaks=[100]).y
    own = {"standardize": False, "n_breaks": 1}
    near, far = (cpreg("y ~ 1", y + c, "chib", coef_mean=c, **own) for c in (0, 1e7))
    assert far.log_ml == pytest.approx(near.log_ml, abs=0.02)
    np.testing.assert_allclose(far.segments.sigma2, near.segments.sigma2, rtol=0.01)
    # The first regime stayed 99 times and left once, on a prior of Beta(99, 1).
    stay = far.diagnostics.query("statistic == 'stay'").value
    assert stay.tolist() == pytest.approx([198 / 200], abs=5e-4)


def test_a_tight_prior_on_d0_is_integrated_as_a_known_d0():
    prior = Prior(False, np.zeros(1), 1.0, 3.0, 2.0, (1.0, 0.01), (1e6, 1e3), STAY, np.zeros(1))
    h, v0 = np.array([0.95, 1.0, 1.1]), np.linspace(800, 1200, 2001)
    logs = stats.gamma.logpdf(v0, 0.5, scale=200)
    logs += sum(stats.gamma.logpdf(value, v0 / 2, scale=2 / 1000) for value in h)
    expected = special.logsumexp(logs) + np.log(0.2)
    assert hierarchy._of_h(prior, h[None])[0] == pytest.approx(expected, abs=0.02)

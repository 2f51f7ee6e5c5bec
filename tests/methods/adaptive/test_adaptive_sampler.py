"""The whole posterior, beside enumeration and quadrature, and across seeds."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support.adaptive_oracle import from_prior, one_of_six, whole_posterior

from cpreg import cpreg, simulate
from cpreg.methods.adaptive import candidates, sampler, sums
from cpreg.methods.adaptive.chain import Chain


@pytest.fixture
def long_run(monkeypatch):
    monkeypatch.setattr(sampler, "_USUAL_BLOCKS", 1500)
    monkeypatch.setattr(sampler, "_MOST_BLOCKS", 1500)
    monkeypatch.setattr(sums, "_ALL_PAIRS_IN_DRAWS", 4)  # so that some sweeps prune
    monkeypatch.setattr(sampler, "_WORK", 1e12)
    monkeypatch.setattr(candidates, "_EVEN", 2)  # so that not every date is a candidate
    monkeypatch.setattr(candidates, "_BOOST", 1.0)


def any_break(fit):
    return 1 - fit.n_breaks_probability().probability[0]


def assert_posterior(fit, every, chances, moving, odds):
    n, counts = len(fit.augment()), np.bincount(list(map(len, every)), chances)
    found = fit.n_breaks_probability().probability
    assert np.pad(found, (0, counts.size - found.size)) == pytest.approx(counts, abs=0.015)
    dates = [sum(p for b, p in zip(every, chances, strict=True) if t + 1 in b) for t in range(n)]
    assert fit.break_probability().probability.tolist() == pytest.approx(dates, abs=0.04)
    assert fit.diagnostics.query("statistic == 'moves'").value.tolist() == pytest.approx(
        moving, abs=0.02
    )
    assert fit._posterior.best.log_odds == pytest.approx(np.log(odds), abs=0.35)


@pytest.mark.slow
@pytest.mark.usefixtures("long_run")
@pytest.mark.parametrize(("step", "deviation"), [(0, 1), (4, 1), (1, 8)])
def test_a_level_and_a_variance_beside_quadrature(step, deviation):
    late = np.arange(7) >= 4
    y = np.random.default_rng(1).normal(size=7) * deviation**late + step * late
    fit = cpreg("y ~ 1", y, "adaptive")
    assert_posterior(fit, *whole_posterior(np.zeros((7, 0)), y, variance_moves=True))


@pytest.mark.usefixtures("long_run")
@pytest.mark.filterwarnings("ignore::cpreg.LimitWarning")
@pytest.mark.parametrize("limits", [{}, {"max_breaks": 2}, {"min_size": 2}])
def test_a_regression_beside_enumeration(limits):
    rng = np.random.default_rng(2)
    x = rng.normal(size=9)
    y = 5 + rng.normal(size=9) + 3 * x * (np.arange(9) // 3 == 1)

    def allowed(breaks):
        shortest = np.diff([0, *breaks, 9]).min()
        return len(breaks) <= limits.get("max_breaks", 9) and shortest >= limits.get("min_size", 1)

    fit = cpreg("y ~ x", {"x": x, "y": y}, "adaptive", fixed="sigma2", **limits)
    assert_posterior(fit, *whole_posterior(x[:, None], y, False, allowed))


@pytest.mark.slow
@pytest.mark.usefixtures("long_run")
def test_correlated_regressors_beside_enumeration():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(9, 1)) + 0.3 * rng.normal(size=(9, 2))
    y = 0.5 * rng.normal(size=9) + 6 * (x[:, 0] - x[:, 1]) * (np.arange(9) > 4)
    data = pd.DataFrame(x, columns=["a", "b"]).assign(y=y)
    fit = cpreg("y ~ a + b", data, "adaptive", fixed="sigma2", max_breaks=1)
    assert len(fit._posterior.best.prior.pairs) == 1
    assert_posterior(fit, *whole_posterior(x, y, False, lambda breaks: len(breaks) == 1))


@pytest.mark.slow
@pytest.mark.parametrize(("process", "seed"), [("F", 1), ("selective-F", 1)])
def test_lags_that_move_only_together_are_found_with_every_seed(process, seed):
    data = simulate(process, seed=seed)
    fits = [cpreg(data.attrs["formula"], data, "adaptive", seed=own) for own in range(4)]
    assert len({fit.positions for fit in fits}) == 1 and np.ptp([fit.log_ml for fit in fits]) < 0.5
    for fit in fits:
        assert (fit.changes.query("term in ('ar1', 'ar2')").probability > 0.9).all()


def test_two_lags_start_to_move_together_from_a_state_in_which_neither_does():
    data = simulate("F", seed=1)
    model = cpreg(data.attrs["formula"], data, "adaptive", breaks=[400, 750])._posterior.best

    def runs_that_get_there(prior):
        start = model.centre._replace(choices=np.append([0, 0, 0], model.centre.choices[-2:]))
        rngs = map(np.random.default_rng, range(10))
        chains = (Chain(model.units, prior, model.limits, start, model.breaks, rng) for rng in rngs)
        return sum(chain.at_breaks(40).choices[-1, 1:3].all() for chain in chains)

    alone = model.prior._replace(pairs=model.prior.pairs[:0])
    assert runs_that_get_there(model.prior) >= 9 and runs_that_get_there(alone) <= 5


@pytest.mark.slow
def test_the_stated_monte_carlo_error_is_that_across_seeds():
    rng = np.random.default_rng(0)
    series = (one_of_six(rng, change=0.6) for _ in range(50))
    data = next(
        own for own in series if 0.2 < any_break(cpreg("y ~ .", own, "adaptive", seed=99)) < 0.8
    )
    fits = [cpreg("y ~ .", data, "adaptive", seed=seed) for seed in range(12)]
    chances = [any_break(fit) for fit in fits]
    stated = [fit.diagnostics.query("statistic == 'mc_error'").value.iloc[0] for fit in fits]
    assert np.mean(stated) < 0.025 and 0.4 < np.std(chances) / np.mean(stated) < 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
def test_series_from_the_prior_are_calibrated():
    rng, broken, chances, covered = np.random.default_rng(0), [], [], []
    for _ in range(100):
        data, breaks, _, truth = from_prior(rng, 40, 2)
        fit = cpreg("y ~ x1", data, "adaptive", errors="normal")
        broken.append(bool(breaks))
        chances.append(any_break(fit))
        paths = fit.paths()
        covered.append(((paths.lower <= truth.ravel()) & (truth.ravel() <= paths.upper)).mean())
    chances = np.array(chances)
    assert abs(sum(broken) - chances.sum()) < 3 * np.sqrt(chances @ (1 - chances))
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * np.std(covered) / 10)


@pytest.mark.slow
def test_collinear_terms_leave_the_marginal_likelihood_stable():
    macro = sm.datasets.macrodata.load_pandas().data
    formula, options = "log(realgdp) ~ trend()", {"ar": 2, "errors": "normal"}
    fits = [cpreg(formula, macro, "adaptive", seed=seed, **options) for seed in range(5)]
    assert np.ptp([fit.log_ml for fit in fits]) < 1.5

"""The programme's sums and best segmentation for given hyperparameters."""

import numpy as np
import pytest
from scipy.special import logsumexp
from support.adaptive_oracle import segment_density, segmentations, signal
from support.oracles import random_regression, spans

from cpreg.core.adaptive.state import State
from cpreg.design.fixed import Fixed
from cpreg.methods.adaptive import sums as sums_module
from cpreg.methods.adaptive.candidates import Candidates, offered_chances
from cpreg.methods.adaptive.hyperprior import hyperprior
from cpreg.methods.adaptive.sums import Sums
from cpreg.methods.adaptive.units import Units
from cpreg.methods.settings import Limits
from cpreg.workflows.call import Call


def units_of(formula, data):
    call = Call.of(formula)
    return Units(call.design(call.frame(data), {}), Fixed())


def small_case(seed, n=10, k=3):
    """Random hyperparameters, and the log probability that they give each segmentation."""
    rng, (data, formula, _) = np.random.default_rng(seed), random_regression(seed, n, k, size=2)
    units = units_of(formula, data)
    prior = hyperprior(units)
    moving = rng.integers(1, 9, k) * (rng.random(k) < 0.6)
    choices = np.array([*moving, seed % 5 or 4 * (not moving.any()), -rng.integers(1, 15)])
    state = State(choices, np.append(0.3 * rng.normal(size=k), rng.uniform(0.1, 1)))
    x, y, rate = units.rows[:, :-1], units.rows[:, -1], prior.rates[choices[-1]]
    given = state.values[:-1], prior.spreads[moving] ** 2, state.values[-1], prior.dfs[choices[-2]]
    scores = {
        (a, b): segment_density(x[a:b], y[a:b], *given) + (b - a) * np.log(2 * np.pi) / 2
        for a in range(n)
        for b in range(a + 1, n + 1)
    }
    logs = {
        breaks: sum(scores[span] for span in spans(breaks, n))
        + len(breaks) * np.log(rate)
        + (n - 1 - len(breaks)) * np.log1p(-rate)
        for breaks in segmentations(n)
    }
    return units, prior, state, logs


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("limits", [(1, 0, 9), (2, 0, 4), (1, 0, 2), (2, 3, 3)])
def test_sums_and_best_equal_brute_force(seed, limits):
    (units, prior, state, logs), (size, fewest, most) = small_case(seed), limits
    allowed = {
        breaks: log
        for breaks, log in logs.items()
        if max(fewest, 1) <= len(breaks) <= most and np.diff([0, *breaks, 10]).min() >= size
    }
    sums, total = Sums(units, prior, state, Limits(*limits)), logsumexp(list(allowed.values()))
    assert sums.log_total() == pytest.approx(total, abs=1e-8)
    assert sums.best() == max(allowed, key=allowed.get)
    if (most + 1) * size == 10:
        expected = np.zeros(11)
        for breaks, log in allowed.items():
            expected[list(breaks)] += np.exp(log - total)
        assert sums.break_probability() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("seed", "k"), [(0, 1), (1, 3), (2, 3)])
def test_gains_are_the_odds_of_one_more_break(seed, k):
    units, prior, state, logs = small_case(seed, k=k)
    left, right = Sums(units, prior, state, Limits(1, 0, 9)).gains(
        np.array([0, 4]), np.array([4, 10])
    )
    assert left == pytest.approx([logs[date, 4] - logs[4,] for date in (1, 2, 3)], abs=1e-8)
    assert right == pytest.approx([logs[4, date] - logs[4,] for date in range(5, 10)], abs=1e-8)


def test_many_terms_move_at_once():
    rng, (data, formula, _) = np.random.default_rng(0), random_regression(0, 30, 19)
    units = units_of(formula, data)
    prior, (x, y) = hyperprior(units), np.split(units.rows, [19], axis=1)
    state = State(np.array([*rng.integers(1, 12, 19), 2, -1]), np.append(np.zeros(19), 0.5))
    given = np.zeros(19), prior.spreads[state.choices[:19]] ** 2, 0.5, 4
    expected = sum(segment_density(x[a:b], y[a:b, 0], *given) for a, b in [(0, 12), (12, 30)])
    expected += 15 * np.log(2 * np.pi) + np.log(0.25) + 28 * np.log(0.75)
    found = Sums(units, prior, state, Limits(1, 0, 29)).log_total(
        Candidates(np.array([12]), np.ones(31))
    )
    assert found == pytest.approx(expected, abs=1e-7)


def test_draws_follow_the_sums():
    units, prior, state, logs = small_case(3, n=8)
    sums, rng = Sums(units, prior, state, Limits(1, 0, 7)), np.random.default_rng(0)
    drawn = [sums.drawn(rng)[0] for _ in range(1500)]
    for breaks in list(logs)[1:]:
        chance = np.exp(logs[breaks] - sums.log_total())
        assert drawn.count(breaks) / 1500 == pytest.approx(
            chance, abs=4 * (chance / 1500) ** 0.5 + 1e-3
        )


def long_case(name, df):
    rng = np.random.default_rng(df)
    y, count, scale = {
        "blocks": (signal("blocks", rng), 10, 0.65),
        "weak": (rng.normal(size=3000) + 0.2 * (np.arange(3000) > 1800), 1, 1.0),
        "many": (rng.normal(size=9000) + rng.normal(size=30).repeat(300), 30, 0.6),
    }[name]
    units = units_of("y ~ 1", y)
    prior, limits = hyperprior(units), Limits(1, 0, y.size - 1)
    state = State(np.array([2, df, prior.rates.searchsorted(count / y.size)]), np.array([0, scale]))
    return Sums(units, prior, state, limits), limits, rng


@pytest.mark.slow
@pytest.mark.parametrize("df", [0, 2])
@pytest.mark.parametrize("name", ["blocks", "weak", "many"])
def test_long_series_beside_the_sums_over_all_pairs_of_dates(name, df, monkeypatch):
    sums, limits, rng = long_case(name, df)
    pruned = sums.log_total(), sums.best()
    rough, (_, rough_total) = sums.break_probability(rough=True), sums.drawn(rng)
    sets = [Candidates.dense(offered_chances(rough, limits), rng) for _ in range(16)]
    dense = np.mean([sums.break_probability(own) for own in sets], axis=0)
    dense_total = sums.log_total(sets[0])
    monkeypatch.setattr(sums_module, "_ALL_PAIRS", 10_000)
    exact, total = sums.break_probability(), sums.log_total()
    assert pruned == (pytest.approx(total, abs=1e-6), sums.best())
    assert sets[0].dates.size < exact.size / 2 and np.abs(dense - exact).max() < 0.005
    assert dense_total == pytest.approx(total, abs=0.15)
    assert rough_total != total and rough_total == pytest.approx(total, abs=0.5 + exact.sum() / 20)

"""The default call's warning that its breaks rest on a wrong model of the errors."""

import re

import numpy as np
import pandas as pd
import pytest
from support.contract import doubts
from support.series import NOISES, ar, step

from cpreg import backtest, cpreg, search, simulate


@pytest.mark.parametrize(
    ("name", "cause", "least"),
    [
        ("ar", "autocorrelated", 0.9),
        ("walk", "autocorrelated", 0.9),
        ("skewed", "heavy tails", 0.9),
        ("spikes", "heavy tails", 0.9),
        ("garch", "volatility|heavy tails", 0.6),  # the docs give this shortfall
    ],
)
def test_false_breaks_are_doubted_and_the_cause_named(name, cause, least):
    fits = [doubts(cpreg, "y ~ 1", NOISES[name](500, seed)) for seed in range(100)]
    warned = [any(re.search(cause, text) for text in said) for fit, said in fits if fit.positions]
    assert len(warned) > 50 and np.mean(warned) >= least


def test_the_papers_processes_are_seldom_doubted():
    series = [simulate(name, seed=seed) for name in "ABCDEF" for seed in range(50)]
    assert np.mean([bool(doubts(cpreg, d.attrs["formula"], d)[1]) for d in series]) <= 0.03


def test_a_break_that_any_model_would_keep_is_not_doubted(nile, gdp):
    fit, said = doubts(cpreg, "y ~ 1", ar(300, 0, 0.3) + step(300, 10))
    assert fit.positions == (150,) and not said
    assert not doubts(cpreg, "volume ~ 1", nile)[1] + doubts(cpreg, "growth ~ 1", gdp, ar=1)[1]


def test_a_false_break_beside_a_true_one_is():
    y = ar(400, 0) + step(400, 20)
    y[100] += 12
    fit, said = doubts(cpreg, "y ~ 1", y)
    assert len(fit.positions) == 3 and "outliers" in said[0]


def test_a_choice_of_the_user_is_not_doubted():
    walk = ar(300, 0, 1.0)
    for options in ({"errors": "normal"}, {"n_breaks": 2}, {"breaks": [100]}):
        assert not doubts(cpreg, "y ~ 1", walk, **options)[1]


def test_groups_searches_and_backtests_warn_once():
    data = pd.DataFrame({"y": ar(400, 0, 1.0), "x": ar(400, 1), "g": np.arange(400) // 100})
    assert len(doubts(cpreg, "y ~ 1", data, by="g")[1]) == 1
    assert len(doubts(search, "y ~ x", data)[1]) == 1
    models = {"a": {}, "b": {"method": "pgmdl"}}
    assert len(doubts(backtest, "y ~ 1", data, models, start=360)[1]) == 1


@pytest.mark.parametrize("seed", range(5))
def test_following_the_advice_on_a_turning_line_gives_one_break(seed):
    t = np.arange(305)
    y = pd.Series(
        0.5 * t - 0.9 * (t - 147).clip(min=0) + 2 * ar(305, seed),
        pd.date_range("2023", periods=305),
    )
    text = " ".join(str(doubts(cpreg, "y ~ 1", y)[0].summary()).split())
    formula, errors = re.search(r'the formula "(.*?)" and errors="(\w+)"', text).groups()
    assert "ar=" not in text
    assert cpreg(formula, y, errors=errors).positions == pytest.approx((147,), abs=8)

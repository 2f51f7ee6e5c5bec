"""The warning for autocorrelation that the model of the errors misses."""

import re

import pytest
from support.contract import doubts
from support.series import ar, garch, step

from cpreg import cpreg


def wander(seed, n=20_000):
    """A slow swing under noise six times as large: no break, and little correlation at lag 1."""
    return 0.01 * ar(n, seed, 0.998) + ar(n, seed + 100)


@pytest.mark.parametrize("errors", [None, "ar"])
@pytest.mark.parametrize("seed", range(4))
def test_a_slow_swing_is_named_and_the_advice_removes_its_breaks(seed, errors):
    y = wander(seed)
    fit, (message,) = doubts(cpreg, "y ~ 1", y, errors=errors)
    rows = int(re.search(r"slow swings .* blocks of (\d+) rows", message)[1])
    assert fit.positions and "slow swings" in str(fit.summary())
    means = y[: y.size // rows * rows].reshape(-1, rows).mean(axis=1)
    assert cpreg("y ~ 1", means, errors="ar").positions == ()


def test_normal_errors_given_breaks_and_a_given_count_are_not_doubted():
    for options in ({"errors": "normal"}, {"breaks": [9000]}, {"errors": "ar", "n_breaks": 2}):
        assert doubts(cpreg, "y ~ 1", wander(0), **options)[1] == []


def test_a_break_far_larger_than_the_swing_is_not_doubted():
    y = wander(0) + step(20_000, 20)
    assert doubts(cpreg, "y ~ 1", y, errors="ar", max_breaks=1)[1] == []
    assert doubts(cpreg, "y ~ 1", y, errors="ar")[1]


@pytest.mark.parametrize("errors", ["student", "garch"])
def test_errors_without_an_autoregression_are_told_to_add_one(errors):
    y = ar(1000, 0, 0.9)
    fit, (message,) = doubts(cpreg, "y ~ 1", y, errors=errors)
    assert fit.positions and message.endswith(f'errors=["ar", "{errors}"].')
    assert cpreg("y ~ 1", y, errors=["ar", errors]).positions == ()


@pytest.mark.parametrize(
    ("noise", "errors"),
    [
        (lambda seed: ar(2000, seed), None),
        (lambda seed: ar(2000, seed, 0.7) / 3, "ar"),
        (lambda seed: ar(2000, seed, df=3) * 0.7, "student"),
        (lambda seed: garch(2000, seed), "garch"),
    ],
)
def test_modest_true_breaks_under_the_right_model_are_not_doubted(noise, errors):
    fits = [doubts(cpreg, "y ~ 1", noise(s) + step(2000, 0.4), errors=errors) for s in range(20)]
    assert sum(bool(fit.positions) for fit, _ in fits) >= 15
    assert not any(re.search(r"slow swings|errors=\[", text) for _, said in fits for text in said)

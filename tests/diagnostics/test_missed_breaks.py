"""The warnings that lead from the default to the adaptive method, and from that to other errors."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.adaptive_oracle import signal

from cpreg import DoubtfulErrorsWarning, cpreg
from cpreg.common.errors import held_warnings


def share_told(words, series, count, *arguments, **options):
    rng, told = np.random.default_rng(0), 0
    for _ in range(count):
        with held_warnings() as said:
            cpreg("y ~ 1", series(rng), *arguments, **options)
        told += any(words in str(warning) for warning in said)
    return told / count


def teeth(rng):
    return signal("teeth", rng)


def autoregressive(rng):
    return lfilter([1], [1, -0.6], rng.normal(size=200))


def test_the_default_says_that_it_has_missed_the_teeth():
    with pytest.warns(DoubtfulErrorsWarning, match="Many breaks may have been missed"):
        assert cpreg("y ~ 1", teeth(np.random.default_rng(0))).positions == ()
    assert share_told('method="adaptive"', teeth, 60) > 0.9


@pytest.mark.parametrize("n", [2000, 20_000])
def test_long_series_of_weak_steps(n):
    def steps(rng):
        return rng.normal(size=n) + rng.normal(0, 0.6, n // 20).repeat(20)

    assert share_told('method="adaptive"', steps, 4) == 1


@pytest.mark.parametrize("options", [{"errors": "normal"}, {"max_breaks": 0}, {"n_breaks": 1}])
def test_it_is_silent_where_the_user_has_decided(options):
    assert share_told("adaptive", teeth, 3, **options) == 0


@pytest.mark.parametrize(
    "series",
    [
        lambda rng: rng.normal(size=200),
        lambda rng: rng.standard_t(3, 200) + 4 * (np.arange(200) > 100),
        lambda rng: rng.normal(size=200).cumsum(),
        autoregressive,
    ],
)
def test_other_series_are_seldom_sent_to_the_adaptive_method(series):
    assert share_told("adaptive", series, 60) < 0.12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("series", "words"),
    [(autoregressive, "autocorrelated"), (lambda rng: rng.standard_t(2, 300), "heavy tails")],
)
def test_the_adaptive_method_warns_of_other_errors(series, words):
    assert share_told(words, series, 10, "adaptive") >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["teeth", "stairs"])
def test_it_seldom_takes_many_true_steps_for_an_autoregression(name):
    assert share_told("may be false", lambda rng: signal(name, rng), 20, "adaptive") <= 0.15

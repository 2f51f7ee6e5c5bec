"""The two charges that `errors="auto"` adds to the criterion of a model with breaks."""

import numpy as np
from support.series import ar, garch

from cpreg import cpreg


def test_a_short_series_of_garch_noise_seldom_gets_a_break():
    """Without the charge for a short series, about a fifth of them get one."""
    found = [cpreg("y ~ 1", garch(100, seed), errors="auto").positions for seed in range(100)]
    assert np.mean(list(map(bool, found))) <= 0.1


def test_a_smooth_curve_is_not_cut_into_many_lines():
    """Without the charge for each new level, it gets about four breaks."""
    curve = 10 * np.sin(np.arange(200) / 40)
    fits = [
        cpreg("y ~ trend()", curve + 0.05 * ar(200, seed, 1.0), errors="auto") for seed in range(10)
    ]
    assert np.mean([len(fit.positions) for fit in fits]) < 1.5

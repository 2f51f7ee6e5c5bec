from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from support.oracles import (
    BANK_FORMULA,
    limited,
    mdl_scorer,
    pooled_of,
    random_regression,
    rss,
    spans,
)

from cpreg import cpreg
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.partition.split_gains import window_scores


@pytest.mark.parametrize("seed", range(5))
def test_as_printed_is_the_best_subset_of_the_peaks_of_17(seed):
    n, size = 80, 6
    frame, formula, x = random_regression(seed, n, 2, size=2.0)
    score = mdl_scorer(frame.y.to_numpy(), x)
    gain = {t: score((t,)) for t in range(size, n - size + 1)}
    h = round(np.log(n))
    found = [t for t in gain if gain[t] == max(gain[s] for s in gain if abs(s - t) < h)]
    subsets = [s for m in range(len(found) + 1) for s in combinations(found, m)]
    best = max((s for s in subsets if all(b - a >= size for a, b in spans(s, n))), key=score)
    fit = cpreg(formula, frame, "pgmdl", min_size=size, refine=False)
    assert (fit.positions, fit.exact) == (best, False)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("options", [{}, {"n_breaks": 3}, {"max_breaks": 1}])
@limited
def test_close_to_the_optimum_and_scored_honestly(seed, options):
    frame, formula, x = random_regression(seed, 800, 3, n_breaks=5)
    fit = cpreg(formula, frame, "pgmdl", **options)
    assert -1e-8 < cpreg(formula, frame, "gmdl", **options).log_ml - fit.log_ml < 3
    assert fit.log_ml == pytest.approx(
        mdl_scorer(frame.y.to_numpy(), x, pooled_of(fit))(fit.positions)
    )


def test_within_3_of_the_optimum_on_the_bank_data(banks):
    assert cpreg(BANK_FORMULA, banks, "pgmdl").log_ml > -9647.925 - 3


def test_finds_hundreds_of_breaks():
    y = np.random.default_rng(0).normal(size=40_000) + 8.0 * (np.arange(40_000) // 100 % 2)
    assert cpreg("y ~ 1", pd.DataFrame({"y": y}), "pgmdl").positions == tuple(
        range(100, 40_000, 100)
    )


@pytest.mark.parametrize(("length", "stride"), [(7, 1), (12, 3), (50, 5)])
def test_sliding_windows_equal_separate_fits(length, stride):
    rows = np.random.default_rng(0).normal(size=(53, 4))
    rows[:, 0], rows[:30, 1] = 1.0, 1.0
    windows = [rows[a : a + length] for a in range(0, 54 - length, stride)]
    expected = [-length / 2 * (np.log(rss(w[:, -1], w[:, :-1]) / length) + 1) for w in windows]
    assert window_scores(rows, length, stride, Scoring(1e-12, 0.0, 0.0)) == pytest.approx(expected)

"""The advice for work that would take too much time or memory."""

import numpy as np
from support.advice import BREAK, CHIB, SPARSE, Attempt, Case, N, Remedy, each, series

DATA = series()
LEVELS = series(25 * N, 25 * BREAK).assign(k=np.arange(25 * N) % 25)
MEMORY = "cpreg.common.errors.MOST_HELD"


def each_group_breaks(fits):
    assert set(fits.positions.values()) == {(BREAK,)}


def follows_the_slope(fit):
    assert abs(fit.paths().query("term == 'x'").estimate.mean() - 2) < 0.3


CASES = [
    Case(
        "give its column to cpreg as by=",
        Attempt("y ~ x + C(k)", LEVELS, method="pgmdl", max_breaks=1),
        [Remedy("by=", formula="y ~ x", by="k")],
        each_group_breaks,
        patch={"cpreg.diagnostics.limits.AFFORDABLE": 1e-3},
    ),
    Case(
        "Lower n_iter, n_chains or max_breaks",
        Attempt("y ~ x", DATA, **CHIB | {"n_iter": 10**7}),
        [Remedy("Lower n_iter", n_iter=400)],
    ),
    Case(
        "Lower n_particles or max_breaks",
        Attempt("y ~ x", DATA, **SPARSE | {"n_particles": 10**7, "max_breaks": 2}),
        [Remedy("Lower n_particles", n_particles=1000, n_moves=40)],
    ),
    Case(
        "Lower n_iter below 100",
        Attempt("y ~ x", DATA, method="tvp", n_iter=100),
        [Remedy("below 100", n_iter=80), Remedy("fewer rows", data=DATA[:100])],
        follows_the_slope,
        patch={MEMORY: 90 * N * 3},
    ),
]


@each(CASES)
def test_the_advice_works(case, monkeypatch):
    case.follow(monkeypatch)

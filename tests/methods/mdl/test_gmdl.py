import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import REFERENCE
from support.oracles import (
    BANK_FORMULA,
    enumerate_mdl,
    limited,
    mdl_scorer,
    proposition_2,
    random_regression,
    rss,
    spans,
)

from cpreg import cpreg

OPTIMA = json.loads((REFERENCE / "mdl_optima.json").read_text())


@pytest.mark.parametrize("seed", range(40))
@limited
def test_equals_enumeration(seed):
    k, size = 1 + seed % 3, (0.5, 1.5, 3.0, 8.0)[seed % 4]
    frame, formula, x = random_regression(seed, 36, k, n_breaks=3, size=size)
    scores = enumerate_mdl(frame.y, x, k + 3)
    cases = [({}, range(99))]
    cases += [({"n_breaks": m}, [m]) for m in (0, 1, 2, 4)]
    cases += [({"max_breaks": m}, range(m + 1)) for m in (0, 1, 2)]
    for options, allowed in cases:
        best = max((b for b in scores if len(b) in allowed), key=scores.get)
        fit = cpreg(formula, frame, "gmdl", min_size=k + 3, **options)
        assert (fit.positions, fit.exact) == (best, True)
        assert fit.log_ml == pytest.approx(scores[best], abs=1e-8)
        tops = {
            m: max((s for b, s in scores.items() if len(b) == m), default=-1e9) for m in allowed
        }
        plausible = {m: s for m, s in tops.items() if s >= scores[best] - 20}
        assert dict(zip(fit.models.n_breaks, fit.models.log_ml, strict=True)) == pytest.approx(
            plausible
        )


@pytest.mark.parametrize("seed", range(8))
@limited
def test_pruning_loses_nothing_against_a_plain_programme(seed):
    n, size = 160, 7
    frame, formula, x = random_regression(seed, n, 2, n_breaks=9, size=1.0 + seed / 2)
    y = frame.y.to_numpy()
    share = np.full((n + 1, n + 1), -np.inf)
    for a in range(n):
        for b in range(a + size, n + 1):
            variance = rss(y[a:b], x[a:b]) / (b - a)
            share[a, b] = -(b - a) / 2 * (np.log(2 * np.pi * variance) + 1) - 1.5 * np.log(b - a)
    best, tops = share[0], []
    for m in range(n // size):
        tops.append(best[n] - (m + 1) * np.log(n) - np.log(max(m, 1)))
        best = (best[:, None] + share).max(axis=0)
    fit = cpreg(formula, frame, "gmdl", min_size=size)
    assert fit.log_ml == pytest.approx(max(tops))
    assert set(fit.models.n_breaks) == {m for m, s in enumerate(tops) if s > max(tops) - 20}
    assert fit.models.log_ml.tolist() == pytest.approx([tops[m] for m in fit.models.n_breaks])
    for m in (1, 3, 12):
        assert cpreg(formula, frame, min_size=size, n_breaks=m).log_ml == pytest.approx(tops[m])
        capped = cpreg(formula, frame, min_size=size, max_breaks=m)
        assert capped.log_ml == pytest.approx(max(tops[: m + 1]))


@pytest.mark.parametrize(
    ("case", "name", "formula"),
    [
        (0, "nile", "volume ~ 1"),
        (1, "gdp", "growth ~ 1"),
        (2, "inflation", "y ~ 1"),
        (3, "banks", BANK_FORMULA),
    ],
)
@limited
def test_reference_optima(request, case, name, formula):
    expected, data = OPTIMA[case], request.getfixturevalue(name)
    fit = cpreg(formula, data, ar=expected["ar"], min_size=expected["min_size"])
    assert list(fit.positions) == expected["positions"]
    found = fit.models.set_index("n_breaks").log_ml
    for m, score in expected["log_ml_by_n_breaks"].items():
        assert found[int(m)] == pytest.approx(score, abs=1e-3)


@pytest.mark.parametrize("breaks", [(), (90,), (60, 130)])
def test_marginal_likelihood_under_proposition_2_is_mdl(breaks):
    """(5) is the density of a multivariate t, which scipy evaluates from the prior alone."""
    frame, formula, x = random_regression(1, 200, 3)
    total = 0.0
    for a, b in spans(breaks, 200):
        y, part = frame.y.to_numpy()[a:b], x[a:b]
        g, nu, share = proposition_2(b - a, len(breaks), 200, 3)
        hat = part @ np.linalg.solve(part.T @ part, part.T)
        shape = share * rss(y, part) / nu * (np.eye(b - a) + g * hat)
        total += stats.multivariate_t(hat @ y, shape, df=nu).logpdf(y)
    assert cpreg(formula, frame, breaks=breaks).log_ml == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize("method", ["gmdl", "pgmdl"])
@pytest.mark.parametrize("column", ["y", "x1"])
@pytest.mark.parametrize(("times", "plus"), [(1e-8, 0), (1e8, 0), (1, 1e7)])
def test_units_do_not_move_breaks(method, column, times, plus):
    frame, formula, _ = random_regression(3, 600, 3, n_breaks=4)
    moved = frame.assign(**{column: frame[column] * times + plus * frame[column].std()})
    before, after = cpreg(formula, frame, method, ar=1), cpreg(formula, moved, method, ar=1)
    assert before.positions == after.positions != ()
    jacobian = 599 * np.log(times) * (column == "y")
    assert after.log_ml + jacobian == pytest.approx(before.log_ml, abs=1e-4)


def test_steep_trend_keeps_its_digits():
    rng = np.random.default_rng(0)
    t = np.arange(3000.0)
    noise = rng.normal(size=3000) + 3 * (t >= 1700)
    fit = cpreg("y ~ t", pd.DataFrame({"t": t + 1e9, "y": 1e4 * t + noise}))
    flat = mdl_scorer(noise, np.column_stack([np.ones(3000), t]))
    assert len(fit.positions) == 1
    assert fit.log_ml == pytest.approx(flat(fit.positions), abs=1e-4)

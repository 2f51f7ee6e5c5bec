import numpy as np
import pandas as pd
import pytest
from support.oracles import enumerate_mdl, limited, random_regression

from cpreg import CpregWarning, cpreg

METHODS = pytest.mark.parametrize("method", ["gmdl", "pgmdl"])


@METHODS
@pytest.mark.parametrize("unit", [1, 1e-9, 0.1])
def test_clean_step(method, unit):
    with pytest.warns(CpregWarning, match="perfect fit in segment 1, 2"):
        fit = cpreg("y ~ 1", pd.DataFrame({"y": np.repeat([500, 1100], [22, 13]) * unit}), method)
    assert fit.positions == (22,)
    assert (fit.breaks.lower[0], fit.breaks.upper[0]) == (22, 22)
    assert np.isfinite(fit.log_ml)
    assert fit.changes.lower[0] == pytest.approx(600 * unit, rel=1e-5)


@METHODS
@pytest.mark.parametrize("ar", [0, 1])
@pytest.mark.parametrize("value", [0.0, 0.1, 1e9])
def test_constant_series(method, ar, value):
    with pytest.warns(CpregWarning, match="perfect fit"):
        fit = cpreg("y ~ 1", pd.DataFrame({"y": [value] * 50}), method, ar=ar)
    assert fit.positions == ()
    assert fit.coefficients.estimate[0] == pytest.approx(value)
    assert "No break" in str(fit.summary())


@METHODS
def test_noiseless_line_has_no_break(method):
    x = np.random.default_rng(0).normal(size=200)
    with pytest.warns(CpregWarning, match="perfect fit"):
        assert cpreg("y ~ x", pd.DataFrame({"x": x, "y": 0.3 + 0.7 * x}), method).positions == ()


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_dummy_constant_within_a_segment(value):
    frame, formula, x = random_regression(0, 40, 3, n_breaks=0)
    x[:, 1] = np.where(np.arange(40) <= 20, value, np.arange(40) % 2)
    frame = frame.assign(x1=x[:, 1], y=frame.y + 30.0 * (np.arange(40) >= 20))
    fit = cpreg(formula, frame, min_size=7)
    assert fit.positions == (20,)
    assert fit.log_ml == pytest.approx(max(enumerate_mdl(frame.y, x, 7).values()))
    assert fit.coefficients.estimate.isna().tolist() == [False, True, False] + [False] * 3
    assert fit.coefficients.estimate[:3].dropna().tolist() == pytest.approx(
        fit.ols(1).params.tolist()
    )
    assert fit.changes.lower.isna().tolist() == [False, True, False, False]


@limited
def test_rounded_prices_do_not_run_away_with_the_score(inflation):
    with pytest.warns(CpregWarning, match="perfect fit"):
        short = cpreg("y ~ 1", inflation, ar=2, min_size=6)
    assert 0 < short.log_ml - cpreg("y ~ 1", inflation, ar=2, min_size=30).log_ml < 100


def test_pegged_stretch_is_held_at_the_rounding_error():
    y = np.r_[[0.38] * 40, np.random.default_rng(0).normal(2, 0.3, 160).round(2)]
    with pytest.warns(CpregWarning, match=f"held at {0.01**2 / 12:.3g}"):
        assert cpreg("y ~ 1", pd.DataFrame({"y": y})).positions == (40,)


def test_known_breaks_may_cut_regimes_of_any_length(monthly):
    with pytest.warns(CpregWarning, match="perfect fit in segment 2"):
        fit = cpreg("y ~ x", monthly, breaks=[70, 71], min_size=3)
    assert fit.segments.n.tolist() == [70, 1, 49]
    assert fit.breaks.lower.tolist() == fit.breaks.upper.tolist() == [70, 71]
    assert len(fit.changes) == 6


@pytest.mark.filterwarnings("ignore:A perfect fit")
def test_a_constant_series_with_fixed_terms_has_finite_probabilities():
    data = {"x": np.random.default_rng(0).normal(size=300), "y": np.full(300, 3.0)}
    fit = cpreg("y ~ x", data, fixed=["x", "Intercept"])
    assert not len(fit.positions)
    assert np.isfinite(fit.break_probability().probability).all()

"""What every method promises."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support.contract import COLUMNS, EFFORT, assert_shape, frame

from cpreg import CpregWarning, cpreg, r, simulate
from cpreg.methods.table import METHODS, SHORTHANDS

NEW = pd.DataFrame({"x": [1.0, -1.0]})

pytestmark = pytest.mark.parametrize("method", [*METHODS, *SHORTHANDS])


def series(shift=6):
    data = simulate({"Intercept": [0, shift], "x": 1}, 160, breaks=[90], sigma=[1, 1 + shift / 6])
    return data.assign(date=pd.date_range("2000", periods=160, freq="MS"))


def run(method, data, formula="y ~ x", **options):
    try:
        return cpreg(formula, data, method, time="date", **EFFORT.get(method, {}), **options)
    except r.RUnavailableError as error:
        pytest.skip(str(error))


@cache
def usual(method):
    return run(method, series())


def test_columns_dtypes_and_plots(method):
    fit = usual(method)
    assert_shape(fit)
    assert fit.positions == (() if method == "tvp" else pytest.approx((90,), abs=8))


def test_no_break_found(method):
    fit = run(method, series(shift=0), **({"n_breaks": 0} if method == "wbsts" else {}))
    assert fit.positions == ()
    assert_shape(fit)


def test_missing_rows_still_count(method):
    data = series()
    data.loc[[3, 40], "y"] = np.nan
    with pytest.warns(CpregWarning, match="Dropped 2"):
        fit = run(method, data)
    closed = run(method, data.dropna())
    assert fit.positions == tuple(p + 2 for p in closed.positions)
    pd.testing.assert_frame_equal(fit.coefficients, closed.coefficients)


def test_change_of_units(method):
    data = series()
    fit, other = usual(method), run(method, data.assign(y=data.y * 2.0**20, x=data.x / 2.0**10))
    assert fit.positions == other.positions
    factor = fit.coefficients.term.map({"Intercept": 2.0**20, "x": 2.0**30})
    np.testing.assert_allclose(other.coefficients.upper, fit.coefficients.upper * factor, rtol=1e-6)


def test_seed_and_pickling(method):
    fit = usual(method)
    for other in (run(method, series()), pickle.loads(pickle.dumps(fit))):
        for name in COLUMNS:
            pd.testing.assert_frame_equal(frame(fit, name), frame(other, name), check_exact=True)
    assert not run(method, series(), seed=1).draws(5).equals(fit.draws(5))


def test_forecasts_follow_the_last_regime(method):
    fit = usual(method)
    found = fit.forecast(2, NEW)
    assert list(found) == ["horizon", "time", "mean", "median", "lower", "upper"]
    assert found.time.tolist() == list(pd.date_range("2013-05", periods=2, freq="MS"))
    level, slope, _ = fit.paths().estimate[-3:]
    assert found["mean"].tolist() == pytest.approx([level + slope, level - slope], abs=0.2)
    assert method == "tvp" or (level, slope) == pytest.approx((6, 1), abs=1)  # tvp drifts on
    assert ((found.lower < found["median"]) & (found["median"] < found.upper)).all()
    assert fit.log_predictive_density([7, 25], NEW).log_density.diff()[1] < -3
    assert len(fit.plot("forecast", newdata=NEW).axes[0].collections) == 3


@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
def test_a_constant_series_has_no_break(method):
    fit = run(method, series().assign(y=2.5), "y ~ 1")
    assert fit.positions == ()
    assert fit.forecast(1)["median"][0] == pytest.approx(2.5, abs=1e-3)


@cache
def from_r(rscript, folder):
    series().to_csv(folder / "contract.csv", index=False)
    efforts = ", ".join(
        f"{name} = list({', '.join(f'{key} = {value}' for key, value in own.items())})"
        for name, own in EFFORT.items()
    )
    code = f"""
    d <- read.csv(commandArgs(TRUE)[1]); effort <- list({efforts})
    for (method in commandArgs(TRUE)[-1]) {{
      arguments <- c(list(y ~ x, d, method, time = "date"), effort[[method]])
      fit <- try(do.call(cpreg::cpreg, arguments))
      if (inherits(fit, "cpreg")) cat(method, fit$positions, format(coef(fit), digits = 12), "\\n")
    }}"""
    lines = rscript(code, folder / "contract.csv", *METHODS, *SHORTHANDS).splitlines()
    return {words[0]: words[1:] for words in map(str.split, lines) if words}


def test_call_from_r(method, rscript, tmp_path_factory):
    fit = usual(method)
    estimates = fit.coefficients.sort_values("term", kind="stable").estimate
    found = [float(word) for word in from_r(rscript, tmp_path_factory.getbasetemp())[method]]
    assert found == pytest.approx([*fit.positions, *estimates], rel=1e-6)

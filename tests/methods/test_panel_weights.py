"""The weights of a panel's search: outliers, and noise that differs among units and dates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from support.series import firms

from cpreg import cpreg
from cpreg.methods.panel.left_out import left_out_errors
from cpreg.methods.panel.variances import Variances


def fitted(y, x, **options):
    unit, date = np.indices(y.shape).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "date": date, "x": x.ravel(), "y": y.ravel()})
    return cpreg("y ~ x", data, time="date", panel="unit", **options)


def told(fit):
    return " ".join(str(fit.summary()).split())


def rare_dummy(seed, units=8, outliers=1, size=15.0):
    rng = np.random.default_rng(seed)
    x = 1.0 * (rng.random((units, 120)) < 0.1)
    y = x + rng.normal(size=x.shape)
    y.flat[rng.choice(np.flatnonzero(x), outliers, replace=False)] += size
    return y, x


def noisy_dates(seed, units=40, dates=60, shock=0.0):
    rng = np.random.default_rng(seed)
    x, errors = rng.normal(size=(2, units, dates))
    errors += shock * rng.normal(size=dates)
    errors[:, 10:20] *= 4
    return x + errors, x


@pytest.mark.parametrize(
    ("units", "outliers", "size"), [(8, 1, 15), (8, 4, 15), (2, 1, 15), (8, 1, 1e8)]
)
def test_outliers_are_no_breaks(units, outliers, size):
    fits = [fitted(*rare_dummy(seed, units, outliers, size)) for seed in range(10)]
    assert np.mean([not fit.positions for fit in fits]) >= 0.85


@pytest.mark.parametrize(("units", "dates", "shock"), [(40, 60, 0), (4, 120, 0), (40, 60, 0.5)])
def test_noisy_dates_are_no_breaks(units, dates, shock):
    fits = [fitted(*noisy_dates(seed, units, dates, shock)) for seed in range(20)]
    assert np.mean([not fit.positions for fit in fits]) >= 0.85


def test_a_small_break_is_dated_among_noisy_units():
    right = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x, errors = rng.normal(size=(2, 40, 60))
        errors[:8] *= 10
        fit = fitted(x * (1 + 0.5 * (np.arange(60) > 29)) + errors, x)
        right.append(len(fit.positions) == 1 and abs(fit.breaks.time[0] - 29) <= 2)
    assert np.mean(right) >= 0.85
    assert "less weight to the noisier units" in told(fit)


def test_jumps_are_not_outliers():
    (y, x), dates = rare_dummy(0, outliers=0), np.arange(120)
    short = fitted(y + 15 * np.isin(dates, [50, 51]), x)
    assert short.breaks.time.tolist() == [49, 51]
    lasting = fitted(y + 15 * x * (dates > 99), x)
    assert len(lasting.positions) == 1
    assert lasting.breaks.time_lower[0] <= 99 <= lasting.breaks.time_upper[0]
    assert "less weight" not in told(short) + told(lasting)


def test_the_estimates_keep_the_outlier_and_the_summary_says_so():
    y, x = rare_dummy(0)
    fit = fitted(y, x, break_times=59)
    unit, date = np.indices(y.shape).reshape(2, -1)
    data = {"y": y.ravel(), "x": x.ravel(), "unit": unit, "late": 1.0 * (date > 59)}
    theirs = smf.ols("y ~ C(unit) + late * x", pd.DataFrame(data)).fit()
    assert fit.coefficients.estimate[1] == pytest.approx(theirs.params["x"])
    assert fit.segments.sigma2[0] == pytest.approx(theirs.scale)
    assert fit.coefficients.std_error[1] > theirs.bse["x"]
    assert "less weight to 1 outlying row, but the estimates do not." in told(fit)


@pytest.mark.parametrize("case", [{}, {"units": 500, "dates": 6, "rho": 0.6}, {"kept": 0.5}])
def test_equal_noise_keeps_its_weights(case):
    fits = [cpreg("y ~ x + z", firms(s, **case), time="year", panel="firm") for s in range(8)]
    assert sum("less weight" in told(fit) for fit in fits) <= 1


def test_rare_events_are_not_outliers():
    rng = np.random.default_rng(0)
    events = rng.random((60, 60)) < np.where(np.arange(60) > 29, 0.15, 0.02)
    fit = fitted(events * rng.exponential(size=events.shape), rng.normal(size=events.shape))
    assert fit.positions and "less weight" not in told(fit)


def test_left_out_errors_are_those_of_a_regression_without_the_row():
    data = firms(units=20, dates=12, size=0).sort_values(["year", "firm"], ignore_index=True)
    data.loc[50, "y"] += 100
    sample = cpreg("y ~ x", data, time="year", panel="firm")._posterior.best.data
    error, variance = left_out_errors(sample.plain, np.array([50]), np.ones(1))
    theirs = smf.ols("y ~ C(firm) + C(year) * x", data).fit().get_influence()
    assert error[0] * sample.unit == pytest.approx(theirs.resid_press[50], rel=0.05)
    assert variance[0] == pytest.approx(1 / (1 - theirs.hat_matrix_diag[50]), rel=0.05)


def test_the_prior_of_the_variances_is_the_likeliest():
    rng, df = np.random.default_rng(0), np.full(2000, 5.0)
    squares = 3 * 4 / rng.chisquare(4, df.size) * rng.chisquare(df)
    found = Variances.of(squares, df, 0.0)
    _, prior_df, _, scale = stats.f.fit(squares / df, fdfn=5, floc=0)
    assert found.df[0] - 5 == pytest.approx(prior_df, rel=0.2)
    assert (found.squares - squares)[0] / (found.df[0] - 5) == pytest.approx(scale, rel=0.05)
    assert not Variances.of(rng.chisquare(df), df, 0.0).differ

"""panel=: against least squares with a dummy for each unit, brute force and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support.series import firms

from cpreg import CpregError, CpregWarning, backtest, cpreg

quiet = pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")


def pooled(data, formula="y ~ x + z", **options):
    return cpreg(formula, data, time="year", panel="firm", **options)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("fixed", "terms"),
    [(None, "late * (x + z)"), ("z", "late * x + z"), (["Intercept", "z"], "x + z + late:x")],
)
def test_given_breaks_give_least_squares_with_unit_dummies(fixed, terms, weights):
    data = firms(kept=0.7).assign(late=lambda d: 1.0 * (d.year > 2013))
    fit = pooled(data, break_times=2013, fixed=fixed, weights=weights)
    theirs = smf.wls(f"y ~ C(firm) + {terms}", data, weights=data.w if weights else 1.0).fit()
    assert fit.coefficients.estimate[1:3].tolist() == pytest.approx(
        theirs.params[["x", "z"]].tolist()
    )
    moves = theirs.params.reindex(["late", "late:x", "late:z", "none"], fill_value=0.0)
    np.testing.assert_allclose(fit.changes.estimate, moves, atol=1e-10)
    rows = fit.augment().merge(
        data.assign(theirs=theirs.fittedvalues), left_on=["firm", "time"], right_on=["firm", "year"]
    )
    np.testing.assert_allclose(rows.fitted, rows.theirs)
    first, beta = rows[rows.segment == 1], fit.coefficients.estimate
    np.testing.assert_allclose(
        first.fitted, beta[0] + beta[1] * first.x + beta[2] * first.z + first.unit_effect
    )
    assert fit.segments.sigma2[0] == pytest.approx(theirs.scale)
    assert fit.positions == ((data.year <= 2013).sum(),)


def test_without_shocks_the_errors_are_those_clustered_by_unit():
    data = firms(units=300, dates=60, shock=0, rho=0.8).assign(late=lambda d: 1.0 * (d.year > 2013))
    fit = pooled(data, "y ~ x", break_times=2013)
    within = data.assign(lx=data.late * data.x)[["y", "x", "late", "lx"]]
    within -= within.groupby(data.firm).transform("mean")
    theirs = smf.ols("y ~ 0 + late + x + lx", within).fit(
        cov_type="cluster", cov_kwds={"groups": data.firm.factorize()[0]}
    )
    ratios = [
        fit.coefficients.std_error[1] / theirs.bse["x"],
        (fit.changes.upper - fit.changes.estimate)[0] / 1.97 / theirs.bse["late"],
    ]
    assert all(0.99 < ratio < 1.3 for ratio in ratios)


def test_shocks_give_the_level_the_error_of_the_dates_means():
    data = firms(units=200, dates=80, shock=1.0, size=0).assign(y=lambda d: d.y - d.x - d.z)
    means = data.groupby("year").y.mean()
    error = pooled(data, "y ~ 1", max_breaks=0).coefficients.std_error[0]
    assert 0.95 < error / means.sem() < 1.35


def test_any_order_of_rows_and_any_index():
    data = firms(kept=0.8)
    before, fit = data.copy(), pooled(data)
    assert fit.breaks.time.tolist() == [2013] and data.equals(before)
    for other in (
        pooled(data[::-1]),
        cpreg("y ~ x + z", data.set_index(["firm", "year"]), panel="firm"),
    ):
        pd.testing.assert_frame_equal(other.augment(), fit.augment(), check_exact=True)
        pd.testing.assert_frame_equal(other.breaks, fit.breaks, check_exact=True)
    assert fit.break_probability().time.tolist() == list(range(2000, 2024))
    later = pooled(data[data.year < 2021]).update(data[data.year >= 2021])
    pd.testing.assert_frame_equal(later.coefficients, fit.coefficients)


def misses(seeds, **options):
    """How many searches fall short of the best of all segmentations with at most two breaks."""
    missed = 0
    for seed in seeds:
        data = firms(
            seed, 12, 14, (4, 9), 0.4 * (seed % 5), 0.5 * (seed % 2), 0.4 * (seed % 3), 0.9
        )
        fit = pooled(data, max_breaks=2, **options)
        problem, dates = fit._posterior.best.segmentation.problem, range(6, 37, 3)
        pairs = [(a, b) for a, b in itertools.combinations(dates, 2) if b - a >= 6]
        best = max(problem.refit(b).score(b) for b in [(), *((d,) for d in dates), *pairs])
        missed += fit.log_ml < best - 1e-6
    return missed


@pytest.mark.parametrize("fixed", [None, "z"])
@quiet
def test_the_search_has_the_optimum_of_brute_force(fixed):
    assert misses(range(15), fixed=fixed) == 0
    data = firms()
    assert pooled(data, fixed=fixed).log_ml == pytest.approx(
        pooled(data, break_times=2013, fixed=fixed).log_ml
    )


@pytest.mark.parametrize(("shock", "rho"), [(1.0, 0.0), (0.0, 0.8)])
def test_few_false_breaks(shock, rho):
    fits = [pooled(firms(seed, 60, size=0, shock=shock, rho=rho)) for seed in range(60)]
    assert np.mean([bool(fit.positions) for fit in fits]) <= 0.06


def test_units_that_come_and_go_give_no_false_breaks():
    found = []
    for seed in range(30):
        data = firms(seed, 200, 40, size=0, shock=0).assign(y=lambda d: d.y - d.x - d.z)
        age = data.year - 1991 - data.firm.str[1:].astype(int) % 49
        found.append(bool(pooled(data[(age >= 0) & (age < 10)], "y ~ 1").positions))
    assert np.mean(found) <= 0.06


def test_lags_and_the_trend_stay_within_a_unit():
    data = firms(kept=0.9, size=0)
    earlier = data.assign(year=data.year + 1)[["firm", "year", "x", "y"]]
    both = data.merge(earlier, on=["firm", "year"], suffixes=("", "_1"))
    fit = pooled(data, "y ~ lag(x) + trend()", ar=1, max_breaks=0)
    theirs = smf.ols("y ~ C(firm) + x_1 + year + y_1", both).fit().params
    assert fit.coefficients.estimate[1:].tolist() == pytest.approx(
        theirs[["x_1", "year", "y_1"]].tolist()
    )
    assert "Nickell" in str(fit.summary())


def test_each_unit_is_forecast_from_its_own_level_and_error():
    data = firms(units=300, dates=42, shock=0.4, rho=0.6)
    past, future = data[data.year < 2040], data[data.year >= 2040]
    fit = pooled(past)
    found = fit.forecast(newdata=future.drop(columns="y"))
    found = found.merge(future, left_on=["firm", "time"], right_on=["firm", "year"], validate="1:1")
    assert len(found) == 600 and (found.horizon == found.year - 2039).all()
    errors = (found.y - found["mean"]).groupby(found.horizon).std()
    assert errors.tolist() == pytest.approx([1.0, 1.17], abs=0.1)
    assert 0.92 < found.y.between(found.lower, found.upper).mean() < 0.985
    draws = fit.forecast_draws(1, future, n=400).groupby("draw").value.mean()
    assert 0.2 < draws.std() < 0.5  # the date's shock does not average out
    density = fit.log_predictive_density(future.y, future).log_density
    assert density.mean() == pytest.approx(-1.55, abs=0.15)


def test_lags_are_iterated_within_each_unit():
    data = firms(size=0, rho=0.7).assign(y=lambda d: d.y - d.x - d.z)
    fit = pooled(data, "y ~ 1", ar=1, max_breaks=0)
    (level, slope), last = fit.coefficients.estimate, fit.augment().tail(30)
    rho = fit.diagnostics.set_index("statistic").value["ar1"]
    first = level + last.unit_effect + slope * last.observed + rho * last.residual
    second = level + last.unit_effect + slope * first + rho**2 * last.residual
    found = fit.forecast(2)
    assert found.firm.tolist() == last.firm.tolist() * 2
    np.testing.assert_allclose(found["mean"], [*first, *second], atol=0.05)


def test_limits_count_dates():
    data = firms(breaks=(6, 20), size=2)
    assert pooled(data).breaks.time.tolist() == [2005, 2019]
    with pytest.warns(CpregWarning, match="min_size=6 decides"):
        assert pooled(data, min_size=6).segments.n.min() >= 6 * 30
    with pytest.warns(CpregWarning, match="No break was looked for"):
        pooled(data[data.year < 2003])
    with pytest.raises(CpregError, match="Too few dates"):
        pooled(data, n_breaks=30)


def test_bad_input():
    data = firms()
    cases = {
        "f00. of 'firm' has the time 2001 twice": lambda: pooled(
            pd.concat([data, data.query("year == 2001")])
        ),
        "names no unit": lambda: pooled(data.assign(firm=data.firm.mask(data.x > 3))),
        "constant within each unit": lambda: pooled(data.assign(z=data.firm.str[-1].astype(int))),
        "reach from one unit": lambda: pooled(data, "y ~ x.shift(1)"),
        "Name them with time=": lambda: cpreg("y ~ x", data, panel="firm"),
        "needs an intercept": lambda: pooled(data, "y ~ 0 + x"),
        "parts the rows of time 2000": lambda: pooled(data, breaks=14),
        "never saw": lambda: pooled(data, "y ~ 1").forecast(newdata={"firm": ["g"]}),
        "no column 'firm'": lambda: pooled(data).forecast(newdata={"x": [1], "z": [1]}),
        "future_break does not work": lambda: pooled(data, "y ~ 1").forecast(1, future_break=True),
        "backtest does not work": lambda: backtest("y ~ x", data, time="year", panel="firm"),
        "column of the units": lambda: pooled(data.assign(firm=range(len(data)))),
    }
    for message, call in cases.items():
        with pytest.raises(CpregError, match=message):
            call()


def test_the_scale_of_the_weights_changes_no_forecast():
    data, new = firms(rho=0.7), {"firm": ["f001"], "x": 1.0, "z": 0.0}
    found = [
        pooled(data.assign(w=data.w * c), weights="w").forecast(newdata=new) for c in (1, 1e-3)
    ]
    pd.testing.assert_frame_equal(*found, atol=0.03)  # the draws differ


def test_units_that_are_all_replaced_are_still_forecast():
    data = firms().assign(
        firm=lambda d: d.firm + np.where(d.year > 2013, "b", "a"), y=lambda d: d.y + 100
    )
    fit, last = pooled(data, break_times=2013), data[data.year == 2023].sort_values("firm")
    assert np.isnan(fit.changes.estimate[0])
    found = fit.forecast(newdata=last.assign(year=2024))
    np.testing.assert_allclose(found["mean"], fit.augment().fitted[-30:], atol=0.5)


def test_a_perfect_fit_is_told():
    with pytest.warns(CpregWarning, match="perfect fit"):
        pooled(firms().assign(y=lambda d: 2 * d.x))

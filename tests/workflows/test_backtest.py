import json

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE
from support.oracles import limited

from cpreg import CpregError, CpregWarning, backtest, cpreg, mcs, simulate

MODELS = {"exact": {}, "capped": {"max_breaks": 1}, "local": {"method": "pgmdl"}}
FORECAST = ["mean", "median", "lower", "upper"]


@pytest.fixture
def data():
    return simulate({"Intercept": [0, 2, 0], "ar1": 0.4, "x": 1}, 130, breaks=[50, 100])


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ center(x)", "y ~ lag(x, 3)"])
@pytest.mark.filterwarnings("ignore:The last regime is explosive")
def test_no_forecast_moves_when_later_data_does(data, formula):
    later = data.copy()
    later.loc[115:, "y"] = 1000 + np.arange(15)
    later.loc[115 if "lag" in formula else 118 :, "x"] = 77.0
    runs = [
        backtest(formula, d, MODELS, ar=1, start=110, horizons=[1, 3]).forecasts
        for d in (data, later)
    ]
    early = runs[0].origin <= 115
    pd.testing.assert_frame_equal(*(run.loc[early, FORECAST] for run in runs), check_exact=True)
    assert (runs[0]["mean"] != runs[1]["mean"])[~early].all()


@pytest.mark.parametrize("window", [None, 70])
@limited
def test_forecasts_are_those_of_separate_fits(data, window):
    found = backtest("y ~ x", data, MODELS, ar=1, start=95, window=window, min_size=10).forecasts
    for row in found.query("model != 'no_break' and origin in (95, 107, 112, 129)").itertuples():
        past = data[row.origin - (window or row.origin) : row.origin]
        fit = cpreg("y ~ x", past, ar=1, min_size=10, **MODELS[row.model])
        own = fit.forecast(1, data[row.origin :]).iloc[0]
        spread = own.upper - own.lower  # the two differ in their draws of the breaks alone
        assert [getattr(row, c) for c in FORECAST] == pytest.approx(
            own[FORECAST].tolist(), abs=0.02 * spread
        )
        assert row.observed == data.y[row.origin]


def test_scores_summarise_the_forecasts(data):
    data.index = pd.period_range("2000-01", periods=130, freq="M")
    options = {"ar": 1, "start": "2007-06", "horizons": [1, 4], "point": "median", "level": 0.8}
    result = backtest("y ~ x", data, **options)
    pd.testing.assert_frame_equal(
        result.forecasts, backtest("y ~ x", data, n_jobs=2, **options).forecasts
    )
    assert result.scores.model.tolist() == ["cpreg", "no_break"] * 2
    for score in result.scores.itertuples():
        rows = result.forecasts.query(f"model == '{score.model}' and horizon == {score.horizon}")
        assert rows.time.tolist() == data.index[89 + score.horizon :].tolist()
        error = rows.observed - rows["median"]
        inside = (rows.lower <= rows.observed) & (rows.observed <= rows.upper)
        expected = [
            np.sqrt(np.mean(error**2)),
            error.abs().mean(),
            rows.log_density.mean(),
            np.exp(rows.log_density).mean(),
            inside.mean(),
        ]
        assert list(score[3:8]) == pytest.approx(expected)


def test_missing_values_cost_only_their_own_forecasts(data):
    data.loc[120, "y"] = np.nan
    with pytest.warns(CpregWarning):
        found = backtest("y ~ 1", data, ar=1, start=118, baseline=False).forecasts
    assert found.origin.tolist() == [118, 119, *range(122, 130)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 2}, "fails at the origin 1.*Too few rows"),
        ({"start": 125, "horizons": 12}, "nothing to forecast"),
        ({"models": ["pgmdl"]}, "must map names"),
        ({"models": {"a": {}, "b": {"formula": "x ~ 1"}}}, "different responses"),
    ],
)
def test_bad_backtests(data, options, message):
    with pytest.raises(CpregError, match=message):
        backtest("y ~ x", data, **options)


@pytest.mark.parametrize("statistic", ["R", "SQ"])
def test_confidence_set_agrees_with_rugarch(statistic):
    expected = json.loads((REFERENCE / "r_results.json").read_text())["mcs"][f"p_value_{statistic}"]
    found = mcs(
        pd.read_csv(REFERENCE / "mcs_losses.csv"), statistic=statistic, n_boot=20_000, block=5
    )
    assert dict(zip(found.model, found.p_value, strict=True)) == pytest.approx(expected, abs=0.015)
    assert found.included.tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize("bootstrap", ["stationary", "block"])
def test_two_models_give_the_t_test(bootstrap):
    from scipy import stats

    losses = np.random.default_rng(0).normal(size=(4000, 2)) + [0, 0.05]
    found = mcs(losses, block=2, n_boot=20_000, bootstrap=bootstrap).p_value.min()
    assert found == pytest.approx(stats.ttest_rel(*losses.T).pvalue, abs=0.02)


@pytest.mark.parametrize("statistic", ["R", "SQ"])
def test_identical_and_shifted_losses(statistic):
    losses = pd.read_csv(REFERENCE / "mcs_losses.csv")
    plain = mcs(losses, statistic=statistic).p_value
    twins = mcs(losses.assign(a=losses.m1, b=losses.m3), statistic=statistic).p_value
    assert twins.tolist() == [*plain, plain[0], plain[2]]
    same = {"a": losses.m1, "b": losses.m1, "c": losses.m1 + 1}
    assert mcs(same, statistic=statistic).p_value.tolist() == [1, 1, 0]


def test_shared_work_does_not_carry_a_floor_past_the_end_of_rounding():
    noise = np.random.default_rng(1).normal(size=112)
    y = pd.Series(np.r_[noise[:80].round(), 0.2 * noise[80:95], 0.01 * noise[95:]])
    early, late = (
        backtest("y ~ 1", y, start=start, baseline=False).forecasts for start in (80, 110)
    )
    np.testing.assert_allclose(early[FORECAST][-2:], late[FORECAST], atol=0.005)


def test_known_breaks_do_not_slide_with_the_window(data):
    found = backtest("y ~ 1", data, start=125, window=60, breaks=[100], baseline=False).forecasts
    assert found["mean"].tolist() == pytest.approx([data.y[100:t].mean() for t in range(125, 130)])


def test_a_given_break_counts_in_the_windows_that_hold_it(data):
    options = {"start": 85, "window": 30, "baseline": False, "min_size": 5}
    given = backtest("y ~ 1", data, breaks=[70], **options).forecasts.set_index("origin")["mean"]
    assert given[90] == pytest.approx(data.y[70:90].mean())
    assert given[110] == pytest.approx(data.y[80:110].mean())

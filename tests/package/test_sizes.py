"""Long forecasts, long series of counts, wide factors, and faults that need a size or a shape."""

import io
import math
import sys
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from cpreg import CpregWarning, break_tests, cpreg, simulate
from cpreg.common import progress
from cpreg.common.errors import MOST_HELD
from cpreg.core.linalg import range_factors
from cpreg.diagnostics import limits
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.models.counts import dates
from cpreg.methods.panel.posterior import CommonBreaks
from cpreg.methods.searches import bounded, programme, time_budget
from cpreg.results.forecasts import forecast
from cpreg.results.plots import series as plots

SERIES = simulate({"Intercept": [0, 3], "ar1": 0.3}, n=200, breaks=[80]).assign(
    unit=np.arange(200) % 2,
    date=np.arange(200) // 2,
    count=np.random.default_rng(0).poisson(3, 200),
)
MODELS = [
    ("y ~ 1", {}),
    ("y ~ season(4)", {"ar": [1, 5]}),
    ("y ~ 1", {"errors": "ar"}),
    ("count ~ 1", {"family": "poisson"}),
    ("y ~ 1", {"panel": "unit", "time": "date", "ar": 2}),
]


def test_a_year_of_hours_is_forecast_like_the_first_hour():
    fit = cpreg("y ~ 1", SERIES)
    first = fit.forecast(1)
    tracemalloc.start()
    ahead = fit.forecast(8760)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8760 * forecast.DRAWS * 8 / 3  # a third of the bytes of all the draws
    columns = ["mean", "median", "lower", "upper"]
    np.testing.assert_allclose(ahead[columns], first[columns].to_numpy().repeat(8760, 0))


@pytest.mark.parametrize(("formula", "arguments"), MODELS[1:])
def test_other_models_forecast_beyond_the_limit_on_draws(formula, arguments):
    horizon = MOST_HELD // (3 * forecast.DRAWS) + 1
    ahead = cpreg(formula, SERIES, **arguments).forecast(horizon)
    assert ahead.horizon.max() == horizon
    assert ((ahead.lower < ahead["mean"]) & (ahead["mean"] < ahead.upper)).all()


@pytest.mark.parametrize(("formula", "arguments"), MODELS)
def test_the_size_of_a_block_does_not_change_a_forecast(monkeypatch, formula, arguments):
    fit = cpreg(formula, SERIES, **arguments)
    whole = fit.forecast(20)
    monkeypatch.setattr(forecast, "_BLOCK", 3 * forecast.DRAWS)
    pd.testing.assert_frame_equal(fit.forecast(20), whole, rtol=1e-9)


def test_a_long_forecast_has_a_density_and_a_plot(monkeypatch):
    monkeypatch.setattr(plots, "_FAN_VALUES", 1000)
    fit = cpreg("y ~ 1", SERIES)
    assert fit.log_predictive_density(np.full(8760, 4.0)).log_density.nunique() == 1
    assert len(fit.plot("forecast", horizon=8760).axes[0].lines[-1].get_xdata()) == 8760


ALL_DATES = int((dates._AFFORDABLE[0] / 4) ** (1 / 3))  # the most rows of a one-term regression


@pytest.mark.parametrize("n", [ALL_DATES, ALL_DATES + 1, 1000, 3000])
@pytest.mark.parametrize("kind", ["rate", "exposure", "zeros and ones", "shares"])
def test_a_rate_or_a_share_is_exact_at_any_length(n, kind):
    rng, trials = np.random.default_rng(0), np.full(n, 1 if kind == "zeros and ones" else 20)
    share, counts = np.where(np.arange(n) < n // 3, 0.2, 0.7), kind in ("rate", "exposure")
    events = rng.poisson(trials * share) if counts else rng.binomial(trials, share)
    data = {"y": events if counts else events / trials, "w": trials}
    formula = "y ~ offset(log(w))" if kind == "exposure" else "y ~ 1"
    arguments = {"family": "poisson"} if counts else {"family": "binomial", "weights": "w"}
    for method in ("auto", "gmdl"):
        fit = cpreg(formula, data, method, **arguments)
        assert fit.exact and fit.method == "gmdl"

    def score(events, trials):
        rest = 0 if counts else xlogy(trials - events, 1 - events / trials)
        return xlogy(events, events / trials) + rest - np.log(trials) / 2

    before = events.cumsum()[:-1], trials.cumsum()[:-1]
    scores = score(*before) + score(events.sum() - before[0], trials.sum() - before[1])
    assert fit.positions == (scores.argmax() + 1,)


def test_counts_too_long_for_the_exact_search_say_so(monkeypatch):
    counts = {"y": np.random.default_rng(0).poisson(3, 1000)}
    monkeypatch.setattr(programme, "AFFORDABLE", 2 * time_budget.seconds(900**2 / 2, 2))
    assert cpreg("y ~ 1", {"y": counts["y"][:890]}, family="poisson").exact
    with pytest.warns(CpregWarning, match="approximate"):
        assert not cpreg("y ~ 1", counts, family="poisson").exact


@pytest.fixture
def factor(monkeypatch):
    """A factor of 25 levels, and a limit on time that its search exceeds."""
    monkeypatch.setattr(limits, "AFFORDABLE", bounded.usual_seconds(1500, 20))
    rng, level = np.random.default_rng(0), np.arange(1500) % 25
    x, e = rng.normal(size=(2, 1500))
    y = np.where(np.arange(1500) < 900, x, 4 * x) + rng.normal(size=25)[level] + 0.3 * e
    return pd.DataFrame({"y": y, "x": x, "k": level})


def test_a_wide_factor_gets_a_hint(factor):
    with pytest.warns(CpregWarning, match=r"C\(k\) has 24 coefficients.*by="):
        cpreg("y ~ x + C(k)", factor, "pgmdl")
    cpreg("y ~ x + C(k)", factor, breaks=[900])
    cpreg("y ~ x + C(k)", factor[:300])


def test_the_remedy_for_a_wide_factor_finds_the_break(factor):
    assert cpreg("y ~ x", factor, by="k").breaks.position.median() == 36


class Terminal(io.StringIO):
    """A console that says when it has shown the elapsed time."""

    def __init__(self):
        super().__init__()
        self.shown = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "Fitting: 00:" in text:
            self.shown.set()
        return super().write(text)


def terminal(monkeypatch):
    console = Terminal()
    for name in ("stderr", "__stderr__"):
        monkeypatch.setattr(sys, name, console)
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    monkeypatch.setattr(progress, "_TICK", 0.001)
    return console


def test_work_before_the_search_shows_the_time_and_then_a_bar(monkeypatch):
    console, bounded_search = terminal(monkeypatch), bounded.bounded_search
    monkeypatch.setattr(range_factors, "_BUDGET", 200)

    def waiting(*arguments):
        assert console.shown.wait(60)
        return bounded_search(*arguments)

    monkeypatch.setattr(bounded, "bounded_search", waiting)
    data = simulate({"Intercept": [0, 5]}, n=1000, breaks=[400])
    assert cpreg("y ~ 1", data).positions == (400,)
    assert "Preparing" in console.getvalue()


def test_without_progress_a_terminal_shows_nothing(monkeypatch):
    console = terminal(monkeypatch)
    cpreg("y ~ 1", simulate({"Intercept": [0, 5]}, n=1000, breaks=[400]), progress=False)
    assert not console.getvalue()


def test_the_pyramid_is_the_same_in_pieces(monkeypatch):
    rows, reported = np.random.default_rng(0).normal(size=(200, 3)), []
    whole = range_factors.build_factor_tree(rows, reported.append)
    assert not reported and math.isclose(whole[1, 0, 0], rows[:192, 0] @ rows[:192, 0])
    monkeypatch.setattr(range_factors, "_BUDGET", 1000)
    np.testing.assert_array_equal(range_factors.build_factor_tree(rows, reported.append), whole)
    assert len(reported) > 2 and reported == sorted(reported)


def test_a_panel_model_may_borrow_the_noise_of_one_with_other_breaks():
    """Runners-up with many breaks do. Their covariance must follow their own breaks."""
    fit = cpreg("y ~ 1", SERIES, panel="unit", time="date", breaks=[40, 80, 160])
    own = fit._posterior.best.segmentation
    other = CommonBreaks(Segmentation(own.problem, own.breaks[1:], "panel", 0.0, summed=True))
    borrowed = [root for root, _ in other.regimes.parts]
    own.problem.model.score.fitted_to = own.breaks[1:]
    del other.regimes
    for root, (expected, _) in zip(borrowed, other.regimes.parts, strict=True):
        np.testing.assert_array_equal(root, expected)


@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
def test_least_squares_dates_of_a_rounded_response_with_a_fixed_term():
    data = simulate({"x": 1}, n=90).round({"y": 0})
    assert break_tests("y ~ x", data, "iid", fixed="x").tests.p_value.between(0, 1).all()
    assert cpreg("y ~ x", data, "bp", fixed="x").positions == ()

"""ties="pool", and what every new kind of data promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support.contract import COLUMNS, frame
from support.oracles import enumerate_mdl, random_regression
from support.series import bent, counts, firms

from cpreg import CpregError, CpregWarning, cpreg

quiet = pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")


def tied(seed, n=22, dates=12):
    data, formula, x = random_regression(seed, n, 2, size=2.0)
    times = np.sort(np.random.default_rng(seed).integers(0, dates, n))
    return data.assign(t=times), formula, x, np.flatnonzero(np.diff(times)) + 1


@pytest.mark.parametrize("seed", range(8))
@quiet
def test_the_optimum_and_probabilities_are_those_of_brute_force(seed):
    data, formula, x, cuts = tied(seed)
    scores = {b: s for b, s in enumerate_mdl(data.y, x, 4).items() if set(b) <= set(cuts)}
    fit = cpreg(formula, data.sample(frac=1, random_state=0), time="t", ties="pool", min_size=4)
    assert fit.exact and fit.positions == max(scores, key=scores.get)
    assert fit.log_ml == pytest.approx(max(scores.values()))
    weights, found = special.softmax(list(scores.values())), fit.break_probability()
    assert found.position.tolist() == [*cuts, 22]
    expected = [sum(w for b, w in zip(scores, weights, strict=True) if t in b) for t in [*cuts, 22]]
    np.testing.assert_allclose(found.probability, expected, atol=1e-8)


@pytest.mark.parametrize(
    "options",
    [{"method": m} for m in ("auto", "pgmdl", "sel")]
    + [
        {"fixed": "x1"},
        {"errors": "student"},
        {"n_breaks": 5, "method": "pgmdl"},
        {"family": "poisson"},
    ],
)
@quiet
def test_no_break_parts_the_rows_of_a_time(options):
    data, formula, _, cuts = tied(1, 900, 40)
    data["y"] = (2 * data.y).abs().round()
    fit = cpreg(formula, data, time="t", ties="pool", **options)
    seen = [
        *sum(fit.models.positions, ()),
        *fit.breaks.lower,
        *fit.breaks.upper,
        *fit.draws(200).end,
    ]
    assert fit.positions and set(seen) <= {*cuts, 900}
    other = cpreg(formula, data.sort_values("y"), time="t", ties="pool", **options)
    assert other.log_ml == pytest.approx(fit.log_ml)


def test_repeats_are_an_error_that_names_the_way_out():
    data, formula, _, _ = tied(0)
    with pytest.raises(CpregError, match="duplicate times.*ties='pool'.*panel="):
        cpreg(formula, data, time="t")
    for options in ({"ar": 1}, {"errors": "auto"}):
        with pytest.raises(CpregError, match="where rows share a time"):
            cpreg(formula, data, time="t", ties="pool", **options)
    with pytest.raises(CpregError, match="Too few times"):
        cpreg(formula, data.assign(t=data.t // 6), time="t", ties="pool", n_breaks=2)


@quiet
def test_one_time_alone_is_forecast():
    fit = cpreg("y ~ 1", {"t": [2000] * 20, "y": np.cos(np.arange(20))}, time="t", ties="pool")
    assert fit.forecast(1)["mean"][0] == pytest.approx(np.cos(np.arange(20)).mean())


def test_shocks_of_a_time_are_told():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": np.arange(40).repeat(25), "y": rng.normal(size=1000)})
    with pytest.warns(CpregWarning, match="share an error.*panel="):
        cpreg(
            "y ~ 1", data.assign(y=data.y + rng.normal(size=40).repeat(25)), time="t", ties="pool"
        )


@pytest.mark.filterwarnings("error::cpreg.CpregWarning")
def test_the_clock_and_positions_go_by_the_distinct_times():
    rng, months = np.random.default_rng(0), pd.date_range("2000", periods=48, freq="MS").repeat(3)
    y = (
        np.arange(48).repeat(3)
        + 5 * (months.month == 2)
        + 9 * (months.year > 2001)
        + rng.normal(size=144) / 10
    )
    data = pd.DataFrame({"y": np.where(np.arange(144) == 71, np.nan, y), "month": months})
    with pytest.warns(CpregWarning, match="Dropped 1"):
        fit = cpreg("y ~ trend() + season()", data, time="month", ties="pool", fixed="season()")
    assert fit.positions == (72,)
    ahead = fit.forecast(2)
    assert ahead.time.tolist() == list(pd.date_range("2004", periods=2, freq="MS"))
    assert ahead["mean"].tolist() == pytest.approx([57, 63], abs=0.2)


def test_a_threshold_is_drawn_and_predicted_along_x():
    x = np.random.default_rng(0).integers(0, 20, 200)
    data = pd.DataFrame(
        {"x": x, "y": np.where(x > 9, 40 - x, x) + np.random.default_rng(1).normal(size=200)}
    )
    fit = cpreg("y ~ x", data, time="x", ties="pool")
    assert fit.forecast(newdata={"x": [25, 3, 12]})["mean"].tolist() == pytest.approx(
        [15, 3, 28], abs=0.8
    )
    axes = fit.plot().axes[0]
    assert axes.get_xlabel() == "x" and axes.lines[0].get_linestyle() == "None"
    assert sorted(map(tuple, axes.lines[0].get_xydata())) == sorted(
        zip(data.x, data.y, strict=True)
    )


KINDS = {
    "poisson": (counts("poisson").assign(t=range(300)), {"family": "poisson"}),
    "negbin": (counts("negbin").assign(t=range(300)), {"family": "negbin"}),
    "binomial": (counts("binomial").assign(t=range(300)), {"family": "binomial", "weights": "n"}),
    "joined": (
        bent().assign(t=range(120), x=np.arange(120) / 12),
        {"continuous": True, "time": "x"},
    ),
    "pool": (
        counts("poisson").assign(t=np.arange(300) // 3, y=lambda d: d.y + d.z),
        {"ties": "pool"},
    ),
    "panel": (firms().rename(columns={"year": "t"}), {"panel": "firm"}),
}


@pytest.mark.parametrize("limits", [{}, {"max_breaks": 0}, {"n_breaks": 3}])
@pytest.mark.parametrize("kind", KINDS)
@quiet
def test_every_kind_has_every_frame_and_plot(kind, limits):
    data, options = KINDS[kind]
    options = {"time": "t", **options, **limits}
    fit = pickle.loads(pickle.dumps(cpreg("y ~ x + z", data, **options)))
    for name, spelt in COLUMNS.items():
        found, expected = frame(fit, name), [word.split(":")[0] for word in spelt.split()]
        assert list(found)[: len(expected)] == expected
        assert "lower" not in found or (found.lower <= found.upper).all()
    by_count = fit.n_breaks_probability()
    assert fit.break_probability().probability.sum() == pytest.approx(
        by_count.n_breaks @ by_count.probability
    )
    assert fit.segments.n.sum() == len(data) and fit.method in str(fit.summary())
    assert bool(fit.positions) == ("max_breaks" not in limits)
    if not limits:
        slopes = fit.paths().query("term == 'x'").estimate.iloc[[10, -3]]
        assert slopes.tolist() == pytest.approx(
            fit.coefficients.query("term == 'x'").estimate.iloc[[0, -1]].tolist(), abs=0.25
        )
    new = data.tail(2).drop(columns=["t", "y"]).reset_index(drop=True)
    for plot in ("series", "paths", "probability", "changes", "models"):
        fit.plot(plot).canvas.draw()
    fit.plot("forecast", newdata=new).canvas.draw()
    fits = cpreg("y ~ x + z", pd.concat([data.assign(g=1), data.assign(g=2)]), by="g", **options)
    assert fits.positions == {1: fit.positions, 2: fit.positions}
    assert (
        fits.forecast(newdata=new)["mean"].tolist()
        == fit.forecast(newdata=new)["mean"].tolist() * 2
    )

"""The warning that a limit decided the answer, and what the summary says first."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support.oracles import limited
from support.series import MDL, late_break, noise

from cpreg import CpregWarning, combine, cpreg, r, search, simulate
from cpreg.r.session import call

EFFORT = {"chib": {"n_iter": 300, "burn_in": 50}, "sparse": {"n_particles": 200, "n_moves": 10}}


def said(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cpreg(*arguments, **options)
    return [str(w.message) for w in caught if " decides the " in str(w.message)]


@pytest.mark.parametrize("method", [*MDL, "bp", "selective", "chib", "sparse"])
def test_min_size_that_hides_a_date(method):
    options = {"min_size": 20, **EFFORT.get(method, {})}
    (message,) = said("y ~ x", late_break(), method, **options)
    assert re.match(r"min_size=20 decides .* 241 \(time 2020Q1\).* Lower min_size to 7", message)


def test_defaults_that_hide_a_date():
    assert "Lower min_size to 7" in said("y ~ x", late_break(), "bp")[0]
    assert "position 246" in said("y ~ x", late_break(2))[0]
    assert "position 241" in said("y ~ x", late_break(), n_breaks=1, min_size=20)[0]


@pytest.mark.parametrize("method", ["gmdl", "bp"])
def test_min_size_that_hides_a_regime(method):
    y = noise(400, 0)
    y[200:208] += 3.5
    assert cpreg("y ~ 1", y).positions == pytest.approx((200, 208), abs=1)
    (message,) = said("y ~ 1", y, method, min_size=100)
    assert message.startswith("min_size=100 decides the number of breaks")


@pytest.mark.parametrize("method", [*MDL, "bp", "selective", "chib", "sparse"])
def test_max_breaks_that_hides_breaks(method):
    y, options = np.repeat([0, 5, 10, 15], 40) + noise(160, 0), EFFORT.get(method, {})
    (message,) = said("y ~ 1", y, method, max_breaks=2, **options)
    assert message.startswith("max_breaks=2 decides the number of breaks: 3 fit better")
    assert not said("y ~ 1", y, method, max_breaks=4, **options)
    assert not said("y ~ 1", y, method, max_breaks=0, **options)


def test_a_cap_that_is_not_reached_can_still_decide():
    pulse = noise(600, 0) + 2 * (np.arange(600) // 20 == 15)
    with pytest.warns(CpregWarning, match="max_breaks=1 decides.*2 fit better"):
        assert cpreg("y ~ 1", pulse, max_breaks=1).positions == ()


def test_what_the_user_settled_is_no_cause():
    y = np.repeat([0, 5, 10, 15], 40) + noise(160, 0)
    assert not said("y ~ 1", y, n_breaks=1) + said("y ~ 1", y, breaks=[2], min_size=30)


@pytest.mark.parametrize(
    "options", [{}, {"min_size": 20}, {"max_breaks": 4}, {"method": "bp"}, {"method": "pgmdl"}]
)
def test_breaks_well_inside_the_limits_seldom_warn(options):
    process = {"Intercept": [0, 1.5, 0], "x": [1, 1, 2]}
    series = (simulate(process, 240, breaks=[80, 160], seed=seed) for seed in range(300))
    assert np.mean([bool(said("y ~ x", data, **options)) for data in series]) <= 0.02


@limited
def test_the_summary_repeats_the_warning():
    assert "Lower min_size to 7" in " ".join(
        str(cpreg("y ~ x", late_break(), "bp").summary()).split()
    )


def chance(report):
    return float(re.search(r"at least one break is (0\.\d+)", " ".join(str(report).split()))[1])


def test_driver_deaths_probably_break_though_the_best_model_does_not():
    try:
        (deaths,) = call("stats", "function() list(log10(UKDriverDeaths))")
    except r.RUnavailableError as error:
        pytest.skip(str(error))
    fit = cpreg("y ~ 1", deaths, ar=[1, 12], min_size=30)
    assert fit.positions == () and chance(fit.summary()) == chance(fit) == 0.71
    fit = cpreg("y ~ 1", deaths, ar=[1, 12])
    expected = round(1 - fit.n_breaks_probability().probability[0], 2)
    assert fit.positions == () and chance(fit.summary()) == expected > 0.5
    assert "yet one is probable" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("method", ["gmdl", "pgmdl", "bp", "bs", "sel"])
def test_the_probability_of_a_break_is_the_sum_whatever_the_method_lists(method):
    y = noise(120, 1) + 0.45 * (np.arange(120) >= 60)
    expected = 1 - cpreg("y ~ 1", y, min_size=18).n_breaks_probability().probability[0]
    fit = cpreg("y ~ 1", y, method, min_size=18)
    assert 0.05 < expected < 0.95
    assert chance(fit) == chance(fit.summary()) == round(expected, 2)


def test_fits_with_different_given_counts_combine_to_a_probability():
    y = noise(40, 0) + 0.9 * (np.arange(40) >= 20)
    both = combine([cpreg("y ~ 1", y, max_breaks=0), cpreg("y ~ 1", y, n_breaks=1)])
    assert "probability of at least one break" in str(both)


def test_the_probability_allows_for_other_formulas():
    y = np.arange(100) / 20 + noise(100, 0)
    assert "above 0.999" in str(cpreg("y ~ 1", y))
    assert chance(search("y ~ trend()", y)) < 0.1
    assert chance(cpreg("y ~ 1", noise(100, 0), errors="student")) < 0.2


def test_given_breaks_are_shown_as_given(nile):
    fit = cpreg("volume ~ 1", nile, breaks=5)
    for text in (str(fit), " ".join(str(fit.summary()).split())):
        assert "given, not estimated" in text and "use n_breaks" in text
        assert "% interval" not in text and "probability" not in text
    assert "break, as given" in [text.get_text() for text in fit.plot().legends[0].texts]
    assert "number of breaks was given" in str(cpreg("volume ~ 1", nile, n_breaks=1))
    assert "given dates is above" in str(cpreg("volume ~ 1", nile, "selective", breaks=[28]))


@pytest.mark.parametrize(
    "form", [np.array, list, tuple, pd.array, pd.Index, lambda y: np.array(y)[:, None]]
)
def test_the_response_alone_as_data(nile, form):
    assert cpreg("log(flow) ~ 1", form(nile.volume.tolist())).positions == (28,)


def test_records_as_data(nile):
    for records in (nile.to_dict("records"), nile.to_records(index=False)):
        assert cpreg("volume ~ 1", records, time="year").breaks.time[0] == 1898


@pytest.mark.parametrize("by", [None, "key"])
def test_labels_read_in_order_after_sorting(by):
    x = np.random.default_rng(0).uniform(size=150)
    data = pd.DataFrame({"x": x, "y": 1.5 * (x > 0.5) + noise(150, 0), "key": 1}).sort_values("x")
    row = cpreg("y ~ 1", data, by=by).breaks.iloc[0]
    assert row.time_lower < row.time_upper
    assert [row.time_lower, row.time, row.time_upper] == [
        row.lower - 1,
        row.position - 1,
        row.upper - 1,
    ]


@pytest.mark.parametrize("dtype", [str, "category"])
def test_levels_that_look_alike_are_named(monthly, dtype):
    data = monthly.assign(g=["north", "North", "north ", "south"] * 30).astype({"g": dtype})
    for options in ({"formula": "y ~ g"}, {"formula": "y ~ x", "by": "g"}):
        with pytest.warns(CpregWarning, match="'g'.* 'north ' .*spell them alike|'g'.*'north '"):
            cpreg(data=data, max_breaks=0, **options)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x"])
def test_a_spike_under_an_autoregression_is_to_be_dropped(formula):
    shocks, x = np.random.default_rng(0).normal(size=(2, 2000))
    data = {"y": lfilter([1], [1, -0.9], shocks), "x": x}
    data["y"][700] += 200
    (message,) = said(formula, data, errors="ar")
    assert "to NaN" in message and "student" not in message
    data["y"][700] = np.nan
    with pytest.warns(UserWarning, match="Dropped 1 of"):
        assert cpreg(formula, data, errors="ar").positions == ()


def test_a_last_row_that_leaps_is_not_sent_to_student_errors_from_an_autoregression():
    y = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=2000))
    y[-1] += 200
    assert "set them to NaN" in said("y ~ 1", y, errors="ar")[0]

"""Parameters that do not break, weights and offsets."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support.oracles import limited, segmentations, spans
from support.series import MDL

from cpreg import CpregError, CpregWarning, backtest, combine, cpreg, r, search
from cpreg.r.session import call

MONTHS = pd.period_range("2010-01", periods=96, freq="M")


def problem(seed, n=40, n_breaks=2):
    """x and z are correlated, and z trends or wanders in two problems of three."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=n)
    z = [noise, np.linspace(-2, 2, n) + 0.3 * noise, noise.cumsum() / 2][seed % 3]
    x = 0.7 * z + 0.7 * rng.normal(size=n)
    regime = np.sort(rng.integers(6, n - 6, n_breaks)).searchsorted(np.arange(n), "right")
    level, slope, log_sd = rng.normal(size=(3, n_breaks + 1))[:, regime] * rng.choice([0.5, 1, 3])
    y = level + slope * x / 2 + z + np.exp(log_sd / 5) * rng.normal(size=n)
    return pd.DataFrame({"y": y, "x": x, "z": z, "Intercept": 1.0, "w": rng.uniform(0.2, 5, n)})


def stacked(data, fixed, breaks):
    terms = ["Intercept", "x", "z"]
    regime = np.searchsorted(breaks, np.arange(len(data)), "right")
    own = [
        data[t].to_numpy() * (regime == j)
        for j in range(len(breaks) + 1)
        for t in terms
        if t not in fixed
    ]
    return np.column_stack([*own, *(data[t] for t in terms if t in fixed)]), regime


def criterion(data, fixed, breaks):
    """The likelihood can have a peak for each regime, so there is a start for each."""
    starts = range(-1, 0 if "sigma2" in fixed or not breaks else len(breaks) + 1)
    return max(peak(data, fixed, breaks, favoured) for favoured in starts)


def peak(data, fixed, breaks, favoured):
    """(9) with the fixed parameters charged once, by iterated weighted least squares."""
    (x, regime), y, common = stacked(data, fixed, breaks), data.y.to_numpy(), "sigma2" in fixed
    n, weights, old = np.bincount(regime), np.where(regime == favoured, 1e4, 1.0), -np.inf
    while True:
        beta = np.linalg.solve(x.T * weights @ x, x.T * weights @ y)
        squares = (y - x @ beta) ** 2
        variances = np.full(n.size, squares.mean()) if common else np.bincount(regime, squares) / n
        loglik, weights = (
            -(n * (np.log(2 * np.pi * variances) + 1)).sum() / 2,
            1 / variances[regime],
        )
        if loglik - old < 1e-9:
            break
        old = loglik
    penalty = (n.size + len(fixed) / 2) * np.log(len(y)) + (4 - len(fixed)) / 2 * np.log(n).sum()
    return loglik - penalty - np.log(max(len(breaks), 1))


CHOICES = [
    ["z"],
    ["z", "sigma2"],
    ["x", "z"],
    ["sigma2"],
    ["Intercept", "x", "z"],
    ["Intercept", "z", "sigma2"],
    ["x", "z", "sigma2"],
]


@limited
def test_the_search_equals_brute_force():
    agree = []
    for seed in range(210):
        data, fixed = problem(seed, 36), CHOICES[seed % 7]
        scores = {b: criterion(data, fixed, b) for b in segmentations(36, 8)}
        count = [None, None, 1, 2][seed % 4]
        best = max((b for b in scores if count in (None, len(b))), key=scores.get)
        fit = cpreg("y ~ x + z", data, fixed=fixed, min_size=8, n_breaks=count)
        assert fit.log_ml == pytest.approx(scores[fit.positions], abs=1e-5) and not fit.exact
        agree.append(fit.positions == best)
    assert np.mean(agree) >= 0.99


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("fixed", CHOICES, ids="+".join)
def test_given_breaks_give_least_squares_on_the_stacked_design(fixed, weights):
    data = problem(1, 150).assign(x=lambda d: d.x + 50)
    fit = cpreg("y ~ x + z", data, fixed=fixed, weights=weights, breaks=[50, 95], min_size=10)
    (x, regime), w = stacked(data, fixed, (50, 95)), data.w if weights else np.ones(150)
    precision, residuals = np.ones(150), fit.augment().residual
    if "sigma2" not in fixed:
        precision = 1 / (w * residuals**2).groupby(regime).transform("mean")
    theirs = sm.WLS(data.y, x, w * precision).fit()
    own = fit.coefficients
    ours = pd.concat([own[~own.term.isin(fixed)], own[own.term.isin(fixed) & (own.segment == 1)]])
    np.testing.assert_allclose(ours.estimate, theirs.params, rtol=1e-4)
    np.testing.assert_allclose(residuals, theirs.resid, atol=1e-4)
    width = (ours.upper - ours.lower) / np.ptp(theirs.conf_int().to_numpy(), axis=1)
    np.testing.assert_allclose(width, 1, atol=1e-5 if "sigma2" in fixed else 0.06)
    assert (
        own[own.term.isin(fixed)].groupby("term").upper.std().fillna(0) < 1e-9
    ).all() and fit.exact
    if "sigma2" in fixed:
        future = {"x": [55.0], "z": [30.0], "w": [0.5]}
        row = stacked(pd.concat([data, pd.DataFrame(future).assign(Intercept=1)]), fixed, (50, 95))[
            0
        ]
        ahead = theirs.get_prediction(row[-1:], weights=0.5 if weights else 1.0).conf_int(obs=True)
        np.testing.assert_allclose(
            fit.forecast(newdata=future)[["lower", "upper"]], ahead, rtol=1e-5
        )
        k = 4 - len(fixed)
        contrast = theirs.t_test(np.eye(x.shape[1])[k] - np.eye(x.shape[1])[0]).conf_int()[0]
        change = fit.changes[~fit.changes.term.isin(fixed)].iloc[0]
        assert [change.lower, change.upper] == pytest.approx(contrast, rel=1e-5)


def seasonal(seed, step):
    rng = np.random.default_rng([seed, 96])
    seasons = 10 * np.sin(np.pi * np.arange(96) / 6)
    return pd.Series(seasons + rng.normal(size=96) + step * (np.arange(96) >= 48), MONTHS), seasons


@limited
@pytest.mark.slow
def test_fixed_seasons_find_a_small_step_and_their_intervals_cover():
    found, false, covered = [], [], []
    for seed in range(300):
        y, seasons = seasonal(seed, 1.5)
        fit = cpreg("y ~ season()", y, fixed="season()")
        found.append(any(abs(position - 48) <= 12 for position in fit.positions))
        own, truth = fit.coefficients[1:12], seasons[1:12] - seasons[0]
        covered.append((own.lower <= truth) & (truth <= own.upper))
        false.append(bool(cpreg("y ~ season()", seasonal(seed, 0)[0], fixed="season()").positions))
    assert np.mean(found) >= 0.9 and np.mean(false) <= 0.06 and 0.92 <= np.mean(covered) <= 0.98


def test_what_is_fixed_is_one_value_in_every_frame():
    data = problem(0, 200).assign(y=lambda d: d.y + 6 * (d.index >= 120))
    fit = cpreg("y ~ x + z", data, fixed=["z", "sigma2"], breaks=[60, 120, 160])
    still = fit.changes[fit.changes.term.isin(["z", "sigma2"])]
    assert (still[["estimate", "lower", "upper", "probability"]] == 0).all(axis=None)
    assert fit.configurations().configuration.tolist() == ["{4,4,1,1}"]
    wide = fit.draws(4000).pivot(index="draw", columns=["term", "segment"], values="value")
    assert np.ptp(wide.z, axis=1).max() < 1e-12 and np.ptp(wide.sigma2, axis=1).max() == 0
    own = fit.coefficients.query("segment == 4").set_index("term").std_error
    np.testing.assert_allclose(wide.xs(4, axis=1, level=1).std()[own.index], own, rtol=0.05)
    np.testing.assert_allclose(fit.ols(2).params, fit.coefficients.estimate[3:5])
    for kind in ("series", "paths", "changes"):
        fit.plot(kind).canvas.draw()


def test_the_probability_of_no_break_has_its_own_fixed_coefficients():
    t = np.arange(80)
    y = (t >= 40) * 1.3 + np.random.default_rng(1).normal(size=80)
    data = pd.DataFrame({"y": y, "x": np.cos(t), "z": t, "Intercept": 1.0})
    scores = {b: criterion(data, ["x", "z"], b) for b in segmentations(80, 27)}
    none = np.exp(scores[()] - np.logaddexp.reduce(list(scores.values())))
    fit = cpreg("y ~ x + z", data, fixed=["x", "z"], min_size=27)
    assert 0.05 < none < 0.98
    assert fit.n_breaks_probability().probability[0] == pytest.approx(none, abs=0.01)


@pytest.mark.parametrize("errors", ["normal", "student"])
@pytest.mark.parametrize("method", [*MDL, "bp"])
def test_every_search_takes_fixed(method, errors):
    fit = cpreg("y ~ season()", seasonal(0, 5)[0], method, fixed="season()", errors=errors)
    assert fit.positions == (48,)
    assert fit.forecast(1)["mean"][0] == pytest.approx(5, abs=1)


def test_a_break_in_the_variance_alone():
    data = problem(0, 300, 0).assign(y=lambda d: d.x + (d.y - d.z) * np.where(d.index < 180, 1, 3))
    fit = cpreg("y ~ x", data, fixed=["Intercept", "x"])
    assert fit.positions == pytest.approx((180,), abs=6)
    assert fit.configurations().configuration[0] == "{1,1,2}"


@pytest.mark.parametrize("seed", range(12))
@limited
def test_bp_with_fixed_is_least_squares_and_mbreaks(seed):
    data, m = problem(seed, 60), 1 + seed % 2
    fit = cpreg("y ~ x + z", data, "bp", fixed="z", n_breaks=m, min_size=9)
    squares = {
        b: np.linalg.lstsq(stacked(data, ["z"], b)[0], data.y, rcond=None)[1][0]
        for b in segmentations(60, 9)
        if len(b) == m
    }
    assert fit.positions == min(squares, key=squares.get) and not fit.exact
    assert fit.models.rss[0] == pytest.approx(min(squares.values()))
    assert fit.glance().rss[0] == pytest.approx(min(squares.values()))
    code = """function(y, z, x, m) {
      found <- mbreaks::doglob(matrix(y), z, matrix(x), m, 1e-5, 9, 20, 0, NULL, 0, 0.15)
      list(found$datevec[, m])
    }"""
    try:
        (theirs,) = call(
            "mbreaks", code, *(data[c].to_numpy() for c in ("y", ["Intercept", "x"], "z")), m
        )
    except r.RUnavailableError as error:
        pytest.skip(str(error))
    # mbreaks alternates from one start, and can stop at a greater sum of squares.
    theirs = tuple(theirs.astype(int).tolist())
    assert theirs == fit.positions or squares[theirs] > squares[fit.positions]


def test_names_of_fixed_terms():
    data = problem(0, 200).assign(g=list("ab") * 100).rename(columns={"w": "a b"})
    formula = "y ~ g * x + np.log( `a b` ) + lag(y, 2)"
    for name, terms in {
        "g": ["g[T.b]"],
        "x:g": ["g[T.b]:x"],
        "g[T.b]": ["g[T.b]"],
        "np.log(`a b`)": ["np.log(a b)"],
        "lag(y, 2)": ["ar2"],
        "ar2": ["ar2"],
        "1": ["Intercept"],
    }.items():
        changes = cpreg(formula, data, fixed=name, breaks=[100]).changes
        assert changes.term[changes.estimate == 0].tolist() == terms


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"fixed": "X"}, "not a term.*Did you mean 'x'"),
        ("y ~ x", {"fixed": 1}, "name of a term"),
        ("y ~ x", {"fixed": ["x", "Intercept", "sigma2"]}, "nothing can break"),
        ("y ~ x", {"fixed": ["x", "Intercept"], "method": "bp"}, "nothing can break"),
        ("y ~ x", {"fixed": "x", "sampler": "dream"}, "dream.*fixed"),
        ("y ~ x", {"weights": "z"}, "'z' is negative in row"),
        ("y ~ x", {"weights": [1] * 40}, "name of a column"),
        ("y ~ x", {"weights": "v"}, "no column 'v'"),
        ("y ~ x - offset(z)", {}, r"offset\(-x\)"),
        ("y ~ x:offset(z)", {}, "term by itself"),
        ("y ~ offset(center(z))", {}, "one column of numbers"),
    ],
)
def test_what_cannot_work_is_named(formula, options, message):
    with pytest.raises(CpregError, match=message):
        cpreg(formula, problem(0), **options)


@pytest.mark.parametrize("seed", range(6))
@limited
def test_weights_in_the_search(seed):
    data = problem(seed, 36)

    def score(breaks):
        fits = [
            sm.WLS(p.y, p[["Intercept", "x"]], p.w).fit()
            for a, b in spans(breaks, 36)
            for p in [data[a:b]]
        ]
        return sum(f.llf - np.log(36) - 1.5 * np.log(f.nobs) for f in fits) - np.log(
            max(len(breaks), 1)
        )

    best = max(segmentations(36, 11), key=score)
    fit = cpreg("y ~ x", data, weights="w", min_size=11)
    assert (fit.positions, fit.exact, fit.log_ml) == (best, True, pytest.approx(score(best)))
    part = data[: fit.segments.end[0]]
    theirs = sm.WLS(part.y, part[["Intercept", "x"]], part.w).fit()
    np.testing.assert_allclose(fit.ols(1).bse, theirs.bse)
    scaled = cpreg("y ~ x", data.assign(w=data.w * 1e9), weights="w", min_size=11)
    np.testing.assert_allclose(scaled.segments.sigma2, 1e9 * fit.segments.sigma2)
    pd.testing.assert_frame_equal(scaled.forecast(1, {"x": [1]}), fit.forecast(1, {"x": [1]}))


def test_rows_of_weight_zero_are_dropped():
    data = problem(0, 100, 0)
    with pytest.warns(CpregWarning, match="Dropped 2 rows whose weight"):
        fit = cpreg("y ~ x", data.assign(w=data.w.mask(data.index < 2, 0)), weights="w")
    assert fit.log_ml == cpreg("y ~ x", data[2:], weights="w").log_ml


@pytest.mark.parametrize("method", ["gmdl", "selective", "tvp"])
def test_an_offset_is_a_term_with_coefficient_one(method):
    data, new = problem(3, 120, 0), pd.DataFrame({"x": [1.0, 2], "z": [10.0, -10]})
    options = {"n_iter": 50, "burn_in": 10} if method == "tvp" else {}
    fit = cpreg("y ~ x + offset(z) + offset(2 * z)", data, method, **options)
    less = cpreg("I(y - 3 * z) ~ x", data, method, **options)
    pd.testing.assert_frame_equal(fit.coefficients, less.coefficients)
    np.testing.assert_allclose(fit.augment().fitted, less.augment().fitted + 3 * data.z)
    assert fit.augment().observed.equals(data.y.rename("observed"))
    np.testing.assert_allclose(fit.forecast(2, new).upper, less.forecast(2, new).upper + 3 * new.z)


def test_lags_beside_an_offset_are_those_of_the_response():
    def offset(values):  # the user's own keeps its meaning
        return values

    data = problem(3, 120, 0)
    assert "offset(z)" in cpreg("y ~ offset(z)", data, n_breaks=0).coefficients.term.tolist()
    del offset
    fit = cpreg("y ~ offset(z)", data, ar=1, n_breaks=0)
    a, b = np.polyfit(data.y[:-1], (data.y - data.z)[1:], 1)[::-1]
    first = a + b * data.y.iloc[-1] + 10
    assert fit.forecast(2, {"z": [10, 0]})["mean"].tolist() == pytest.approx(
        [first, a + b * first], abs=0.03
    )


def test_groups_searches_backtests_and_updates_carry_them():
    data = problem(0, 90, 0).assign(y=lambda d: d.y + 5 * (d.index >= 40))
    formula, options = "y ~ x + z + offset(x)", {"fixed": "z", "weights": "w"}
    fit = cpreg(formula, data, **options)
    assert cpreg(formula, data.assign(g=1), by="g", **options)[1].log_ml == fit.log_ml
    assert cpreg(formula, data[:80], **options).update(data[80:]).log_ml == fit.log_ml
    assert fit.log_ml in search(formula, data, **options).models.log_ml.tolist()
    found = backtest(formula, data, start=89, **options).forecasts.iloc[0]
    own = cpreg(formula, data[:89], **options).forecast(newdata=data[89:]).iloc[0]
    assert found.upper == pytest.approx(own.upper, abs=0.01)
    both = combine([fit, cpreg(formula, data, weights="w")])
    assert fit.log_ml in both.models.log_ml.tolist() and np.isfinite(both.paths().lower).all()
    with pytest.raises(CpregError, match="different offsets or weights"):
        combine([fit, cpreg(formula, data)])


def test_one_variance_does_not_hide_many_large_steps():
    y = np.random.default_rng(0).normal(size=480) + 10 * (np.arange(480) // 12 % 2)
    assert cpreg("y ~ 1", y, fixed="sigma2").positions == tuple(range(12, 480, 12))


def test_fits_with_and_without_fixed_terms_are_weighed_alike():
    noise = np.random.default_rng(0).normal(size=(2, 600))
    data = pd.DataFrame({"y": noise[0] + (np.arange(600) // 150 % 2), "z": noise[1]})
    assert search("y ~ z", data, fixed="z").inclusion.probability[1] < 0.3
    weak = data.assign(y=noise[0] + 0.3 * (np.arange(600) >= 300))
    one, many = (cpreg("y ~ z", weak, method, fixed="z") for method in ("gmdl", "sel"))
    none = [fit.n_breaks_probability().probability[0] for fit in (one, many)]
    assert many.models.n_breaks.is_unique and none[0] == pytest.approx(none[1], abs=0.01)

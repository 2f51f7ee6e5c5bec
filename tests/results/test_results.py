import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support.oracles import mdl_scorer, posterior_a23, random_regression, spans

from cpreg import CpregError, cpreg, simulate

FRAMES = ["breaks", "segments", "coefficients", "changes", "models"]


def test_great_moderation(gdp):
    fit = cpreg("growth ~ 1", gdp, ar=1)
    assert fit.breaks.time.tolist() == [pd.Period("1983Q2")] == [gdp.index[fit.positions[0] - 1]]
    assert fit.segments[["start", "end", "n"]].to_numpy().tolist() == [[2, 97, 96], [98, 202, 105]]
    assert "1983Q2" in str(fit.summary())


def test_coefficients_and_variances_follow_a23():
    frame, formula, x = random_regression(0, 60, 3)
    fit = cpreg(formula, frame, breaks=[12, 40], level=0.9, min_size=12)
    for i, (a, b) in enumerate(spans((12, 40), 60)):
        mean, cover, shape, scale = posterior_a23(frame.y.to_numpy()[a:b], x[a:b], 2, 60)
        beta = stats.t(2 * shape, mean, np.sqrt(np.diag(cover) * scale / shape))
        rows = fit.coefficients.query(f"segment == {i + 1}")
        found = rows[["estimate", "std_error", "lower", "upper"]].to_numpy().T
        np.testing.assert_allclose(found, [mean, beta.std(), *beta.interval(0.9)], rtol=1e-9)
        sigma2 = stats.invgamma(shape, scale=scale)
        found = fit.segments.loc[i, ["sigma2", "sigma2_lower", "sigma2_upper"]].tolist()
        assert found == pytest.approx([sigma2.mean(), *sigma2.interval(0.9)])


@pytest.mark.parametrize("position", [9, 30, 50])
def test_intervals_of_changes_hold_their_probability(position):
    frame, formula, x = random_regression(2, 60, 2)
    slopes, variances = [], []
    for a, b in spans((position,), 60):
        mean, cover, shape, scale = posterior_a23(frame.y.to_numpy()[a:b], x[a:b], 1, 60)
        slopes.append(stats.t(2 * shape, mean[1], np.sqrt(cover[1, 1] * scale / shape)))
        variances.append(stats.invgamma(shape, scale=scale))
    changes = cpreg(formula, frame, breaks=[position], min_size=9).changes.set_index("term")
    assert changes.probability.isna().all()
    for term, (old, new) in {"x1": slopes, "sigma2": variances}.items():
        assert changes.estimate[term] == pytest.approx(new.mean() - old.mean())
        grid = old.ppf((np.arange(20_000) + 0.5) / 20_000)
        for end, p in (("lower", 0.025), ("upper", 0.975)):
            mass = integrate.trapezoid(new.cdf(changes[end][term] + grid), dx=1 / 20_000)
            assert mass == pytest.approx(p, abs=5e-4)


@pytest.mark.parametrize(
    ("seed", "n", "m"), [(0, 50, 3), (1, 50, 3), (2, 200, 2), (3, 200, 2), (4, 300, 1)]
)
def test_break_intervals_equal_enumeration_of_19(seed, n, m):
    frame, formula, x = random_regression(seed, n, 2, n_breaks=m, size=0.8)
    fit = cpreg(formula, frame, n_breaks=m, min_size=6, level=0.8)
    edges, score = [0, *fit.positions, n], mdl_scorer(frame.y.to_numpy(), x)
    supports = [
        range(int(np.ceil((edges[i] + edges[i + 1]) / 2)), (edges[i + 1] + edges[i + 2]) // 2 + 1)
        for i in range(m)
    ]
    chains = [c for c in product(*supports) if all(b - a >= 6 for a, b in spans(c, n))]
    weights = np.exp(np.array([score(chain) for chain in chains]) - fit.log_ml)
    for i, row in enumerate(fit.breaks.itertuples()):
        cdf = np.bincount([chain[i] for chain in chains], weights).cumsum() / weights.sum()
        lower, upper = cdf.searchsorted([0.1, 0.9])
        assert (row.lower, row.upper) == (min(lower, row.position), max(upper, row.position))
        others = fit.positions[:i] + fit.positions[i + 1 :]
        assert row.log_bf == pytest.approx(fit.log_ml - score(others))


def test_model_weights_are_6(nile):
    models = cpreg("volume ~ 1", nile).models
    odds = np.exp(models.log_ml - models.log_ml[0])
    assert models.weight.tolist() == pytest.approx((odds / odds.sum()).tolist())
    assert models.log_ml.is_monotonic_decreasing


def test_augment_glance_and_tidy_agree_with_statsmodels(monthly):
    fit = cpreg("y ~ x", monthly, time="date")
    parts = [fit.ols(segment) for segment in (1, 2)]
    np.testing.assert_allclose(
        fit.augment().residual, np.concatenate([p.resid for p in parts]), atol=1e-9
    )
    np.testing.assert_allclose(fit.tidy().estimate, np.concatenate([p.params for p in parts]))
    assert fit.glance().rss[0] == pytest.approx(sum(p.ssr for p in parts))
    assert fit.tidy().time_end[0] == monthly.date[69]
    assert fit.ols(1, cov_type="HAC", cov_kwds={"maxlags": 2}).cov_type == "HAC"
    with pytest.raises(CpregError, match="from 1 to 2"):
        fit.ols(0)


def test_empty_frames_keep_their_columns_and_dtypes(monthly):
    some, none = (cpreg("y ~ x", monthly, time="date", n_breaks=m) for m in (1, 0))
    assert none.breaks.empty and none.changes.empty
    for name in FRAMES:
        pd.testing.assert_series_equal(getattr(some, name).dtypes, getattr(none, name).dtypes)


def test_fit_is_independent_of_its_input_and_of_its_frames(monthly):
    original = monthly.copy()
    fit = cpreg("y ~ center(x)", monthly, time="date")
    pd.testing.assert_frame_equal(monthly, original)
    stored = pickle.loads(pickle.dumps(fit))
    monthly.loc[:, ["x", "y"]] = 0.0
    taken = fit.breaks
    taken["position"] = 0
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(fit, name), getattr(stored, name))


def test_users_text_stays_text(monthly):
    name = r"<b>$\bad{$</b>"
    fit = cpreg(f"y ~ `{name}`", monthly.rename(columns={"x": name}))
    page = fit.summary()._repr_html_()
    assert "<b>" not in page and "&lt;b&gt;" in page
    fit.plot().canvas.draw()  # fails if the name is read as mathematics


def test_plot_marks_the_break(gdp):
    (axes,) = cpreg("growth ~ 1", gdp, ar=1).plot().axes
    marked = [line.get_xdata()[0] for line in axes.lines if line.get_label().startswith("break")]
    assert marked == [pd.Timestamp("1983-04-01")]


def drawn_runs(line):
    """The lengths of the stretches that a line connects."""
    marks = "".join(" " if np.isnan(y) else "x" for y in line.get_ydata())
    return [len(run) for run in marks.split()]


@pytest.mark.filterwarnings("ignore::cpreg.DataWarning")
@pytest.mark.parametrize("cause", ["absent", "missing"])
def test_a_plots_line_stops_at_a_gap_and_marks_a_lone_row(monthly, cause):
    lost = monthly.index.isin(monthly.index[[20, 21, 22, 24]])
    data = monthly[~lost] if cause == "absent" else monthly.assign(y=monthly.y.mask(lost))
    fit = cpreg("y ~ 1", data, time="date", n_breaks=0)
    observed, fitted = fit.plot().axes[0].lines
    assert drawn_runs(observed) == drawn_runs(fitted) == [20, 1, len(monthly) - 25]
    assert observed.get_marker() == "."
    assert observed.get_ydata()[observed.get_markevery()].tolist() == [monthly.y.iloc[23]]
    past = fit.plot("forecast", horizon=100).axes[0].lines[0]
    assert drawn_runs(past) == drawn_runs(observed)


def test_a_plots_line_passes_over_weekends():
    data = simulate({"Intercept": 0}, n=60).set_axis(pd.bdate_range("2020-01-01", periods=60))
    observed = cpreg("y ~ 1", data, n_breaks=0).plot().axes[0].lines[0]
    assert drawn_runs(observed) == [60] and observed.get_marker() == "None"


def test_a_panels_mean_stops_at_a_gap():
    data = simulate({"Intercept": 0}, n=120).assign(u=np.arange(120) % 4, t=np.arange(120) // 4)
    fit = cpreg("y ~ 1", data[data.t != 10], time="t", panel="u", n_breaks=0)
    assert drawn_runs(fit.plot().axes[0].lines[0]) == [10, 19]


def test_a_summary_lists_many_fixed_terms_once_and_explains_the_intercept():
    data = simulate({"Intercept": [0, 5]}, n=120, breaks=[60])
    text = str(cpreg("y ~ trend() + season(6)", data, fixed="season(6)").summary())
    assert text.split("Fixed terms")[1].count("season(6)") == 5 == text.count("season(6)[")
    assert "not the jump" in " ".join(text.split())
    assert "not the jump" not in str(cpreg("y ~ trend()", data, fixed="trend()").summary())

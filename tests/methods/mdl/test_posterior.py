"""Probabilities, draws and paths against enumeration."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.oracles import (
    enumerate_mdl,
    limited,
    mdl_scorer,
    posterior_a23,
    random_regression,
    spans,
)

from cpreg import CpregWarning, cpreg, simulate


def weighted(scores):
    weights = np.exp(np.array(list(scores.values())) - max(scores.values()))
    return dict(zip(scores, weights / weights.sum(), strict=True))


def by_position(posterior, n):
    found = np.zeros(n)
    for breaks, probability in posterior.items():
        found[np.array(breaks, int) - 1] += probability
    return found


def posterior_19(score, breaks, n, size, binomial=False):
    edges = [0, *breaks, n]
    tops = [(b + c) // 2 for b, c in zip(edges[1:], edges[2:], strict=False)]
    supports = [
        range(-(-(a + b) // 2), top + 1) for a, b, top in zip(edges, breaks, tops, strict=False)
    ]
    chains = [c for c in product(*supports) if all(b - a >= size for a, b in spans(c, n))]
    prior = stats.binom(tops, np.divide(breaks, tops))
    return weighted({c: score(c) + (prior.logpmf(c).sum() if binomial else 0) for c in chains})


def assert_frequencies(draws, posterior):
    ends = draws[draws.term == "sigma2"].groupby("draw").end.agg(lambda e: tuple(e)[:-1])
    counts = Counter(ends)
    assert set(counts) <= set(posterior)
    common = [b for b in posterior if posterior[b] * len(ends) > 10]
    observed, expected = [counts[b] for b in common], [posterior[b] * len(ends) for b in common]
    rest = max(len(ends) - sum(expected), 1e-9)
    test = stats.chisquare([*observed, len(ends) - sum(observed)], [*expected, rest])
    assert test.pvalue > 1e-4


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("options", [{}, {"max_breaks": 1}, {"n_breaks": 3}])
@limited
def test_sums_over_all_segmentations(seed, options):
    frame, formula, x = random_regression(seed, 34, 2, n_breaks=3, size=1.0 + seed % 4 * 2)
    allowed = range(options.get("n_breaks", 0), max([*options.values()] or [99]) + 1)
    scores = enumerate_mdl(frame.y, x, 5)
    posterior = weighted({b: s for b, s in scores.items() if len(b) in allowed})
    fit = cpreg(formula, frame, "gmdl", min_size=5, **options)
    np.testing.assert_allclose(
        fit.break_probability().probability, by_position(posterior, 34), atol=1e-9
    )
    counts = fit.n_breaks_probability().probability.reindex(range(8), fill_value=0)
    expected = np.bincount([len(b) for b in posterior], list(posterior.values()), 8)
    np.testing.assert_allclose(counts, expected, atol=1e-9)
    assert_frequencies(fit.draws(2000), posterior)


def test_pruned_sums_agree_with_unpruned_ones():
    frame, formula, _ = random_regression(0, 700, 2, n_breaks=6, size=3.0)
    pruned = cpreg(formula, frame)
    counts = pruned.n_breaks_probability()
    likely = counts[counts.probability > 1e-8]
    mixed = sum(
        p * cpreg(formula, frame, n_breaks=m).break_probability().probability
        for m, p in likely.itertuples(index=False)
    )
    np.testing.assert_allclose(pruned.break_probability().probability, mixed, atol=1e-7)
    assert mixed.sum() == pytest.approx(counts.n_breaks @ counts.probability)


@pytest.mark.parametrize("prior", ["flat", "binomial"])
def test_other_detectors_mix_their_models(prior):
    frame, formula, x = random_regression(5, 48, 2, size=1.2)
    fit = cpreg(formula, frame, "pgmdl", min_size=7, break_prior=prior)
    score, posterior = mdl_scorer(frame.y.to_numpy(), x), Counter()
    assert len(fit.models) > 2
    for model in fit.models.itertuples():
        for chain, p in posterior_19(score, model.positions, 48, 7, prior == "binomial").items():
            posterior[chain] += model.weight * p
    np.testing.assert_allclose(
        fit.break_probability().probability, by_position(posterior, 48), atol=1e-8
    )
    assert_frequencies(fit.draws(3000), posterior)


@pytest.mark.parametrize("prior", ["flat", "binomial"])
@pytest.mark.parametrize("process", ["B", "C"])
def test_dream_agrees_with_the_exact_sums(prior, process):
    data = simulate(process, 400)
    options = {"method": "pgmdl", "n_breaks": 2, "break_prior": prior}
    exact = cpreg(data.attrs["formula"], data, **options)
    dream = cpreg(data.attrs["formula"], data, sampler="dream", n_iter=20_000, **options)
    gap = (dream.break_probability().probability - exact.break_probability().probability).cumsum()
    assert gap.abs().max() < 0.025  # three standard errors at an effective sample of 4,000
    assert 0.99 < dream.diagnostics.set_index("statistic").value["rhat"] < 1.05


def test_dream_warns_when_it_has_not_mixed():
    with pytest.warns(CpregWarning, match="not mixed"):
        cpreg("y ~ 1", simulate("B"), ar=2, sampler="dream", n_iter=10)


def test_paths_with_known_breaks_are_the_regimes(monthly):
    fit = cpreg("y ~ x", monthly, breaks=[70])
    paths = fit.paths().query("position in (70, 71) and term != 'sigma2'")
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(paths[columns], fit.coefficients[columns], atol=1e-4)


def test_paths_are_the_mixture_7():
    frame, formula, x = random_regression(1, 30, 2, n_breaks=1, size=1.5)
    y = frame.y.to_numpy()
    posterior = weighted(enumerate_mdl(y, x, 8))
    slope = cpreg(formula, frame, min_size=8).paths().query("term == 'x1'")
    for row in slope.iloc[[0, 12, 17, 29]].itertuples():
        mean = below = above = 0
        for breaks, p in posterior.items():
            a, b = next(s for s in spans(breaks, 30) if s[1] >= row.position)
            centre, cover, shape, scale = posterior_a23(y[a:b], x[a:b], len(breaks), 30)
            beta = stats.t(2 * shape, centre[1], np.sqrt(cover[1, 1] * scale / shape))
            mean, below, above = (
                mean + p * centre[1],
                below + p * beta.cdf(row.lower),
                above + p * beta.sf(row.upper),
            )
        assert row.estimate == pytest.approx(mean, abs=0.015 * (row.upper - row.lower))
        assert (below, above) == pytest.approx((0.025, 0.025), abs=0.008)


def test_draws_have_the_joint_posterior():
    frame, formula, x = random_regression(0, 40, 3)
    frame["x2"] = x[:, 2] = x[:, 2] + 2 * x[:, 1] + 5
    fit = cpreg(formula, frame, n_breaks=0)
    wide = fit.draws(40_000).pivot(index="draw", columns="term", values="value")
    mean, cover, shape, scale = posterior_a23(frame.y.to_numpy(), x, 0, 40)
    assert stats.kstest(wide.sigma2, stats.invgamma(shape, scale=scale).cdf).pvalue > 1e-4
    centred = (wide[["Intercept", "x1", "x2"]] - mean).div(np.sqrt(wide.sigma2), axis=0)
    white = np.linalg.solve(np.linalg.cholesky(cover), centred.T)
    np.testing.assert_allclose(white @ white.T / 40_000, np.eye(3), atol=0.03)
    pd.testing.assert_frame_equal(fit.draws(5), fit.draws(5, seed=0))
    assert not fit.draws(5).equals(fit.draws(5, seed=1))


@pytest.mark.parametrize("kind", ["paths", "probability", "models"])
def test_plots_show_the_frames(gdp, kind):
    fit = cpreg("growth ~ 1", gdp, ar=1)
    axes = fit.plot(kind).axes[-1]
    if kind == "paths":
        assert list(axes.lines[0].get_ydata()) == list(
            fit.paths().query("term == 'sigma2'").estimate
        )
    elif kind == "probability":
        tallest = max(segment[1, 1] for segment in axes.collections[0].get_segments())
        assert tallest == fit.break_probability().probability.max()
    else:
        assert [bar.get_width() for bar in axes.patches] == list(fit.models.weight)


def test_intervals_cover_near_a_unit_root_and_the_papers_do_not():
    covered = []
    for seed in range(150):
        data = simulate({"ar1": 0.999}, 300, seed=seed)
        fits = [cpreg("y ~ 1", data, ar=1, n_breaks=0, min_size=size) for size in (None, 20)]
        assert fits[0].coefficients.estimate.equals(fits[1].coefficients.estimate)
        covered.append(
            [
                (c.lower <= [0, 0.999]) & (c.upper >= [0, 0.999])
                for c in (f.coefficients for f in fits)
            ]
        )
    ours, papers = np.mean(covered, axis=0)
    assert ours.min() > 0.92 and papers.max() < 0.85


def test_paths_have_those_intervals_and_a_stationary_series_keeps_the_papers():
    for slope, moved in ((0.999, True), (0.5, False)):
        data = simulate({"ar1": slope}, 400, seed=1)
        fit, papers = (cpreg("y ~ 1", data, ar=1, n_breaks=0, min_size=n) for n in (None, 20))
        ends = ["lower", "upper"]
        assert fit.coefficients[ends].equals(papers.coefficients[ends]) != moved
        off = (fit.paths()[ends][:2] - fit.coefficients[ends]).abs().max(axis=1)
        assert (off < 0.02 * fit.coefficients.std_error).all()


@pytest.mark.parametrize("count", [1, 2])
def test_cells_of_dates_give_the_intervals_of_all_dates(count, monkeypatch):
    """With one break cells lose nothing. With two, an end may move by a part of a cell."""
    data = simulate({"Intercept": [0, 0.25, 0]}, n=6000, breaks=[2000, 4000])[: 2000 + 2000 * count]
    whole = cpreg("y ~ 1", data, n_breaks=count).breaks
    monkeypatch.setattr("cpreg.methods.mdl.dates._MOST_DATES", 50)
    coarse = cpreg("y ~ 1", data, n_breaks=count).breaks
    gaps = (coarse[["lower", "upper"]] - whole[["lower", "upper"]]).abs().to_numpy()
    assert (whole.upper - whole.lower).min() > 100
    assert gaps.max() <= 10 * (count - 1)

import numpy as np
import pandas as pd
import pytest
from support.oracles import limited, mdl_scorer, random_regression, rss, segmentations, spans

from cpreg import CpregError, combine, cpreg, search, simulate

LOCAL = ["pgmdl", "bsmdl", "wbsmdl", "lrsm"]


def split_recursively(statistic, a, b, size, threshold, wild=False):
    intervals = [(i, j) for i in range(a, b) for j in range(i, b + 1)] if wild else [(a, b)]
    options = [(statistic(i, t, j), t) for i, j in intervals for t in range(i + size, j - size + 1)]
    if not options or max(options)[0] <= threshold:
        return ()
    t = max(options)[1]
    left, right = (
        split_recursively(statistic, *s, size, threshold, wild) for s in ((a, t), (t, b))
    )
    return (*left, t, *right)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("wild", [False, True])
@limited
def test_binary_segmentation_as_printed(seed, wild):
    n = 50
    frame, formula, x = random_regression(seed, n, 2, n_breaks=3, size=3.0)
    y = frame.y.to_numpy()
    share = {
        (a, b): -(b - a) / 2 * np.log(rss(y[a:b], x[a:b]) / (b - a)) - 1.5 * np.log(b - a)
        for a in range(n)
        for b in range(a + 6, n + 1)
    }
    every = {"n_intervals": n * n} if wild else {}

    def statistic_14(a, t, b):
        return share[a, t] + share[t, b] - share[a, b] - np.log(n)

    for threshold in (0, 3, 12):
        fit = cpreg(
            formula,
            frame,
            "wbsmdl" if wild else "bsmdl",
            min_size=6,
            threshold=threshold,
            refine=False,
            **every,
        )
        assert fit.positions == split_recursively(statistic_14, 0, n, 6, threshold, wild)

    def statistic_13(a, t, b):
        left, right = np.sqrt((b - t) / (b - a) / (t - a)), np.sqrt((t - a) / (b - a) / (b - t))
        return abs(left * y[a:t].sum() - right * y[t:b].sum())

    moves = np.diff(y)
    sigma = 1.4826 * np.median(abs(moves - np.median(moves))) / np.sqrt(2)
    expected = split_recursively(statistic_13, 0, n, 6, 0.7 * sigma * np.sqrt(2 * np.log(n)), wild)
    fit = cpreg("y ~ 1", frame, "wbs" if wild else "bs", min_size=6, cusum_threshold=0.7, **every)
    assert fit.positions == expected


@pytest.mark.parametrize("method", LOCAL)
@pytest.mark.parametrize("seed", range(3))
def test_refinement_only_improves(method, seed):
    data = simulate("F", seed=seed)
    printed, refined = (cpreg("y ~ 1", data, method, ar=2, refine=r) for r in (False, True))
    assert printed.log_ml - 1e-8 <= refined.log_ml <= cpreg("y ~ 1", data, ar=2).log_ml + 1e-8


@pytest.mark.parametrize("method", [*LOCAL, "bp"])
@limited
def test_limits_are_kept(method):
    data = simulate("C")
    assert cpreg("y ~ 1", data, method, ar=1).positions == pytest.approx((400, 612), abs=15)
    assert len(cpreg("y ~ 1", data, method, ar=1, max_breaks=1).positions) <= 1
    assert len(cpreg("y ~ 1", data, method, ar=1, n_breaks=4).positions) == 4
    assert cpreg("y ~ 1", data, method, ar=1, min_size=300).segments.n.min() >= 300


def test_a_threshold_survives_refinement():
    assert cpreg("y ~ 1", simulate("C"), "bsmdl", ar=1, threshold=1000).positions == ()


def test_unrefined_methods_cannot_invent_breaks():
    with pytest.raises(CpregError, match="too few breaks"):
        cpreg("y ~ 1", simulate("A"), "bsmdl", ar=1, n_breaks=2, refine=False)


def test_lrsm_with_one_radius_follows_its_three_steps():
    frame, formula, x = random_regression(4, 200, 2, size=2.0)
    y, h = frame.y.to_numpy(), 20

    def loglik(a, b):
        return -(b - a) / 2 * np.log(rss(y[a:b], x[a:b]) / (b - a))

    scan = {t: loglik(t - h, t) + loglik(t, t + h) - loglik(t - h, t + h) for t in range(h, 181)}
    found = set()
    for peak in [t for t in scan if all(scan[t] >= scan[s] for s in scan if abs(s - t) <= h)]:
        a, b = max(peak - 30, 0), min(peak + 30, 200)
        found.add(max(range(a + 10, b - 9), key=lambda t, a=a, b=b: loglik(a, t) + loglik(t, b)))
    fit = cpreg(formula, frame, "lrsm", radius=h, refine=False, min_size=5)
    assert fit.positions and set(fit.positions) <= found
    assert fit.log_ml >= max(mdl_scorer(y, x)((t,)) for t in found) - 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_bai_perron_equals_enumeration(seed):
    n = 40
    frame, formula, x = random_regression(seed, n, 2, size=1.5)
    y = frame.y.to_numpy()
    totals = {b: sum(rss(y[i:j], x[i:j]) for i, j in spans(b, n)) for b in segmentations(n, 6)}
    criteria = {
        "bic": lambda b: n * np.log(2 * np.pi * totals[b] / n) + n + 3 * (len(b) + 1) * np.log(n),
        "lwz": lambda b: (
            np.log(totals[b] / (n - 3 * len(b) - 2))
            + (3 * len(b) + 2) / n * 0.299 * np.log(n) ** 2.1
        ),
    }
    for ic, criterion in criteria.items():
        best, fit = min(totals, key=criterion), cpreg(formula, frame, "bp", ic=ic)
        assert fit.positions == best
        assert (fit.models.rss[0], fit.models[ic][0]) == pytest.approx(
            (totals[best], criterion(best))
        )


def test_bai_perron_on_the_nile(nile):
    fit = cpreg("volume ~ 1", nile, "bp")
    assert fit.positions == (28,)
    assert (fit.models.rss[0], fit.models.bic[0]) == pytest.approx((1597457.19, 1270.084), abs=0.01)


def test_a_list_counts_each_segmentation_once_and_names_its_finders():
    data = simulate("E", seed=2)
    methods = ["bs", "bp", *LOCAL]
    fits = [cpreg("y ~ 1", data, method, ar=1) for method in methods]
    together = cpreg("y ~ 1", data, methods, ar=1)
    pd.testing.assert_frame_equal(together.models, combine(fits).models)
    finders = {}
    for fit in fits:
        finders.setdefault(fit.positions, []).append(fit.method)
    models = together.models
    assert 1 < len(models) < len(methods)
    assert dict(zip(models.positions, models.method.str.split(", "), strict=True)) == finders
    score = mdl_scorer(data.y.to_numpy()[1:], np.column_stack([np.ones(1023), data.y[:-1]]))
    odds = np.exp([score(tuple(p - 1 for p in b)) - together.log_ml for b in models.positions])
    np.testing.assert_allclose(models.weight, odds / odds.sum(), atol=1e-9)
    assert cpreg("y ~ 1", data, "sel", ar=1).positions == together.positions


def test_several_thresholds_are_the_separate_runs():
    data = simulate("E", seed=1)
    together = cpreg("y ~ 1", data, "wbsmdl", ar=1, threshold=[-4, 3, 30], refine=False)
    apart = {
        cpreg("y ~ 1", data, "wbsmdl", ar=1, threshold=t, refine=False).positions
        for t in (-4, 3, 30)
    }
    assert set(together.models.positions) == apart and len(apart) > 1


def test_fits_that_do_not_compare_are_refused(monthly):
    fit = cpreg("y ~ x", monthly)
    for other, message in [
        (cpreg("y ~ x", monthly, ar=1), "different rows"),
        (cpreg("x ~ y", monthly), "different responses"),
        (cpreg("y ~ x", monthly.assign(x=2 * monthly.x)), "different values"),
        (cpreg("y ~ x", monthly, errors="student"), "different criteria"),
    ]:
        with pytest.raises(CpregError, match=message):
            combine([fit, other])


def test_search_equals_its_subsets_fitted_by_hand():
    data = simulate({"a": [1, -1], "b": 0.3, "c": 0, "ar1": 0.2}, 150, breaks=[80])
    fit = search("y ~ a + b + c", data, keep="a", ar_orders=[0, 1, 2], n_jobs=2)
    lagged = data.assign(ar1=data.y.shift(1), ar2=data.y.shift(2)).dropna()
    subsets = [
        f"a{b}{c}{ar}" for b in ("", "+b") for c in ("", "+c") for ar in ("", "+ar1", "+ar1+ar2")
    ]
    by_hand = [cpreg(f"y ~ {right}", lagged) for right in subsets]
    scores = np.array([one.log_ml for one in by_hand])
    np.testing.assert_allclose(fit.models.log_ml, np.sort(scores)[::-1])
    weights = np.exp(scores - scores.max()) / np.exp(scores - scores.max()).sum()
    inclusion = fit.inclusion.set_index("term").probability
    for term in ("b", "c", "ar1", "ar2"):
        assert inclusion[term] == pytest.approx(weights[[f"+{term}" in s for s in subsets]].sum())
    assert inclusion["a"] == inclusion["Intercept"] == 1
    pd.testing.assert_frame_equal(fit.coefficients, by_hand[scores.argmax()].coefficients)
    pd.testing.assert_frame_equal(fit.changes, by_hand[scores.argmax()].changes)
    drawn = fit.draws(4000).query("term == 'b' and segment == 1").value
    assert (drawn != 0).mean() == pytest.approx(inclusion["b"], abs=0.03)
    assert combine(by_hand).inclusion.set_index("term").probability.to_dict() == pytest.approx(
        inclusion.to_dict()
    )

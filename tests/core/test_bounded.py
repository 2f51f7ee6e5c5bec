"""The search by bounds against the plain programme, which fits every segment."""

import math
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import TESTS

from cpreg import CpregError, CpregWarning, cpreg
from cpreg.common import threads
from cpreg.core.partition.bounded import count_table, passes, vector_fits
from cpreg.core.partition.running_quantiles import running_summary
from cpreg.inference import distributions
from cpreg.methods.mdl import bounded_sums
from cpreg.methods.searches import bounded, date_relevance

quiet = pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
KINDS = ["none", "marginal", "strong", "many", "ties", "trend"]
KINDS += ["collinear", "dummies", "perfect", "drift", "walk", "heavy"]


def problem(seed, most_rows=500):
    """A formula, a frame and limits. The kind of data goes round with the seed."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n, k = int(rng.integers(30, most_rows)), int(rng.integers(0, 4))
    t, x, e = np.arange(n), rng.normal(size=(n, k)), rng.normal(size=n)
    m = {"none": 0, "many": n // 25}.get(kind, int(rng.integers(1, 4)))
    regime = np.sort(rng.integers(1, n, m)).searchsorted(t, side="right")
    size = 5 / math.sqrt(n) if kind == "marginal" else rng.choice([0.5, 2, 30])
    if kind == "trend":
        x = np.column_stack([x, 1e6 + t])
        e = e + 0.3 * t
    if kind == "collinear" and k:
        x = np.column_stack([x, x[:, 0] + 1e-6 * rng.normal(size=n)])
    if kind == "dummies":
        x = np.column_stack([x, rng.random(n) < 0.03, t > n // 3]).astype(float)
        x[5, -2] = 1
    e = {
        "perfect": e * (regime % 2) * (seed % 5 > 1),
        "drift": e + 2 * t / n,
        "walk": e.cumsum(),
        "heavy": rng.standard_t(2, n),
    }.get(kind, e * rng.choice([1, 1, 1.5], m + 1)[regime])
    y = e + size * (np.column_stack([np.ones(n), x]) * rng.normal(size=(m + 1, 1))[regime]).sum(1)
    if kind == "ties":  # the same rows over and over, so that many dates are equally good
        half = np.resize(rng.integers(0, 2, 4), n // 2) + 3 * (t[: n // 2] // (n // 7) % 2)
        y, x = np.concatenate([half, half[::-1]]), np.zeros((n // 2 * 2, 0))
    frame = pd.DataFrame(x).add_prefix("x").assign(y=y)
    limits = [
        {},
        {},
        {"min_size": x.shape[1] + 2},
        {"min_size": float(rng.uniform(0.25, 0.45))},
        {"min_size": x.shape[1] + int(rng.integers(2, 12)), "max_breaks": int(rng.integers(1, 5))},
        {"n_breaks": int(rng.integers(1, 4))},
        {"max_breaks": int(rng.integers(1, 9))},
    ][rng.integers(7)]
    return "y ~ " + " + ".join(["1", *frame.columns[:-1]]), frame, limits


@pytest.fixture
def both(monkeypatch):
    """Runs a function with the plain programme, and then with bounds however short the series."""

    def run(work):
        found = []
        for rows in (math.inf, 0):
            monkeypatch.setattr(bounded, "_LONG", rows)
            monkeypatch.setattr(bounded, "_LONG_IN_LAYERS", rows)
            found.append(work())
        return found

    return run


@pytest.fixture
def fits_made(monkeypatch):
    """The number of segment fits of each pass."""
    made, run_pass = [], passes.run_pass

    def counted(*arguments):
        made.append(0)
        at = len(made) - 1
        for segments, made[at] in run_pass(*arguments):
            yield segments, made[at]

    monkeypatch.setattr(passes, "run_pass", counted)
    return made


def compare_optima(both, seeds, most_rows=500, method="gmdl", **options):
    compared = 0
    for seed in seeds:
        formula, frame, limits = problem(seed, most_rows)

        def search(formula=formula, frame=frame, limits=limits):
            return cpreg(formula, frame, method, **{"errors": "normal", **limits, **options})

        try:
            plain, fast = both(search)
        except CpregError:  # too few rows for the limits
            continue
        compared += 1
        assert list(fast.positions) == list(plain.positions), seed
        assert fast.log_ml == pytest.approx(plain.log_ml, abs=1e-5), seed
    assert compared > 0.9 * len(seeds)


@quiet
@pytest.mark.parametrize("first", range(0, 2400, 600))
def test_the_optimum_is_the_plain_one(both, first):
    compare_optima(both, range(first, first + 600))


@quiet
def test_so_it_is_with_several_sizes_of_block(both):
    compare_optima(both, range(3000, 3048), 9000)


@quiet
def test_so_it_is_for_bp(both):
    compare_optima(both, range(4000, 4240), method="bp")


@quiet
@pytest.mark.parametrize("options", [{"errors": "ar"}, {"fixed": "sigma2"}])
def test_so_it_is_with_shared_parameters(both, fits_made, options):
    compare_optima(both, range(5000, 5060), **options)
    assert len(fits_made) > 60


def distance(first, second):
    return max(first[i].sub(second[i], fill_value=0).abs().max() for i in (1, 2))


@quiet
@pytest.mark.parametrize(("seeds", "most_rows"), [(range(6000, 6300), 400), (range(12), 4000)])
def test_runners_up_and_probabilities_are_the_plain_ones(both, seeds, most_rows):
    for seed in seeds:
        formula, frame, limits = problem(seed, most_rows)

        def results(formula=formula, frame=frame, limits=limits):
            fit = cpreg(formula, frame, **limits)
            chances = fit.n_breaks_probability().set_index("n_breaks").probability
            return fit.models, chances, fit.break_probability().probability

        try:
            plain, fast = both(results)
        except CpregError:
            continue
        models = [own[0].sort_values("n_breaks") for own in (plain, fast)]
        assert list(models[1].positions) == list(models[0].positions), seed
        assert np.allclose(models[1].log_ml, models[0].log_ml, rtol=0, atol=1e-5), seed
        if (off := distance(plain, fast)) > 1e-6:
            # Regimes with one spare row, and noise in the eighth digit: rounding alone does this.
            again = both(lambda frame=frame, results=results: results(frame=3 * frame))
            assert seed == 6089 and off < 3 * distance(plain, again[0]), seed


def steps(n, size=1.0, seed=0):
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(n, 3)), columns=["y", "a", "b"])
    return frame.assign(y=frame.y + size * (np.arange(n) * 3 // n == 1))


@pytest.mark.parametrize("level", [-6.0, -10.0, -14.0])
def test_a_coarse_sum_leaves_out_no_more_than_its_bound(level):
    own = cpreg("y ~ a", steps(3000, 0.3))._posterior.best.problem

    def total(level):
        table, bound = bounded_sums._summed_pass(own, False, level, lambda *_: None)
        return np.logaddexp.reduce(table.scores[table.begin[-2] :]), bound

    (coarse, bound), (whole, _) = total(level), total(-60.0)
    assert bound / 100 < -math.expm1(coarse - whole) <= bound


@pytest.mark.parametrize(
    ("size", "limits"), [(0.1, {}), (0.16, {}), (0.5, {}), (0.16, {"n_breaks": 4}), (3, {})]
)
def test_runs_of_dates_stand_in_where_all_pairs_would_be_slow(monkeypatch, size, limits):
    frame, found = steps(12_000, size), []
    for _ in range(2):
        fit = cpreg("y ~ 1", frame, **limits)
        chances = fit.n_breaks_probability().set_index("n_breaks").probability
        found.append((fit.models, chances, fit.break_probability().probability.cumsum()))
        for name, value in {
            "_ALWAYS": 0,
            "_PAIRS": 0,
            "_PAIRS_A_ROW": 0,
            "_THINNED_PAIRS": 1e6,
        }.items():
            monkeypatch.setattr(date_relevance, name, value)
    assert fit._posterior.sums.runs.dates.size < 4000
    assert distance(*found) < 0.01  # added up over the dates, with a twentieth of the usual pairs
    assert np.allclose(found[0][0].log_ml[:3], found[1][0].log_ml[:3], rtol=0, atol=0.2)


@pytest.mark.parametrize("size", [0.0, 0.08, 2.0])
def test_the_work_is_nearly_in_proportion_to_the_rows(fits_made, size):
    fit = cpreg("y ~ a + b", steps(200_000, size))
    assert (fit.method, fit.exact, len(fit.positions)) == ("gmdl", True, 2 * (size > 0))
    assert 0 < sum(fits_made) < 300 * 200_000


def test_draws_of_a_long_series_follow_its_probabilities():
    fit = cpreg("y ~ a", steps(2500, 0.3, seed=3))
    draws = fit.draws(20_000).query("term == 'sigma2' and end < 2500")
    drawn = np.bincount(draws.end, minlength=2501)[1:].cumsum() / 20_000
    assert np.abs(drawn - fit.break_probability().probability.cumsum()).max() < 0.02


def flat_ridge(n):
    """A drift without noise behind a zigzag, so that all dates are about as good."""
    return pd.DataFrame({"y": (-1.0) ** np.arange(n) + np.arange(n) / n / 2})


def test_auto_notices_when_the_bounds_fail(fits_made):
    with pytest.warns(CpregWarning, match=r"approximate \(pgmdl\).*by row .* equally well"):
        fit = cpreg("y ~ 1", flat_ridge(200_000), errors="normal")
    assert (fit.method, fit.exact) == ("pgmdl", False)
    assert sum(fits_made) < 0.03 * 200_000**2 / 2


@pytest.mark.slow
def test_auto_does_not_search_each_of_very_many_counts():
    frame = steps(200_000, 0.0)
    frame["y"] += np.arange(200_000) // 400 % 2 * 3
    with pytest.warns(CpregWarning, match="each of the 300 breaks"):
        fit = cpreg("y ~ 1", frame, n_breaks=300, errors="normal")
    assert (fit.method, len(fit.positions)) == ("pgmdl", 300)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_slow_exact_search_shows_progress_warns_and_hears_ctrl_c():
    script = """
import signal, numpy as np, pandas as pd
from cpreg import cpreg
signal.signal(signal.SIGINT, signal.default_int_handler)
t = np.arange(3_000_000)
cpreg("y ~ 1", pd.DataFrame({"y": (-1.0) ** t + t / 2e7}), "gmdl", progress=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as run:
        try:
            assert any("Searching" in line for line in run.stderr)
            assert any("may take long" in line and "pgmdl" in line for line in run.stderr)
            run.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in run.communicate(timeout=20)[1]
        finally:
            run.kill()


def test_a_job_beside_an_interrupted_one_ends(monkeypatch):
    monkeypatch.setattr(threads, "available_threads", lambda: 2)
    begun = threading.Event()

    def endless(report):
        while True:
            begun.set()
            report()

    def interrupted(report):
        begun.wait()
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        threads.side_by_side([interrupted, endless], print)
    assert threading.active_count() == before


def test_results_do_not_depend_on_the_threads(monkeypatch):
    frame, found = steps(3000, 0.4), []
    for count in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS" if count == "2" else "OMP_NUM_THREADS", count)
        fit = cpreg("y ~ a", frame)
        found.append(pd.concat([fit.break_probability(), fit.paths()]))
        monkeypatch.undo()
    pd.testing.assert_frame_equal(*found, check_exact=True)


@pytest.mark.slow
def test_no_kernel_reaches_outside_an_array(tmp_path):
    """Bare arrays and vector loads are checked only when numba is asked to."""
    script = """
import warnings
from core import test_bounded as t
warnings.simplefilter("ignore")
for seed in range(90):
    t.bounded._LONG = t.bounded._LONG_IN_LAYERS = 0 if seed % 5 else 10**9
    formula, frame, limits = t.problem(seed, 200 if seed % 9 else 4000)
    try:
        fit = t.cpreg(formula, frame, **limits, errors="normal" if seed % 7 else "ar")
    except t.CpregError:
        continue
    fit.models, fit.break_probability(), fit.paths()
"""
    own = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    folder = TESTS
    subprocess.run([sys.executable, "-c", script], check=True, cwd=folder, env=os.environ | own)


@pytest.mark.parametrize("seed", range(20))
def test_running_quantiles_are_those_of_sorting(seed):
    rng = np.random.default_rng(seed)
    n, tail = int(rng.integers(1, 300)), rng.choice([0.001, 0.025, 0.3, 0.49])
    batches = [np.arange(n), *(rng.permutation(n)[: rng.integers(1, n + 1)] for _ in range(30))]
    values = [rng.normal(5 * rng.normal(), size=b.size).round(seed % 3 * 4) for b in batches]
    values[3] *= 1e15
    for own in values[::4]:
        own[rng.random(own.size) < 0.4 * (seed % 2)] = np.nan
    held, expected = np.zeros(n), []
    for batch, own in zip(batches, values, strict=True):
        held[batch] = own
        known = held[~np.isnan(held)]
        enough = 2 * known.size >= n
        ends = np.quantile(known, [tail, 1 - tail], method="hazen") if enough else [np.nan] * 2
        expected.append([known.mean() if enough else np.nan, *ends])
    who, flat = np.concatenate(batches), np.concatenate(values)
    found = running_summary(n, who, flat, flat, np.cumsum([b.size for b in batches]), tail)
    np.testing.assert_allclose(found.T, expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("df", [3.0, 24.9, 25.0, 80.0, 1e6])
def test_rough_quantiles_are_within_a_500th_of_a_deviation(df):
    p, each = (np.arange(4000) + 0.5) / 4000, np.full(4000, df)
    assert np.abs(distributions.rough_t_quantile(each, p) - stats.t.ppf(p, df)).max() < 2e-3
    exact = stats.invgamma.ppf(p, df / 2, scale=df / 2)
    assert np.abs(distributions.rough_ig_quantile(each, p) - exact).max() < 2e-3 * (2 / df) ** 0.5


def test_too_many_uncertain_breaks_are_named_and_leave_forecasts_working(monkeypatch):
    monkeypatch.setattr(count_table, "_MOST_SCORES", 0)
    fit = cpreg("y ~ 1", np.random.default_rng(0).normal(size=3000).cumsum(), errors="normal")
    with pytest.raises(CpregError, match="too many uncertain breaks"):
        fit.n_breaks_probability()
    with pytest.warns(CpregWarning, match=f"assume the best number, {len(fit.positions)}"):
        assert np.isfinite(fit.forecast(2)["mean"]).all()
    with pytest.warns(CpregWarning, match="Only the best model"):
        assert "breaks" in str(fit.summary()) and len(fit.models) == 1
    assert fit.break_probability().probability.sum() == pytest.approx(len(fit.positions))


def test_too_many_breaks_under_the_wrong_errors_do_not_stop_the_choice_of_errors(monkeypatch):
    monkeypatch.setattr(count_table, "_MOST_SCORES", 0)
    walk = np.random.default_rng(0).normal(size=3000).cumsum() + 20 * (np.arange(3000) >= 1800)
    assert cpreg("y ~ 1", walk, errors="auto").positions == (1800,)


def test_terms_collinear_in_short_regimes_leave_probabilities_and_draws_whole():
    t, y = np.arange(10_000.0), np.random.default_rng(0).normal(size=10_000)
    y[-50:-42] += 8
    fit = cpreg("y ~ t + I(t**2) + I(t**3) + I(t**4)", {"t": t, "y": y}, errors="normal")
    with pytest.warns(CpregWarning, match="collinear to the last digits"):
        assert fit.break_probability().probability.sum() == pytest.approx(2, abs=0.01)
    draws = fit.draws(2000).query("term == 'sigma2'")
    assert ((draws.end - draws.start + 1).groupby(draws.draw).sum() == 10_000).all()


def test_limits_that_leave_a_tiny_share_of_the_sum_need_no_warning(both):
    y = np.random.default_rng(45).normal(size=2000) + np.arange(2000) // 200 % 2 * 0.62
    with pytest.warns(CpregWarning, match="max_breaks=1 decides"):
        fits = both(lambda: cpreg("y ~ 1", y, errors="normal", max_breaks=1))
    chances = both(lambda: fits.pop(0).break_probability().probability)
    assert np.abs(chances[0] - chances[1]).max() < 1e-6


def test_a_limit_leaves_most_blocks_unbranched(monkeypatch):
    made, new_batches = [], vector_fits.new_batches
    monkeypatch.setattr(
        vector_fits, "new_batches", lambda n, *a: made.append(n) or new_batches(n, *a)
    )
    cpreg("y ~ 1", steps(50_000), n_breaks=1)
    assert max(made) < 500

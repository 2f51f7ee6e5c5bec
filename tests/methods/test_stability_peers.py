"""The tests for a break, Bai and Perron's intervals and the monitor, beside R's packages."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support.in_r import from_r

from cpreg import break_tests, cpreg, monitor

pytestmark = pytest.mark.filterwarnings("ignore:The history itself")
TYPES = {
    "sup_f": "supF",
    "ave_f": "aveF",
    "exp_f": "expF",
    "ols_cusum": "OLS-CUSUM",
    "rec_cusum": "Rec-CUSUM",
    "ols_mosum": "OLS-MOSUM",
    "nyblom": "Nyblom-Hansen",
    "chow": "Chow",
}
# Beyond these p-values strucchange has no table, and draws a line to (0, 1) or stops.
TABULATED = {"ols_mosum": (0.01, 0.1), "nyblom": (0.005, 0.2), "rec_cusum": (0, 0.95)}
# And near 1, Hansen's approximation of the F tests' limits is off by up to 0.05.
TABULATED |= dict.fromkeys(["sup_f", "ave_f", "exp_f"], (0, 0.85))
DATA_SETS = {
    "Nile": "Nile ~ 1",
    "RealInt": "RealInt ~ 1",
    "durab": "y ~ lag, durab",
    "PhillipsCurve": "dw ~ dp1 + du + u1, PhillipsCurve",
    "GermanM1": "dm ~ dy2 + dR + dR1 + dp + ecm.res + season, GermanM1",
    "BostonHomicide": "homicides ~ ahomicides25, BostonHomicide",
    "USIncExp": "expenditure ~ income, as.data.frame(USIncExp)",
    "Grossarl": "fraction ~ lag.marriages, Grossarl",
    "DJIA": "diff(log(as.numeric(DJIA))) ~ 1",
}


def regression(seed, n=None, k=None, rho=0.0):
    rng = np.random.default_rng(seed)
    n, k = n or int(rng.integers(60, 400)), k or int(rng.integers(1, 7))
    frame = pd.DataFrame(rng.normal(size=(n, k)), columns=["y", *(f"x{j}" for j in range(1, k))])
    step = rng.uniform(0, 7) / np.sqrt(n) * (np.arange(n) > rng.uniform(0.2, 0.8) * n)
    return frame.assign(y=lfilter([1], [1, -rho], frame.y) + step + frame.iloc[:, 1:].sum(axis=1))


def formula(frame):
    return "y ~ ." if frame.shape[1] > 1 else "y ~ 1"


def data_set(name):
    code = f"""f <- model.frame({DATA_SETS[name]})
        x <- model.matrix(terms(f), f)[, -1, drop = FALSE]
        data.frame(y = as.numeric(f[[1]]), unname(x))"""
    return from_r("strucchange", code)


def check_against_strucchange(frames, trims):
    code = f"""do.call(rbind, Map(function(d, h) do.call(rbind, lapply(
        c("{'", "'.join(TYPES.values())}"), function(type) {{
        r <- sctest(y ~ ., data = d, type = type, from = h, h = h, point = nrow(d) %/% 2)
        data.frame(statistic = r$statistic, p_value = r$p.value)}})), frames, c{(*trims,)}))"""
    theirs = from_r("strucchange", code, frames).assign(test=list(TYPES) * len(frames))
    ours = pd.concat(
        break_tests(formula(d), d, "iid", h, 1, breaks=len(d) // 2)
        .tests.set_index("test")
        .loc[list(TYPES)]
        for d, h in zip(frames, trims, strict=True)
    )
    finite = np.isfinite(theirs.statistic).to_numpy()  # its exp F overflows
    np.testing.assert_allclose(ours.statistic[finite], theirs.statistic[finite], rtol=1e-6)
    for test, own, other in zip(theirs.test, ours.p_value, theirs.p_value, strict=True):
        if test in ("ave_f", "exp_f") and own < 1e-50:  # its polynomial turns back, and gives p = 1
            continue
        low, high = TABULATED.get(test, (0, 1))
        assert min(max(own, low), high) == pytest.approx(min(other, high), abs=0.01), test


def test_random_regressions_equal_strucchange():
    check_against_strucchange(list(map(regression, range(48))), [0.15, 0.15, 0.2, 0.3] * 12)


def test_its_own_data_sets_equal_strucchange():
    check_against_strucchange(list(map(data_set, DATA_SETS)), [0.15] * len(DATA_SETS))


def test_processes_and_boundaries_equal_strucchange():
    frame = regression(1, 101, 3)
    code = """d <- frames[[1]]; f <- Fstats(y ~ ., data = d)
        parts <- lapply(c("OLS-CUSUM", "Rec-CUSUM", "OLS-MOSUM"), function(type) {
          e <- efp(y ~ ., data = d, type = type); kept <- if (type == "OLS-MOSUM") TRUE else -1
          data.frame(value = c(e$process)[kept], boundary = c(boundary(e))[kept])})
        rbind(data.frame(value = c(f$Fstats), boundary = c(boundary(f))), do.call(rbind, parts))"""
    theirs = from_r("strucchange", code, [frame])
    ours = break_tests("y ~ .", frame, "iid").process.query("test != 'nyblom'")
    np.testing.assert_allclose(ours.value, theirs.value, atol=1e-8)
    np.testing.assert_allclose(ours.boundary, theirs.boundary, rtol=0.015)
    assert ours.query("test == 'sup_f'").position.tolist() == list(range(15, 87))


def test_bai_and_perrons_analysis_of_the_real_interest_rate():
    rate = data_set("RealInt").set_axis(pd.period_range("1961Q1", periods=103, freq="Q"))
    for p_values in ("auto", "asymptotic"):
        found = break_tests("y ~ 1", rate, p_values=p_values)
        tests = found.tests.set_index("test")
        printed = [57.91, 43.01, 33.32, 24.77, 18.33]  # as their program gives them
        np.testing.assert_allclose(tests.statistic["sup_f"], printed, atol=0.005)
        np.testing.assert_allclose(
            tests.statistic["sup_f_next"], [33.93, 14.72, 0.03, 0], atol=0.005
        )
        assert tests.statistic[["ud_max", "wd_max"]].round(2).tolist() == [57.91, 57.91]
        assert (tests.p_value[["sup_f", "ud_max", "wd_max"]] < 0.01).all()
        assert "3 breaks, by least squares after 1966Q4, 1972Q3, 1980Q3" in " ".join(
            repr(found).split()
        )
    fit = cpreg("y ~ 1", rate, "bp", ic="sequential", intervals="asymptotic")
    assert fit.positions == (24, 47, 79)
    np.testing.assert_allclose(fit.coefficients.estimate, [1.82, 0.87, -1.80, 5.64], atol=0.005)
    np.testing.assert_allclose(
        fit.breaks[["lower", "upper"]], [[18, 35], [33, 48], [77, 81]], atol=1
    )
    assert len(cpreg("y ~ 1", rate, "bp").positions) == 2  # as they find by BIC


def test_asymptotic_intervals_equal_strucchange():
    frames = [regression(seed, 120) for seed in range(8)]
    for frame in frames:
        frame["y"] = np.where(frame.index < 55, frame.y, 1.5 * frame.y + 2)
    code = """do.call(rbind, lapply(frames, function(d)
        confint(breakpoints(y ~ ., data = d), breaks = 1, level = 0.9)$confint))"""
    options = {"n_breaks": 1, "intervals": "asymptotic", "vcov": "iid", "level": 0.9}
    ours = pd.concat(cpreg(formula(d), d, "bp", **options).breaks for d in frames)
    theirs = from_r("strucchange", code, frames).to_numpy()
    assert ours[["lower", "position", "upper"]].to_numpy().tolist() == theirs.tolist()


@pytest.mark.parametrize(
    ("vcov", "k", "fixed"), [("iid", 3, None), ("iid", 3, "x2"), ("hac", 1, None), ("hac", 2, None)]
)
def test_several_breaks_equal_mbreaks(vcov, k, fixed):
    frame = regression(3, 150, k, rho=0.4 * (vcov == "hac"))
    if k == 2:  # its bandwidth depends on the regressors' units, and ours takes them as these
        frame["x1"] = (frame.x1 - frame.x1.mean()) / frame.x1.std(ddof=0)
    breaking = "c(" + ", ".join(f"'{name}'" for name in frame.columns[1:] if name != fixed) + ")"
    robust = int(vcov == "hac")
    code = f"""own <- list("y", {breaking}, {f"'{fixed}'" if fixed else "NULL"}, frames[[1]], m = 4,
          robust = {robust}, hetvar = {robust}, prewhit = {robust})
        a <- do.call(dotest, own); b <- do.call(doseqtests, own)
        data.frame(sup = a$ftest, next_one = b$supfl, critical = a$cv_supF[2, ])"""
    theirs = from_r("mbreaks", code, [frame])
    found = break_tests(
        formula(frame), frame, vcov, max_breaks=4, fixed=fixed, p_values="asymptotic"
    )
    tests = found.tests.set_index("test").statistic
    np.testing.assert_allclose(tests["sup_f"][1:], theirs.sup[1:], rtol=1e-4)
    within = 5e-3 if k == 2 else 1e-4  # and does so again within each regime
    np.testing.assert_allclose(tests["sup_f_next"], theirs.next_one[1:], rtol=within)
    assert (
        theirs.sup[0] * (1 - 1e-4)
        < tests["sup_f"].iloc[0]
        < theirs.sup[0] * (1.0001 + 0.1 * robust)
    )
    weighted = (tests["sup_f"].to_numpy() * theirs.critical[0] / theirs.critical).max()
    assert tests["wd_max"] == pytest.approx(weighted, rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_monitor_equals_mefp(seed):
    frame = regression(seed, 300, seed + 1)
    frame["y"] += 1.0 * (frame.index >= 170)
    code = """d <- frames[[1]]; h <- d[1:80, , drop = FALSE]
        m <- monitor(mefp(y ~ ., data = h, type = "OLS-CUSUM"), data = d, verbose = FALSE)
        data.frame(value = m$process, boundary = m$border(81:300), alarm = m$breakpoint)"""
    theirs = from_r("strucchange", code, [frame])
    usual, textbook = (
        monitor(formula(frame), frame[:80], vcov=vcov).update(frame[80:]) for vcov in ("hac", "iid")
    )
    for own in (usual, textbook):
        np.testing.assert_allclose(own.process.value, theirs.value, atol=1e-8)
    np.testing.assert_allclose(textbook.process.boundary, theirs.boundary, rtol=1e-6)
    assert textbook.alarm == theirs.alarm[0] <= usual.alarm

"""Both directions of the bridge, against real R. Nothing is mocked."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE
from support.oracles import limited, mdl_scorer, pooled_of, random_regression

from cpreg import cpreg, mcs, r
from cpreg.r.session import call

EXPECTED = json.loads((REFERENCE / "r_results.json").read_text())


def need(package):
    try:
        call(package, "function() list()")
    except r.RUnavailableError as error:
        if package == "strucchange" and os.environ.get("CPREG_REQUIRE_BRIDGE"):
            raise
        pytest.skip(str(error))


def assert_bp_is_strucchange(formula, data, **options):
    theirs = r.breakpoints(formula, data, **options)
    assert cpreg(formula, data, "bp", **options).positions == theirs.positions[theirs.chosen].item()
    table = cpreg(formula, data, "bp", **options).diagnostics
    for name in ("rss", "bic"):
        assert table.value[table.statistic == name].tolist() == pytest.approx(theirs[name].tolist())
    for row in theirs.itertuples():
        ours = cpreg(formula, data, "bp", n_breaks=row.n_breaks, **options).models.iloc[0]
        assert ours.positions == row.positions
        assert (ours.rss, ours.bic) == pytest.approx((row.rss, row.bic))


@pytest.mark.parametrize("seed", range(8))
@limited
def test_bp_on_random_regressions(seed):
    need("strucchange")
    frame, formula, _ = random_regression(seed, 80 + 7 * seed, 1 + seed % 3)
    assert_bp_is_strucchange(formula, frame, ar=seed % 2, min_size=[None, 0.1, 13][seed % 3])


@pytest.mark.parametrize(
    ("columns", "formula", "options"),
    [
        ("list(Nile)", "v0 ~ 1", {}),
        ("list(RealInt)", "v0 ~ 1", {"min_size": 15}),
        ("list(log10(UKDriverDeaths))", "v0 ~ 1", {"ar": [1, 12], "min_size": 0.1}),
        ("as.list(as.data.frame(durab))", "v0 ~ v1", {"max_breaks": 3}),
        (
            "as.list(as.data.frame(PhillipsCurve[-(1:2), c('dw', 'dp1', 'du', 'u1')]))",
            "v0 ~ v1 + v2 + v3",
            {"min_size": 8, "max_breaks": 5},
        ),
    ],
)
@limited
def test_bp_on_strucchanges_data(columns, formula, options):
    need("strucchange")
    load = "data(RealInt, durab, PhillipsCurve, package = 'strucchange', envir = environment())"
    values = call("strucchange", f"function() {{ {load}; {columns} }}")
    data = pd.DataFrame({f"v{i}": column for i, column in enumerate(values)}).dropna()
    assert_bp_is_strucchange(formula, data, **options)


def test_compare_scores_both_sides_alike_and_names_are_not_code():
    need("strucchange")
    frame, _, x = random_regression(1, 150, 2, n_breaks=4)
    name = 'x"); stop("pasted'
    fit = cpreg(f"y ~ `{name}`", frame.rename(columns={"x1": name}))
    table, score = r.compare(fit), mdl_scorer(frame.y.to_numpy(), x, pooled_of(fit))
    assert table.positions.tolist() == [
        fit.positions,
        cpreg("y ~ x1", frame, "bp", min_size=20).positions,
    ]
    assert table.log_ml.tolist() == pytest.approx([score(breaks) for breaks in table.positions])


@pytest.mark.parametrize("m", [0, 1])
def test_wbsts_gives_the_reference_breaks(m):
    need("wbsts")
    series = pd.read_csv(REFERENCE / "dgp_series.csv")
    for name, expected in EXPECTED["wbsts"][f"M={m}"].items():
        assert list(cpreg(f"{name} ~ 1", series, "wbsts", ar=2, M=m, seed=1).positions) == expected
    both = cpreg("C ~ 1", series, ["wbsts", "pgmdl"], ar=1, M=m, seed=1)
    assert set(both.models.method) == {"wbsts", "pgmdl"}
    assert list(r.compare(both, "wbsts", M=m).positions[1]) == EXPECTED["wbsts"][f"M={m}"]["C"]


@pytest.mark.parametrize("statistic", ["R", "SQ"])
def test_rugarch_gives_the_reference_p_values(statistic):
    need("rugarch")
    losses = pd.read_csv(REFERENCE / "mcs_losses.csv")[["m3", "m1", "m6", "m2", "m5", "m4"]]
    options = {"statistic": statistic, "n_boot": 20_000, "block": 5}
    theirs, ours = r.mcs(losses, **options), mcs(losses, **options)
    expected = EXPECTED["mcs"][f"p_value_{statistic}"]
    assert dict(zip(theirs.model, theirs.p_value, strict=True)) == pytest.approx(
        expected, abs=0.015
    )
    pd.testing.assert_frame_equal(ours, theirs, atol=0.015)
    close = losses[["m2", "m1"]].assign(twin=losses.m2)
    assert r.mcs(close, n_boot=200).included.all()
    pd.testing.assert_frame_equal(
        r.mcs(close, n_boot=200, seed=3), r.mcs(close, n_boot=200, seed=3)
    )


def test_a_missing_package_names_the_remedy():
    need("strucchange")
    with pytest.raises(r.RUnavailableError, match=r"install.packages\('nosuchpackage'\)"):
        call("nosuchpackage", "function() list()")


def test_without_r_the_rest_works_and_the_message_says_what_to_do():
    script = """
import sys, cpreg
data = cpreg.simulate("C")
fit = cpreg.cpreg("y ~ 1", data, ar=1)
print(len(fit.positions), {"rpy2", "matplotlib", "statsmodels"} & set(sys.modules))
cpreg.cpreg("y ~ 1", data, "wbsts")
"""
    environment = {**{k: v for k, v in os.environ.items() if k != "R_HOME"}, "PATH": ""}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == "2 set()"
    assert "This needs R, which was not found. Install it" in done.stderr.splitlines()[-1]


def test_r_without_python_says_what_to_do(rscript):
    code = "cat(tryCatch(cpreg::cpreg(Nile ~ 1), cpreg_error = conditionMessage))"
    assert "cpreg_connect(" in rscript(code, python="/no/such/python")


def test_r_and_python_give_the_same_frames(rscript, monthly, tmp_path):
    monthly.to_csv(tmp_path / "data.csv", index=False)
    rscript(
        """
        setwd(commandArgs(TRUE))
        d <- transform(read.csv("data.csv"), date = as.Date(date))
        fit <- cpreg::cpreg(y ~ x, d, time = "date", ar = 1, level = 0.9)
        frames <- c(Filter(is.data.frame, unclass(fit)), list(
          tidy = fit$tidy(), glance = fit$glance(), augment = fit$augment(), paths = fit$paths(),
          break_probability = fit$break_probability(), draws = fit$draws(),
          n_breaks_probability = fit$n_breaks_probability(),
          forecast = predict(fit, data.frame(x = 1:3))
        ))
        frames$models$positions <- sapply(frames$models$positions, paste, collapse = ";")
        for (name in names(frames))
          write.csv(frames[[name]], paste0(name, ".out"), row.names = FALSE)
        """,
        tmp_path,
    )
    fit = cpreg("y ~ x", monthly, time="date", ar=1, level=0.9)
    assert len(paths := list(tmp_path.glob("*.out"))) == 15
    for path in paths:
        ours = getattr(fit, path.stem)
        if callable(ours):
            ours = (
                ours(newdata=pd.DataFrame({"x": [1, 2, 3]})) if path.stem == "forecast" else ours()
            )
        theirs = pd.read_csv(path)
        assert list(theirs.columns) == list(ours.columns)
        for name, column in ours.items():
            if column.dtype.kind in "bif":
                np.testing.assert_allclose(theirs[name].astype(float), column, rtol=1e-10)
            elif name == "positions":
                assert theirs[name].fillna("").tolist() == [";".join(map(str, p)) for p in column]
            else:
                assert theirs[name].tolist() == column.astype(str).tolist()


def test_python_processes_still_start_once_r_runs():
    need("strucchange")
    code = """
import os, subprocess, sys
from cpreg.r.session import call
before = os.environ.get("LD_LIBRARY_PATH")
call("strucchange", "function() list(1)")
assert os.environ.get("LD_LIBRARY_PATH") == before
subprocess.run([sys.executable, "-c", "import ssl"], check=True)
"""
    subprocess.run([sys.executable, "-c", code], check=True)

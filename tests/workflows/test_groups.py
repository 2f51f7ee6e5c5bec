import os
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from support.series import panel

from cpreg import CpregError, CpregWarning, backtest, cpreg, search

FRAMES = ["breaks", "segments", "coefficients", "changes", "models"]


def assert_same(fits, others):
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(fits, name), getattr(others, name), check_exact=True)


def test_each_group_is_its_own_fit():
    data = panel()
    fits = pickle.loads(pickle.dumps(cpreg("y ~ . + lag(x)", data, time="date", ar=1, by="ticker")))
    new = pd.DataFrame({"ticker": list(fits)[::-1], "x": np.arange(6.0)})
    forecasts = fits.forecast(newdata=new).set_index("ticker")
    for ticker, rows in data.groupby("ticker"):
        alone = cpreg("y ~ x + lag(x)", rows, time="date", ar=1)
        assert fits[ticker].positions == fits.positions[ticker] == alone.positions
        assert (
            forecasts["mean"][ticker]
            == alone.forecast(newdata=new[new.ticker == ticker])["mean"][0]
        )
        for name in FRAMES[:-1]:
            own = getattr(fits, name).query("ticker == @ticker").reset_index(drop=True)
            pd.testing.assert_frame_equal(own.iloc[:, 1:], getattr(alone, name))
    assert fits.errors.empty and list(fits.errors) == ["ticker", "reason"]


def test_keys_may_be_several_or_in_the_index():
    data = panel().assign(side=lambda d: pd.Categorical(d.ticker > "t2"))
    fits = cpreg("y ~ x", data.set_index(["ticker", "date"]), by=["side", "ticker"])
    assert (
        fits[True, "t4"].breaks.time[0]
        == cpreg("y ~ x", data, time="date", by="ticker")["t4"].breaks.time[0]
    )
    assert list(fits.glance())[:3] == ["side", "ticker", "formula"]


def test_failed_groups_give_one_warning_and_the_rest_are_kept():
    data = panel()
    data.loc[data.ticker == "t1", "x"] = 1.0
    data = pd.concat([data, data.query("ticker == 't4'")[:1]])
    with pytest.warns(CpregWarning, match="2 of 6 groups failed") as said:
        fits = cpreg("y ~ x", data, time="date", by="ticker")
    assert len(said) == 1 and list(fits) == ["t0", "t2", "t3", "t5"]
    assert fits.errors.ticker.tolist() == ["t1", "t4"]
    assert "constant" in fits.errors.reason[0] and "duplicate" in fits.errors.reason[1]
    with pytest.raises(CpregError, match="no column 'z'"):
        cpreg("y ~ z", data, by="ticker")


def test_two_jobs_give_the_same_also_with_a_local_function():
    def bend(values):
        return values**3

    assert_same(*[cpreg("y ~ bend(x)", panel(), "wbsmdl", by="ticker", n_jobs=n) for n in (1, 2)])


def test_a_cluster_gives_the_same_also_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the extra 'dask' is not installed")
    data, home, marker = panel(24), os.getpid(), str(tmp_path / "killed")
    last = data.query("ticker == 't15'").x.iloc[-1]

    def fatal(values):
        if os.getpid() != home and values.iloc[-1] == last and not os.path.exists(marker):
            open(marker, "w").close()
            os.kill(os.getpid(), 9)
        return values

    one = data.query("ticker == 't1'")
    local = (
        cpreg("y ~ fatal(x)", data, by="ticker"),
        search("y ~ x", one),
        backtest("y ~ x", one, start=70),
    )
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config("dask"),
    ):
        assert_same(cpreg("y ~ fatal(x)", data, by="ticker"), local[0])
        pd.testing.assert_frame_equal(search("y ~ x", one).models, local[1].models)
        pd.testing.assert_frame_equal(
            backtest("y ~ x", one, start=70).forecasts, local[2].forecasts
        )
    assert os.path.exists(marker)


def test_other_kinds_of_data(monthly):
    data = monthly.assign(g=list("ab") * 60, flag=np.arange(120) % 3 == 0)
    expected = cpreg("y ~ x + g + flag", data, time="date").tidy()
    columns = {name: column.tolist() for name, column in data.items()}
    frame = pl.DataFrame(columns).with_columns(
        pl.col("date").cast(pl.Date), pl.col("g").cast(pl.Categorical)
    )
    for other in (columns, frame, frame.lazy()):
        pd.testing.assert_frame_equal(
            cpreg("y ~ x + g + flag", other, time="date").tidy(), expected, check_dtype=False
        )
    for series in (monthly.y, monthly.y.rename(None), pl.Series(columns["y"])):
        assert cpreg("np.abs(y) ~ 1", series).log_ml == cpreg("np.abs(y) ~ 1", monthly).log_ml
    with pytest.raises(CpregError, match="do not make a table"):
        cpreg("y ~ x", {"y": [1, 2, 3], "x": [1]})


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_limits_refuse_under_a_memory_cap():
    script = """
import resource
from cpreg import *
names = [f"x{i}" for i in range(30)]
data = simulate(dict.fromkeys(names, 1), 20_000).assign(id=range(20_000))
fit = cpreg("y ~ 1", data[:200])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for work in [
    lambda: cpreg("y ~ " + " * ".join(names), data),
    lambda: cpreg("y ~ (.) ** 12", data),
    lambda: cpreg("y ~ " + " + ".join(["x0"] * 5000), data),
    lambda: cpreg("y ~ C(id)", data),
    lambda: cpreg("y ~ 1", data, ar=9000),
    lambda: search("y ~ .", data),
    lambda: search("y ~ " + " + ".join(names[:15]), data),
    lambda: fit.draws(10**9),
    lambda: fit.forecast_draws(50_000),
    lambda: cpreg("y ~ 1", data[:200], "chib", n_iter=10**9),
    lambda: cpreg("y ~ 1", data[:200], "sparse", n_particles=10**9),
    lambda: mcs(data[names], n_boot=10**9),
]:
    try:
        work()
    except CpregError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=200
    )
    assert ["the limit" in line for line in done.stdout.splitlines()] == [True] * 12, done.stderr

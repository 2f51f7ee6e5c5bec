"""Threads and warnings in workers, open figures, and finding R."""

import os
import sys
import types
import warnings
from contextlib import contextmanager

import joblib
import matplotlib.pyplot as plt
import pytest
from support.series import panel

from cpreg import cpreg
from cpreg.common.threads import available_threads
from cpreg.r import session
from cpreg.workflows.parallel import run_tasks


@contextmanager
def backend(name):
    if name != "dask":
        with joblib.parallel_config(name, n_jobs=2):
            yield
        return
    distributed = pytest.importorskip("distributed", reason="the extra 'dask' is not installed")
    options = {"threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config("dask"),
    ):
        yield


@pytest.mark.parametrize("name", ["loky", "threading", "dask"])
def test_a_worker_runs_one_thread_and_its_warnings_reach_the_caller(name):
    def crowded():
        from cpreg.common.threads import IN_WORKER

        return IN_WORKER.get() and available_threads()

    def grumble(values):
        warnings.warn("not ours", FutureWarning, stacklevel=1)
        return values

    with backend(name):
        assert run_tasks(crowded, [()] * 4, 4, None, False, "") == [1] * 4
        with pytest.warns(FutureWarning, match="not ours"):
            assert len(cpreg("y ~ grumble(x)", panel(), by="ticker")) == 6
        if name != "threading":
            with warnings.catch_warnings(), pytest.raises(FutureWarning, match="not ours"):
                warnings.simplefilter("error", FutureWarning)
                cpreg("y ~ grumble(x)", panel(), by="ticker")


def test_threads_follow_joblibs_count_and_the_caps_of_other_workers(monkeypatch):
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 7)  # which knows a container's quota
    assert run_tasks(available_threads, [()], 1, 1, False, "") == [7]
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert available_threads() == 3


@pytest.mark.filterwarnings("error")
def test_figures_close_as_the_docs_say(nile):
    fit = cpreg("volume ~ 1", nile)
    for _ in range(21):
        figure = fit.plot("probability")
        assert plt.get_fignums() == [figure.number]
        plt.close(figure)


@pytest.mark.parametrize("home", [r"C:\R", None])
def test_rpy2_may_find_an_r_that_is_not_on_the_path(monkeypatch, home):
    rpy2 = types.ModuleType("rpy2")
    rpy2.situation, rpy2.robjects = types.SimpleNamespace(get_r_home=lambda: home), object()
    monkeypatch.setitem(sys.modules, "rpy2", rpy2)
    monkeypatch.setattr(os, "environ", {"PATH": ""})
    found = session._robjects.__wrapped__()
    assert found is rpy2.robjects if home else "R, which was not found" in found

"""5,000 series of 500 rows: the cost of handling, a second core, and ten times the groups."""

import time
import tracemalloc

import numpy as np
import pandas as pd

from cpreg import cpreg
from cpreg.workflows.call import Call


def panel(count):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(count * 500, 3)), columns=["y", "a", "b"])
    row = np.tile(np.arange(500), count)
    data["y"] += data.a * (row >= 250)
    return data.assign(
        ticker=np.arange(count).repeat(500), date=pd.date_range("2020", periods=500)[row]
    )


def timed(data, n_jobs=1):
    began = time.perf_counter()
    fits = cpreg("y ~ a + b", data, time="date", by="ticker", n_jobs=n_jobs, progress=False)
    assert len(fits.positions) == data.ticker.nunique()
    return time.perf_counter() - began, fits


def memory(data):
    tracemalloc.start()
    timed(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    small, large = panel(500), panel(5000)
    timed(small, 2), timed(small)
    (tenth, _), (two, _), (one, fits) = timed(small), timed(large, 2), timed(large)
    designs = [fit._design for fit in fits.values()]
    call, began = Call.of("", progress=False), time.perf_counter()
    for design in designs:
        call.posterior(design).cautions()
    numerical = time.perf_counter() - began
    print(
        f"one core {one:.1f} s: numerical work {numerical:.1f} s, handling {one - numerical:.1f} s"
    )
    print(f"two cores {two:.1f} s: {one / two:.2f} times as fast")
    less, more = memory(small), memory(large)
    print(
        f"ten times the groups: {one / tenth:.1f} times the time, "
        f"{more / less:.1f} times the memory ({more:.0f} MB)"
    )


if __name__ == "__main__":
    main()

"""Time and memory of method="auto" on long series, and the cost of starting up."""

import resource
import sys
import tempfile
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from timing import numbers_from, seconds

START = """
import time
began = time.perf_counter()
from cpreg import cpreg
import numpy as np, pandas as pd
cpreg("y ~ 1", pd.DataFrame({"y": np.random.default_rng(0).normal(size=200)}), ar=1).positions
print(time.perf_counter() - began)
"""


def one_size(n_rows, n_breaks):
    from cpreg import CpregWarning, cpreg

    warnings.simplefilter("ignore", CpregWarning)
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=["y", "a", "b"])
    data["y"] += (np.arange(n_rows) * (n_breaks + 1) // n_rows % 2) * (2 + data.a)
    span = seconds(lambda: cpreg("y ~ a + b", data), repeats=2)
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    tracemalloc.start()
    found = len(cpreg("y ~ a + b", data).positions)
    print(span, tracemalloc.get_traced_memory()[1] / 1e6, resident, found)


def main():
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first import and fit, compiling", "later import and fit"):
            began = time.perf_counter()
            numbers_from([sys.executable, "-c", START], NUMBA_CACHE_DIR=cache)
            print(f"{label}: {time.perf_counter() - began:.1f} s")
    for n_breaks in (2, 1000):
        runs = [
            numbers_from([sys.executable, __file__, n, str(n_breaks)])
            for n in ("100000", "1000000")
        ]
        for rows, (span, allocated, resident, found) in zip(
            ("100,000", "1,000,000"), runs, strict=True
        ):
            print(
                f"{n_breaks} breaks, {rows} rows: {span:.2f} s, {allocated:.0f} MB allocated, "
                f"{resident:.0f} MB resident, {found:.0f} found"
            )
        ratio = np.divide(runs[1], runs[0])
        print(f"  ratios: time {ratio[0]:.1f}, allocated {ratio[1]:.1f}, resident {ratio[2]:.1f}")


if __name__ == "__main__":
    one_size(*map(int, sys.argv[1:])) if len(sys.argv) > 1 else main()

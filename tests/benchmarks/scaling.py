"""Time and memory of method="auto" on long series, and the cost of starting up."""

import resource
import sys
import tempfile
import time
import tracemalloc

import numpy as np
from timing import numbers_from, seconds, simulated

START = """
import sys, time
began = time.perf_counter()
from cpreg import cpreg
import numpy as np, pandas as pd
n = int(sys.argv[1])
cpreg("y ~ 1", pd.DataFrame({"y": np.random.default_rng(0).normal(size=n)}), ar=1).positions
print(time.perf_counter() - began)
"""


def one_size(n_rows, n_breaks):
    from cpreg import cpreg

    data = simulated(n_rows, n_breaks)
    span = seconds(lambda: cpreg("y ~ a + b", data), repeats=max(1, 3_000_000 // n_rows // 3))
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    tracemalloc.start()
    fit = cpreg("y ~ a + b", data)
    allocated = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    began = time.perf_counter()
    fit.n_breaks_probability()
    assert fit.exact
    print(span, allocated, resident, len(fit.positions), time.perf_counter() - began)


def start():
    for n_rows in ("200", "5000"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", START, n_rows]
            first, *later = (numbers_from(command, NUMBA_CACHE_DIR=cache)[0] for _ in range(4))
            print(
                f"import and fit of {n_rows} rows: {first:.1f} s at first, then {min(later):.2f} s"
            )


def main():
    start()
    numbers_from([sys.executable, __file__, "2000", "2"])  # so that no run below compiles
    for n_breaks in ("0", "2", "1000"):
        sizes = [10**5, 10**6, *[10**7] * (n_breaks == "2")]
        runs = [numbers_from([sys.executable, __file__, str(n), n_breaks]) for n in sizes]
        for n_rows, (span, allocated, resident, found, summing) in zip(sizes, runs, strict=True):
            print(
                f"{n_breaks} breaks, {n_rows:,} rows: {span:.2f} s, {allocated:.0f} MB allocated, "
                f"{resident:.0f} MB resident, {found:.0f} found; probabilities {summing:.2f} s"
            )
        time_ratio, allocated, resident = np.divide(runs[1][:3], runs[0][:3])
        print(
            f"  ratios: time {time_ratio:.1f}, allocated {allocated:.1f}, resident {resident:.1f}"
        )


if __name__ == "__main__":
    one_size(*map(int, sys.argv[1:])) if len(sys.argv) > 1 else main()

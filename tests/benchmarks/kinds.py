"""Counts beside fastcpd, joined lines beside R's segmented, and panels of two sizes."""

import tempfile
import tracemalloc
from functools import partial

import fastcpd
import numpy as np
import pandas as pd
from timing import numbers_from, seconds

from cpreg import cpreg

SEGMENTED = """
suppressMessages(library(segmented)); d <- read.csv(commandArgs(TRUE)[1]); set.seed(1)
spans <- replicate(3, system.time(fit <<- segmented(lm(y ~ x, d), ~ x, npsi = 3))[["elapsed"]])
cat(min(spans), format(deviance(fit), digits = 12))
"""


def breaks(formula, data, **options):
    """With their intervals."""
    return cpreg(formula, data, **options).breaks


def families(rng):
    x = np.column_stack([np.ones(5000), rng.normal(size=(5000, 2))])
    beta = np.repeat([[0.5, 0.5, -0.3], [1.0, 0.1, -0.3], [0.3, 0.5, 0.3]], [1500, 2000, 1500], 0)
    eta = (x * beta).sum(axis=1)
    responses = {
        "poisson": rng.poisson(np.exp(eta)),
        "binomial": rng.binomial(1, 1 / (1 + np.exp(1 - 2 * eta))),
    }
    for family, y in responses.items():
        peer = partial(getattr(fastcpd, f"detect_{family}"), np.column_stack([y, x]))
        ours = partial(breaks, "y ~ a + b", {"y": y, "a": x[:, 1], "b": x[:, 2]}, family=family)
        theirs, own = seconds(peer, 5), seconds(ours, 5)
        print(f"{family}, 5,000 rows: {own:.3f} s, {own / theirs:.2f} of fastcpd's {theirs:.3f} s")
        print(f"  breaks {ours().position.tolist()}, and fastcpd's {list(map(int, peer().cp_set))}")


def knots(rng):
    x = np.arange(10_000.0)
    bends = np.maximum(x[:, None] - [2500, 5000, 7500], 0) @ [-0.004, 0.003, -0.002]
    data = pd.DataFrame({"x": x, "y": 0.002 * x + bends + rng.normal(size=x.size)})
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        data.to_csv(file.name, index=False)
        theirs, rss = numbers_from(["Rscript", "-e", SEGMENTED.strip(), file.name])
    for count in (3, None):
        options = {"time": "x", "continuous": True, "n_breaks": count}
        own, fit = (
            seconds(partial(breaks, "y ~ x", data, **options)),
            cpreg("y ~ x", data, **options),
        )
        lower = rss - fit.glance().rss[0]
        print(f"n_breaks={count}: {own:.2f} s, {own / theirs:.2f} of segmented's {theirs:.2f} s")
        print(f"  {len(fit.positions)} knots in 10,000 rows, and squares lower by {lower:.2g}")


def panels(rng):
    costs = []
    for units in (1000, 10_000):
        data = pd.DataFrame(rng.normal(size=(100 * units, 3)), columns=["y", "a", "b"])
        data["unit"], data["t"] = np.divmod(data.index, 100)
        data["y"] += data.a * (1 + 0.1 * (data.t > 60)) + rng.normal(size=100)[data.t]
        work = partial(breaks, "y ~ a + b", data, time="t", panel="unit")
        span = seconds(work)
        tracemalloc.start()
        found = work().time.tolist()
        costs.append((span, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        print(
            f"{units:,} units by 100 dates: {span:.2f} s, {costs[-1][1]:.0f} MB, breaks at {found}"
        )
    print("  ratios of time and memory: {:.1f} and {:.1f}".format(*np.divide(costs[1], costs[0])))


if __name__ == "__main__":
    for part in (families, knots, panels):
        part(np.random.default_rng(0))

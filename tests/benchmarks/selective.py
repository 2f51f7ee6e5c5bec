"""Selective segmentation on a problem the size of its paper's hedge fund one."""

import numpy as np
from timing import seconds

from cpreg import cpreg, simulate

rng, breaks = np.random.default_rng(0), [43, 61, 78, 159, 176, 198]
steps = rng.normal(size=(14, 7)) * (rng.random((14, 7)) < 0.25)
terms = dict(zip(["Intercept", *"abcdefghijklm"], steps.cumsum(axis=1), strict=True))
data = simulate(terms, 265, breaks=breaks)
for label, options in {"6 given breaks": {"breaks": breaks}, "own candidates": {}}.items():
    span = seconds(lambda own=options: cpreg("y ~ .", data, "selective", **own).changes)
    print(f"265 rows, 14 terms, {label}: {span:.2f} s")

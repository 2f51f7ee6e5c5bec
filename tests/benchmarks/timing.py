"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

BANK_FORMULA = "y ~ mkt + smb + hml + rmw + cma"


def seconds(work, repeats=3):
    """The best of some warm runs."""
    work()
    spans = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        spans.append(time.perf_counter() - began)
    return min(spans)


def data_file(name):
    """The path of a real series, or an exit that says why there is none."""
    if not os.environ.get("CPREG_DATA_DIR"):
        print("skipped: CPREG_DATA_DIR does not name the folder of real series")
        sys.exit()
    return Path(os.environ["CPREG_DATA_DIR"]) / name


def banks():
    return pd.read_csv(data_file("banks_ff5_daily.csv"), parse_dates=["date"])


def simulated(n_rows, n_breaks, slope=1):
    """Regimes of one length, whose level alternates between 0 and 2, and the slope of a with it."""
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(n_rows, 3)), columns=["y", "a", "b"])
    data["y"] += (np.arange(n_rows) * (n_breaks + 1) // n_rows % 2) * (2 + slope * data.a)
    return data


def numbers_from(command, **environment):
    """The numbers on the last line that another process prints."""
    run = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, env={**os.environ, **environment}
    )
    return [float(word) for word in run.stdout.splitlines()[-1].split()]

"""gmdl beside fastcpd, ruptures and strucchange, on the bank data and on simulated series."""

import time
import warnings

import fastcpd
import numpy as np
import ruptures
from timing import BANK_FORMULA, banks, data_file, numbers_from, seconds, simulated

from cpreg import cpreg

STRUCCHANGE = """
d <- read.csv(commandArgs(TRUE)[1])[1:1000, ]
library(strucchange)
cat(system.time(breakpoints(y ~ mkt + smb + hml + rmw + cma, data = d, h = 60))[["elapsed"]])
"""


def every_frame(data):
    fit = cpreg(BANK_FORMULA, data, "gmdl", time="date")
    frames = [fit.breaks, fit.segments, fit.coefficients, fit.changes, fit.models]
    return [*frames, fit.tidy(), fit.glance(), fit.augment()]


def probabilities(data):
    """The time of all three, after the fit."""
    fit = cpreg(BANK_FORMULA, data, "gmdl", time="date")
    began = time.perf_counter()
    fit.n_breaks_probability(), fit.break_probability(), fit.paths()
    return time.perf_counter() - began


def beside(title, name, peer, ours):
    theirs = seconds(peer)
    print(f"{title}\n  {name:28}{theirs:8.3f} s")
    spans = {label: seconds(work, 5) for label, work in ours.items()}
    for label, span in spans.items():
        print(f"  {label:28}{span:8.3f} s, {span / theirs:.3f} of fastcpd's time")
    return spans


def long_series():
    data = simulated(30_000, 2)
    signal = np.column_stack([data.y, np.ones(len(data)), data.a, data.b])
    ours = {
        "positions": lambda: cpreg("y ~ a + b", data).positions,
        "with n_breaks_probability": lambda: cpreg("y ~ a + b", data).n_breaks_probability(),
    }
    beside("30,000 rows, three terms", "fastcpd.detect_lm", lambda: fastcpd.detect_lm(signal), ours)
    level = simulated(1_000_000, 2, slope=0).y.to_numpy()
    ours = {"positions": lambda: cpreg("y ~ 1", level).positions}
    name = "fastcpd.detect_meanvariance"
    beside("1,000,000 rows, y ~ 1", name, lambda: fastcpd.detect_meanvariance(level), ours)


def main():
    warnings.filterwarnings("ignore", "Some breaks may be false")
    long_series()
    data = banks()
    signal = np.column_stack(
        [data.y, np.ones(len(data)), data[["mkt", "smb", "hml", "rmw", "cma"]]]
    )
    calls = {
        "gmdl, positions": lambda: cpreg(BANK_FORMULA, data, "gmdl", time="date").positions,
        "gmdl, every frame": lambda: every_frame(data),
        "pgmdl, positions": lambda: cpreg(BANK_FORMULA, data, "pgmdl", time="date").positions,
    }
    title = f"banks, all {len(data)} rows"
    spans = beside(title, "fastcpd.detect_lm", lambda: fastcpd.detect_lm(signal), calls)
    span = min(probabilities(data) for _ in range(5))
    print(
        f"  probabilities and paths     {span:8.3f} s, {span / spans['gmdl, positions']:.1f} fits"
    )

    ours = seconds(lambda: cpreg(BANK_FORMULA, data[:1000], "gmdl", time="date").positions)
    print(f"first 1000 rows\n  gmdl, positions     {ours:8.3f} s")
    began = time.perf_counter()
    search = ruptures.Pelt(model="linear", min_size=60, jump=1).fit(signal[:1000])
    search.predict(pen=7 * np.log(1000) * data.y[:1000].var())
    peers = {"ruptures.Pelt": time.perf_counter() - began}
    path = str(data_file("banks_ff5_daily.csv"))
    (peers["strucchange"],) = numbers_from(["Rscript", "-e", STRUCCHANGE.strip(), path])
    for label, theirs in peers.items():
        print(f"  {label:20}{theirs:8.3f} s, {theirs / ours:,.0f} times gmdl's")


if __name__ == "__main__":
    main()

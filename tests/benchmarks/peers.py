"""gmdl beside fastcpd, ruptures and strucchange on the bank data."""

import time

import fastcpd
import numpy as np
import ruptures
from timing import BANK_FORMULA, banks, data_file, numbers_from, seconds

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


def main():
    data = banks()
    signal = np.column_stack(
        [data.y, np.ones(len(data)), data[["mkt", "smb", "hml", "rmw", "cma"]]]
    )
    peer = seconds(lambda: fastcpd.detect_lm(signal))
    print(f"all {len(data)} rows\n  fastcpd.detect_lm   {peer:8.3f} s")
    for label, work in {
        "gmdl, positions": lambda: cpreg(BANK_FORMULA, data, "gmdl", time="date").positions,
        "gmdl, every frame": lambda: every_frame(data),
        "pgmdl, positions": lambda: cpreg(BANK_FORMULA, data, "pgmdl", time="date").positions,
    }.items():
        ours = seconds(work)
        print(f"  {label:20}{ours:8.3f} s, {ours / peer:.2f} of fastcpd's time")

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

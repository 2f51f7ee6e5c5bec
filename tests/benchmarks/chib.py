"""Effective draws per second beside MCMCpack, on industrial production with three breaks."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import data_file, numbers_from, seconds

from cpreg import cpreg
from cpreg.inference.convergence import effective_size

MCMCPACK = """
setwd(commandArgs(TRUE)); d <- read.csv("data.csv"); suppressMessages(library(MCMCpack))
span <- system.time(fit <- MCMCregressChange(y ~ before, d, m = 3, b0 = 0, B0 = 1, c0 = 2, d0 = 2,
  burnin = 1000, mcmc = 5000, marginal.likelihood = "Chib95"))[["elapsed"]]
write.csv(fit[, 1:12], "draws.csv", row.names = FALSE); cat("\\n", span, sep = "")
"""

index = pd.read_csv(data_file("us_monthly.csv"), index_col="date", parse_dates=True).indpro
growth = 100 * np.log(index).diff()
data = pd.DataFrame({"y": growth, "before": growth.shift()})["1950":"2009-01"]
with tempfile.TemporaryDirectory() as folder:
    data.to_csv(Path(folder, "data.csv"))
    Path(folder, "run.R").write_text(MCMCPACK)
    (theirs,) = numbers_from(["Rscript", Path(folder, "run.R"), folder])
    runs = {"MCMCpack": (theirs, pd.read_csv(Path(folder, "draws.csv")).to_numpy())}


def fit():
    return cpreg("y ~ before", data, "chib", n_breaks=3, n_chains=1, burn_in=1000, n_iter=5000)


runs["cpreg"] = seconds(fit), fit()._posterior.groups[0].values.reshape(5000, -1)
rates = {}
for name, (span, draws) in runs.items():
    sizes = effective_size(draws[:, None])
    rates[name] = np.array([np.median(sizes), sizes.min()]) / span
    print(
        f"{name}: {span:.2f} s with the marginal likelihood; "
        f"effective draws {np.median(sizes):.0f} (median), {sizes.min():.0f} (least)"
    )
print(
    "per second: {:.0f} times MCMCpack's (median), {:.0f} times (least)".format(
        *rates["cpreg"] / rates["MCMCpack"]
    )
)

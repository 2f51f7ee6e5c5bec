"""The one call for an unknown series, on a dozen real ones. It needs R with strucchange."""

import io
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from showing import keep

from cpreg import search

FROM_R = {
    "Nile": "Nile",
    "US real interest rate": "strucchange::RealInt",
    "UK driver deaths": "UKDriverDeaths",
    "UK gas consumption": "UKgas",
    "Lake Huron": "LakeHuron",
    "Lynx trapped": "lynx",
    "Airline passengers": "AirPassengers",
    "A beaver's temperature": "ts(beaver2$temp)",
    "US population": "uspop",
    "DAX": "EuStockMarkets[, 'DAX']",
}


def from_r(expression):
    code = f"x <- {expression}; write.csv(data.frame(t = c(time(x)), y = c(x)), row.names = FALSE)"
    text = subprocess.run(
        ["Rscript", "-e", code], check=True, capture_output=True, text=True
    ).stdout
    return pd.read_csv(io.StringIO(text), index_col="t").y


macro = sm.datasets.macrodata.load_pandas().data
macro.index = macro.year + (macro.quarter - 1) / 4
series = {name: from_r(expression) for name, expression in FROM_R.items()}
series = {"US inflation": macro.infl[1:], "US real GDP, in logs": np.log(macro.realgdp), **series}
fits = {name: search("y ~ trend()", y.rename("y"), errors="auto") for name, y in series.items()}

figure, panels = plt.subplots(4, 3, figsize=(12, 10), layout="constrained")
for axes, (name, fit) in zip(panels.flat, fits.items(), strict=True):
    rows, chance = fit.augment(), 1 - fit.n_breaks_probability().probability[0]
    axes.plot(rows.time, rows.observed, color="#5b6470", linewidth=0.7)
    for _, regime in rows.groupby("segment"):
        axes.plot(regime.time, regime.fitted, color="#1f5fa8", linewidth=1.0)
    for row in fit.breaks.itertuples():
        axes.axvline(row.time, color="#d1641c", linewidth=1.2)
        axes.axvspan(row.time_lower, row.time_upper, color="#d1641c", alpha=0.2, lw=0)
    told = f"{fit.glance().errors[0]}; P(break) = {chance:.2f}"
    axes.set_title(f"{name}\n{told}", loc="left", fontsize=10)
    axes.locator_params(axis="x", nbins=5, integer=True)
    axes.spines[["top", "right"]].set_visible(False)
    print(name, fit.breaks.time.round(2).tolist())
keep(figure, "real_series")

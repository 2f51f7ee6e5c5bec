"""The 817-origin backtest of inflation, beside 817 separate fits and forecasts."""

import time
import warnings

import pandas as pd
from timing import data_file

from cpreg import CpregWarning, backtest, cpreg

warnings.simplefilter("ignore", CpregWarning)


def main():
    cpi = pd.read_csv(data_file("us_monthly.csv"), index_col="date", parse_dates=True).cpi
    data = (1200 * cpi.diff() / cpi).to_frame("y").loc["1947-02":"2022-08"]
    options = {"ar": 2, "method": "gmdl", "start": 90, "horizons": [1, 3, 6, 12], "baseline": False}
    cpreg("y ~ 1", data, ar=2).forecast(12)
    for label, work in {
        "separate fits": lambda: [
            cpreg("y ~ 1", data[:t], ar=2).forecast(12) for t in range(90, 907)
        ],
        "backtest, one core": lambda: backtest("y ~ 1", data, **options),
        "backtest, two cores": lambda: backtest("y ~ 1", data, n_jobs=2, **options),
    }.items():
        began = time.perf_counter()
        work()
        print(f"{label}: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()

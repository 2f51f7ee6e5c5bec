"""The sparse model on GDP growth at its defaults: a fit, and an update by one row."""

import time

import numpy as np
import pandas as pd
from timing import data_file

from cpreg import cpreg

gdp = pd.read_csv(data_file("us_gdp_quarterly.csv"), index_col="date", parse_dates=True).gdp
growth = (100 * np.log(gdp).diff()).to_frame()["1959-04":]
cpreg("gdp ~ 1", growth, "sparse", ar=1, ma=1, n_particles=50, n_moves=1)
for prior in ("2mu", "3mn"):
    began = time.perf_counter()
    fit = cpreg("gdp ~ 1", growth[:210], "sparse", ar=1, ma=1, prior=prior)
    fitted = time.perf_counter()
    for row in range(210, 222):
        fit = fit.update(growth[row : row + 1])
    whole, step = fitted - began, (time.perf_counter() - fitted) / 12
    print(f"{prior}: fit {whole:.1f} s; update {step:.2f} s, 1/{whole / step:.0f} of a fit")

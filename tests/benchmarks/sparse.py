"""The sparse model at its defaults: the time of a fit and of an update by one row.

On the T-bill rate's errors, also its distance from the exact sum over the variance's breaks.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from timing import data_file

from cpreg import cpreg
from cpreg.methods.sparse.smc import real_changes, sample

sys.path.append(str(Path(__file__).parents[1]))
from support.oracles import variance_breaks


def series(name):
    return pd.read_csv(data_file(name), index_col="date", parse_dates=True)


def timed(name, y, n, **options):
    began = time.perf_counter()
    first = fit = cpreg("y ~ 1", y[:n].to_frame("y"), "sparse", ar=1, ma=1, **options)
    fitted = time.perf_counter()
    for row in range(n, n + 12):
        fit = fit.update(y[row : row + 1].to_frame("y"))
    whole, step = fitted - began, (time.perf_counter() - fitted) / 12
    print(f"{name}: fit {whole:.1f} s; update {step:.2f} s, 1/{whole / step:.0f} of a fit")
    return first


warnings.filterwarnings("ignore", "The particles have not settled")
growth = (100 * np.log(series("us_gdp_quarterly.csv").gdp).diff())["1959-04":]
cpreg("y ~ 1", growth.to_numpy(), "sparse", ar=1, ma=1, n_particles=500, n_moves=1)
for prior in ("2mu", "3mn"):
    timed(f"GDP, {prior}", growth, 210, prior=prior)
fit = timed("T-bill rate", series("us_monthly.csv").tbill["1947-08":], 665)

# The sum needs errors without a mean, and durations without memory.
population, stay = fit._posterior._populations[0], 0.99
errors = fit.augment().residual.to_numpy() / fit._posterior._units.scale[-1]
target = population.target._replace(
    rows=np.column_stack([0 * errors, errors]),
    durations=np.append(0, np.log(1 - stay) + np.log(stay) * np.arange(errors.size)),
    centre=np.zeros(1),
    whiten=np.eye(1),
    **{name: getattr(population.target, name)[[0, -1]] for name in population.target._fields[-4:]},
)
m, n = population.n_breaks, len(population.edges)
population = sample(target, population.options, m, None, 0, id)
(_, counts, dates), real = variance_breaks(target, m, stay), real_changes(population)[:, :, -1]
found = np.bincount(population.edges[:, 1:-1][real], None, errors.size) / n
counted = np.bincount(real.sum(axis=1), None, m + 1) / n
print(
    f"Against the exact sum with {m} dates, the probabilities differ by up to "
    f"{abs(counted - counts).max():.3f} for a number of breaks, {abs(found - dates).max():.3f} "
    "for a date"
)

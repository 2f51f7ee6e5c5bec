# %% [markdown]
# # The great moderation
#
# US output grew much more smoothly after the early 1980s. When exactly, how sure is that, and did
# anything change but the size of the shocks? The data is statsmodels' `macrodata`, from FRED.

# %%
import numpy as np
import pandas as pd
import statsmodels.api as sm
from showing import keep

from cpreg import cpreg

macro = sm.datasets.macrodata.load_pandas().data
macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
growth = (100 * np.log(macro.realgdp).diff()).dropna().rename("growth")

fit = cpreg("growth ~ 1", growth, ar=1)
print(fit.summary())
keep(fit.plot(), "moderation")

# %% [markdown]
# ![](figures/moderation.png)
#
# One break, in 1983. Summing over every possible segmentation leaves almost no probability for a
# stable economy, and dates the break to within about three years.

# %%
print(fit.n_breaks_probability().head(4).round(4))
keep(fit.plot("probability"), "moderation_dates")

# %% [markdown]
# ![](figures/moderation_dates.png)
#
# The intercept and the lag both move, but they offset each other. Joint draws show what happened to
# the long-run mean, and to volatility.

# %%
draws = fit.draws(4000)
for label, rows in {"first": draws[draws.segment == 1], "last": draws[draws.end == 202]}.items():
    regime = rows.pivot(index="draw", columns="term", values="value")
    derived = pd.DataFrame({"mean": regime.Intercept / (1 - regime.ar1), "sd": regime.sigma2**0.5})
    print(f"The {label} regime\n{derived.quantile([0.05, 0.5, 0.95]).round(2)}")

# %% [markdown]
# The mean's intervals overlap, while the shocks halve. The sparse model, in which each parameter
# breaks on its own, puts that as a probability: most probably only the variance has two regimes.

# %%
sparse = cpreg("growth ~ 1", growth, "sparse", ar=1, max_breaks=3, n_particles=600)
print(sparse.configurations().head(3))
keep(sparse.plot("paths"), "moderation_paths")

# %% [markdown]
# ![](figures/moderation_paths.png)

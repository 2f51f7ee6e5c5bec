# %% [markdown]
# # Factor exposures, and which of them moved
#
# A simulated fund halves its market exposure in 2008 and turns from value to growth in 2015. Its
# size exposure never moves, and it has none to momentum. Can we tell from 25 years of returns?

# %%
import numpy as np
import pandas as pd
from showing import keep

from cpreg import cpreg, search, simulate

months = pd.period_range("2000-01", "2024-12", freq="M")
noise = np.random.default_rng(1).normal(size=(len(months), 4))
factors = pd.DataFrame(noise * [4.5, 3, 3, 4], months, ["mkt", "smb", "hml", "mom"])
exposures = {"mkt": [1, 0.5, 0.5], "smb": 0.3, "hml": [0.4, 0.4, -0.3], "mom": 0}
fund = simulate(exposures, breaks=[105, 186], sigma=1.5, data=factors, errors="student", df=6)

# %% [markdown]
# First, which factors belong at all? Returns have heavy tails, so we allow for them.

# %%
found = search("y ~ mkt + smb + hml + mom", fund, errors="student")
print(found.inclusion.round(3))
print(found.breaks[["time", "time_lower", "time_upper", "log_bf"]])
keep(found.plot("paths"), "exposures")

# %% [markdown]
# ![](figures/exposures.png)
#
# Momentum drops out, and both dates are found. But this model estimates every exposure afresh in
# each regime. Selective segmentation keeps only the changes that the data supports, and so
# estimates the size exposure once, from all 300 months.

# %%
fit = cpreg("y ~ mkt + smb + hml", fund, "selective")
print(fit.summary())
keep(fit.plot("changes"), "exposure_changes")

# %% [markdown]
# ![](figures/exposure_changes.png)
#
# For robust standard errors or the usual diagnostics, any segment is a statsmodels result.

# %%
print(fit.ols(1, cov_type="HAC", cov_kwds={"maxlags": 3}).summary().tables[1])

# %% [markdown]
# # Cross-validation against R
#
# The Nile's flow at Aswan fell after 1898. strucchange is the reference for such questions, so we
# check against it. This needs [R and the extra `r`](../docs/r.md).

# %%
import warnings

import statsmodels.api as sm
from showing import keep

from cpreg import cpreg, r, simulate

nile = sm.datasets.nile.load_pandas().data
theirs = r.breakpoints("volume ~ 1", nile)
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".* decides the date")  # of breaks that we force on it
    ours = [cpreg("volume ~ 1", nile, "bp", n_breaks=m).models.iloc[0] for m in theirs.n_breaks]
print(theirs.assign(our_rss=[m.rss for m in ours], our_positions=[m.positions for m in ours]))

# %% [markdown]
# `method="bp"` is the same programme, with the same answer for every number of breaks. The default
# method can differ, since it lets the variance break as well. Here only the variance does, which
# least squares cannot see. `compare` scores both answers by one marginal likelihood.

# %%
data = simulate({}, n=300, breaks=[180], sigma=[2, 1])
fit = cpreg("y ~ 1", data)
print(r.compare(fit))
keep(fit.plot(), "variance_break")

# %% [markdown]
# ![](figures/variance_break.png)

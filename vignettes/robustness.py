# %% [markdown]
# # Are the breaks just volatility, or just the prior?
#
# Appendix III.A of the MDL paper asks both. Here they are put to simulated daily returns whose
# exposure breaks twice, and whose errors cluster as GARCH. The default warns of those clusters.
# This needs the package `arch`.

# %%
import numpy as np
import pandas as pd
from arch import arch_model
from showing import keep

from cpreg import cpreg, simulate

data = simulate({"mkt": [0.6, 1.2, 0.8]}, n=3000, breaks=[1000, 2200], errors="garch")
fit = cpreg("y ~ mkt", data)
print("As they are:", fit.positions)

# %% [markdown]
# ## After GARCH filtering
#
# Fit one regression with GARCH(1, 1) errors and standardise its residuals. If the breaks were only
# volatility, nothing would be left. A change of exposure survives, as a slope on the market.

# %%
garch = arch_model(data.y, x=data[["mkt"]], mean="LS").fit(disp="off")
filtered = cpreg("residual ~ mkt", data.assign(residual=garch.std_resid))
print("Filtered:", filtered.positions)
keep(filtered.plot("paths"), "filtered")

# %% [markdown]
# ![](figures/filtered.png)
#
# `errors="garch"` asks the same in one step, and keeps the coefficients in their own units.

# %%
clustered = cpreg("y ~ mkt", data, errors="garch")
print("With GARCH errors:", clustered.positions)

# %% [markdown]
# ## Under a vague prior
#
# The prior behind MDL is centred on the estimates, which may look like using the data twice. Given
# the breaks, sample each regime under the paper's vague prior (A24) and compare the intervals.


# %%
def vague_draws(regime, n=4000):
    """Gibbs draws of the coefficients under N(0, 100 I), with a prior of 1 / sigma2."""
    y, x, rng = regime.model.endog, regime.model.exog, np.random.default_rng(0)
    draws = [regime.params.to_numpy()]
    for _ in range(n):
        sigma2 = np.sum((y - x @ draws[-1]) ** 2) / rng.chisquare(len(y))
        cover = np.linalg.inv(x.T @ x / sigma2 + np.eye(x.shape[1]) / 100)
        draws.append(rng.multivariate_normal(cover @ x.T @ y / sigma2, cover))
    return np.array(draws[1:])


ends = [
    np.quantile(vague_draws(fit.ols(s)), [0.025, 0.975], axis=0).T for s in fit.segments.segment
]
vague = pd.DataFrame(np.vstack(ends), columns=["vague_lower", "vague_upper"])
print(fit.coefficients[["segment", "term", "lower", "upper"]].join(vague).round(3))

# %% [markdown]
# They agree to within the sampler's noise: the prior weighs less than one observation.

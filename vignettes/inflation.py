# %% [markdown]
# # Forecasting inflation
#
# An autoregression fitted to half a century pulls every forecast towards a mean that the 1970s
# inflated. Does allowing for breaks forecast better? The data is quarterly US inflation at an
# annual rate, from statsmodels' `macrodata`. The default warns that the errors are not
# independent and normal, so some breaks may be false: one more reason to test the forecasts.

# %%
import pandas as pd
import statsmodels.api as sm
from showing import keep

from cpreg import backtest, cpreg

macro = sm.datasets.macrodata.load_pandas().data
macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
inflation = macro.infl.iloc[1:]

fit = cpreg("infl ~ 1", inflation, ar=2, min_size=16)
print(fit.segments[["time_start", "time_end", "sigma2"]])
print(fit.forecast(8).round({"mean": 2, "median": 2, "lower": 2, "upper": 2}))
keep(fit.plot("forecast", horizon=12), "inflation")

# %% [markdown]
# ![](figures/inflation.png)
#
# The fan is wide, because the last regime holds the swings of 2008. Now the test: refit every
# quarter from 1985, with nothing later than that quarter, beside the same model without breaks.

# %%
test = backtest(
    "infl ~ 1",
    inflation,
    {"breaks": {"min_size": 16}},
    ar=2,
    start="1985Q1",
    horizons=[1, 4, 8],
    level=0.9,
)
print(test)

# %% [markdown]
# Read `included` before `rmsfe`. A hundred quarters are few, and a model that stays in the
# confidence set has not been shown to be worse. The
# [monthly replication](replication/results/mdl_forecasts.md) has eight times as many origins.

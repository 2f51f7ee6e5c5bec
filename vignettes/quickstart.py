"""When did US growth calm down?"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

from cpreg import cpreg

macro = sm.datasets.macrodata.load_pandas().data
macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
macro["growth"] = 100 * np.log(macro.realgdp).diff()

fit = cpreg("growth ~ 1", macro.dropna(), ar=1)
print(fit.summary())

"""The search of the MDL paper's section 6.1, beside one gmdl fit."""

from timing import BANK_FORMULA, banks, seconds

from cpreg import cpreg, search

data = banks()
one = seconds(lambda: cpreg(BANK_FORMULA, data, "gmdl"))
methods = {"method": ["bsmdl", "wbsmdl", "pgmdl"], "threshold": range(5)}
every = seconds(lambda: search(BANK_FORMULA, data, **methods), repeats=1)
print(f"one gmdl fit {one:.2f} s; 32 subsets by 11 methods {every:.1f} s, {every / one:.0f} times")

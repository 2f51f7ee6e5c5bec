"""The tests for a break beside strucchange on the bank returns, and a monitor's updates."""

import time
import warnings

from timing import BANK_FORMULA, banks, data_file, numbers_from, seconds, simulated

from cpreg import break_tests, monitor

STRUCCHANGE = f"""
suppressMessages(library(strucchange)); d <- read.csv(commandArgs(TRUE))
cat(system.time({{
  f <- Fstats({BANK_FORMULA}, data = d); for (type in c("supF", "aveF", "expF")) sctest(f, type)
}})[["elapsed"]])
"""

data = banks()
(theirs,) = numbers_from(["Rscript", "-e", STRUCCHANGE, data_file("banks_ff5_daily.csv")])
print(f"Fstats and sctest: {theirs:.1f} s")
for vcov, most in [("iid", 1), ("hac", 1), ("hac", 5)]:
    span = seconds(lambda: break_tests(BANK_FORMULA, data, vcov, max_breaks=most).tests)  # noqa: B023
    print(f"{vcov}, up to {most} breaks: {span:.3f} s, 1/{theirs / span:.0f} of that")
short = simulated(200, 0)
span = seconds(lambda: break_tests("y ~ a + b", short))
print(f"200 rows and three terms at the defaults: {span:.2f} s")

warnings.simplefilter("ignore")
rows = simulated(1_000_000, 0)
for name, fed in {"at the start": 600, "after a million rows": 999_000}.items():
    watch = monitor("y ~ a + b", rows[:500]).update(rows[500:fed])
    began = time.perf_counter()
    for i in range(fed, fed + 500):
        watch = watch.update(rows[i : i + 1])
    print(f"an update {name}: {2 * (time.perf_counter() - began):.2f} ms")

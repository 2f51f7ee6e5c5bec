"""How often the tests for a break and the monitor reject, with and without a break."""

import io
import subprocess

import numpy as np
import pandas as pd
from common import Report, averaged, records, size
from scipy.signal import lfilter

from cpreg import break_tests, monitor

FIRST_SEED = 100_000  # the corrections were designed on seeds below 1,000
ERRORS = {
    "independent": lambda z, x: z,
    "AR(1), 0.5": lambda z, x: lfilter([1], [1, -0.5], z),
    "AR(1), 0.8": lambda z, x: lfilter([1], [1, -0.8], z),
    "deviation as x": lambda z, x: z * np.abs(x),
    "deviation trebled": lambda z, x: z * np.where(np.arange(z.size) < z.size - 70, 1, 3),
    "t(3)": lambda z, x: (
        z / np.sqrt(np.random.default_rng(abs(hash(z[0]))).chisquare(3, z.size) / 3)
    ),
}
CALLS = {"default": {}, "iid": {"vcov": "iid"}, "textbook hac": {"p_values": "asymptotic"}}
STRUCCHANGE = """
suppressMessages(library(strucchange))
for (d in split(d <- read.csv("stdin"), d$seed)) cat(
  sctest(y ~ x, type = "supF", data = d)$p.value,
  sctest(Fstats(y ~ x, data = d, vcov. = sandwich::kernHAC))$p.value,
  sctest(efp(y ~ x, data = d, type = "OLS-CUSUM", lrvar = TRUE))$p.value, "\\n")
"""


def series(errors, seed, n=200, step=0.0, date=100):
    z, x = np.random.default_rng([FIRST_SEED + seed, list(ERRORS).index(errors)]).normal(
        size=(2, n + 50)
    )
    x = lfilter([0.75**0.5], [1, -0.5], x)
    y = (x + ERRORS[errors](z, x))[50:] + step * (np.arange(n) >= date)
    return pd.DataFrame({"y": y, "x": x[50:]})


def rejected(errors, call, seed, step=0.0, most=5):
    data = series(errors, seed, step=step)
    tests = break_tests("y ~ x", data, max_breaks=most, n_boot=199, seed=seed, **CALLS[call]).tests
    names = tests.test.where(~tests.test.duplicated(), tests.test + ", " + tests.alternative)
    return [
        {"errors": errors, "call": call, **dict(zip(names, tests.p_value <= 0.05, strict=True))}
    ]


def power(errors, step, seeds):
    """The share of rejections on the same series, here and in strucchange."""
    ours = records(rejected, [(errors, "default", seed, step, 1) for seed in seeds])
    table = pd.concat(series(errors, seed, step=step).assign(seed=seed) for seed in seeds)
    run = {"input": table.to_csv(), "stdout": subprocess.PIPE, "text": True, "check": True}
    text = subprocess.run(["Rscript", "-e", STRUCCHANGE], **run).stdout
    names = ["its sup F", "its sup F, kernHAC", "its OLS CUSUM, lrvar"]
    theirs = pd.read_csv(io.StringIO(text), sep=r"\s+", names=names) <= 0.05
    return ours[["errors", "sup_f", "exp_f", "ols_cusum"]].assign(step=step).join(theirs)


def alarms(errors, n, seed):
    row = {"errors": errors, "history": n}
    data, shifted = series(errors, seed, 11 * n), series(errors, seed, 4 * n, 1.0, 1.5 * n)
    for name, vcov in {"default": "hac", "iid": "iid"}.items():
        row[f"false, {name}"] = (
            monitor("y ~ x", data[:n], vcov=vcov).update(data[n:]).alarm is not None
        )
        alarm = monitor("y ~ x", shifted[:n], vcov=vcov).update(shifted[n:]).alarm
        row[f"found, {name}"] = (alarm or 0) > 1.5 * n
    return [row]


def main():
    report, seeds = Report("Tests for a break: size and power"), range(size(1000, 1))
    cases = [(errors, "default") for errors in size(list(ERRORS), ["independent"])]
    cases += [("independent", "iid"), ("AR(1), 0.5", "iid"), ("AR(1), 0.5", "textbook hac")]
    rows = records(rejected, [(*case, seed) for case in cases for seed in seeds])
    table = averaged(rows.groupby(["errors", "call"], sort=False)).T
    table.columns = [errors + f" ({call})" * (call != "default") for errors, call in table.columns]
    report.add(
        "Size",
        f"Percent of {len(seeds):,} series of 200 rows without a break that `y ~ x` rejects at 5%, "
        "with `n_boot=199`; x is an AR(1). The deviation trebles for the last 70 rows. The null "
        "hypothesis of `sup_f_next` has breaks, so here it should reject less often.",
        table.rename_axis("test"),
    )
    cases = size(
        [("independent", 0.5), ("AR(1), 0.5", 0.0), ("AR(1), 0.5", 1.0)], [("independent", 0.5)]
    )
    rows = pd.concat(power(*case, seeds[:100]) for case in cases)
    report.add(
        "Power beside strucchange",
        f"Percent of {len(seeds[:100])} such series with a step in the middle, by default and in "
        'strucchange. `vcov="iid"` has the power of its plain tests. The row without a step shows '
        "how much of the power is false.",
        averaged(rows.groupby(["errors", "step"], sort=False), digits=0),
    )
    cases = [
        ("independent", 30),
        *((errors, 100) for errors in ["independent", "AR(1), 0.5", "t(3)"]),
    ]
    rows = records(
        alarms, [(*case, seed) for case in [*cases, ("AR(1), 0.5", 30)] for seed in seeds]
    )
    report.add(
        "The monitor",
        f"Percent of {len(seeds):,} series with a false alarm over ten times the history; and in "
        "which a step of 1, half a history after its end, is found within four histories in all.",
        averaged(rows.groupby(["errors", "history"], sort=False)),
    )
    report.finish()


if __name__ == "__main__":
    main()

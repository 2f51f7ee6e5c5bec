"""How often the adaptive method finds the breaks, beside the default and two R packages."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import Report, averaged, is_exact, records, size

from cpreg import cpreg, simulate

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support.adaptive_oracle import SIGNALS, one_of_six, signal

FIRST_SEED = 1_000_000  # the priors were chosen on seeds below 1,000
METHODS = {"adaptive": "adaptive", "default": "auto"}
PEERS = """
x <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE)); set.seed(1)
for (i in seq_len(nrow(x))) {
  y <- x[i, ]
  wild <- wbs::changepoints(wbs::wbs(y))$cpt.ic$ssic.penalty
  pelt <- changepoint::cpt.mean(y / mad(diff(y) / sqrt(2)), "BIC", method = "PELT")
  cat(sum(!is.na(wild)), changepoint::ncpts(pelt), "\\n")
}"""


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + size(count, 1))


def positions(formula, data):
    return {
        name: cpreg(formula, data, own, errors="normal").positions for name, own in METHODS.items()
    }


def signals(name, seed):
    found = positions("y ~ 1", signal(name, np.random.default_rng(seed)))
    return [
        {"signal": name, **{key: len(own) == len(SIGNALS[name][2]) for key, own in found.items()}}
    ]


def peers(name, count):
    """Whether wbs and PELT count right, on the same series; empty without those packages."""
    with tempfile.TemporaryDirectory() as folder:
        series = [signal(name, np.random.default_rng(seed)) for seed in seeds(count)]
        np.savetxt(file := Path(folder) / "series.csv", series, delimiter=",")
        try:
            run = subprocess.run(["Rscript", "-e", PEERS, file], capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            return [{"wbs": np.nan, "PELT": np.nan}] * len(series)
    right = np.array(run.stdout.split(), int).reshape(-1, 2) == len(SIGNALS[name][2])
    return [{"wbs": wild, "PELT": pelt} for wild, pelt in right]


def one_term(seed):
    data, rows = one_of_six(np.random.default_rng(seed)), []
    for name, method in {**METHODS, "selective": "selective"}.items():
        fit = cpreg("y ~ .", data, method, errors="normal")
        dated = (
            len(fit.positions) == 2 and np.abs(np.subtract(fit.positions, (80, 160))).max() <= 15
        )
        chances = fit.changes.groupby("term").probability.mean()
        named = chances.idxmax() == "a" if dated and name != "default" else np.nan
        rows.append(
            {
                "method": name,
                "any break": bool(fit.positions),
                "both dated": dated,
                "term named": named,
            }
        )
    return rows


def steps(n, step, seed):
    y = np.random.default_rng([seed, n]).normal(size=n) + step * (np.arange(n) >= n // 2)
    return [
        {
            "rows": n,
            "step": step,
            **{name: len(own) == 1 for name, own in positions("y ~ 1", y).items()},
        }
    ]


def processes(process, seed):
    data = simulate(process, seed=seed)
    (formula, true, coefficients), row = data.attrs.values(), {"process": process}
    fits = {name: cpreg(formula, data, own, errors="normal") for name, own in METHODS.items()}
    row |= {name: is_exact(fit.positions, true) for name, fit in fits.items()}
    chances = fits["adaptive"].changes.groupby("term").probability.first()
    named = set(chances.index[chances > 0.5]) - {"Intercept", "sigma2"}
    moved = {term for term, values in coefficients.items() if np.ptp(values)} - {"Intercept"}
    return [{**row, "terms right": named == moved if true and row["adaptive"] else np.nan}]


def main():
    report, count = Report("The adaptive method: finding breaks"), size(300, 1)
    rows = records(signals, [(name, seed) for name in SIGNALS for seed in seeds(count)])
    rows = rows.join(records(peers, [(name, count) for name in SIGNALS]))
    rows = pd.concat([rows, rows.assign(signal="all five")])
    report.add(
        "Five signals",
        f"Percent of {count} series with the right number of breaks. The signals are those of "
        "Fryzlewicz (2014). The peers are the R packages wbs, with its strengthened Schwarz "
        "criterion, and changepoint's PELT, with BIC and the noise estimated from the median "
        "absolute difference. Both assume one variance, and fit only a level.",
        averaged(rows.groupby("signal", sort=False)),
    )
    report.add(
        "One coefficient of six",
        f"Percent of {size(500, 1)} series of 240 rows with five standard normal regressors. One "
        "coefficient is 1.75 in rows 81 to 160, and like the others 1 elsewhere. Both breaks are "
        "dated if there are just two, each within 15 rows. The last column is the share of those "
        "fits in which that term is the likeliest to have moved.",
        averaged(records(one_term, [(seed,) for seed in seeds(500)]).groupby("method", sort=False)),
    )
    cases = [(10, 3.0), (20, 2.0), (40, 1.5), (100, 0.8), (200, 0.6), (1000, 0.3)]
    report.add(
        "Single steps and very short series",
        f"Percent of {size(200, 1)} series in which just one break is found. The step is in the "
        "middle, and in standard deviations.",
        averaged(
            records(steps, [(*case, seed) for case in cases for seed in seeds(200)]).groupby(
                ["rows", "step"]
            )
        ),
    )
    names = [*"ABCDEF", "selective-E", "selective-F", *"GHI"]
    tasks = [(name, seed) for name in names for seed in seeds(400 if name in ("E", "F") else 200)]
    rows = records(processes, tasks + [("J", seed) for seed in seeds(20)[: size(None, 0)]])
    report.add(
        "The papers' processes",
        "Percent of series with the true number of breaks, each within 50 rows: 400 series of E "
        "and F, 20 of J and 200 of the others. A to F are the MDL paper's, and the rest those of "
        "[selective segmentation](selective_simulations.md). The last column is the share of the "
        "adaptive method's right fits in which exactly the slopes that moved have a probability "
        "above one half.",
        averaged(rows.groupby("process", sort=False)),
    )
    report.finish()


if __name__ == "__main__":
    main()

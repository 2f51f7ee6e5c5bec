"""Section 5 of Bauwens and Rombouts (2009): how often each criterion finds the number of breaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
from chib_applications import PAPER_PRIORS
from common import Report, averaged, beside, records, size

from cpreg import cpreg, simulate
from cpreg.methods.chib.marginal_likelihood import chibs_estimate, point_of
from cpreg.methods.chib.run import maximise
from cpreg.methods.chib.sampler import NO_PROPOSAL

POINTS = ["mean", "mode", "median", "q25", "q75"]
CRITERIA = ["bic", *POINTS, "bridge", "Gibbs alone", "Beta(0.5, 0.5)", "default"]
# Process, rows, the numbers of breaks tried, and the paper's percent right by criterion.
STUDIES = {
    "Tables 8 and 9: one break, 250 rows": ("chib-1", 250, range(4), [97, 95, 91, 95, 72, 91]),
    "Tables 8 and 9: one break, 500 rows": ("chib-1", 500, range(4), [100, 93, 96, 98, 79, 90]),
    "Tables 11 and 12: three breaks": ("chib-3", None, range(1, 6), [91, 94, 89, 96, 91, 94]),
    "Tables 14 and 15: ten breaks": ("chib-10", None, range(8, 13), [24, 8, 0, 4, 4, 4]),
}


def gibbs_alone(fit, m):
    """The paper's procedure: Gibbs steps from the maximum, and Chib's estimate at the median."""
    sampler = fit._posterior._fits[0].sampler
    sampler = replace(sampler, relocate=False, options=replace(sampler.options, n_chains=1))
    draws = sampler.chains(maximise(fit._posterior._design, sampler, m)[1], NO_PROPOSAL)
    return chibs_estimate(sampler, draws, point_of(sampler, draws, "median"))[0]


def replication(process, n, counts, seed):
    data, rows = simulate(process, n, seed=seed), []
    formula, effort = data.attrs["formula"], {"n_iter": size(1000, 100), "burn_in": 100}
    theirs = {"evaluate_at": [*POINTS, "bridge"], "n_chains": 2, **PAPER_PRIORS}
    for m in counts:
        fit = cpreg(formula, data, "chib", n_breaks=m, **theirs, **effort)
        usual, vague = (
            cpreg(formula, data, "chib", n_breaks=m, n_chains=1, n_starts=1, **effort, **own)
            for own in ({}, {**PAPER_PRIORS, "stay_prior": (0.5, 0.5)})
        )
        row = fit.models.iloc[0].rename(lambda name: name.removeprefix("log_ml_"))
        row["Gibbs alone"], row["Beta(0.5, 0.5)"] = gibbs_alone(fit, m), vague.log_ml
        row["default"] = usual.log_ml + usual.models.log_prior[0]
        rows.append({**row[CRITERIA], "seed": seed, "n_breaks": m})
    return rows


def main():
    report, seeds = Report("Chib's model: simulations"), range(size(100, 1))
    report.add(
        "",
        f"Of {len(seeds)} series each, under [the paper's priors](chib_applications.md), with two "
        "chains of 1,000 draws. The first table has the percent in which each number of breaks is "
        "chosen, with the paper's in brackets at the true one. `Gibbs alone` is the paper's "
        "sampler, started at the maximum and evaluated at the median. The next column has the "
        "`stay_prior` that the paper's Tables 2, 4 and 6 seem to have, and `default` has cpreg's "
        "priors, that on the count too. The second table has each estimate's mean distance above "
        "the bridge's.",
    )
    for title, (process, n, counts, paper) in STUDIES.items():
        rows = records(replication, [(process, n, counts, seed) for seed in seeds])
        rows = rows.set_index("n_breaks")
        chosen = rows.groupby("seed")[CRITERIA].idxmax()
        picks = pd.concat({m: chosen == m for m in counts}, names=["n_breaks"])
        theirs = np.full((len(counts), len(CRITERIA)), np.nan)
        theirs[counts.index(int(process.split("-")[1])), : len(paper)] = paper
        report.add(title, "", beside(averaged(picks.groupby("n_breaks"), digits=0), theirs))
        above = rows[[*POINTS, "Gibbs alone"]].sub(rows.bridge, axis=0)
        report.add("", "", averaged(above.groupby("n_breaks"), 1, 2))
    report.finish()


if __name__ == "__main__":
    main()

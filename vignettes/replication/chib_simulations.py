"""Section 5 of Bauwens and Rombouts (2009): how often each criterion finds the number of breaks."""

import numpy as np
from common import Report, beside, records, size

from cpreg import cpreg, simulate

POINTS = ["mean", "mode", "median", "q25", "q75"]
CRITERIA = ["bic", *(f"log_ml_{point}" for point in POINTS), "weight"]
# Process, rows, the numbers of breaks tried, series, and the paper's percent right by criterion.
STUDIES = {
    "Tables 8 and 9: one break, 250 rows": ("chib-1", 250, range(4), 30, [97, 95, 91, 95, 72, 91]),
    "Tables 8 and 9: one break, 500 rows": ("chib-1", 500, range(4), 30, [100, 93, 96, 98, 79, 90]),
    "Tables 11 and 12: three breaks": ("chib-3", None, range(1, 6), 30, [91, 94, 89, 96, 91, 94]),
    "Tables 14 and 15: ten breaks": ("chib-10", None, range(8, 13), 15, [24, 8, 0, 4, 4, 4]),
}


def replication(process, n, counts, seed):
    data, rows = simulate(process, n, seed=seed), []
    options = {"evaluate_at": POINTS, "n_chains": 2, "n_iter": size(600, 100), "burn_in": 100}
    for m in counts:
        row = cpreg(data.attrs["formula"], data, "chib", n_breaks=m, **options).models.iloc[0]
        rows.append(
            {
                **row[CRITERIA],
                "weight": row.log_ml_mode + row.log_prior,
                "seed": seed,
                "n_breaks": m,
            }
        )
    return rows


def main():
    report = Report("Chib's model: simulations")
    for title, (process, n, counts, series, paper) in STUDIES.items():
        rows = records(replication, [(process, n, counts, seed) for seed in range(size(series, 1))])
        chosen = rows.set_index("n_breaks").groupby("seed")[CRITERIA].idxmax()
        shares = 100 * chosen.apply(lambda c: c.value_counts(normalize=True)).reindex(
            counts
        ).fillna(0)
        theirs = np.full(shares.shape, np.nan)
        theirs[counts.index(int(process.split("-")[1])), :-1] = paper
        report.add(
            title,
            f"Percent of {size(series, 1)} series in which each number of breaks is chosen, with "
            "the paper's in brackets at the true one. `weight` is cpreg's default choice. Below: "
            "the mean log marginal likelihood at each point.",
            beside(shares.rename_axis("n_breaks"), theirs, digits=0),
        )
        report.add("", "", rows.groupby("n_breaks")[CRITERIA[1:-1]].mean())
    report.finish()


if __name__ == "__main__":
    main()

"""The rest of Table 2 of Dufays, Houndetoungan and Coën (2022): each coefficient's regimes."""

import numpy as np
from common import Report, averaged, beside, changed_terms, records, size
from selective_simulations import PROCESSES, VARIANCES, true_changes

from cpreg import cpreg, simulate

# For each process and term: percent with the true number, with a constant variance and with GARCH.
PAPER = """Intercept 99.4 99.2, ar1 99.5 99.4
Intercept 98.6 97.3, ar1 100 99.4, ar2 98.8 98.3
Intercept 97.9 97.6, ar1 100 99.7
Intercept 97.4 97.6, ar1 99.4 99.3
Intercept 86.4 84.8, ar1 93.6 91
Intercept 69.7 65.3, ar1 31 29.6, ar2 28.3 26.4
Intercept 99.3 99.2, v 99.8 99.7, w 99.2 99
Intercept 88.9 92.9, ar1 92.7 94.7, ar2 92.6 94.1, v 87.7 89.6, w 88 90.4
Intercept 91.6 91, ar1 94.3 95, ar2 94.6 94.9, v 89.8 89.4, w 88.7 90"""


def counted(process, seed):
    rows = {}
    for variance, errors in VARIANCES.items():
        data = simulate(process, errors=errors, seed=seed)
        fit, truth = cpreg(data.attrs["formula"], data, "selective"), true_changes(data)
        found = changed_terms(fit.models.changes[0])
        for term in fit.inclusion.term:
            row = rows.setdefault(term, {"process": process, "term": term})
            row[variance], row[f"{variance}, more"] = (
                found[term] == truth[term],
                found[term] > truth[term],
            )
    return list(rows.values())


def main():
    report, seeds = Report("Selective segmentation: regimes by term"), range(size(100, 1))
    rows = records(counted, [(process, seed) for process in PROCESSES for seed in seeds])
    rates = averaged(rows.groupby(["process", "term"], sort=False), digits=0)
    paper = {
        (process, term.lower()): [constant, np.nan, garch, np.nan]
        for process, line in zip(PROCESSES, PAPER.splitlines(), strict=True)
        for term, constant, garch in map(str.split, line.split(","))
    }
    report.add(
        "Table 2",
        f"Percent of {len(seeds)} series in which the best model gives a term its true number of "
        "regimes, and more; with a constant variance and with GARCH. The paper's are in brackets.",
        beside(rates, [paper[p, term.lower()] for p, term in rates.index]),
    )
    report.finish()


if __name__ == "__main__":
    main()

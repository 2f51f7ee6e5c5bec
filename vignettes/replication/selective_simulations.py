"""Table 2 and process J of Dufays, Houndetoungan and Coën (2022)."""

import time
from collections import Counter

import numpy as np
from common import Report, averaged, beside, changed_terms, records, size

from cpreg import cpreg, simulate

PROCESSES = ["A", "B", "C", "D", "selective-E", "selective-F", "G", "H", "I"]
VARIANCES = {"constant": "normal", "GARCH": "garch"}
NAN = np.nan
# For each process: Break and Exact with a constant variance, and then with GARCH.
PAPER = [
    [NAN, 99.9, NAN, 99.2],
    [100, 99.7, 99.3, 99.5],
    [99.8, 99.7, 99.8, 99.1],
    [99.8, 99.5, 99.7, 99.1],
    [NAN, 94.6, NAN, 91.5],
    [25.5, 23.2, 22.4, 22.1],
    [100, 99.8, 100, 99.8],
    [100, 83.1, 100, 86.8],
    [100, 85.7, 100, 85.1],
]
CHOICES = {
    "default": {},
    "as printed": {"candidates": "lrsm", "refine": False},
    "pgmdl": {"candidates": "pgmdl"},
    "beta-binomial": {"model_prior": "beta-binomial"},
}


def true_changes(data):
    counts = {term: np.count_nonzero(np.diff(v)) for term, v in data.attrs["coefficients"].items()}
    return +Counter(counts)


def judge(data, **options):
    fit = cpreg(data.attrs["formula"], data, "selective", **options)
    models, truth = fit.models, true_changes(data)
    counts = [changed_terms(text) for text in models.changes]
    right = np.array([[c[term] == truth[term] for term in fit.inclusion.term] for c in counts])
    dates = np.array([p for positions in models.positions for p in positions] or [-999])
    return {
        "Break": all(np.abs(dates - true).min() <= 50 for true in data.attrs["breaks"]),
        "Exact": models.weight @ right.all(axis=1) >= 0.1,
        "each term": (models.weight @ right).min() >= 0.1,
        "best model": right[0].all(),
        "terms right in it": right[0].mean(),
    }


def table_2(process, variance, seed):
    data = simulate(process, errors=VARIANCES[variance], seed=seed)
    return [{"process": process, "variance": variance, **judge(data)}]


def choices(process, seed):
    data = simulate(process, seed=seed)
    given = {**CHOICES, "true dates": {"breaks": data.attrs["breaks"]}}
    return [
        {"process": process, **{name: judge(data, **own)["Exact"] for name, own in given.items()}}
    ]


def big_data(prior, seed):
    data, began = simulate("J", seed=seed), time.process_time()
    fit = cpreg(data.attrs["formula"], data, "selective", model_prior=prior)
    seconds = time.process_time() - began
    found, truth = changed_terms(fit.models.changes[0]), true_changes(data)
    return [
        {
            "prior": prior,
            "exact": fit.models.weight[
                [changed_terms(c) == truth for c in fit.models.changes]
            ].sum()
            >= 0.1,
            "all ten found": not truth - found,
            "false changes": (found - truth).total(),
            "seconds": seconds,
        }
    ]


def main():
    report, count = Report("Selective segmentation: simulations"), size(300, 1)
    rows = records(
        table_2, [(p, v, seed) for p in PROCESSES for v in VARIANCES for seed in range(count)]
    )
    rates = averaged(rows.groupby(["process", "variance"], sort=False))
    report.add(
        "Table 2",
        f"Percent of {count} series, with the paper's in brackets. Break: some listed model has a "
        "break within 50 rows of each true one. Exact: the models with the true number of regimes "
        "of every coefficient have 10% of the probability together. The next column asks that of "
        "each coefficient separately, and the last two ask it of the best model and of its terms.",
        beside(rates, np.pad(np.reshape(PAPER, (-1, 2)), ((0, 0), (0, 3)), constant_values=NAN)),
    )
    rows = records(
        choices,
        [
            (p, seed)
            for p in ["D", "selective-E", "selective-F", "H"]
            for seed in range(size(200, 1))
        ],
    )
    report.add(
        "Candidates and priors",
        f"Exact, in percent of {size(200, 1)} series with a constant variance. The last column is "
        "what perfect candidates would give.",
        averaged(rows.groupby("process", sort=False)),
    )
    rows = records(
        big_data,
        [
            (p, seed)
            for p in size(["flat", "beta-binomial"], ["flat"])
            for seed in range(size(100, 1))
        ],
    )
    report.add(
        "Process J",
        f"100 regressors, of which 10 change. Means over {size(100, 1)} series; "
        "`exact` is as in Table 2.",
        averaged(rows.groupby("prior", sort=False), 1, 2),
    )
    report.finish()


if __name__ == "__main__":
    main()

"""Why binary segmentation as printed falls short of Table 2 of the MDL paper on E and F.

The paper leaves out the number of intervals and the shortest regime of these two methods. Each row
changes one thing in the printed algorithm.
"""

import numpy as np
from common import Report, averaged, beside, is_exact, records, size

from cpreg import cpreg, simulate

PROCESSES = "DEF"
PAPER = {  # exact, too few and too many, for each process
    "bsmdl": [71.2, 2.9, 0, 69.6, 11.5, 2, 79.2, 3.6, 1.5],
    "wbsmdl": [100, 0, 0, 84.6, 5.2, 1.4, 92.5, 1.3, 1.6],
}
VARIANTS = {
    "bsmdl": {"threshold=0": {"threshold": 0}, "min_size=99": {"min_size": 99}},
    "wbsmdl": {f"n_intervals={n}": {"n_intervals": n} for n in (20, 1000)},
}


def summed(formula, data, least):
    """Binary segmentation on the Bayes factor of a break anywhere, and not at the best date."""
    problem = cpreg(formula, data, "bsmdl", min_size=least)._posterior.best.problem
    found, stretches = [], [(0, problem.n_rows)]
    while stretches:
        start, stop = stretches.pop()
        if (
            stop - start >= 2 * least
            and np.logaddexp.reduce(gains := problem.gains(start, stop)) > 3
        ):
            found.append(start + int(gains.argmax()))
            stretches += [(start, found[-1]), (found[-1], stop)]
    return sorted(problem.design.positions[date - 1] for date in found)


def retested(formula, data, positions, least):
    """Drop the weakest break while (14), between its neighbours, is below the threshold."""
    positions = list(positions)
    while positions:
        evidence = cpreg(formula, data, breaks=positions, min_size=least).breaks.log_bf
        if evidence.min() > 3:
            break
        del positions[evidence.argmin()]
    return positions


def replication(process, seed):
    data, rows = simulate(process, seed=seed), []
    formula, true = data.attrs["formula"], data.attrs["breaks"]
    least = 10 * (1 + len(data.attrs["coefficients"]))
    for method, variants in VARIANTS.items():

        def search(formula=formula, method=method, **options):
            own = {"min_size": least, "refine": False, "errors": "normal", "seed": seed} | options
            return cpreg(formula, data, method, **own).positions

        found = {"as printed": search(), "no intercept": search(formula + " - 1")}
        found |= {name: search(**options) for name, options in variants.items()}
        if method == "bsmdl":
            found["summed over dates"] = summed(formula, data, least)
        else:
            found["each break retested"] = retested(formula, data, found["as printed"], least)
        rows += [
            {
                "method": method,
                "variant": name,
                "process": process,
                "exact": is_exact(breaks, true),
                "too few": len(breaks) < len(true),
                "too many": len(breaks) > len(true),
            }
            for name, breaks in found.items()
        ]
    return rows


def main():
    count, report = size(1000, 2), Report("MDL paper: binary segmentation as printed")
    rows = records(replication, [(p, seed) for p in PROCESSES for seed in range(count)])
    for method, own in rows.groupby("method"):
        rates = averaged(own.drop(columns="method").groupby(["variant", "process"]))
        columns = [(kind, p) for p in PROCESSES for kind in ("exact", "too few", "too many")]
        rates = rates.unstack().loc[own.variant.unique(), columns]
        rates.columns = [f"{p}, {kind}" for kind, p in columns]
        paper = [PAPER[method], *[[np.nan] * 9] * (len(rates) - 1)]
        text = f"Percent of {count:,} series with regimes of 10 K rows; the paper's in brackets."
        report.add(f"`{method}`", text, beside(rates, paper))
    report.finish()


if __name__ == "__main__":
    main()

"""Tables 9 to 12 of Dufays, Houndetoungan and Coën (2022), on EDHEC indices and five factors."""

import numpy as np
import pandas as pd
from common import Report, each, real_series, size

from cpreg import backtest, cpreg, search

FACTORS = ["mkt", "smb", "hml", "rmw", "cma"]
FORMULA = "y ~ " + " + ".join(FACTORS)


def best_order(data):
    """Table 6: the number of lags, from 0 to 4, with the lowest BIC on a common sample."""
    fits = [cpreg(FORMULA, data[4 - order :], ar=order, n_breaks=0) for order in range(5)]
    return int(np.argmin([fit.ols(1).bic for fit in fits]))


def significant(fit):
    paths = fit.paths()
    return set(paths.term[(paths.lower > 0) | (paths.upper < 0)])


def in_sample(report, name, data):
    ar = best_order(data)
    best = search(FORMULA, data, ar=ar, max_breaks=10, min_size=0.1, errors="normal")
    chosen = {
        "TVP": significant(cpreg(FORMULA, data, "tvp", ar=ar, n_iter=size(3000, 100))),
        "selective": significant(cpreg(FORMULA, data, "selective", ar=ar)),
        "CP-MV": set(best.coefficients.term),
    }
    marks = {
        model: ["yes" if f in terms else "" for f in FACTORS] for model, terms in chosen.items()
    }
    report.add(
        f"Table 9: {name}",
        "Factors whose 95% band leaves out zero at some time; for CP-MV, those of the best of all "
        "subsets by MDL.",
        pd.DataFrame(marks, pd.Index(FACTORS, name="factor")),
    )
    kept = cpreg(best.models.formula[0], data, "selective", breaks=best.positions)
    blocks = [f"```\n{fit.summary()}\n```" for fit in (best, kept)]
    report.add(
        f"Tables 10 and 11: {name}",
        "CP-MV with `min_size=0.1`, and the changes kept at its breaks.\n\n" + "\n\n".join(blocks),
    )


def out_of_sample(name, data):
    ar = best_order(data)
    shortest = {"min_size": int(np.ceil(1.5 * (len(FACTORS) + ar + 2)))}
    models = {
        "Linear": {"method": "selective", "n_breaks": 0},
        "CP-MDL": {"method": "gmdl", **shortest},
        "SELO-MDL": {"method": "selective", "candidates": "gmdl", "refine": False, **shortest},
        "CP-Yau": {"method": "lrsm", "refine": False, **shortest},
        "SELO-Yau": {"method": "selective", "candidates": "lrsm", "refine": False},
    }
    scores = backtest(FORMULA, data, models, ar=ar, start=size(0.84, 0.99), baseline=False).scores
    return scores.assign(strategy=name, clpd=scores.log_score * scores.n)


def main():
    funds = real_series("hedge_funds_monthly.csv")
    names = funds.columns.drop([*FACTORS, "rf"])[: size(None, 1)]
    frames = {name: funds[FACTORS].assign(y=funds[name] - funds.rf) for name in funds}
    report = Report("Selective segmentation: hedge funds")
    for name in ("funds_of_funds", "fixed_income_arbitrage"):
        in_sample(report, name, frames[name])
    scores = pd.concat(each(out_of_sample, [(name, frames[name]) for name in names]))
    for column, label, sign in (
        ("rmsfe", "RMSFE", 1),
        ("clpd", "summed log predictive density", -1),
    ):
        table = scores.pivot(index="strategy", columns="model", values=column)[
            scores.model.unique()
        ]
        wins = (sign * table).idxmin(axis=1).value_counts()
        pairs = [(sign * (table[f"SELO-{k}"] - table[f"CP-{k}"]) < 0).sum() for k in ("MDL", "Yau")]
        report.add(
            f"Table 12: {label}",
            f"One month ahead, over the last {scores.n.max()} months; the paper starts at a fifth "
            "of its sample. Best: "
            + ", ".join(f"{model} {count}" for model, count in wins.items())
            + f". Selecting changes beats changing everything for {pairs[0]} (MDL) and {pairs[1]} "
            f"(Yau) of {len(table)} strategies; the paper has 13 of 14 or more.",
            table,
        )
    report.finish()


if __name__ == "__main__":
    main()

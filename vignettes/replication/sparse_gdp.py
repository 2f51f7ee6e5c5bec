"""Tables 2 to 4 and Figures 9 and 10 of Dufays and Rombouts: US GDP growth, 1959Q2 to 2011Q3."""

import numpy as np
import pandas as pd
from common import Report, beside, each, real_series, size

from cpreg import cpreg

PRIORS = ["2mu", "3mn"]
TERMS = ["Intercept", "ar1", "ma1", "sigma2"]
TABLE_2 = {
    "2mu": "0.26, 0.59, -0.09, and variances 1.13 and 0.32 with a break in 1983Q2",
    "3mn": "0.28, 0.60, -0.21, and variances 1.16 and 0.32 with a break in 1983Q2",
    "none": "three regimes, with breaks in 1983Q2 and 2007Q3 and variances 1.13, 0.27 and 0.57",
    "no break": "0.40, 0.46, -0.15 and 0.70",
}
CONFIGURATIONS = {
    ("2mu", None): {"{1,1,1,2}": 89, "{1,1,2,2}": 7.5, "{1,1,1,3}": 2.5},
    ("3mn", None): {"{1,1,1,2}": 44.4, "{1,1,2,2}": 43.2, "{1,1,1,3}": 8},
    ("2mu", -5): {"{1,1,2,2}": 36, "{1,1,1,2}": 18, "{1,1,1,3}": 11},
    ("3mn", -5): {"{1,1,2,4}": 15, "{1,1,2,3}": 12, "{1,1,1,4}": 9},
}
AGREEMENT = (
    "At the defaults: the largest difference between two seeds in the probability of a "
    "configuration, in that of a term's number of regimes, and in `log_ml`; and the mean of the "
    "standard errors that the fits report for the last two."
)


def growth():
    gdp = real_series("us_gdp_quarterly.csv").gdp
    return (100 * np.log(gdp).diff()).to_frame("y")["1959-04":"2011-09"].to_period("Q")


def fit(options):
    options = size(options, {**options, "n_particles": 50, "n_moves": 2})
    return cpreg("y ~ 1", growth(), "sparse", ar=1, ma=1, **options)


def regimes(found):
    table = found.coefficients.pivot(index="segment", columns="term", values="estimate")
    return table.join(found.segments.set_index("segment")[["sigma2", "time_end"]])


def configurations(found, paper):
    ours = 100 * found.configurations().set_index("configuration")
    ours = ours.reindex(list(dict.fromkeys([*ours.index[:3], *paper])), fill_value=0.0)
    return beside(ours, [[paper.get(name, np.nan)] for name in ours.index])


def agreement(fits):
    def widest(frames, *keys):
        chances = pd.concat([frame.set_index([*keys]).probability for frame in frames], axis=1)
        return np.ptp(chances.fillna(0).to_numpy(), axis=1).max()

    told = pd.concat(
        f.diagnostics.query("term not in ['dates', 'n_breaks']").groupby("statistic").value.max()
        for f in fits
    )
    return {
        "configuration": widest([f.configurations() for f in fits], "configuration"),
        "regimes": widest([f.n_regimes_probability() for f in fits], "term", "n_regimes"),
        "log_ml": np.ptp([f.log_ml for f in fits]),
        **{name: told[name].mean() for name in ("probability_se", "log_ml_se")},
    }


def moderation(found):
    """The probability that the variance changes from 1982 to 1985."""
    variance = found.draws(10_000).query("term == 'sigma2'")
    moved = variance[variance.groupby("draw").value.diff(-1).abs() > 0]
    return moved.draw[growth().index[moved.end - 1].year.isin(range(1982, 1986))].nunique() / 10_000


def main():
    seeds, penalties = range(size(5, 2)), size([-3, -5, -9, -14, -20], [-5])
    cases = {(p, s): {"prior": p, "seed": s} for p in PRIORS for s in seeds}
    cases |= {("none", 0): {"prior": "none", "max_breaks": 3}, ("no break", 0): {"n_breaks": 0}}
    cases |= {
        (p, P): {"prior": p, "penalty": P, "n_particles": 800} for p in PRIORS for P in penalties
    }
    fits = dict(zip(cases, each(fit, [(options,) for options in cases.values()]), strict=True))
    report = Report("Sparse change-point ARMA: GDP growth")
    for name, paper in TABLE_2.items():
        report.add(f"Table 2: {name}", f"The paper has {paper}.", regimes(fits[name, 0]))
    for (prior, penalty), paper in CONFIGURATIONS.items():
        title = f"Table 4: {prior}, penalty {penalty}" if penalty else f"Table 3: {prior}"
        report.add(
            title,
            "Percent, with the paper's in brackets.",
            configurations(fits[prior, penalty or 0], paper),
        )
    rows = []
    for prior in PRIORS:
        own = [fits[prior, seed] for seed in seeds]
        rows.append({"prior": prior, **agreement(own), "moderation": min(map(moderation, own))})
    report.add(
        "Agreement of five seeds",
        f"{AGREEMENT} The last is the least probability of a variance break in 1982 to 1985.",
        pd.DataFrame(rows),
        digits=3,
    )
    cells = {}
    for key in [(prior, penalty) for prior in PRIORS for penalty in penalties]:
        chances = (
            fits[key]
            .n_regimes_probability()
            .pivot(index="n_regimes", columns="term", values="probability")
        )
        cells[key] = {t: f"{chances[t].idxmax()} ({1 - chances[t][1]:.2f})" for t in TERMS}
    report.add(
        "Figures 9 and 10: the penalty",
        "Each parameter's most probable number of regimes, and in brackets the probability of more "
        "than one. In the paper the variance's break survives -20, and the moving average's -9.",
        pd.DataFrame(cells).T.rename_axis(["prior", "penalty"]),
    )
    report.finish()


if __name__ == "__main__":
    main()

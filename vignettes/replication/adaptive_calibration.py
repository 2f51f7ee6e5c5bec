"""The adaptive method's false breaks, its calibration, and its Monte Carlo error."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import Report, averaged, each, records, size

from cpreg import cpreg

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support.adaptive_oracle import from_prior, one_of_six, signal

FIRST_SEED = 1_000_000  # the priors were chosen on seeds below 1,000
EDGES = [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1]


def adaptive(data, seed=0):
    formula = " + ".join(["y ~ 1", *data.columns.drop("y")])
    return cpreg(formula, data, "adaptive", errors="normal", seed=seed)


def any_break(fit):
    return 1 - fit.n_breaks_probability().probability[0]


def noise(n, k, seed):
    values = np.random.default_rng([FIRST_SEED + seed, n, k]).normal(size=(n, k))
    fit = adaptive(pd.DataFrame(values, columns=["y", *(f"x{j}" for j in range(1, k))]))
    return [{"rows": n, "terms": k, "false": bool(fit.positions)}]


def covers(frame, truth, lower="lower", upper="upper"):
    return ((frame[lower] <= truth) & (truth <= frame[upper])).mean()


def drawn_from_prior(seed):
    """The probabilities beside what happened, and the coverage of each kind of interval."""
    n, k = [(30, 1), (100, 2), (300, 3)][seed % 3]
    data, breaks, moves, truth = from_prior(np.random.default_rng(FIRST_SEED + seed), n, k)
    fit = adaptive(data)
    dates, moving = fit.break_probability(), fit.diagnostics.query("statistic == 'moves'").value
    pairs = {
        "any break": ([any_break(fit)], [bool(breaks)]),
        "a break at a date": (dates.probability, dates.position.isin(breaks)),
        "a part moves": (moving, moves),
    }
    counts = fit.n_breaks_probability()
    pairs["a number of breaks"] = counts.probability, counts.n_breaks == len(breaks)
    covered = {"rows": n, "terms": k, "paths": covers(fit.paths(), truth.ravel())}
    if breaks and len(fit.positions) == len(breaks):
        regimes = truth[[0, *breaks]]
        covered["dates"] = covers(fit.breaks, np.array(breaks))
        covered["coefficients"] = covers(fit.coefficients, regimes[:, :-1].ravel())
        covered["variances"] = covers(fit.segments, regimes[:, -1], "sigma2_lower", "sigma2_upper")
        changes = fit.changes
        changes[["lower", "upper"]] += [-1e-9, 1e-9]  # no change is zero only up to rounding
        covered["changes"] = covers(changes, np.diff(regimes, axis=0).ravel())
    stated = [
        pd.DataFrame({"event": name, "stated": np.array(p), "happened": np.array(happened, float)})
        for name, (p, happened) in pairs.items()
    ]
    return pd.concat(stated), covered


def reliability(stated):
    groups = stated.groupby(
        [pd.cut(stated.stated, EDGES, include_lowest=True), "event"], observed=True
    )
    means = 100 * groups[["stated", "happened"]].mean()
    cells = [
        f"{a:.1f}: {b:.1f} ({n:,})"
        for (a, b), n in zip(means.to_numpy(), groups.size(), strict=True)
    ]
    table = pd.Series(cells, means.index).unstack().fillna("")
    return table.rename(lambda own: f"{max(own.left, 0):g} to {own.right:g}").rename_axis(
        "probability"
    )


def across_seeds(name, seed):
    rng = np.random.default_rng(FIRST_SEED + seed)
    data = one_of_six(rng) if name == "one of six" else pd.DataFrame({"y": signal(name, rng)})
    first, second = adaptive(data, 1), adaptive(data, 2)

    def error(of):
        return np.abs(np.asarray(of(first)) - np.asarray(of(second))).max() / np.sqrt(2)

    row = {"case": name, "other breaks": float(first.positions != second.positions)}
    row["any break"] = error(any_break)
    row["moves"] = error(lambda fit: fit.diagnostics.query("statistic == 'moves'").value)
    row["dates"] = error(lambda fit: fit.break_probability().probability)
    row["log_ml"] = error(lambda fit: fit.log_ml)
    if first.positions == second.positions:
        row["interval ends"] = error(
            lambda fit: fit.coefficients.upper / first.coefficients.std_error
        )
    return [row]


def main():
    report = Report("The adaptive method: false breaks and calibration")
    sizes = {10: 400, 15: 400, 30: 400, 100: 400, 1000: 200, 10_000: 200}
    tasks = [
        (n, k, seed)
        for n, count in sizes.items()
        for k in size([1, 2, 4, 8], [2])
        for seed in range(size(count, 1))
    ]
    report.add(
        "False breaks",
        "Percent of series of independent normal noise that get a break, by the number of terms: "
        "400 series of up to 100 rows, and 200 longer ones.",
        averaged(records(noise, tasks).groupby(["rows", "terms"]))["false"].unstack(),
    )
    count = size(1500, 12)
    stated, covered = zip(*each(drawn_from_prior, [(seed,) for seed in range(count)]), strict=True)
    report.add(
        "Probabilities, on series drawn from the prior",
        f"{count:,} series: a third each of 30 rows with one term, 100 with two and 300 with "
        "three. A cell has the mean stated probability, then the share of those events that "
        "happened, both in percent, and the number of events in brackets.",
        reliability(pd.concat(stated)),
    )
    report.add(
        "95% intervals, on the same series",
        "Percent that cover the truth. `paths` are those of every row and series. The other "
        "intervals are given the reported breaks, and are counted where their number is right.",
        averaged(pd.DataFrame(covered).groupby(["rows", "terms"])),
    )
    names = ["one of six", "teeth", "fms", "mix"]
    rows = records(across_seeds, [(name, seed) for name in names for seed in range(size(60, 1))])
    groups = rows.groupby("case", sort=False)
    errors = groups.agg(lambda own: np.sqrt((own**2).mean()))
    errors["other breaks"] = groups["other breaks"].mean()
    report.add(
        "The Monte Carlo error",
        f"Each of {size(60, 1)} series of [each case](adaptive_detection.md) is fitted with two "
        "seeds. The first column is the share in which the reported breaks differ in any way. The "
        "others are the root mean square of a fit's largest error: in the probability of any "
        "break, of a part's moving and of a break at a date, in `log_ml`, and in the upper end of "
        "a coefficient's interval, in its standard errors.",
        errors,
        digits=3,
    )
    report.finish()


if __name__ == "__main__":
    main()

"""False breaks and power under each prior on the number of breaks. The paper has no such table."""

import numpy as np
from common import Report, averaged, records, size
from scipy.signal import lfilter

from cpreg import cpreg
from cpreg.methods.chib.options import COUNT_PRIORS

# What is added to the regressor: from the rows' shocks, their second half, and a generator.
STABLE = {
    "normal": lambda z, late, rng: z,
    "t(6)": lambda z, late, rng: rng.standard_t(6, z.size),
    "chi-squared(8)": lambda z, late, rng: rng.chisquare(8, z.size),
    "AR(1), 0.25": lambda z, late, rng: lfilter([1], [1, -0.25], z),
    "one row raised by 4": lambda z, late, rng: z + 4 * (rng.permutation(z.size) == 0),
}
BROKEN = {
    "level, by 0.5": lambda z, late, rng: z + 0.5 * late,
    "level, by 1": lambda z, late, rng: z + late,
    "deviation, by half": lambda z, late, rng: z * (1 + 0.5 * late),
    "deviation, doubled": lambda z, late, rng: z * (1 + late),
}
NOISES = STABLE | BROKEN


def found(name, n, seed):
    rng = np.random.default_rng([seed, n, list(NOISES).index(name)])
    x, z = rng.normal(size=(2, n))
    data = {"y": x + NOISES[name](z, np.arange(n) >= n // 2, rng), "x": x}
    effort = {"n_chains": 1, "n_iter": size(500, 100), "burn_in": 50, "n_starts": 2}
    models = cpreg("y ~ x", data, "chib", max_breaks=2, **effort).models
    row = {"errors": name, "rows": n}
    for prior, power in COUNT_PRIORS.items():
        best = (models.log_ml - power * np.log(n) * models.n_breaks).idxmax()
        row[prior] = models.n_breaks[best] > 0
    return [{**row, "gmdl": bool(cpreg("y ~ x", data).positions)}]


def main():
    seeds, report = range(size(200, 1)), Report("Chib's model: the prior on the number of breaks")
    report.add(
        "",
        f"Percent of {len(seeds)} series in which `y ~ x` has a break, under each `count_prior` "
        "with up to two breaks, and by the default method. No prior was chosen on these processes.",
    )
    for title, names in {"Without a break": STABLE, "With a break in the middle": BROKEN}.items():
        rows = records(found, [(name, n, s) for name in names for n in (100, 300) for s in seeds])
        report.add(title, "", averaged(rows.groupby(["errors", "rows"], sort=False)))
    report.finish()


if __name__ == "__main__":
    main()

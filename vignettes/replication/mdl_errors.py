"""The MDL methods under errors that are not independent and normal. The paper has no such table."""

import numpy as np
from common import Report, averaged, is_exact, records, size
from scipy.signal import lfilter

from cpreg import cpreg, simulate
from cpreg.common.errors import held_warnings

FIRST_SEED = 100_000  # the method was designed on seeds below 10,000


def ar(shocks, *coefficients, ma=0.0):
    return lfilter([1, ma], [1, *(-np.array(coefficients))], shocks)


def garch(shocks):
    variance, values = 1.0, []
    for shock in shocks:
        values.append(np.sqrt(variance) * shock)
        variance = 0.02 + 0.1 * values[-1] ** 2 + 0.88 * variance
    return np.array(values)


NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "AR(1), 0.5": lambda rng, n: ar(rng.normal(size=n), 0.5),
    "AR(1), 0.9": lambda rng, n: ar(rng.normal(size=n), 0.9),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "t(3)": lambda rng, n: rng.standard_t(3, n),
    "GARCH: 0.02, 0.1, 0.88": lambda rng, n: garch(rng.normal(size=n)),
    "1% of rows raised by 8": lambda rng, n: rng.normal(size=n) + 8 * (rng.random(n) < 0.01),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "ARMA(1, 1): 0.7, 0.5": lambda rng, n: ar(rng.normal(size=n), 0.7, ma=0.5),
    "0.7 at lag 12": lambda rng, n: ar(rng.normal(size=n), *[0] * 11, 0.7),
    "AR(1), 0.7, with t(3)": lambda rng, n: ar(rng.standard_t(3, n), 0.7),
}


def noise(name, n, seed):
    rng = np.random.default_rng([FIRST_SEED + seed, n, list(NOISES).index(name)])
    return NOISES[name](rng, n + 200)[200:]


def plain(formula, data):
    """The default fit, and whether it doubts its breaks."""
    with held_warnings() as said:
        fit = cpreg(formula, data)
    return fit, any("may be false" in str(warning) for warning in said)


def false_breaks(name, n, seed):
    y = noise(name, n, seed)
    fit, warned = plain("y ~ 1", y)
    row = {"auto": bool(cpreg("y ~ 1", y, errors="auto").positions), "default": bool(fit.positions)}
    return [
        {
            "noise": name,
            "rows": n,
            **row,
            "of those, warned": float(warned) if fit.positions else np.nan,
        }
    ]


def step(name, height, seed):
    y = noise(name, 300, seed) + height * (np.arange(300) >= 150)
    found = cpreg("y ~ 1", y, errors="auto").positions
    row = {"noise": name, "step": height, "found": any(abs(p - 150) <= 30 for p in found)}
    x = noise("AR(1), 0.5", 301, seed)[1:]
    fit = cpreg("y ~ x", {"y": y + x, "x": x}, errors="auto")
    if len(fit.positions) == 1:
        breaks, own, truth = fit.breaks, fit.coefficients, np.array([0, 1, height, 1])
        inside = ((own.lower <= truth) & (truth <= own.upper)).to_numpy()
        row["date covered"] = float(breaks.lower[0] <= 150 <= breaks.upper[0])
        row |= {"levels covered": inside[::2].mean(), "slopes covered": inside[1::2].mean()}
    return [row]


def process(name, seed):
    data = simulate(name, seed=FIRST_SEED + seed)
    formula, true = data.attrs["formula"], data.attrs["breaks"]
    (fit, warned), chosen = plain(formula, data), cpreg(formula, data, errors="auto")
    exact = {"default": is_exact(fit.positions, true), "auto": is_exact(chosen.positions, true)}
    return [{"process": name, **exact, "default warned": warned}]


def main():
    seeds, report = range(size(300, 1)), Report("MDL methods: other errors")
    many = range(size(1500, 1))  # for the rates that lie near the aim of 6%
    cases = [(name, n, seeds) for name in NOISES for n in (100, 500) if "GARCH" not in name]
    cases += [("GARCH: 0.02, 0.1, 0.88", n, many) for n in (100, 200, 500)]
    rows = records(false_breaks, [(name, n, seed) for name, n, own in cases for seed in own])
    report.add(
        "False breaks",
        f"Percent of {len(seeds)} series ({len(many):,} for GARCH) without a break in which "
        "`y ~ 1` finds one, with "
        '`errors="auto"` and by default; and how often the default then warns.',
        averaged(rows.groupby(["noise", "rows"], sort=False)),
    )
    cases = [("normal", 1), ("AR(1), 0.5", 2), ("AR(1), 0.9", 6)]
    rows = records(step, [(*case, seed) for case in cases for seed in seeds])
    report.add(
        "A step in the middle of 300 rows",
        'Percent, with `errors="auto"`. The step is in deviations of the innovations, and is '
        "found if a break lies within 30 rows. The 95% intervals are those of a fit with an "
        "autocorrelated regressor added, where it has one break.",
        averaged(rows.groupby(["noise", "step"], sort=False)),
    )
    rows = records(process, [(name, seed) for name in "ABCDEF" for seed in seeds])
    report.add(
        "The paper's processes",
        "Percent with the true number of breaks, each within 50 rows; and with the default's "
        "warning. In E only the variance breaks, by a factor that GARCH can mimic.",
        averaged(rows.groupby("process")),
    )
    report.finish()


if __name__ == "__main__":
    main()

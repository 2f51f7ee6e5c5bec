"""One simulated series without a break and one with, and what a call makes of each."""

import numpy as np
from common import ARGS, averaged, records

from cpreg.common.errors import held_warnings

BATCH = 1 if ARGS.quick else 50
LEGEND = (
    "A warning is counted on the series without a break. Coverage is that of 95% intervals, where "
    "the one true break is found."
)


def autoregressive(rng, rho, shape):
    """Stationary along the last axis, with innovations of variance 1."""
    errors = rng.normal(size=shape)
    errors[..., 0] /= np.sqrt(1 - rho**2)
    for t in range(1, errors.shape[-1]):
        errors[..., t] += rho * errors[..., t - 1]
    return errors


def trial(simulate, name, number, batch):
    """`simulate(rng, name, broken)` gives a fit, its true break and a true (term, value) before."""
    rng, rows = np.random.default_rng([number, batch, len(name)]), []
    for _ in range(BATCH):
        with held_warnings() as said:
            calm = simulate(rng, name, False)[0]
        fit, (column, truth), (term, value) = simulate(rng, name, True)
        row = {"false break": bool(calm.positions), "warning": bool(said)}
        row |= {"one break found": len(fit.positions) == 1, "date covered": np.nan}
        if len(fit.positions) == 1:
            lower, upper = fit.breaks[[f"{column}_lower", f"{column}_upper"]].iloc[0]
            first = fit.coefficients.set_index(["segment", "term"]).loc[1, term]
            row["date covered"] = float(lower <= truth <= upper)
            row["coefficient covered"] = float(first.lower <= value <= first.upper)
        rows.append({"case": name, "coefficient covered": np.nan, **row})
    return rows


def table(simulate, names, batches):
    """Percentages for each case."""
    tasks = [(simulate, name, i, b) for i, name in enumerate(names) for b in range(batches)]
    found = averaged(records(trial, tasks).groupby("case", sort=False))
    return found[[*found.columns[1:], found.columns[0]]]

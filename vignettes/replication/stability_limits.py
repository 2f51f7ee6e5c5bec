"""Simulates the limits of the tests for one break, and writes the package's table of them."""

import numpy as np
import pandas as pd
from common import ARGS, Report, each, size
from scipy import special

from cpreg.methods.stability import asymptotic_distributions as asymptotic
from cpreg.methods.stability.null_distributions import SCORES, Quantiles

STEPS = asymptotic.STEPS
TERMS = [1, 2, 3, 4, 5, 6, 8, 10, 14, 20, 30, 50, 100, 300]
SIZES = [1, 3, 10, 25, 50, 100, 150, 200, 250, 300, 350, 400, 450, 480, 495, 500]  # of a regime
DRAWS = size(100_000, 500)


def one_break(q):
    """F(t) is the squared length of a stationary Gaussian process, which is Markov by itself.

    It is run from the middle towards both ends, so that one path serves every trimming.
    """
    rng, rows = np.random.default_rng([1, q]), []
    f = np.tile(rng.chisquare(q, DRAWS), (2, 1))
    largest, total, exponentials = f[0].copy(), f[0].copy(), np.exp((f[0] - q) / 2)
    for h in range(STEPS // 2, 0, -1):
        if h < STEPS // 2:
            kept = h * (STEPS - h - 1) / ((h + 1) * (STEPS - h))  # the squared correlation
            along = np.sqrt(kept * f) + np.sqrt(1 - kept) * rng.standard_normal(f.shape)
            f = along**2 + (1 - kept) * 2 * rng.standard_gamma((q - 1) / 2, f.shape)
            largest, total = np.maximum(largest, f.max(axis=0)), total + f.sum(axis=0)
            exponentials += np.exp((f - q) / 2).sum(axis=0)
        if h in SIZES:
            count = STEPS - 2 * h + 1
            found = largest, total / count, np.log(exponentials / count) + q / 2
            for test, draws in zip(("sup_f", "ave_f", "exp_f"), found, strict=True):
                rows.append([test, q, h / STEPS, *np.quantile(draws, special.ndtr(SCORES))])
    return rows


def moving_sums():
    rng, found = np.random.default_rng(2), []
    for _ in range(DRAWS // 500):
        steps = rng.standard_normal((500, STEPS))
        bridge = np.pad((steps - steps.mean(axis=1)[:, None]).cumsum(axis=1), ((0, 0), (1, 0)))
        found.append([np.abs(bridge[:, h:] - bridge[:, :-h]).max(axis=1) for h in SIZES])
    squares = np.concatenate(found, axis=1) ** 2 / STEPS
    quantiles = np.quantile(squares, special.ndtr(SCORES), axis=1).T
    return [["ols_mosum", 1, h / STEPS, *own] for h, own in zip(SIZES, quantiles, strict=True)]


def main():
    rows = [row for own in each(one_break, [(q,) for q in size(TERMS, [1])]) for row in own]
    table = pd.DataFrame(rows + moving_sums(), columns=["test", "q", "trim", *SCORES.round(1)])
    if not ARGS.quick:
        table = table.sort_values(["test", "q", "trim"])
        table.to_csv(asymptotic.TABLE, index=False, float_format="%.5g", lineterminator="\n")
    report, cells = Report("Tests for a break: critical values"), {}
    for q in size([1, 2, 3, 5, 10], [1]):
        draws = asymptotic.several_breaks(q, 0.15, 5)
        laws = {name: asymptotic.one_break(name, q, 0.15) for name in ("sup_f", "ave_f", "exp_f")}
        laws |= {f"sup_f, {m}": Quantiles.of(draws[:, m - 1]) for m in range(2, 6)}
        laws |= {
            "ud_max": Quantiles.of(draws.max(axis=1)),
            "nyblom": asymptotic.bridge_squares(q + 1),
        }
        cells[q] = {name: law.critical(0.05) for name, law in laws.items()}
    report.add(
        "",
        f"At 5%, with a trimming of 0.15 and q breaking terms. The table for one break has "
        f"{DRAWS:,} draws of {STEPS:,} steps. Several breaks are simulated on first use, with "
        f"{len(draws):,} draws.",
        pd.DataFrame(cells).T.rename_axis("q"),
    )
    report.finish()


if __name__ == "__main__":
    main()

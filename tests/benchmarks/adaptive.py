"""The adaptive method beside the default, each with its probabilities of counts and of dates."""

from functools import partial

from timing import seconds, simulated

from cpreg import cpreg

CASES = [("y ~ 1", 0), ("y ~ 1", 2), ("y ~ a + b", 0), ("y ~ a + b", 2), ("y ~ a + b", None)]


def with_probabilities(formula, data, method):
    fit = cpreg(formula, data, method, errors="normal", progress=False)
    fit.n_breaks_probability()
    fit.break_probability()


def compare(formula, n_breaks, sizes):
    """Without a number of breaks there is one in every hundred rows."""
    times = {}
    for n_rows in sizes:
        count = n_rows // 100 if n_breaks is None else n_breaks
        data = simulated(n_rows, count, slope="a" in formula.partition("~")[2].split())
        plain, times[n_rows] = (
            seconds(partial(with_probabilities, formula, data, method), 3 if n_rows < 10_000 else 1)
            for method in ("auto", "adaptive")
        )
        told = f"{formula}, {n_rows:,} rows, {count:,} breaks: {times[n_rows]:.2f} s, "
        told += f"{times[n_rows] / plain:.1f} times the default's"
        if tenth := times.get(n_rows // 10):
            told += f", {times[n_rows] / tenth:.1f} times that of a tenth of the rows"
        print(told, flush=True)


if __name__ == "__main__":
    for case in CASES:
        compare(*case, [200, 1000, 10_000, 100_000])
    compare("y ~ trend() + season(12)", 2, [200, 1000, 10_000])

"""Simulated piecewise regressions."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError, as_list, check_between, check_choice, check_whole
from cpreg.core.likelihood.simulation import autoregress, garch
from cpreg.design import as_frame
from cpreg.design.formula.parser import quoted
from cpreg.design.frames.columns import find_column, read_column
from cpreg.results.keywords import checks_keywords
from cpreg.workflows.paper_processes import PROCESSES, Process, named_process


@checks_keywords
def simulate(
    process: str | Mapping[str, Any],
    n: int | None = None,
    *,
    breaks: Sequence[int] | None = None,
    sigma: float | Sequence[float] | None = None,
    data: Any = None,
    errors: str = "normal",
    df: float = 5.0,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate a regression with breaks.

    The named processes are those of Ardia, Dufays and Ordás Criado (2023), of Dufays, Houndetoungan
    and Coën (2022), and of Bauwens and Rombouts (2009).

    Args:
        process: The name of one of the papers' processes, such as "B", or your own coefficients:
            a mapping from each term to one value, or to a value for each regime. `Intercept`,
            `ar1`, `ar2`, ... and `ma1`, `ma2`, ... mean what they say; any other name is a
            regressor. Lags start from zero.
        n: The number of rows. A named process keeps its breaks at the same fractions of it.
        breaks: The positions of the breaks.
        sigma: The errors' standard deviation: one, or one for each regime. By default 1.
        data: A frame with the regressors' values. By default they are independent normals.
        errors: "normal", "student", or "garch" for GARCH(1, 1) with weights 0.05 and 0.9.
        df: The degrees of freedom of "student", above 2.
        seed: The seed.

    Returns:
        A frame of `y` and the regressors. Its `attrs` hold the truth: `formula` (lags included),
        `breaks` and `coefficients`.

    Examples:
        >>> from cpreg import simulate
        >>> data = simulate({"Intercept": [0, 2], "ar1": 0.5, "x": 1}, n=200, breaks=[120])
        >>> data.shape, data.attrs["formula"]
        ((200, 2), 'y ~ x + lag(y, 1)')
    """
    rng = np.random.default_rng(check_whole("seed", seed))
    data = None if data is None else as_frame(data)
    if n is None and data is not None:
        n = len(data)
    if isinstance(process, str):
        model = named_process(check_choice("process", process, PROCESSES), rng)
    elif not isinstance(process, Mapping) or "y" in process:
        raise CpregError("process must be a name, or map terms other than 'y' to coefficients.")
    elif n is None:
        raise CpregError("Give the number of rows n, or the regressors as data.")
    else:
        model = Process({str(term): value for term, value in process.items()})
    n = model.n if n is None else check_whole("n", n, 2, 100_000_000)
    if breaks is None:
        breaks = [round(position * n / model.n) for position in model.breaks]
    positions = [check_whole("Each of breaks", p, 1, n - 1) for p in as_list(breaks)]
    if (lengths := np.diff([0, *positions, n])).min() <= 0:
        raise CpregError(f"breaks must increase, and {positions} do not.")
    truth = {
        term: _by_regime(term, value, lengths.size) for term, value in model.coefficients.items()
    }
    spread = _by_regime("sigma", model.sigma if sigma is None else sigma, lengths.size)
    if (spread < 0).any():
        raise CpregError("sigma must not be negative.")
    noise = spread.repeat(lengths) * _noise(errors, df, n, rng)
    shocks, columns, lags = noise.copy(), {}, {}
    for term, values in truth.items():
        path, lagged = values.repeat(lengths), re.fullmatch(r"(ar|ma)([1-9]\d*)", term)
        if term == "Intercept":
            shocks += path
        elif not lagged:
            drawn = model.spreads.get(term, 1.0) * rng.standard_normal(n)
            columns[term] = drawn if data is None else _regressor(data, term, n)
            shocks += path * columns[term]
        elif lagged[1] == "ar":
            lags[int(lagged[2])] = path
        else:
            shocks[int(lagged[2]) :] += (path[int(lagged[2]) :]) * noise[: -int(lagged[2])]
    slopes = np.array(list(lags.values())).reshape(-1, n).T.copy()
    y = autoregress(shocks, np.array(list(lags), np.int64), slopes)
    if not np.isfinite(y).all():
        raise CpregError("The series explodes. Make the lags' coefficients smaller.")
    frame = pd.DataFrame({"y": y, **columns}, index=None if data is None else data.index)
    right = [*map(quoted, columns), *(f"lag(y, {k})" for k in lags)]
    frame.attrs = {
        "formula": f"y ~ {' + '.join(right) or 1}",
        "breaks": tuple(positions),
        "coefficients": {term: values.tolist() for term, values in truth.items()},
    }
    return frame


def _by_regime(name: str, value: Any, n_regimes: int) -> Floats:
    values = np.array([check_between(name, item) for item in as_list(value)])
    if values.size not in (1, n_regimes):
        raise CpregError(f"{name} has {values.size} values, but breaks make {n_regimes} regimes.")
    return np.resize(values, n_regimes)


def _noise(errors: str, df: float, n: int, rng: np.random.Generator) -> Floats:
    """Errors of variance 1."""
    if check_choice("errors", errors, ["normal", "student", "garch"]) == "student":
        df = check_between("df", df, 2)
        return rng.standard_t(df, n) * float(np.sqrt(1 - 2 / df))
    noise = rng.standard_normal(n)
    return garch(noise, 0.05, 0.9) if errors == "garch" else noise


def _regressor(data: pd.DataFrame, term: str, n: int) -> Floats:
    values = read_column(find_column(data, term), as_category=False)
    if not isinstance(values, np.ndarray) or values.size != n or not np.isfinite(values).all():
        raise CpregError(f"Column {term!r} of data must hold {n} numbers, none missing.")
    return values

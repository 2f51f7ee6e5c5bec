"""Simulated piecewise regressions, among them the processes of the papers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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


@dataclass(frozen=True)
class Process:
    """The arguments of `simulate`, for `n` rows."""

    coefficients: dict[str, Any]
    breaks: tuple[int, ...] = ()
    sigma: Any = 1.0
    n: int = 1024
    spreads: dict[str, float] = field(default_factory=dict)  # of the regressors; 1 by default


def _lasting(durations: list[int], variances: list[float], **coefficients: Any) -> Process:
    *breaks, n = np.cumsum(durations).tolist()
    return Process(coefficients, tuple(breaks), np.sqrt(variances), n)


_B = {"ar1": [0.9, 1.69, 1.32], "ar2": [0, -0.81, -0.81]}
_F = {"ar1": [1.399, 0.999, 0.699], "ar2": [-0.4, 0, 0.3]}
_VW = {"V": [1.5, 0.9, 2.2], "W": [-0.6, -0.6, -1]}
_SPREADS = {"V": 3.0, "W": 4.0}

# A to F: Table 1 of the MDL paper. The rest: Table 1 of the selective segmentation paper, whose
# E and F have a constant variance.
PROCESSES = {
    "A": Process({"ar1": -0.7}),
    "B": Process(_B, (512, 768)),
    "C": Process({"ar1": [0.4, -0.6, 0.5]}, (400, 612)),
    "D": Process({"ar1": [0.75, -0.5]}, (50,)),
    "E": Process({"ar1": 0.999}, (400, 750), [1, 1.5, 1]),
    "F": Process(_F, (400, 750), [1, 1.5, 1]),
    "selective-E": Process({"ar1": 0.999}),
    "selective-F": Process(_F, (400, 750)),
    "G": Process({"Intercept": [1, 0, 0], **_VW}, (400, 750), spreads=_SPREADS),
    "H": Process({**_VW, **_B}, (400, 750), spreads=_SPREADS),
    "I": Process({**_VW, **_B}, (512, 768), spreads=_SPREADS),
    "J": Process({}, (499,)),
    # Tables 7, 10 and 13 of Bauwens and Rombouts, by their number of breaks.
    "chib-1": _lasting([140, 110], [1.5, 0.35], Intercept=[0.6, 0.45], ar1=[0.35, 0.3]),
    "chib-3": _lasting(
        [123, 285, 293, 16],
        [2.1, 0.68, 0.26, 5.39],
        Intercept=[0.2, 0.17, 0.19, -0.2],
        ar1=[0.47, 0.4, 0.1, 0.18],
    ),
    "chib-10": _lasting(
        [122, 33, 72, 103, 52, 37, 91, 129, 20, 59, 20],
        [0.02, 0.26, 0.02, 0.28, 0.12, 2.51, 0.15, 0.04, 0.08, 0.02, 0.26],
        Intercept=[0.023, -0.04, 0.038, 0.006, 0.11, -0.04, -0.01, -0.01, -0.23, 0.06, -0.23],
    ),
}


def named_process(name: str, rng: np.random.Generator) -> Process:
    """The process of that name. J's coefficients are drawn: 100 signs, of which 10 flip."""
    if name != "J":
        return PROCESSES[name]
    signs, flips = rng.choice([-1.0, 1.0], 100), rng.permutation([-1] * 10 + [1] * 90)
    drawn = {f"x{j + 1}": [signs[j], signs[j] * flips[j]] for j in range(100)}
    return replace(PROCESSES[name], coefficients=drawn)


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

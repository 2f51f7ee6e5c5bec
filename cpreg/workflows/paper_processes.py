"""The simulated processes of the papers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np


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

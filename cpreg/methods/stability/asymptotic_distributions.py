"""The asymptotic distributions of the statistics under no break.

Those with no closed form come from random walks of 1,000 steps, as the published tables do. For one
break they are in `TABLE`, which `vignettes/replication/stability_limits.py` writes. For several
breaks they depend on more parameters, and are simulated when first needed.
"""

import math
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special
from cpreg.common.threads import in_threads
from cpreg.core.compiler.vectors import WIDTH
from cpreg.core.stability.dating import fill_gains
from cpreg.methods.stability.null_distributions import ClosedForm, NullDistribution, Quantiles

STEPS = 1000
TABLE = Path(__file__).with_name("asymptotic_quantiles.csv")
_DRAWS, _BATCH = 8000, 400  # a p-value of 0.05 then has a standard error of 0.0024


@cache
def _table() -> dict[str, Floats]:
    """For each test, rows of q, the trimming, and the quantiles."""
    lines = [line.split(",") for line in TABLE.read_text().splitlines()[1:]]
    return {
        test: np.array([line[1:] for line in lines if line[0] == test], float)
        for test in {line[0] for line in lines}
    }


def _interpolated(place: float, places: Floats, values: Floats) -> Floats:
    """`values` interpolated or extrapolated linearly at `place`, along their first axis."""
    order = np.argsort(places)
    i, j = order[np.clip(places[order].searchsorted(place), 1, places.size - 1) + np.array([-1, 0])]
    return np.asarray(
        values[i] + (values[j] - values[i]) * (place - places[i]) / (places[j] - places[i])
    )


def one_break(test: str, q: int, trim: float) -> NullDistribution:
    """The limit distribution of sup_f, ave_f or exp_f with q breaking terms."""
    rows, factor = _table()[test], 2 if test == "exp_f" else 1
    terms, trims = np.unique(rows[:, 0]), rows[rows[:, 0] == 1, 1]
    # On Wilson and Hilferty's scale of a chi-squared variable, the quantiles hardly depend on q.
    scores = (np.cbrt(factor * rows[:, 2:] / rows[:, :1]) - 1) * np.sqrt(rows[:, :1])
    scores = _interpolated(q**-0.5, terms**-0.5, scores.reshape(terms.size, trims.size, -1))
    spans = np.sqrt(np.log(1 / np.append(trims, min(trim, 0.5)) - 1))
    return Quantiles(
        q / factor * (1 + _interpolated(spans[-1], spans[:-1], scores) / math.sqrt(q)) ** 3
    )


def one_more(q: int, trim: float, n_breaks: int) -> NullDistribution:
    """sup_f_next's limit: the largest of n_breaks + 1 independent sup_f (Bai and Perron 1998)."""
    one = one_break("sup_f", q, trim).p_value
    return ClosedForm(lambda x: -math.expm1((n_breaks + 1) * math.log1p(-min(one(x), 1 - 1e-16))))


def moving_sum(window: float) -> NullDistribution:
    """The limit distribution of ols_mosum, whose window is this share of the rows."""
    rows = _table()["ols_mosum"]
    scaled = rows[:, 2:] / (rows[:, 1:2] * (1 - rows[:, 1:2]))
    return Quantiles(
        window * (1 - window) * _interpolated(math.log(window), np.log(rows[:, 1]), scaled), 2
    )


def line_crossing(x: float) -> float:
    """The p-value of rec_cusum: the chance that a Brownian motion's size reaches x (1 + 2 t).

    It is a sum over reflections, for t up to 1.
    """
    x = max(x, 0.01)
    j = np.arange(1, math.ceil(4 / x) + 2)
    stayed = special.ndtr((3 - 2 * j) * x) - special.ndtr((-3 - 2 * j) * x)
    return float(
        2 * special.ndtr(-3 * x) - 2 * np.sum((-1.0) ** j * np.exp(-4 * (j * x) ** 2) * stayed)
    )


def _squared_bridges(d: int, x: float) -> float:
    """The chance that d squared Brownian bridges integrate to more than x.

    Their Laplace transform is (z / sinh z)^(d / 2) at z^2 / 2. It is inverted along a parabola
    that passes through its saddle point, so that also a small tail keeps its digits.
    """

    def logs(s: Floats) -> Floats:
        z = np.sqrt(2 * s + 0j)
        return np.asarray(
            s * x + d / 2 * (np.log(2 * z) - z - np.log1p(-np.exp(-2 * z))) - np.log(s + 0j)
        )

    pole, upper = math.pi**2 / 2, x > d / 6
    tried = -pole / (1 + np.geomspace(1e-6, 1e3, 200)) if upper else np.geomspace(1e-2, 1e7, 200)
    saddle = tried[logs(tried).real.argmin()]
    room = min(abs(saddle), saddle + pole)
    u = np.arange(0.05, 400, 0.1)
    bend = 0.02 / d
    values = np.exp(logs(saddle + room * (1j * u - bend * u**2))) * room * (1 + 2j * bend * u)
    mass = values.real.sum() * 0.1 / math.pi
    return float(-mass if upper else 1 - mass)


def bridge_squares(d: int) -> NullDistribution:
    """The limit distribution of nyblom with d scores."""
    return ClosedForm(lambda x: _squared_bridges(d, max(x, 1e-4)) if x < 1e4 else 0.0)


@lru_cache(maxsize=32)
def several_breaks(q: int, trim: float, most: int) -> Floats:
    """Draws (N, most) of sup_f against 1, 2, ... breaks."""
    size = min(max(round(STEPS * trim), 1), STEPS // (most + 1))

    def batch(number: int) -> Floats:
        rng, found = np.random.default_rng([q, number]), []
        best, gains = np.empty((most + 1, STEPS + 1, WIDTH)), np.empty((STEPS + 1, WIDTH))
        for _ in range(_BATCH // WIDTH):
            fill_gains(rng.standard_normal((STEPS + 1, q, WIDTH)).cumsum(axis=0), size, best, gains)
            found.append((best[1:, -1] - best[0, -1]).T / np.arange(1, most + 1))
        return np.concatenate(found)

    return np.concatenate(in_threads(batch, range(_DRAWS // _BATCH)))

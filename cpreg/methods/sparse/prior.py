"""The prior of Table 1, in units of the residual standard deviation without breaks."""

import math
from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.sparse.model import NONE, UNIFORMS, Target
from cpreg.design import Design
from cpreg.inference.durations import log_durations
from cpreg.inference.stationarity import explosive
from cpreg.methods.scaling import Standardised, least_squares_residuals

# The paper's rate of 1 adds 2 to the first regime's RSS, which inflates a calm regime's variance.
_RATE = 0.1
_SIMULATED = 50_000  # draws that estimate the prior probability of invertible moving averages
# The paper's penalty of a change is normal around P_BIC = -ln(19 T), where 19 is odds of 95 to 5.
_PENALTY_ODDS, _PENALTY_VARIANCE = 19, 0.5
_PAPER_WIDTH, _PAPER_VARIANCE_WIDTH = 5.0, 10.0  # of the slab of 2MU, for errors of unit scale
# No change can exceed half the slab of 2MU, so slabs widen to hold what the data show: the range of
# a moving average over 24 rows or, less its noise, over a few. The lengths are judgements. A wider
# slab allows larger changes, but gives each size less prior density.
_WINDOW, _BRIEF = 24, (3, 8)
_SLAB_MARGIN = 3  # times that range, so that half the slab is 1.5 times the range
_AUXILIARY = math.sqrt(0.5) / 5  # a change's standard deviation at power 0, in slab widths


def slab_weight(kind: int, penalty: Floats | float, threshold: Floats, width: Floats) -> Floats:
    """The slab weight that gives a change this log prior relative to none: equations (1), (2)."""
    odds = np.exp(penalty)
    if kind == UNIFORMS:
        return np.asarray(width * odds / (width * odds + threshold * (1 - odds)))
    excess = width * (odds - math.exp(-50))
    return np.asarray(excess / (threshold / 10 + excess))


def mean_slab_weight(kind: int, n_rows: int, threshold: Floats, width: Floats) -> Floats:
    """The mean of `slab_weight` over a penalty that is N(P_BIC, 0.5).

    Each change has a penalty of its own and the density is linear in the weight, so averaging the
    weight integrates the penalties out exactly.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    penalties = np.minimum(
        math.sqrt(_PENALTY_VARIANCE) * nodes - math.log(_PENALTY_ODDS * n_rows), 0
    )
    return weights @ slab_weight(kind, penalties[:, None], threshold, width) / weights.sum()


@dataclass(frozen=True)
class Units:
    """The units: columns are divided by `scale`, whose last entry is for the response and lags."""

    scale: Floats
    n_ma: int

    def rows(self, design: Design) -> Floats:
        """A design's rows in these units."""
        return np.ascontiguousarray(np.column_stack([design.x, design.y]) / self.scale)

    def to_user(self, levels: Floats) -> Floats:
        """Parameters (..., D) in the user's units."""
        unit = self.scale[-1]
        return levels * np.concatenate([unit / self.scale[:-1], np.ones(self.n_ma), [unit**2]])


def plain_target(
    design: Design, n_ma: int, stay: tuple[float, ...], size: int
) -> tuple[Units, Target]:
    """The model without shrinkage, whose thresholds only scale the moves."""
    usual, (n, k) = Standardised.of(design, centred=False), design.x.shape
    lagged = np.array(design.lags) > 0
    spreads = np.sqrt(np.mean(design.x**2, axis=0))
    units = Units(np.append(np.where(lagged, usual.unit, spreads), usual.unit), n_ma)
    rows = units.rows(design)
    centre, whiten = np.zeros(k + n_ma), np.eye(k + n_ma)
    whiten[k:, k:] *= math.sqrt(n_ma)
    centre[:k] = np.where(lagged, 0.0, usual.estimates)
    if design.intercept:  # the prior is on the level at the regressors' means, wherever those are
        whiten[0, :k] = rows[:, :k].mean(axis=0)
        centre[0] += rows[:, k].mean() - whiten[0] @ centre
    durations = log_durations(n, stay)
    steps, ones = np.full(k + n_ma + 1, 2 / math.sqrt(n)), np.ones(k + n_ma + 1)
    first = centre, whiten, _RATE
    return units, Target(
        rows, usual.floor, 0, size, durations, NONE, *first, steps, ones, ones, ones
    )


def _widths(rows: Floats, lags: tuple[int, ...], n_ma: int) -> Floats:
    """The paper's widths of 2MU, or wider ones if a parameter moves more in these rows."""

    def means(values: Floats, size: int) -> Floats:
        size = min(size, len(values))
        return np.convolve(values, np.full(size, 1 / size), "valid")

    residuals, width = least_squares_residuals(rows), np.full(len(lags) + n_ma + 1, _PAPER_WIDTH)
    for j in np.flatnonzero(np.array(lags) == 0):
        scores = residuals * rows[:, j]
        # Over a few rows, much of the range is noise.
        deviation = np.median(np.abs(scores - np.median(scores)))  # about 2/3 of a standard one
        noise = 3 * deviation * math.sqrt(2 * math.log(len(rows)))  # the range of T normals
        brief = [np.ptp(means(scores, size)) - noise / math.sqrt(size) for size in _BRIEF]
        width[j] = max(_PAPER_WIDTH, _SLAB_MARGIN * max(np.ptp(means(scores, _WINDOW)), *brief))
    width[-1] = max(_PAPER_VARIANCE_WIDTH, _SLAB_MARGIN * means(residuals**2, _WINDOW).max())
    return width


def exceeds_slabs(target: Target, rows: Floats, lags: tuple[int, ...]) -> bool:
    """Whether these longer rows need a larger change than the target's slabs allow."""
    needed = _widths(rows, lags, target.threshold.size - len(lags) - 1)
    return target.kind != NONE and bool(
        (needed > _SLAB_MARGIN / 2 * target.auxiliary / _AUXILIARY).any()
    )


def shrunk_target(
    plain: Target, design: Design, kind: int, threshold: Floats, penalty: float | None
) -> Target:
    """The model with a shrinkage prior."""
    width = _widths(plain.rows, design.lags, threshold.size - len(design.lags) - 1)
    width = np.maximum(width, 4 * threshold)  # a slab must reach well beyond its spike
    auxiliary = width * _AUXILIARY
    if kind != UNIFORMS:  # the slabs of 3MN are given by their standard deviations
        width = np.append(width[:-1] / 10, width[-1] / 5)
    if penalty is None:
        slab = mean_slab_weight(kind, len(plain.rows), threshold, width)
    else:
        slab = slab_weight(kind, penalty, threshold, width)
    return plain._replace(
        kind=kind, threshold=threshold, width=width, slab=slab, auxiliary=auxiliary
    )


def _invertible(theta: Floats) -> Flags:
    return ~explosive(-theta, np.arange(1, theta.shape[1] + 1))


def _draw_averages(target: Target, n: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """n invertible MA coefficient vectors from the first regime's prior; the acceptance rate."""
    q = target.centre.size - target.rows.shape[1] + 1
    kept, tried = np.zeros((0, q)), 0
    while len(kept) < n:
        theta, tried = rng.standard_normal((n, q)) / math.sqrt(q), tried + n
        kept = np.vstack([kept, theta[_invertible(theta)]])
    return kept[:n], len(kept) / tried


def _draw_changes(target: Target, n: int, rng: np.random.Generator) -> Floats:
    """n draws of all parameters' changes from the shrinkage prior."""
    shape = n, target.threshold.size
    wide, z = rng.random(shape) < target.slab, rng.standard_normal(shape)
    if target.kind == UNIFORMS:
        return np.where(wide, target.width, target.threshold) * (special.ndtr(z) - 0.5)
    return np.where(
        wide, np.sign(z) * target.threshold + target.width * z, target.threshold / 10 * z
    )


def log_constants(target: Target, n_breaks: int) -> float:
    """The constant that the kernels omit from the log ratio of prior to initial distribution.

    Both are truncated to invertible moving averages. The mass that this keeps is simulated.
    """
    if target.kind == NONE:
        return 0.0
    k, rng = target.rows.shape[1] - 1, np.random.default_rng(0)
    spreads = target.auxiliary.copy()
    spreads[k:-1] = 1 / np.diag(target.whiten)[k:]
    total = n_breaks * float(np.log(spreads * math.sqrt(2 * math.pi)).sum())
    if target.centre.size > k:
        theta, share = _draw_averages(target, _SIMULATED, rng)
        for _ in range(n_breaks):
            theta = theta + _draw_changes(target, len(theta), rng)[:, k:-1]
            theta = theta[_invertible(theta)]
        total += n_breaks * math.log(share) - math.log(max(len(theta), 1) / _SIMULATED)
    return total


def draw_levels(target: Target, n_breaks: int, n: int, rng: np.random.Generator) -> Floats:
    """n draws of the parameters from the tempering's initial distribution."""
    shape = (n, n_breaks + 1, target.centre.size)
    beta = target.centre + rng.standard_normal(shape) @ np.linalg.inv(target.whiten).T
    variance = target.rate / rng.standard_exponential((n, n_breaks + 1, 1))
    levels = np.concatenate([beta, variance], axis=2)
    for r in range(1, 1 if target.kind == NONE else n_breaks + 1):
        levels[:, r] = levels[:, r - 1] + target.auxiliary * rng.standard_normal((n, shape[2] + 1))
        before, spread = levels[:, r - 1, -1], target.auxiliary[-1]
        above = special.ndtr(before / spread) * (1 - rng.random(n))
        levels[:, r, -1] = (before - spread * special.ndtri(above)).clip(min=1e-12)
    if (k := target.rows.shape[1] - 1) < shape[2]:
        levels[:, :, k:-1] = _draw_averages(target, n * shape[1], rng)[0].reshape(n, shape[1], -1)
    return levels


def draw_edges(target: Target, n_breaks: int, n: int, rng: np.random.Generator) -> Ints:
    """n draws from the prior of the dates, given that the last regime is reached."""
    n_rows, size = len(target.rows), target.min_size
    spare = n_rows - (n_breaks + 1) * size
    one = np.exp(target.durations[size : size + spare + 1] - target.durations[size])
    fits = [np.ones(spare + 1)]  # the chance that so many regimes take at most so many spare rows
    for _ in range(n_breaks - 1):
        chance = np.convolve(fits[-1], one)[: spare + 1]
        fits.append(chance / chance[-1])
    edges, left = np.zeros((n, n_breaks + 2), np.int64), np.full(n, spare)
    for r in range(n_breaks):
        taken, uniforms = np.empty(n, np.int64), rng.random(n)
        for room in np.unique(left):
            cumulative = np.cumsum(one[: room + 1] * fits[n_breaks - 1 - r][room::-1])
            taken[left == room] = cumulative.searchsorted(uniforms[left == room] * cumulative[-1])
        edges[:, r + 1], left = edges[:, r] + size + taken, left - taken
    edges[:, -1] = n_rows
    return edges

"""The predictive distribution (MDL paper, equation 8), iterated through the lags."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import MOST_HELD, CpregError, DataWarning, check_held, listing, warn
from cpreg.design import Design
from cpreg.design.new_rows.forecast_design import Future
from cpreg.design.time.calendar import rows_ahead
from cpreg.inference.forecast_state import Errors, ForecastState
from cpreg.inference.posterior import Posterior
from cpreg.inference.stationarity import nonexplosive_draws
from cpreg.results.forecasts.distributions import Mixture, Predictive, Row, rows_kept
from cpreg.results.forecasts.future_break import FEW_BREAKS, check_renews, learnt_regimes
from cpreg.results.forecasts.independent_rows import looks_inside, predict_rows, values_inside
from cpreg.results.forecasts.panel import predict_panel

DRAWS = 5000
_BLOCK = 1_000_000  # drawn values that are summarised at once
_PANEL_DRAWS = 3_000_000  # for all the rows of a panel's forecast
_SHARED_MIXTURES = 400  # distinct rows of regressors whose closed form is kept for later rows


class Summaries(NamedTuple):
    """What is reported of H future values."""

    mean: Floats  # (H,)
    quantiles: Floats  # (number of probabilities, H)
    log_density: Floats  # (H,); missing where no value was observed


class _Noise:
    """The errors of n simulated futures, step by step."""

    def __init__(self, process: Errors | None, n: int) -> None:
        self._process, self._normal = process or Errors.independent(n), process is None
        self._latest = self._expected = self._process.latest
        self._level = self._process.garch[:, 3]

    def step(
        self, sd: Floats, rng: np.random.Generator, error: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """What the past carries over, its mean, and the scale and value of the next innovation.

        That is drawn, unless the `error` is known.
        """
        df, ar, _, garch = self._process
        z = rng.standard_normal(sd.size) if self._normal else rng.standard_t(df.clip(max=1e9))
        carried, expected = (np.einsum("np,np->n", ar, e) for e in (self._latest, self._expected))
        scale = sd * np.sqrt(self._level)
        z = z if error is None else (error - carried) / scale
        if ar.size:
            self._latest = np.column_stack([carried + scale * z, self._latest[:, :-1]])
            self._expected = np.column_stack([expected, self._expected[:, :-1]])
        self._level = garch[:, 0] + (garch[:, 1] * z**2 + garch[:, 2]) * self._level
        return carried, expected, scale, scale * z


def _skipped(design: Design, future: Future, process: Errors | None) -> Ints:
    """How many unobserved rows precede each future row; autocorrelated errors run through them."""
    if process is None or not (process.ar.size or process.garch[:, 1].any()):
        return np.zeros(len(future.x), np.int64)
    places = len(design.times) + rows_ahead(design.distinct_times, future.times)
    return np.diff(places, prepend=design.positions[-1]) - 1


def n_draws(future: Future) -> int:
    """The number of draws. A wide panel gets fewer, as its quantiles do not need them.

    So does a forecast whose lags reach so far back that their draws would not fit in memory.
    """
    most = MOST_HELD // (2 * rows_kept(future.parents))
    if future.units is not None:
        most = _PANEL_DRAWS // len(future.x)
    return min(max(most, 100), DRAWS)


def summarise_future(
    design: Design,
    posterior: Posterior,
    future: Future,
    future_break: bool,
    rng: np.random.Generator,
    probabilities: Sequence[float] = (),
    observed: Sequence[float] = (),
    joint: bool = False,
) -> Summaries:
    """The future rows' means and quantiles, and the log densities of the `observed` values.

    With `joint`, each value is given those before it. Only a block of rows is in memory at a time.
    """
    n, size = n_draws(future), len(future.x)
    found = Summaries(np.empty(size), np.empty((len(probabilities), size)), np.full(size, np.nan))
    given = list(observed) if joint else None
    rows = _rows(design, posterior, future, future_break, rng, n, given, marginal=True)
    while block := list(islice(rows, max(_BLOCK // n, 1))):
        places = [row.place for row in block]
        found.mean[places] = [row.mean for row in block]
        if probabilities:
            found.quantiles[:, places] = Predictive.of(block).quantiles(list(probabilities))
        for row in block if observed else []:
            if not np.isnan(value := observed[row.place]):
                found.log_density[row.place] = row.step.log_density(value)
    return found


def draw_future(
    design: Design,
    posterior: Posterior,
    future: Future,
    future_break: bool,
    rng: np.random.Generator,
    n: int,
) -> Floats:
    """(H, n) joint draws of the response in the future rows."""
    check_held(3 * n * len(future.x))
    paths = np.empty((len(future.x), n))
    for row in _rows(design, posterior, future, future_break, rng, n):
        paths[row.place] = row.path
    return paths


def _rows(
    design: Design,
    posterior: Posterior,
    future: Future,
    future_break: bool,
    rng: np.random.Generator,
    n: int,
    observed: list[float] | None = None,
    marginal: bool = False,
) -> Iterator[Row]:
    """The distribution of the response in each future row.

    With their `observed` values, each row is given those before it. With `marginal` the rows' draws
    need not be joint, so a row in closed form may repeat an earlier one with the same regressors.
    """
    x = future.x
    outlook = posterior.outlook(n, rng)
    _warn_of_unknown_coefficients(design, outlook, x)
    if future_break:
        check_renews(posterior, "future_break")
    if outlook.units is not None:
        if observed is not None:
            raise CpregError(f"joint does not work with {design.layout.argument}.")
        yield from predict_panel(np.nan_to_num(outlook.values), outlook.units, future, rng)
        return
    if design.predicts_anywhere and outlook.process is not None and outlook.process.ar.size:
        order = future.times.argsort()
        parts = np.split(order, [np.count_nonzero(future.times <= design.times[-1])])
        if parts[1].size and (parts[0].size or (np.diff(order) < 0).any()):
            if observed is not None:
                raise CpregError("joint needs rows in order, and beyond the data's.")
            for part in filter(len, parts):
                for row in _rows(design, posterior, future.rows(part), False, rng, n):
                    yield row._replace(place=int(part[row.place]), closed=False)
            return
    if looks_inside(design, future):
        inside = values_inside(design, posterior, future, n, rng)
        df = None if outlook.process is None else outlook.process.df
        yield from predict_rows(posterior, future, inside, df, rng, observed)
        return
    renewal = outlook.next_break if future_break else None
    if future_break and renewal is None:
        if len(posterior.breaks) < 3:
            warn(f"{FEW_BREAKS} The forecast assumes that no break comes.", DataWarning)
        else:
            renewal = learnt_regimes(design, posterior, n, rng)
    break_step = np.full(n, -1) if renewal is None else rng.geometric(renewal.hazard, n) - 1
    if posterior.family is not None:
        old = np.nan_to_num(outlook.values)
        new = old if renewal is None else renewal.values
        each = (np.where((break_step < step)[:, None], new, old) for step in future.steps)
        yield from predict_rows(posterior, future, each, None, rng, observed)
        return
    k, lags = x.shape[1], np.array(design.lags)
    values, known = np.nan_to_num(outlook.values), np.nan_to_num(x)
    errors = np.zeros((n, 0)) if outlook.errors is None else outlook.errors
    process = outlook.process
    closed = outlook.conjugate is not None and renewal is None
    # A step that rests on the draws must not change with the number of steps after it.
    if ((lags > 0) & ((lags < len(x)) | (not closed))).any():
        kept = _without_explosions(design, values, rng)
        values, errors = values[kept], errors[kept]
        process = process and Errors(*(part[kept] for part in process))
    noise, skipped = _Noise(process, n), _skipped(design, future, process)
    mean_errors = errors
    n_kept, n_closed = lags[lags < len(x)].max(initial=1), 0
    paths, means = np.empty((2, n_kept, n))
    if closed:
        n_closed = 1 if observed else min([len(x), *lags[lags > 0]])
    shared: dict[tuple[bytes, float, float], Row] = {}
    step: Mixture | None = None
    for h in range(len(x)):
        key = x[h].tobytes(), future.offset[h], future.weights[h]
        if marginal and n_closed == len(x) and key in shared:
            yield shared[key]._replace(place=h)
            continue
        if renewal is not None:
            renewed = (break_step == future.steps[h] - 1)[:, None]
            values = np.where(renewed, renewal.values, values)
        if outlook.drift is not None:
            moves = (outlook.drift[0] * rng.standard_normal(values.shape)) @ outlook.drift[1].T
            values = np.column_stack(
                [values[:, :-1] + moves[:, :-1], values[:, -1] * np.exp(moves[:, -1])]
            )
        base, spread = values[:, :k] @ known[h] + future.offset[h], future.weights[h] ** -0.5
        location = base + np.einsum("nq,nq->n", values[:, k:-1], errors)
        mean = base + np.einsum("nq,nq->n", values[:, k:-1], mean_errors)
        for j in np.flatnonzero((lags > 0) & (lags <= h)):
            location += values[:, j] * paths[(h - lags[j]) % n_kept]
            mean += values[:, j] * means[(h - lags[j]) % n_kept]
        for _ in range(skipped[h]):
            noise.step(np.sqrt(values[:, -1]), rng)
        error = None if observed is None else (observed[h] - location) / spread
        carried, expected, scale, shock = noise.step(np.sqrt(values[:, -1]), rng, error)
        location, mean = location + spread * carried, mean + spread * expected
        path = location + spread * shock
        paths[h % n_kept], means[h % n_kept] = path, mean
        df = None if process is None else process.df
        weight = step.given(observed[h - 1]) if observed and step else np.full(n, 1 / n)
        step = Mixture(weight, location, spread * scale, df)
        if errors.size:
            errors = np.column_stack([shock, errors[:, :-1]])
            mean_errors = np.column_stack([np.zeros(n), mean_errors[:, :-1]])
        if outlook.conjugate is None or h >= n_closed:
            yield Row(h, mean.mean(), path, step)
            continue
        weight, regimes = outlook.conjugate
        centre = regimes.mean @ x[h] + future.offset[h]
        own = Mixture(weight, centre, *regimes.predictive(x[h], future.weights[h]))
        row = Row(h, float(weight @ centre), path, own, closed=True)
        if len(shared) < _SHARED_MIXTURES:
            shared[key] = row
        yield row


def _without_explosions(design: Design, values: Floats, rng: np.random.Generator) -> Ints:
    """Indices of the draws, with explosive ones replaced, as a few would swamp the mean."""
    tame, kept = nonexplosive_draws(values, design.x, design.y, design.lags), np.arange(len(values))
    if tame.size < 0.01 * kept.size:
        warn("The last regime is explosive, and so is the forecast.", DataWarning)
        return kept
    return np.where(np.isin(kept, tame), kept, rng.choice(tame, kept.size))


def _warn_of_unknown_coefficients(design: Design, outlook: ForecastState, x: Floats) -> None:
    unknown = np.isnan(outlook.values[:, : x.shape[1]]).mean(axis=0) > 0.5
    moving = (np.nan_to_num(x - design.x[-1]) != 0).any(axis=0)
    if (unknown & moving).any():
        terms = listing(np.array(design.terms)[unknown & moving])
        warn(
            f"The last regime says nothing about {terms}, which did not vary in it. The forecast "
            "takes its coefficient as zero.",
            DataWarning,
        )

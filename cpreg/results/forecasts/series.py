"""The forecast of a series or of counts, row by row (MDL paper, equation 8)."""

from collections.abc import Iterator

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import DataWarning, warn
from cpreg.design import Design
from cpreg.design.new_rows.forecast_design import Future
from cpreg.inference.families import LARGEST_LOG, Family
from cpreg.inference.forecast_state import Errors, ForecastState
from cpreg.results.forecasts.distributions import CountMixture, Mixture, Row, StudentMixture
from cpreg.results.forecasts.lags import FutureLags
from cpreg.results.forecasts.parameters import Parameters, steps_between

_SHARED_MIXTURES = 400  # distinct rows of regressors whose closed form is kept for later rows
# Draws of a count's log mean are capped at this quantile. Without a cap the forecast's mean would
# rest on the few largest. The level is a judgement: a lower one would bias the upper bounds.
_LOG_MEAN_CAP = 0.995


class _Noise:
    """The errors of n simulated futures, step by step."""

    def __init__(self, process: Errors | None, n: int) -> None:
        self._process, self._normal = process or Errors.independent(n), process is None
        self._latest = self._expected = self._process.latest
        self._level = self._process.garch[:, 3]

    def step(
        self, sd: Floats, rng: np.random.Generator, error: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The next error's autoregressive part and its mean, and its innovation's scale and value.

        The innovation is drawn, unless the `error` is known.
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
    return steps_between(design, future) - 1


def _capped(log_means: Floats, warned: bool) -> Floats:
    """The draws of a log mean, without the largest. Only the first explosion gives a warning."""
    cap = np.quantile(log_means, _LOG_MEAN_CAP)
    if cap > LARGEST_LOG and not warned:
        warn("The forecast explodes: the terms put the counts beyond 1e15.", DataWarning)
    return log_means.clip(max=min(cap, LARGEST_LOG))


def series_rows(
    design: Design,
    future: Future,
    state: ForecastState,
    parameters: Iterator[Parameters],
    family: Family | None,
    rng: np.random.Generator,
    observed: list[float] | None,
    marginal: bool,
) -> Iterator[Row]:
    """`parameters` has each row's draws. `Forecast` explains the last two arguments."""
    n, k, known = len(state.values), future.x.shape[1], np.nan_to_num(future.x)
    # The closed form holds until a lag has to be simulated, or a row is given an observed one.
    n_exact = 0
    if state.conjugate is not None and family is None:
        n_exact = (
            1 if observed else int(np.append((future.parents >= 0).any(axis=1), True).argmax())
        )
    # The latest innovations and their means, for moving averages.
    shocks = mean_shocks = np.zeros((n, 0)) if state.errors is None else state.errors
    lags, noise = FutureLags(future, n), _Noise(state.process, n)
    skipped = _skipped(design, future, state.process)
    shared: dict[tuple[bytes, float, float], Row] = {}
    mixture: Mixture | None = None
    exploded = False
    for h, (x, (values, steady)) in enumerate(zip(known, parameters, strict=True)):
        offset, size, rows = future.offset[h], future.weights[h], np.array([h])
        key = x.tobytes(), offset, size
        if marginal and n_exact == len(known) and key in shared:
            yield shared[key]._replace(place=h)
            continue
        location, mean = lags.added_to((values[:, :k] @ x + offset)[None], rows, values)[:, 0]
        if steady is not None:
            mean += (steady - values)[:, :k] @ x
        weight = mixture.given(observed[h - 1]) if observed and mixture else np.full(n, 1 / n)
        if family is not None:
            if state.process is not None:
                carried, _, _, shock = [noise.step(np.ones(n), rng) for _ in range(skipped[h] + 1)][
                    -1
                ]
                location = location + carried + shock
            if not family.binomial:
                location = _capped(location, exploded)
                exploded = exploded or location.max() == LARGEST_LOG
            rate = family.mean(location)
            draws = family.response(family.draw(rate, size, rng), size)
            mean = family.response(size * rate, size)
            mixture = CountMixture(weight, location, size, family)
        else:
            sd, spread = np.sqrt(values[:, -1]), size**-0.5
            location += np.einsum("nq,nq->n", values[:, k:-1], shocks)
            mean += np.einsum("nq,nq->n", values[:, k:-1], mean_shocks)
            for _ in range(skipped[h]):
                noise.step(sd, rng)
            error = None if observed is None else (observed[h] - location) / spread
            carried, expected, scale, shock = noise.step(sd, rng, error)
            location, mean = location + spread * carried, mean + spread * expected
            draws, df = location + spread * shock, state.process.df if state.process else None
            mixture = StudentMixture(weight, location, spread * scale, df)
            if shocks.size:
                shocks = np.column_stack([shock, shocks[:, :-1]])
                mean_shocks = np.column_stack([np.zeros(n), mean_shocks[:, :-1]])
        lags.keep(rows, np.full((1, n), observed[h]) if observed else draws[None], mean[None])
        row = Row(h, mean.mean(), draws, mixture)
        if state.conjugate is not None and h < n_exact:
            weight, regimes = state.conjugate
            centre = regimes.mean @ x + offset
            closed_form = StudentMixture(weight, centre, *regimes.predictive(x, size))
            row = Row(h, float(weight @ centre), draws, closed_form, exact=True)
            if len(shared) < _SHARED_MIXTURES:
                shared[key] = row
        yield row

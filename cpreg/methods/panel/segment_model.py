"""The segment model of a panel's channels: correlated AR(1) series, each with its own variance."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.likelihood.prais_winsten import Restart
from cpreg.core.linalg.segment_factors import solve
from cpreg.design import Design
from cpreg.inference.posterior import bounds
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.break_moves import Joint
from cpreg.methods.models.conjugate import merged_tails
from cpreg.methods.models.sample import LeastSquares, Sample
from cpreg.methods.options import MdlOptions
from cpreg.methods.panel.cross_sections import Sections, step_variance
from cpreg.methods.panel.within import Panel
from cpreg.methods.scaling import Scaled, variance_floor
from cpreg.methods.settings import Limits, Settings

_ROUNDS = 3  # of generalised least squares
_GRID = np.linspace(0, 1, 100)[:, None] ** 0.7
_SURCHARGE, _FEW_DATES = 1.0, 12.0  # see `_read`


class Noise(NamedTuple):
    """The channels' errors."""

    deviations: Floats  # (T, C)
    rho: Floats  # (C,)
    mixing: Floats  # (C, C): the Cholesky factor of their innovations' correlations


class PanelSample(Sample):
    """A panel's sample. Its rows are the channels, date by date, so a date is `width` rows."""

    def _read(self, design: Design) -> None:
        if not design.intercept:
            raise CpregError(
                "panel needs an intercept in the formula. To keep it from breaking, pass "
                "fixed='Intercept'."
            )
        self.scaled, self.common = Scaled.of(design, centred=self._centred), False
        self.panel = Panel(design, self.scaled, np.argsort(self.columns) >= self.k)
        self.floor, self.unit = variance_floor(self.scaled), float(self.scaled.scale[-1])
        self.sections = Sections(self.panel, self.floor)
        self.channels = self.sections.rows[:, :, [*self.columns, -1]]
        n_dates, self.width = self.sections.present.shape
        self.n_rows, self.cuts = n_dates * self.width, np.arange(1, n_dates) * self.width
        self.rows = np.concatenate(self.channels / np.sqrt(self.sections.floor)[:, None])
        self.constant = -self.sections.present.sum() * math.log(2 * math.pi * self.unit**2) / 2
        self.constant -= self.n_fixed / 2 * math.log(n_dates)
        # Few dates estimate the shocks' variance poorly, so their breaks need more evidence.
        surcharge = _SURCHARGE + _FEW_DATES * (1 + self.k) / n_dates
        penalty = math.log(n_dates) - self.k / 2 * math.log(self.width) + surcharge
        self.scoring = Scoring(1.0, self.k / 2, penalty)

    def limits(self, settings: Settings, default_size: int | None) -> Limits:
        least = 1 + max(self.k - self.width, 0)  # terms that all units share need dates to vary
        own = settings.limits(self.panel.n_dates, least + 1, least, noun="dates")
        return replace(own, min_size=own.min_size * self.width)

    def all_breaking(self) -> "PanelSample":
        other = copy.copy(self)
        other.k, other.n_fixed = self.columns.size, 0
        return other


class Channels(SegmentModel):
    """Each channel's process starts afresh in every regime, as with `errors="ar"`."""

    sample_kind, criterion = PanelSample, "mdl_panel"
    fast = has_shared = sums_dates = takes_fixed = True
    refits_dates = False

    def __init__(self, sample: PanelSample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        self.own, self.least_rows, self.fixed = sample, sample.width, np.zeros(sample.n_fixed)
        deviations = np.sqrt(sample.sections.floor) * np.ones((sample.panel.n_dates, 1))
        self.noise = Noise(deviations, np.zeros(sample.width), np.eye(sample.width))

    @property
    def charge(self) -> float:
        (deviations, rho, mixing), present = self.noise, self.own.sections.present
        each = np.log(deviations) + np.log1p(-(rho**2)) / 2 + np.log(np.diag(mixing))
        return float(each[present].sum())

    def _whitened(self, channels: Floats) -> LeastSquares:
        (deviations, rho, mixing), present = self.noise, self.own.sections.present
        raw, inverse = channels / deviations[:, :, None], np.linalg.inv(mixing)
        body, lagged = raw.copy(), (rho * (present[1:] & present[:-1]))[:, :, None]
        body[1:] = (raw[1:] - lagged * raw[:-1]) / np.sqrt(1 - lagged**2)
        heads = np.array([np.roll(row[::-1], i + 1) for i, row in enumerate(np.tril(inverse))])
        scoring = self.sample.scoring
        scoring = scoring._replace(
            ceiling=1.0, penalty=scoring.penalty - np.log1p(-(rho**2)).sum() / 2
        )
        body, raw = (
            np.ascontiguousarray(a).reshape(self.sample.n_rows, -1)
            for a in (inverse @ body * present[:, :, None], raw)
        )
        return LeastSquares(body, scoring, Restart(raw, heads))

    def _wide(self) -> LeastSquares:
        """All the terms, and the response less the fixed ones' part."""
        channels = self.own.channels.copy()
        channels[:, :, -1] -= channels[:, :, self.sample.k : -1] @ self.fixed
        return self._whitened(channels)

    @cached_property
    def least_squares(self) -> LeastSquares:
        (body, scoring, restart), kept = self._wide(), [*range(self.sample.k), -1]
        raw = np.ascontiguousarray(restart.raw[:, kept])
        return LeastSquares(np.ascontiguousarray(body[:, kept]), scoring, restart._replace(raw=raw))

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        return self.least_squares.scores(starts, stops)

    def _residuals(self, breaks: Breaks) -> Floats:
        """Estimate the fixed coefficients under the current noise; return the residuals (T, C)."""
        sample, k = self.own, self.sample.k
        starts, stops = bounds(breaks, sample.n_rows)
        factors, step = self._wide().factors(starts, stops), np.zeros(0)
        if sample.n_fixed:
            step = solve(merged_tails(factors, k, np.ones(starts.size)))[0]
            factors[:, :k, k] = factors[:, :k, -1] - factors[:, :k, k:-1] @ step
        self.fixed = self.fixed + step
        beta = np.hstack(
            [solve(factors[:, : k + 1, : k + 1]), np.tile(self.fixed, (starts.size, 1))]
        )
        beta = beta.repeat((stops - starts) // sample.width, axis=0)
        return np.asarray(
            sample.channels[:, :, -1] - np.einsum("tck,tk->tc", sample.channels[:, :, :-1], beta)
        )

    def _best_noise(self, residuals: Floats, breaks: Breaks) -> Noise:
        """Estimate the noise. Idiosyncratic errors bound its short- and long-run variance below."""
        sections, counts = self.own.sections, self.own.sections.present.sum(axis=0)
        floor, present, exposure = sections.floor, sections.present, sections.exposure
        shocks = np.zeros(floor.size)
        for _ in range(3):
            weights = exposure / (floor + shocks * exposure) ** 2
            shocks = (
                (weights * (residuals**2 - floor)).sum(axis=0) / (weights * exposure).sum(axis=0)
            ).clip(min=0)
        shape, goes_on = np.sqrt(floor + shocks * exposure), present & np.roll(present, 1, axis=0)
        goes_on[[0, *(b // self.own.width for b in breaks)]] = False
        now = residuals / shape
        then, share = np.roll(now, 1, axis=0) * goes_on, floor / (floor + shocks)
        least, largest = sections.rho * share, 1 - 1 / (2 * len(now))
        rho = least + (largest - least).clip(min=0) * _GRID
        first, on = (now**2 * ~goes_on).sum(axis=0), now * goes_on
        squares = (
            (on**2).sum(axis=0) - 2 * rho * (on * then).sum(axis=0) + rho**2 * (then**2).sum(axis=0)
        )
        squares = first + squares / (1 - rho**2)
        scale = np.maximum(squares / counts, share * (1 - sections.rho**2) / (1 - rho**2))
        step = (sections.step + shocks * 4 / len(now)) / (floor + shocks)
        scale = np.maximum(scale, step / step_variance(rho, len(now)))
        losses = (
            counts * np.log(scale) + goes_on.sum(axis=0) * np.log1p(-(rho**2)) + squares / scale
        )
        rho, scale = (v[losses.argmin(axis=0), np.arange(floor.size)] for v in (rho, scale))
        new = np.where(goes_on, (now - rho * then) / np.sqrt(1 - rho**2), now)
        new = new / np.sqrt(np.maximum((new**2).sum(axis=0), scale * counts))
        correlations = new.T @ new * len(now) / (len(now) + 2 * floor.size)
        np.fill_diagonal(correlations, 1.0)
        return Noise(
            shape * np.sqrt(scale), rho, np.asarray(np.linalg.cholesky(correlations), float)
        )

    def refit(self, breaks: Breaks) -> "Channels":
        other = Channels(self.own, self.options)
        for _ in range(_ROUNDS):
            other.noise = other._best_noise(other._residuals(breaks), breaks)
        if self.fixed.size:
            other._residuals(breaks)
        other.fitted_to = breaks
        return other

    def _joint(self, breaks: Breaks) -> Joint:
        return Joint(self._wide(), self.sample.n_fixed, False, breaks, self.sample.cuts)

    def date_profiles(self, breaks: Breaks) -> list[Floats]:
        return self._joint(breaks).date_profiles()

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        return self._joint(breaks).neighbours(min_size)

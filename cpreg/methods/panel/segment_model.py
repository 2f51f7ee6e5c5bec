"""The segment model of a panel's channels: correlated AR(1) series, each with its own variance."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.core.likelihood.autoregression import largest_root
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.likelihood.prais_winsten import PraisWinsten
from cpreg.core.linalg.segment_factors import solve
from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.inference.posterior import bounds
from cpreg.methods.models.base import DateSearch, Score, SegmentModel, SharedParameters
from cpreg.methods.models.break_moves import BreakMoves
from cpreg.methods.models.conjugate import merged_tails
from cpreg.methods.models.least_squares import LeastSquares
from cpreg.methods.models.sample import Sample
from cpreg.methods.options import MdlOptions
from cpreg.methods.panel.cross_sections import CrossSections, step_variance
from cpreg.methods.panel.search_weights import Searched, reweighted
from cpreg.methods.panel.within import Panel
from cpreg.methods.scaling import Scaled, variance_floor
from cpreg.methods.settings import Limits, Settings

_ROUNDS = 3  # of generalised least squares
_GRID = np.linspace(0, 1, 100)[:, None] ** 0.7  # of autocorrelations, finer towards 1
# Each regime pays 1 + 12 (K + 1) / T beyond the MDL penalty, since few dates estimate the shocks'
# variance poorly. The numbers are not derived. They trade false breaks against missed ones, at the
# rates in vignettes/replication/results/panel_calibration.md.
_SURCHARGE, _FEW_DATES = 1.0, 12.0


class Noise(NamedTuple):
    """The channels' errors."""

    deviations: Floats  # (T, C)
    rho: Floats  # (C,)
    mixing: Floats  # (C, C): the Cholesky factor of their innovations' correlations


class PanelSample(Sample):
    """A panel's sample. Its rows are the channels, date by date, so a date is `width` rows.

    They come from `sections`, which have the search's weights. `panel` and `plain` have the user's.
    """

    def _read(self, design: Design) -> None:
        if not design.intercept:
            raise CpregError(
                "panel needs an intercept in the formula. To keep it from breaking, pass "
                "fixed='Intercept'."
            )
        self.scaled, self.common = Scaled.of(design, centred=self._centred), False
        self.panel = Panel(design, self.scaled, np.argsort(self.columns) >= self.k)
        self.floor, self.unit = variance_floor(self.scaled), float(self.scaled.scale[-1])
        self.plain = CrossSections(self.panel, self.floor)
        self._condense(reweighted(self.plain, self.floor))

    def _condense(self, searched: Searched) -> None:
        self.sections, self.exposures, self.lowered = searched
        self.channels = self.sections.rows[:, :, [*self.columns, -1]]
        n_dates, self.width = self.sections.present.shape
        self.n_rows, self.cuts = n_dates * self.width, np.arange(1, n_dates) * self.width
        self.rows = np.concatenate(self.channels / np.sqrt(self.sections.floor)[:, None])
        self.constant = -self.sections.present.sum() * math.log(2 * math.pi * self.unit**2) / 2
        self.constant -= self.n_fixed / 2 * math.log(n_dates)
        surcharge = _SURCHARGE + _FEW_DATES * (1 + self.k) / n_dates
        penalty = math.log(n_dates) - self.k / 2 * math.log(self.width) + surcharge
        self.scoring = Scoring(1.0, self.k / 2, penalty)

    def limits(self, settings: Settings, default_size: int | None) -> Limits:
        least = 1 + max(self.k - self.width, 0)  # terms that all units share need dates to vary
        own = settings.limits(self.panel.n_dates, least + 1, least, noun="dates")
        return replace(own, min_size=own.min_size * self.width)

    def as_given(self) -> "PanelSample":
        """The sample with the user's weights."""
        other = copy.copy(self)
        other._condense(Searched.unchanged(self.plain))
        return other

    def all_breaking(self) -> "PanelSample":
        other = copy.copy(self)
        other.k, other.n_fixed = self.columns.size, 0
        return other


class Channels(Score):
    """Each channel's process starts afresh in every regime, as with `errors="ar"`."""

    criterion, fast = "mdl_panel", True
    sample: PanelSample

    def __init__(self, sample: PanelSample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        self.fixed = np.zeros(sample.n_fixed)
        deviations = np.sqrt(sample.sections.floor) * np.ones((sample.panel.n_dates, 1))
        self.noise = Noise(deviations, np.zeros(sample.width), np.eye(sample.width))

    @cached_property
    def charge(self) -> float:
        (deviations, rho, mixing), present = self.noise, self.sample.sections.present
        each = np.log(deviations) + np.log1p(-(rho**2)) / 2 + np.log(np.diag(mixing))
        return float(each[present].sum())

    def _whitened(self, channels: Floats) -> LeastSquares:
        (deviations, rho, mixing), present = self.noise, self.sample.sections.present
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
        return LeastSquares(body, scoring, PraisWinsten(raw, heads))

    def with_fixed_terms(self) -> LeastSquares:
        """All the terms, and the response less the fixed ones' part."""
        channels = self.sample.channels.copy()
        channels[:, :, -1] -= channels[:, :, self.sample.k : -1] @ self.fixed
        return self._whitened(channels)

    @cached_property
    def least_squares(self) -> LeastSquares:
        (body, scoring, restart), kept = self.with_fixed_terms(), [*range(self.sample.k), -1]
        raw = np.ascontiguousarray(restart.raw[:, kept])
        return LeastSquares(np.ascontiguousarray(body[:, kept]), scoring, restart._replace(raw=raw))

    def segments(self, starts: Ints, stops: Ints) -> Floats:
        return self.least_squares.scores(starts, stops)


def _fixed_and_residuals(score: Channels, breaks: Breaks) -> tuple[Floats, Floats]:
    """The fixed coefficients under the score's noise, and the residuals (T, C)."""
    sample, k = score.sample, score.sample.k
    starts, stops = bounds(breaks, sample.n_rows)
    factors, step = score.with_fixed_terms().factors(starts, stops), np.zeros(0)
    if sample.n_fixed:
        step = solve(merged_tails(factors, k, np.ones(starts.size)))[0]
        factors[:, :k, k] = factors[:, :k, -1] - factors[:, :k, k:-1] @ step
    fixed = score.fixed + step
    beta = np.hstack([solve(factors[:, : k + 1, : k + 1]), np.tile(fixed, (starts.size, 1))])
    beta = beta.repeat((stops - starts) // sample.width, axis=0)
    return fixed, np.asarray(
        sample.channels[:, :, -1] - np.einsum("tck,tk->tc", sample.channels[:, :, :-1], beta)
    )


def _best_noise(
    score: Channels, residuals: Floats, breaks: Breaks, exposure: Floats
) -> tuple[float, Noise]:
    """Estimate each channel's AR(1) by maximum likelihood, and then their correlations.

    The units' own errors bound the short- and long-run variance from below. The bounds depend on
    the autocorrelation, so it is searched on a grid and not by Fisher's scoring.
    The first value returned is the deviance, before the correlations.
    """
    sections, counts = score.sample.sections, score.sample.sections.present.sum(axis=0)
    floor, present = sections.floor, sections.present
    shocks = np.zeros(floor.size)
    for _ in range(3):
        weights = exposure / (floor + shocks * exposure) ** 2
        shocks = (
            (weights * (residuals**2 - floor)).sum(axis=0) / (weights * exposure).sum(axis=0)
        ).clip(min=0)
    shape, goes_on = np.sqrt(floor + shocks * exposure), present & np.roll(present, 1, axis=0)
    goes_on[[0, *(b // score.sample.width for b in breaks)]] = False
    now = residuals / shape
    then, share = np.roll(now, 1, axis=0) * goes_on, floor / (floor + shocks)
    least, largest = sections.rho * share, largest_root(len(now))
    rho = least + (largest - least).clip(min=0) * _GRID
    first, on = (now**2 * ~goes_on).sum(axis=0), now * goes_on
    squares = (
        (on**2).sum(axis=0) - 2 * rho * (on * then).sum(axis=0) + rho**2 * (then**2).sum(axis=0)
    )
    squares = first + squares / (1 - rho**2)
    scale = np.maximum(squares / counts, share * (1 - sections.rho**2) / (1 - rho**2))
    step = (sections.step + shocks * 4 / len(now)) / (floor + shocks)
    scale = np.maximum(scale, step / step_variance(rho, len(now)))
    losses = counts * np.log(scale) + goes_on.sum(axis=0) * np.log1p(-(rho**2)) + squares / scale
    rho, scale = (v[losses.argmin(axis=0), np.arange(floor.size)] for v in (rho, scale))
    new = np.where(goes_on, (now - rho * then) / np.sqrt(1 - rho**2), now)
    new = new / np.sqrt(np.maximum((new**2).sum(axis=0), scale * counts))
    # The correlations are shrunk towards zero, so that few dates leave them positive definite.
    correlations = new.T @ new * len(now) / (len(now) + 2 * floor.size)
    np.fill_diagonal(correlations, 1.0)
    deviance = float(losses.min(axis=0).sum() + 2 * np.log(shape[present]).sum())
    mixing = np.asarray(np.linalg.cholesky(correlations), float)
    return deviance, Noise(shape * np.sqrt(scale), rho, mixing)


def fitted_channels(sample: PanelSample, options: MdlOptions, breaks: Breaks) -> Channels:
    """The score with its noise and fixed coefficients, by feasible generalised least squares."""
    score, exposures = Channels(sample, options), sample.exposures
    for _ in range(_ROUNDS):
        fixed, residuals = _fixed_and_residuals(score, breaks)
        tried = [_best_noise(score, residuals, breaks, exposure) for exposure in exposures]
        best = int(np.argmin([deviance for deviance, _ in tried]))
        score, exposures = score.replaced(fixed=fixed, noise=tried[best][1]), [exposures[best]]
    fixed = _fixed_and_residuals(score, breaks)[0] if score.fixed.size else score.fixed
    return score.replaced(fixed=fixed, fitted_to=breaks)


class _Shared(SharedParameters[Channels]):
    """The noise and the fixed coefficients."""

    takes_fixed = True

    @property
    def present(self) -> bool:
        return True

    def estimated(self, breaks: Breaks) -> Channels:
        return fitted_channels(self.score.sample, self.score.options, breaks)


class _Dates(DateSearch[Channels]):
    sums_dates = True

    @property
    def least_rows(self) -> int:
        return self.score.sample.width

    def _moves(self, breaks: Breaks) -> BreakMoves:
        squares = self.score.with_fixed_terms()
        return BreakMoves(squares, self.sample.n_fixed, False, breaks, self.sample.cuts)

    def profiles(self, breaks: Breaks) -> list[Floats]:
        return self._moves(breaks).date_profiles()

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        return self._moves(breaks).neighbours(min_size)


def panel_model(
    design: Design, fixed: Fixed, short_rule: bool, options: MdlOptions
) -> SegmentModel:
    """The segment model of a panel."""
    score = Channels(PanelSample(design, fixed, short_rule), options)
    return SegmentModel(score, shared=_Shared, dates=_Dates)

"""`panel=`: breaks common to all units, with estimates by least squares on all rows.

The breaks are found in the condensed cross-sections, which `cross_sections.py` calls channels.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregWarning
from cpreg.core.linalg.segment_factors import solve
from cpreg.design import Design
from cpreg.inference.forecast_state import ForecastState, PanelState
from cpreg.inference.joint_regimes import JointComponent, JointMixture, JointRegimes
from cpreg.inference.posterior import Diagnostic, bounds, perfect_fit
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.options import MdlOptions
from cpreg.methods.panel.covariance import covariance_parts
from cpreg.methods.panel.cross_sections import mean_correlation, rho_before_demeaning
from cpreg.methods.panel.segment_model import Channels, fitted_channels, panel_model
from cpreg.methods.panel.within import Within
from cpreg.methods.searches.outer_loop import everywhere, profiled
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.profile_likelihood import Profile
from cpreg.methods.searches.programme import PLAUSIBLE
from cpreg.methods.settings import Settings


class CommonBreaks(JointComponent):
    """A segmentation of the channels, with its breaks expressed in rows of the panel."""

    def __init__(self, segmentation: Segmentation) -> None:
        self.segmentation, self.log_ml, self.extra = segmentation, segmentation.log_ml, {}
        self.model = cast(Channels, segmentation.problem.model.score)
        self.data = self.model.sample
        self.breaks = tuple(self._rows(np.array(segmentation.breaks, np.int64)).tolist())

    def _rows(self, cuts: Ints) -> Ints:
        return self.data.panel.starts[cuts // self.data.width]

    @property
    def log_weight(self) -> float:
        return self.segmentation.log_weight

    def within(self) -> Within:
        """Least squares with an intercept for each unit."""
        return self.data.panel.fit(tuple(b // self.data.width for b in self.segmentation.breaks))

    @property
    def perfect(self) -> bool:
        """Whether the errors are below the data's precision."""
        if self.data.plain.floor.max() > 4 * self.data.floor:  # this spares most panels a fit
            return False
        return bool(np.mean(self.within().residuals ** 2) <= self.data.floor)

    @cached_property
    def regimes(self) -> JointRegimes:
        panel, fit, (matrix, shift) = self.data.panel, self.within(), self.data.scaled.to_user()
        live = np.diag(fit.inverse) > 0
        mean = fit.beta[fit.places] @ matrix.T + shift
        model, cuts = self.model, self.segmentation.breaks
        if any(self.data.lowered):  # the estimates have the noise of the rows as they were given
            given = self.data.as_given()
            cuts = tuple(b // self.data.width * given.width for b in cuts)
            model = fitted_channels(given, model.options, cuts)
        roots = covariance_parts(model, fit, cuts)
        parts = [(matrix @ root[fit.places], df) for root, df in roots]
        spare = max(panel.y.size - panel.sizes.size - int(live.sum()) + 1, 1)
        squares = panel.weights * fit.residuals**2
        variance = max(squares.sum() / spare, self.data.floor)
        # The variance's degrees of freedom come from the less precise clustering: unit or date.
        spreads = [np.bincount(own, squares - squares.mean()) for own in (panel.units, panel.dates)]
        df = 2 * squares.sum() ** 2 / (max(own @ own for own in spreads) + 1e-300)
        df = float(np.clip(df, 3, max(spare, 3)))  # as for the coefficients, 3 at least
        sigma2 = variance * self.data.unit**2 * panel.typical
        return JointRegimes(mean, parts, sigma2, df, ~live[fit.places])

    def date_marginals(self) -> list[tuple[Ints, Floats]]:
        return [(self._rows(cuts), chances) for cuts, chances in self.segmentation.date_marginals()]

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Joint draws. At drawn dates, the coefficients move by as much as the channels' do."""
        cuts, values = self.segmentation.dates.sample(n, rng), self.regimes.sample(n, rng)
        best = np.array(self.segmentation.breaks, np.int64)
        distinct, place = np.unique(np.vstack([cuts, best]), axis=0, return_inverse=True)
        starts, stops = np.hstack([bounds(tuple(b), self.data.n_rows) for b in distinct])
        beta = solve(self.model.least_squares.factors(starts, stops))
        beta = beta.reshape(len(distinct), cuts.shape[1] + 1, self.data.k)[place.ravel()]
        values[:, :, :-1] += (beta[:-1] - beta[-1]) @ self.data.to_user()[0][:, : self.data.k].T
        return self._rows(cuts), values


class PanelPosterior(JointMixture[CommonBreaks]):
    """The best segmentation for each number of breaks."""

    method, errors, criterion = "panel", "panel", Channels.criterion

    def __init__(self, members: list[CommonBreaks]) -> None:
        problem, data = members[0].segmentation.problem, members[0].data
        super().__init__(problem.design, members, np.append(data.panel.held, True))
        self.min_size = problem.limits.min_size // data.width
        self.no_room = problem.limits.most == 0
        self.exact = self.no_room or problem.settings.known is not None

    @cached_property
    def _units(self) -> PanelState:
        own, panel, fit = self.best.data, self.best.data.panel, self.best.within()
        errors, (before, later) = fit.residuals * np.sqrt(panel.weights), panel.pairs
        variation = np.sum(errors[before] ** 2 + errors[later] ** 2) / 2
        seen = errors[before] @ errors[later] / (variation + 1e-300)
        counts = np.bincount(panel.units)
        rho = float(rho_before_demeaning(np.array(seen), counts.mean())[0])
        last = np.zeros(counts.size, np.int64)
        np.maximum.at(last, panel.units, np.arange(errors.size))
        sizes, squares = np.diff(panel.starts), np.add.reduceat(errors**2, panel.starts[:-1])
        products = (np.add.reduceat(errors, panel.starts[:-1]) ** 2 - squares).sum()
        products /= max(sizes @ (sizes - 1), 1)  # the mean product of two errors of one date
        common = float(np.clip(products / (np.mean(errors**2) + 1e-300), 0, 1))
        variance = mean_correlation(np.array(rho), counts) * counts / panel.sizes / panel.typical
        latest = errors[last] * own.unit * np.sqrt(panel.typical)
        root = np.sqrt(panel.weights[last] * panel.typical)
        age = panel.n_dates - 1 - panel.dates[last]
        return PanelState(fit.effects * own.unit, variance, latest, root, age, rho, common)

    def fitted(self) -> Floats:
        return self.design.y - self.best.within().residuals * self.best.data.unit

    def unit_effects(self) -> Floats:
        return self._units.effects

    def log_bf(self) -> Floats:
        return self.best.segmentation.problem.log_bf(self.best.segmentation.breaks)

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        drawn = [self.listed[i].sample(own.size, rng)[1] for i, own in self._chosen(n, rng)]
        return ForecastState(np.concatenate([values[:, -1] for values in drawn]), units=self._units)

    def diagnostics(self) -> list[Diagnostic]:
        panel, units = self.best.data.panel, self._units
        found = {
            "n_units": panel.sizes.size,
            "n_dates": panel.n_dates,
            "ar1": units.rho,
            "common_share": units.common,
        }
        return [Diagnostic(name, "", value) for name, value in found.items()]

    def cautions(self) -> list[CpregWarning]:
        own = self.best.data
        floor = own.floor * own.unit**2 * own.panel.typical
        return [perfect_fit(floor=floor)] if self.best.perfect else []

    def explanation(self) -> str:
        panel, units = self.best.data.panel, self._units
        told = (
            f"Each of the {panel.sizes.size:,} units has an intercept, and Intercept is their "
            f"mean. The intervals allow for autocorrelation within a unit ({units.rho:.2f}) and "
            f"for the dates' shocks ({100 * units.common:.0f}% of the variance)."
        )
        if any(self.design.lags):
            bias = panel.sizes.size / panel.y.size
            told += (
                " They ignore the downward bias in the sum of the lags' coefficients, of "
                f"{bias:.2g} to {2 * bias:.2g} (Nickell, 1981)."
            )
        return told + self.best.data.lowered.sentence()


def fit_panel(name: str, design: Design, settings: Settings, options: MdlOptions) -> PanelPosterior:
    """The best common breaks for each number of them."""
    problem = Problem.of(design, settings, options, build=panel_model)
    if settings.known is not None or problem.limits.most == 0:
        sample = cast(Channels, problem.model.score).sample
        dates = sample.panel.starts.searchsorted(settings.known or ())
        known = tuple((dates * sample.width).tolist())
        problem.settings = replace(settings, known=known)
        ranking = [Profile(problem).fit(known)]
    else:
        ranking = profiled(problem, everywhere, -np.inf).ranking(PLAUSIBLE)
    listed = [Segmentation(f.problem, f.breaks, name, f.log_ml, summed=True) for f in ranking]
    return PanelPosterior(list(map(CommonBreaks, listed)))

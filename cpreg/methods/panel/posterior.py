"""`panel=`: breaks common to all units, with estimates by least squares on all rows.

The breaks are found in the condensed cross-sections, or channels (see `models.panel.sections`).
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregWarning
from cpreg.core.linalg.segment_factors import solve
from cpreg.design import Design
from cpreg.inference.joint_regimes import Together
from cpreg.inference.mixture import Drawn, ListedPosterior, Member, perfect_fit
from cpreg.inference.posterior import Diagnostic, Outlook, UnitOutlook, bounds
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.options import MdlOptions
from cpreg.methods.panel.covariance import covariance_parts
from cpreg.methods.panel.cross_sections import mean_correlation, undemeaned
from cpreg.methods.panel.segment_model import Channels, panel_model
from cpreg.methods.panel.within import Within
from cpreg.methods.searches.outer_loop import everywhere, profiled
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.profile_likelihood import Profile
from cpreg.methods.searches.programme import PLAUSIBLE
from cpreg.methods.settings import Settings


class CommonBreaks(Member):
    """A segmentation of the channels, with its breaks expressed in rows of the panel."""

    def __init__(self, segmentation: Segmentation) -> None:
        self.segmentation, self.model = (
            segmentation,
            cast(Channels, segmentation.problem.model.score),
        )
        self.own, self.log_ml, self.extra = self.model.sample, segmentation.log_ml, {}
        self.breaks = tuple(self._rows(np.array(segmentation.breaks, np.int64)).tolist())

    def _rows(self, cuts: Ints) -> Ints:
        return self.own.panel.starts[cuts // self.own.width]

    @property
    def log_weight(self) -> float:
        return self.segmentation.log_sum

    def within(self) -> Within:
        """Least squares with an intercept for each unit."""
        return self.own.panel.fit(tuple(b // self.own.width for b in self.segmentation.breaks))

    @property
    def perfect(self) -> bool:
        """Whether the errors are below the data's precision. The channels mostly settle it."""
        own = self.own
        return bool(
            own.sections.floor.max() <= 4 * own.floor
            and np.mean(self.within().residuals ** 2) <= own.floor
        )

    @cached_property
    def regimes(self) -> Together:
        panel, fit, (matrix, shift) = self.own.panel, self.within(), self.own.scaled.to_user()
        live = np.diag(fit.inverse) > 0
        mean = fit.beta[fit.places] @ matrix.T + shift
        roots = covariance_parts(self.model, fit, self.segmentation.breaks)
        parts = [(matrix @ root[fit.places], df) for root, df in roots]
        spare = max(panel.y.size - panel.sizes.size - int(live.sum()) + 1, 1)
        squares = panel.weights * fit.residuals**2
        variance = max(squares.sum() / spare, self.own.floor)
        # The variance's degrees of freedom come from the less precise clustering: unit or date.
        spreads = [np.bincount(own, squares - squares.mean()) for own in (panel.units, panel.dates)]
        df = 2 * squares.sum() ** 2 / (max(own @ own for own in spreads) + 1e-300)
        return Together(
            mean,
            parts,
            variance * self.own.unit**2 * panel.typical,
            float(np.clip(df, 3, max(spare, 3))),
            ~live[fit.places],
        )

    def dates(self) -> list[tuple[Ints, Floats]]:
        return [
            (self._rows(cuts), chances) for cuts, chances in self.segmentation.dates.marginals()
        ]

    def sample(self, n: int, rng: np.random.Generator) -> Drawn:
        """Joint draws. A drawn date shifts the coefficients as it shifts the channels' fit."""
        cuts, values = self.segmentation.dates.sample(n, rng), self.regimes.sample(n, rng)
        distinct, place = np.unique(
            np.vstack([cuts, np.array(self.segmentation.breaks, np.int64)]),
            axis=0,
            return_inverse=True,
        )
        starts, stops = map(
            np.concatenate, zip(*(bounds(tuple(b), self.own.n_rows) for b in distinct), strict=True)
        )
        beta = solve(self.model.least_squares.factors(starts, stops))
        beta = beta.reshape(len(distinct), cuts.shape[1] + 1, self.own.k)[place.ravel()]
        values[:, :, :-1] += (beta[:-1] - beta[-1]) @ self.own.to_user()[0][:, : self.own.k].T
        return Drawn(self._rows(cuts), values, np.full(values.shape[:2], np.nan))


class PanelPosterior(ListedPosterior):
    """The best segmentation for each number of breaks."""

    criterion = Channels.criterion

    def __init__(self, method: str, members: list[CommonBreaks]) -> None:
        self.best, problem = members[0], members[0].segmentation.problem
        super().__init__(problem.design, list(members), np.append(self.best.own.panel.held, True))
        self.method, self.errors, self.min_size = (
            method,
            "panel",
            problem.limits.min_size // self.best.own.width,
        )
        self.no_room = problem.limits.most == 0
        self.exact = self.no_room or problem.settings.known is not None

    @cached_property
    def _units(self) -> UnitOutlook:
        own, panel, fit = self.best.own, self.best.own.panel, self.best.within()
        errors, (before, later) = fit.residuals * np.sqrt(panel.weights), panel.pairs
        seen = (
            errors[before]
            @ errors[later]
            / (np.sum(errors[before] ** 2 + errors[later] ** 2) / 2 + 1e-300)
        )
        counts = np.bincount(panel.units)
        rho = float(undemeaned(np.array(seen), counts.mean())[0])
        last = np.zeros(counts.size, np.int64)
        np.maximum.at(last, panel.units, np.arange(errors.size))
        sizes, squares = np.diff(panel.starts), np.add.reduceat(errors**2, panel.starts[:-1])
        products = (np.add.reduceat(errors, panel.starts[:-1]) ** 2 - squares).sum() / max(
            sizes @ (sizes - 1), 1
        )
        common = float(np.clip(products / (np.mean(errors**2) + 1e-300), 0, 1))
        doubt = mean_correlation(np.array(rho), counts) * counts / panel.sizes / panel.typical
        latest = errors[last] * own.unit * np.sqrt(panel.typical)
        return UnitOutlook(
            fit.effects * own.unit,
            doubt,
            latest,
            np.sqrt(panel.weights[last] * panel.typical),
            panel.n_dates - 1 - panel.dates[last],
            rho,
            common,
        )

    def fitted(self) -> Floats:
        return self.design.y - self.best.within().residuals * self.best.own.unit

    def unit_effects(self) -> Floats:
        return self._units.effects

    def log_bf(self) -> Floats:
        return self.best.segmentation.problem.log_bf(self.best.segmentation.breaks)

    def outlook(self, n: int, rng: np.random.Generator) -> Outlook:
        values = [drawn.values[:, -1] for _, _, drawn in self._batches(n, rng)]
        return Outlook(np.concatenate(values), units=self._units)

    def diagnostics(self) -> list[Diagnostic]:
        panel, units = self.best.own.panel, self._units
        found = {
            "n_units": panel.sizes.size,
            "n_dates": panel.n_dates,
            "ar1": units.rho,
            "common_share": units.common,
        }
        return [Diagnostic(name, "", value) for name, value in found.items()]

    def cautions(self) -> list[CpregWarning]:
        own = self.best.own
        floor = own.floor * own.unit**2 * own.panel.typical
        return perfect_fit(floor) if self.best.perfect else []

    def explanation(self) -> str:
        panel, units = self.best.own.panel, self._units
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
        return told


def fit_panel(name: str, design: Design, settings: Settings, options: MdlOptions) -> PanelPosterior:
    """The best common breaks for each number of them."""
    problem = Problem.of(design, settings, options, build=panel_model)
    if settings.known is not None or problem.limits.most == 0:
        sample = cast(Channels, problem.model.score).sample
        known = tuple(
            (sample.panel.starts.searchsorted(settings.known or ()) * sample.width).tolist()
        )
        problem.settings = replace(settings, known=known)
        ranking = [Profile(problem).fit(known)]
    else:
        ranking = profiled(problem, everywhere, -np.inf).ranking(PLAUSIBLE)
    listed = [Segmentation(f.problem, f.breaks, name, f.log_ml, summed=True) for f in ranking]
    return PanelPosterior("panel", list(map(CommonBreaks, listed)))

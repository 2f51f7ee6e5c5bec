"""The arguments of a call, checked once, and what is done with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Breaks
from cpreg.common.errors import (
    CpregError,
    CpregWarning,
    as_list,
    check_between,
    check_whole,
    warn,
)
from cpreg.common.progress import check_progress, time_shown
from cpreg.design import Design, as_frame, build_design
from cpreg.design.build import read_lags
from cpreg.design.design import looks_back
from cpreg.design.knot_variable import given_knots
from cpreg.design.layout import USUAL, Layout
from cpreg.design.new_rows.append import extend
from cpreg.design.time.labels import locate
from cpreg.diagnostics import (
    error_warnings,
    limit_warnings,
    near_random_walk,
    no_room,
    residual_notes,
    slow_factor,
    wrong_family,
)
from cpreg.inference.posterior import Posterior
from cpreg.methods.layouts import check_layout
from cpreg.methods.plan import Plan
from cpreg.methods.settings import FIRST_RELEASE, Settings
from cpreg.results.fit import Fit, Update
from cpreg.results.fitted_model import Asked


def _names(argument: str, value: Any) -> tuple[str, ...]:
    names = [] if value is None else as_list(value)
    if not all(isinstance(name, str) for name in names):
        raise CpregError(f"{argument} must be the name of a term or a list of them, not {value!r}.")
    return tuple(map(str, names))


@dataclass(frozen=True)
class Call:
    """Everything about a fit but its data."""

    formula: str
    time: Any
    ar: Any
    plan: Plan
    settings: Settings
    breaks: Any
    break_times: Any
    level: float
    weights: str | None = None
    checks_errors: bool = True  # unless the user said errors="normal"
    layout: Layout = USUAL
    checks_family: bool = True  # unless the user has chosen a model

    @classmethod
    def of(
        cls,
        /,
        formula: str,
        method: Any = "auto",
        *,
        time: Any = None,
        ar: Any = 0,
        min_size: Any = None,
        max_breaks: Any = None,
        n_breaks: Any = None,
        breaks: Any = None,
        break_times: Any = None,
        fixed: Any = None,
        weights: Any = None,
        family: Any = None,
        continuous: Any = False,
        ties: Any = None,
        panel: Any = None,
        level: Any = 0.95,
        seed: Any = 0,
        progress: Any = "auto",
        **options: Any,
    ) -> "Call":
        """Check what can be checked without data. The arguments are `cpreg`'s."""
        if breaks is not None and break_times is not None:
            raise CpregError("Give breaks or break_times, not both.")
        first_release = isinstance(min_size, str) and min_size == FIRST_RELEASE
        settings = Settings(
            min_size=None if first_release else min_size,
            short_regimes=not first_release,
            max_breaks=None if max_breaks is None else check_whole("max_breaks", max_breaks),
            n_breaks=None if n_breaks is None else check_whole("n_breaks", n_breaks),
            fixed=_names("fixed", fixed),
            seed=check_whole("seed", seed),
            progress=check_progress(progress),
        )
        level = check_between("level", level, 0, 1)
        given = [None if value is None else as_list(value) for value in (breaks, break_times)]
        if "by" in options:
            raise CpregError(
                "Only cpreg() and break_tests() take by. Here, loop over the groups yourself."
            )
        errors = options.pop("errors", None)
        if errors is not None and as_list(errors) != ["normal"]:  # which every method has
            options["errors"] = errors
        plan = Plan.of(method, options)
        if weights is not None and not isinstance(weights, str):
            raise CpregError(f"weights must be the name of a column, not {type(weights).__name__}.")
        for name in ["fixed"] * bool(settings.fixed) + ["weights"] * (weights is not None):
            plan.check_takes(name)
        layout = Layout.of(family, continuous, ties, panel)
        check_layout(layout, plan.steps, weights, str(formula))
        lagged = bool(read_lags(ar)) or looks_back(str(formula))
        refused = frozenset(plan.refused(layout)).union(["ties"] * lagged)
        layout = replace(layout, refused=refused, models_errors=plan.models_errors)
        usual = family is None and errors is None and not layout.models
        checks = errors is None or plan.models_errors, layout, usual
        return cls(formula, time, ar, plan, settings, given[0], given[1], level, weights, *checks)

    def quiet(self) -> "Call":
        """The call without progress bars, to be run under a bar of its caller's."""
        return replace(self, settings=replace(self.settings, progress=False))

    def refusing(self, *arguments: str) -> "Call":
        """The call of a function that lacks these arguments, so that no message advises them."""
        refused = self.layout.refused.union(arguments)
        return replace(self, layout=replace(self.layout, refused=refused))

    def frame(self, data: Any, by: Any = None) -> pd.DataFrame:
        """The user's data as a pandas frame, in which the columns that this call uses are read."""
        used = [self.formula, self.time, self.weights, self.layout.panel, *as_list(by)]
        return as_frame(data, self.formula, used)

    def design(self, data: pd.DataFrame, visible: Mapping[str, Any]) -> Design:
        """The design of a frame. `visible` holds the variables of the user's code."""
        return build_design(
            self.formula, data, self.time, self.ar, visible, self.weights, self.layout
        )

    def posterior(
        self, design: Design, earlier: tuple[Design, Posterior] | None = None
    ) -> Posterior:
        """Run the methods, or go on from a posterior of the first rows if that can be done."""
        if earlier and design.begins_with(earlier[0]) and (later := earlier[1].advanced(design)):
            return later
        return self.plan.run(design, self._settings(design))

    def _settings(self, design: Design) -> Settings:
        return replace(self.settings, known=self.known(design), knots=self.knots(design))

    def _update(self, fit: Fit, new_rows: Any) -> Fit:
        design = extend(fit._design, new_rows)
        with time_shown(self.settings.progress, "Fitting"):
            posterior = self.posterior(design, (fit._design, fit._posterior))
        return self.fit(design, posterior)

    def fit(
        self, design: Design, posterior: Posterior | None = None, update: Update | None = None
    ) -> Fit:
        """The result, of running the methods unless that is done, with its warnings."""
        settings = self._settings(design)
        for warning in slow_factor(design, settings) if posterior is None else []:
            warn(warning)
        with time_shown(settings.progress, "Fitting"):
            posterior = posterior or self.posterior(design)
            doubts = self.doubts(design, posterior)
            noted = doubts + limit_warnings(design, settings, self.plan, posterior)
        for warning in noted + posterior.cautions():
            warn(warning)
        searched = settings.known is None
        too_short = searched and no_room(posterior, len(design.y))
        one_count = settings.n_breaks is not None or settings.max_breaks == 0 or too_short
        chooses = not searched and posterior.tests_given_breaks
        asked = Asked(
            dates_given=not searched,
            count_given=one_count or not (searched or chooses),
            notes=tuple(map(str, noted)),
            check=None if doubts else residual_notes,
        )
        return Fit(design, posterior, self.level, settings.seed, update or self._update, asked)

    def doubts(self, design: Design, posterior: Posterior) -> list[CpregWarning]:
        """The warnings that the breaks rest on a wrong model of the errors."""
        found = wrong_family(design) if self.checks_family else []
        if self.checks_errors and not found:
            given = (self.breaks, self.break_times, self.settings.n_breaks)
            found = error_warnings(
                design, self.settings, self.plan, posterior, all(v is None for v in given)
            )
        return near_random_walk(posterior.persistence, design) + found

    def knots(self, design: Design) -> tuple[float, ...] | None:
        """The user's breaks as values of a regressor, if they are such."""
        given = self.layout.continuous and self.break_times is not None
        return given_knots(design, self.break_times) if given else None

    def known(self, design: Design) -> Breaks | None:
        """The user's breaks as numbers of fitted rows."""
        if (knots := self.knots(design)) is not None:
            positions = design.times.searchsorted(knots, side="right").tolist()
        elif self.break_times is not None:
            positions = [locate(design.times, label, "break_times") for label in self.break_times]
        elif self.breaks is not None:
            name = "Each of breaks (for times, use break_times)"
            positions = [check_whole(name, p, 1, len(design.times) - 1) for p in self.breaks]
        else:
            return None
        positions.sort()
        known = design.positions.searchsorted(positions, side="right")
        if (empty := np.diff([0, *known, len(design.y)]) == 0).any():
            culprit = positions[min(int(empty.argmax()), len(positions) - 1)]
            raise CpregError(
                f"The break at position {culprit} leaves a regime without rows. Drop it."
            )
        if design.cuts is not None and (inside := ~np.isin(known, design.cuts)).any():
            position = positions[int(inside.argmax())]
            raise CpregError(
                f"The break at position {position} parts the rows of time "
                f"{design.times[position - 1]}. Positions count rows; give break_times instead."
            )
        return tuple(known.tolist())

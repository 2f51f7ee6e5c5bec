"""The fit for `continuous=True`."""

from dataclasses import replace

import numpy as np

from cpreg.common.errors import CpregError
from cpreg.design import Design
from cpreg.design.fixed import read_fixed
from cpreg.methods.joined.error_models import searches, with_independent
from cpreg.methods.joined.knot_search import WORTH_LISTING, leading
from cpreg.methods.joined.model import JoinedLines, Solution
from cpreg.methods.joined.persistence import ranked
from cpreg.methods.joined.posterior import JoinedPosterior, Knots
from cpreg.methods.options import MdlOptions
from cpreg.methods.settings import Settings

_LEAST_SIZE = 2  # rows: a regime's slope, and the knot before it


def _given(model: JoinedLines, settings: Settings, choosing: bool) -> list[Solution]:
    """The solutions at the given knots, for each model of the errors that is allowed."""
    cuts = np.array(settings.known, np.int64)
    knots = model.x[cuts - 1] if settings.knots is None else np.array(settings.knots)
    if knots.size and knots[0] <= model.x[0]:
        raise CpregError("A knot at the first row cannot change the slope. Drop it.")
    solutions = [model.at(knots, cuts), *[model.straight] * bool(knots.size)]
    found = [own for own in ranked(solutions) if own.knots.size == knots.size]
    if not choosing:
        return found
    return with_independent(found, {knots.size: JoinedLines(model.design, False).at(knots, cuts)})


def fit_joined(
    name: str, design: Design, settings: Settings, options: MdlOptions
) -> JoinedPosterior:
    """The best knots for each number of them, and for each model of the errors that is allowed."""
    model, choosing = JoinedLines(design, options.errors != "normal"), options.errors == "auto"
    breaking = {"Intercept", design.terms[model.knot_column]}
    if barred := read_fixed(settings.fixed, design).terms & breaking:
        raise CpregError(
            f"fixed has {min(barred)!r}, which must change where joined lines bend. With "
            "continuous=True all the other parameters are fixed already."
        )
    limits = settings.limits(model.n_rows, _LEAST_SIZE, _LEAST_SIZE, len(model.others) + 1)
    if settings.known is not None:
        members = [Knots(model, own, 1, True) for own in _given(model, settings, choosing)]
        return JoinedPosterior(members, True, limits.min_size, options.errors)
    limits = limits.among(model.cuts, model.n_rows)
    if limits.fewest >= model.cuts.size:
        raise CpregError(
            f"Too few times: n_breaks={limits.fewest} needs {limits.fewest + 2} different ones."
        )
    limits = replace(limits, most=min(limits.most, model.cuts.size - 1))
    search, *others = searches(model, limits)
    kept = leading(search.best.values(), limits, 2 * WORTH_LISTING)
    if choosing:
        others[0].adopt(kept)
        kept = with_independent(kept, others[0].best)
    members = [Knots(model, model.least_steep(own), limits.min_size, False) for own in kept]
    # With tied rows, two knots can improve the fit by converging on one x, so no maximum exists.
    sure = {0} if model.autoregressive else {0, 1} if design.cuts is not None else search.exhausted
    exact = sure >= set(range(limits.fewest, limits.most + 1))
    posterior = JoinedPosterior(members, exact, limits.min_size, options.errors)
    posterior.no_room = limits.most == 0
    return posterior

"""The method "selective": candidates, then the changes among them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpreg.common.arrays import Flags, Ints
from cpreg.common.errors import CpregError, as_list, check_choice, check_flag
from cpreg.design import Design
from cpreg.methods.mdl.run import DETECTORS, mdl_breaks
from cpreg.methods.options import MdlOptions
from cpreg.methods.searches import windows
from cpreg.methods.searches.problem import Problem
from cpreg.methods.selective.model import Changes
from cpreg.methods.selective.posterior import SelectivePosterior
from cpreg.methods.selective.regression import Regression
from cpreg.methods.selective.space import ModelSpace
from cpreg.methods.settings import Limits, Method, Settings

# The numbers of possible changes up to which all models are scored: by default, and on request.
# Each one doubles the time. The paper enumerates up to 10 (its Remark 1).
_ENUMERABLE, _MOST_ENUMERATED = 12, 20
_MOST_SCANNED = 200  # possible changes above which "auto" drops the scan's candidates, to save time
_MOST_ROUNDS = 5  # of choosing the changes and then moving their dates
_RESTARTS = 20  # the best models of one round, from which the next round's search starts


@dataclass
class SelectiveOptions:
    """The options of "selective", which docs/methods/selective.md describes."""

    candidates: Any = "auto"
    model_prior: str = "flat"
    penalty: str = "selo"
    search: str = "auto"
    refine: bool = True

    def __post_init__(self) -> None:
        names = as_list(self.candidates) or ["auto"]
        self.candidates = [check_choice("candidates", name, DETECTORS) for name in names]
        check_choice("model_prior", self.model_prior, ["flat", "beta-binomial"])
        check_choice("penalty", self.penalty, ["selo", "lasso"])
        check_choice("search", self.search, ["auto", "enumerate", "penalty", "none"])
        check_flag("refine", self.refine)
        if self.search in ("enumerate", "none") and self.penalty == "lasso":
            raise CpregError(f"search={self.search!r} uses no penalty. Drop penalty='lasso'.")


def scanned(problem: Problem) -> Ints:
    """Section 5.1: all the breaks of the radius whose breaks together have the best MDL (20)."""
    sets = [windows.scan_breaks(problem, radius) for radius in windows.radii(problem, None)]
    roomy = [s for s in sets if np.diff([0, *s, problem.n_rows]).min() >= problem.limits.min_size]
    return max(roomy, key=lambda s: problem.score(tuple(s)), default=np.zeros(0, np.int64))


def _candidate_sets(name: str, problem: Problem, settings: Settings) -> list[Ints]:
    """A detector's candidate sets. "auto" has MDL's, and the scan's for changes in few terms."""
    if name == "lrsm":
        return [scanned(problem)]
    design = problem.design
    if name != "auto":
        method = DETECTORS[name]
        return [np.array(method.run(name, design, settings, method.options()).breaks, np.int64)]
    sets = [np.array(mdl_breaks(design, settings), np.int64)]
    roomy = windows.usual_radius(problem.n_rows) >= 2 * problem.k
    if roomy and (many := scanned(problem)).size * problem.k <= _MOST_SCANNED:
        sets.insert(0, many)
    return sets


def _relocated(space: ModelSpace, best: Flags) -> Ints:
    """The candidates, with the best model's breaks each at its best date between its neighbours."""
    model, dates, size = Changes(space, best), space.dates.copy(), space.min_size
    for i, slot in enumerate(model.active):
        edges = [0, *dates, space.regression.n_rows]
        support = np.union1d(np.arange(edges[slot] + size, edges[slot + 2] - size + 1), dates[slot])
        dates[slot] = support[model.profile(dates[model.active], i, support).argmax()]
    return dates


def _explore(
    space: ModelSpace, options: SelectiveOptions, seed: int, earlier: Flags | None
) -> Flags:
    if options.search == "enumerate" and space.size > _MOST_ENUMERATED:
        raise CpregError(
            f"There are {space.size} possible changes, and search='enumerate' takes "
            f"{_MOST_ENUMERATED} at most. Use search='auto'."
        )
    if options.search == "none":
        return space.ranked(np.ones((1, space.size), bool))
    if space.size and options.penalty == "lasso":
        return space.by_lasso()
    if _enumerates(space, options):
        return space.enumerated()
    if earlier is None:
        return space.by_selo(np.random.default_rng(seed))
    return space.polished(earlier[:_RESTARTS])


def _enumerates(space: ModelSpace, options: SelectiveOptions) -> bool:
    most = {"auto": _ENUMERABLE, "enumerate": _MOST_ENUMERATED}.get(options.search, 0)
    return space.size <= (most if options.penalty == "selo" else 0)


def run(
    name: str, design: Design, settings: Settings, options: SelectiveOptions
) -> SelectivePosterior:
    """Fit each set of candidates, and keep the set with the highest total marginal likelihood."""
    regression, known = Regression(design), settings.known is not None
    problem = Problem.of(
        design, replace(settings, short_regimes=False), MdlOptions(), regression.k + 1
    )
    limits = problem.limits
    if settings.known is not None:
        sets = [np.array(settings.known, np.int64)]
        limits = Limits(limits.min_size, settings.n_breaks or 0, limits.most)
    elif limits.most == 0:
        sets = [np.zeros(0, np.int64)]
    else:
        sets = [
            dates
            for source in options.candidates
            for dates in _candidate_sets(source, problem, settings)
        ]
    found = []
    for dates in sets:
        flags = None
        for _ in range(_MOST_ROUNDS):
            space = ModelSpace(regression, dates, limits, options.model_prior)
            flags = _explore(space, options, settings.seed, flags)
            if known or not options.refine or not len(flags):
                break
            if np.array_equal(dates := _relocated(space, flags[0]), space.dates):
                break
        if flags is not None and len(flags):
            found.append((np.logaddexp.reduce(np.add(*space.scores(flags))), space, flags))
    if not found and options.search == "none":
        raise CpregError(
            "The model in which everything changes at every candidate is beyond the limits, or has "
            "changes that cannot be told apart. Use search='auto'."
        )
    if not found:
        raise CpregError(f"No model on the candidates has n_breaks={limits.fewest}. Ask for fewer.")
    _, space, flags = max(found, key=lambda entry: entry[0])
    return SelectivePosterior(space, flags, known and _enumerates(space, options), known)


METHOD = Method(run, SelectiveOptions, "selective", variance_breaks=False)

"""The MDL methods as the table of methods calls them."""

from dataclasses import dataclass

from cpreg.design import Design
from cpreg.errors import warn
from cpreg.methods.mdl import pgmdl
from cpreg.methods.mdl.posterior import MdlPosterior
from cpreg.methods.mdl.problem import Problem
from cpreg.methods.settings import Settings
from cpreg.posterior import Posterior

_AFFORDABLE = 10.0  # seconds
_ALARMING = 300.0


@dataclass
class NoOptions:
    """The method has no options."""


def _worst_seconds(problem: Problem) -> float:
    """Roughly how long the exact search takes if nothing is pruned. No clock decides a result."""
    if problem.settings.known is not None or problem.limits.most == 0:
        return 0.0
    return problem.n_rows**2 / 2 * (8 + 0.4 * (problem.k + 1) ** 2) * 1e-9


def run_gmdl(design: Design, settings: Settings, options: NoOptions) -> Posterior:
    """The exact maximum of (9)."""
    problem = Problem(design, settings)
    if (seconds := _worst_seconds(problem)) > _ALARMING:
        span = f"{seconds / 3600:.0f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
        warn(
            f"The exact search of {problem.n_rows:,} rows can take about {span} if there are few "
            "breaks. method='pgmdl' takes seconds and nearly always agrees."
        )
    return MdlPosterior("gmdl", problem, None)


def _pgmdl(problem: Problem, options: pgmdl.PgmdlOptions) -> Posterior:
    known = problem.settings.known is not None
    return MdlPosterior("pgmdl", problem, None if known else pgmdl.candidates(problem, options))


def run_pgmdl(design: Design, settings: Settings, options: pgmdl.PgmdlOptions) -> Posterior:
    """The maximum of (9) over scanned candidates."""
    return _pgmdl(Problem(design, settings), options)


def run_auto(design: Design, settings: Settings, options: NoOptions) -> Posterior:
    """`gmdl` where that is affordable, else `pgmdl`."""
    problem = Problem(design, settings)
    if _worst_seconds(problem) <= _AFFORDABLE:
        return MdlPosterior("gmdl", problem, None)
    warn(
        f"With {problem.n_rows:,} rows the search is approximate (pgmdl). Pass method='pgmdl' to "
        "silence this, or method='gmdl' to wait for the exact answer."
    )
    return _pgmdl(problem, pgmdl.PgmdlOptions())

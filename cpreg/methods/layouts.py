"""What a layout (family, ties, continuous, panel) needs: checks of options, and a search."""

from collections.abc import Callable
from typing import Any

from cpreg.common.errors import CpregError, either
from cpreg.design import Design
from cpreg.design.layout import Layout
from cpreg.inference.posterior import Posterior
from cpreg.methods.settings import Settings
from cpreg.methods.table import METHODS

Run = Callable[[str, Design, Settings, Any], Posterior]


def check_layout(layout: Layout, steps: dict[str, Any], weights: str | None, formula: str) -> None:
    """Refuse the methods and options that do not work with a layout."""
    if (argument := layout.argument) is None:
        return
    kind = argument.partition("=")[0]
    for name, options in steps.items():
        if kind not in METHODS[name].layouts:
            raise CpregError(f"{argument} does not work with method {name!r}. Use the default.")
        errors = {"ties": [options.errors], "panel": ["normal"]}.get(kind, ["normal", "ar", "auto"])
        refused = {
            "errors": options.errors not in errors,
            "sampler": options.sampler != "exact",
            "break_prior": options.break_prior != "flat" and own_search(layout) is not None,
            "refine": not getattr(options, "refine", True) and own_search(layout) is not None,
        }
        for option in (option for option, wrong in refused.items() if wrong):
            value = getattr(options, option)
            raise CpregError(f"{option}={value!r} does not work with {argument}. Drop one.")
    if len(steps) > 1 and own_search(layout):
        raise CpregError(f"{argument} has a search of its own, so a list of methods adds nothing.")
    if weights is not None and layout.family in ("poisson", "negbin"):
        remedy = f" For an exposure, add offset(log({weights})) to the formula."
        raise CpregError(
            f"weights does not work with {argument}. Leave weights out."
            + remedy * ("offset(" not in formula)
        )


def sharing_argument(layout: Layout) -> str | None:
    """The argument that lets rows share a time. A family does not."""
    return layout.argument if layout.continuous or layout.panel is not None else "ties='pool'"


def check_ties(design: Design, options: Any) -> None:
    """Refuse serially dependent errors when rows share a time, and so have no order."""
    if design.cuts is not None and options.errors not in ("normal", "student"):
        advice = either(["Average the rows of each time", *design.layout.panel_advice()])
        raise CpregError(
            f"errors={options.errors!r} does not work where rows share a time, as "
            f"{sharing_argument(design.layout)} lets them. {advice}."
        )


def own_search(layout: Layout) -> Run | None:
    """The search of a layout whose regimes are fitted jointly; None for other layouts."""
    if layout.continuous:
        from cpreg.methods.joined.run import fit_joined

        return fit_joined
    if layout.panel is not None:
        from cpreg.methods.panel.posterior import fit_panel  # scipy.sparse is slow to import

        return fit_panel
    return None

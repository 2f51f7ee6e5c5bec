"""The kind of data that a call declares: family, joined lines, panel or tied times."""

from dataclasses import dataclass, field
from typing import Any

from cpreg.common.errors import CpregError, check_choice, check_flag

FAMILIES = ("gaussian", "poisson", "negbin", "binomial")


@dataclass(frozen=True)
class Layout:
    """The kind of data. The default is one Gaussian series, with one row for each time."""

    family: str = "gaussian"
    continuous: bool = False
    panel: str | None = None
    pooled: bool = False  # whether rows may share a time
    successes: bool = False  # whether a binomial response counts successes, rather than shares
    # For messages alone: which of by, errors, family, fixed, panel and ties the call cannot add,
    # and whether it has a model of the errors already.
    refused: frozenset[str] = field(default=frozenset(), compare=False)
    models_errors: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, family: Any, continuous: Any, ties: Any, panel: Any) -> "Layout":
        """Check the user's arguments of these names, and build the layout."""
        family = "gaussian" if family is None else check_choice("family", family, FAMILIES)
        continuous = check_flag("continuous", continuous)
        if panel is not None and not isinstance(panel, str):
            raise CpregError(f"panel must be the name of a column, not {type(panel).__name__}.")
        implied = continuous or panel is not None
        pooled = (
            implied if ties is None else check_choice("ties", ties, ["error", "pool"]) == "pool"
        )
        if panel is not None and not pooled:
            raise CpregError(
                "ties='error' does not work with panel, whose units share their times."
            )
        layout = cls(family, continuous, panel, pooled)
        if len(named := layout.models) > 1:
            jumps = " For a threshold at which the mean may jump, use ties='pool' with the family."
            hint = jumps * (continuous and panel is None)
            raise CpregError(f"{named[0]} does not work with {named[1]}. Drop one.{hint}")
        return layout

    @property
    def models(self) -> list[str]:
        """The arguments that ask for another model than the paper's, as messages spell them."""
        asked = {
            f"family={self.family!r}": self.family != "gaussian",
            "continuous=True": self.continuous,
            f"panel={self.panel!r}": self.panel is not None,
        }
        return [argument for argument, given in asked.items() if given]

    @property
    def argument(self) -> str | None:
        """The argument that makes this layout differ from the default, if any does."""
        return next(iter(self.models), "ties='pool'" if self.pooled else None)

    def method_advice(self, argument: str) -> str:
        """The sentence that must follow advice to use an argument, if the method refuses that."""
        return " That needs the default method with its default options." * (
            argument in self.refused
        )

    def panel_advice(self) -> list[str]:
        """The remedy of fitting a panel, if the call could."""
        advice = "name their units with panel=" + " in place of errors=" * self.models_errors
        return [advice] * ("panel" not in self.refused)


USUAL = Layout()

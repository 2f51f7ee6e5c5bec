"""What a method is, and the arguments that all methods share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from cpreg.common.arrays import Breaks, Flags, Ints
from cpreg.common.errors import CpregError, check_whole, is_number
from cpreg.common.progress import Progress
from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.inference.posterior import Posterior

FIRST_RELEASE = "the default of the first release"  # a value of min_size, for the R package alone


@dataclass(frozen=True)
class Limits:
    """The segmentations that a search may return."""

    min_size: int
    fewest: int  # breaks
    most: int

    def allow(self, n_regimes: Ints) -> Flags:
        """Which of these numbers of regimes the limits allow."""
        return (n_regimes > self.fewest) & (n_regimes <= self.most + 1)

    def among(self, cuts: Ints, n_rows: int) -> "Limits":
        """These limits when breaks may lie only at the `cuts`."""
        room, size, at = 0, self.min_size, int(cuts.searchsorted(self.min_size))
        while room < self.most and at < cuts.size and cuts[at] <= n_rows - size:
            room, at = room + 1, int(cuts.searchsorted(cuts[at] + size))
        if room < self.fewest:
            raise CpregError(
                f"Too few times: the rows have {cuts.size + 1}, which leave room for {room} breaks "
                f"between regimes of {size} rows. Lower n_breaks."
            )
        return Limits(size, self.fewest, room)


@dataclass(frozen=True)
class Settings:
    """The shared arguments, as the user gave them but for `known`."""

    min_size: Any = None
    max_breaks: int | None = None
    n_breaks: int | None = None
    known: Breaks | None = None
    knots: tuple[float, ...] | None = None  # where the known breaks lie, if that is between rows
    fixed: tuple[str, ...] = ()
    seed: int = 0
    progress: Progress = False
    short_regimes: bool = True  # whether leaving out min_size allows short regimes

    def __post_init__(self) -> None:
        count, given = self.n_breaks, f"n_breaks={self.n_breaks}"
        if self.known is not None:
            count, given = len(self.known), f"{len(self.known)} known breaks"
            if self.n_breaks not in (None, count):
                raise CpregError(f"n_breaks={self.n_breaks} contradicts {given}. Drop one.")
        if count is not None and self.max_breaks is not None and count > self.max_breaks:
            raise CpregError(f"max_breaks={self.max_breaks} contradicts {given}. Drop one.")

    @property
    def short_rule(self) -> bool:
        """Whether the criterion has its rule for short regimes."""
        return self.min_size is None and self.short_regimes

    def check_can_break(self, fixed: Fixed, design: Design) -> None:
        """Refuse to look for breaks if every parameter is fixed."""
        if fixed.holds_all(design) and 0 not in (self.max_breaks, self.n_breaks):
            raise CpregError("fixed holds every parameter, so nothing can break. Leave one out.")

    def limits(
        self, n_rows: int, default_size: int, least_size: int, n_fixed: int = 0, noun: str = "rows"
    ) -> Limits:
        """The limits on `n_rows` rows, or an error. A default min_size shrinks to fit."""
        size = max(default_size, least_size)
        if is_number(self.min_size) and 0 < self.min_size < 1:
            size = math.floor(self.min_size * n_rows + 1e-9)
        elif self.min_size is not None:
            size = check_whole("min_size, unless a fraction below 1,", self.min_size, 1)
        if size < least_size:
            raise CpregError(
                f"min_size={self.min_size} allows regimes of {size} {noun}, but this model "
                f"needs {least_size} in each. Raise min_size well above that, or leave it out."
            )
        if self.known is not None:
            return Limits(size, len(self.known), len(self.known))
        cap = self.max_breaks if self.n_breaks is None else self.n_breaks
        n_regimes = (self.n_breaks or 1) + 1
        crowded = n_regimes * size > n_rows or n_regimes * least_size + n_fixed > n_rows
        if cap == 0 or (crowded and self.min_size is None and self.n_breaks is None):
            return Limits(min(size, n_rows), 0, 0)
        if crowded and self.min_size is None:
            size = max(least_size, n_rows // (2 * n_regimes))  # half, so that the dates can move
        if (needed := max(n_regimes * size, n_regimes * least_size + n_fixed)) > n_rows:
            asked = f"n_breaks={self.n_breaks}" if self.n_breaks else "a break"
            own = "" if self.min_size is None else f" with min_size={size}"
            unit = noun.removesuffix("s") if least_size == 1 else noun
            lower = " or ".join(["min_size"] * bool(own) + ["n_breaks"] * bool(self.n_breaks))
            raise CpregError(
                f"Too few {noun}: {asked}{own} needs {needed}, and {n_rows} are complete. "
                f"Regimes of this model need {least_size} {unit} at least. Lower {lower}, use "
                "fewer terms, or fit no break with max_breaks=0."
            )
        room = min(n_rows // size, (n_rows - n_fixed) // least_size) - 1
        return Limits(size, self.n_breaks or 0, room if cap is None else min(cap, room))


class Method(NamedTuple):
    """A function of (name, design, settings, options), its options' dataclass, its criterion."""

    run: Callable[[str, Design, Settings, Any], Posterior]
    options: type
    criterion: str = "mdl"
    share: Callable[[list[Posterior]], None] | None = None  # shares work among backtest origins
    online: bool = False  # whether its posterior can be updated, so that a backtest fits only once
    variance_breaks: bool = True  # whether it looks for changes of the variance
    layouts: tuple[str, ...] = ()  # which of family, ties, continuous and panel it takes
    takes: tuple[str, ...] = ()  # which of fixed and weights it takes, if it is no MDL method
    # Weights its fits of several formulas, if it can and is no MDL method.
    weigh: Callable[[Design, list[Posterior]], Posterior] | None = None

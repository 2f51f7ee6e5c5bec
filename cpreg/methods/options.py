"""The options of the MDL methods."""

from dataclasses import dataclass, replace
from typing import Any

from cpreg.common.errors import (
    CpregError,
    as_list,
    check_between,
    check_choice,
    check_flag,
    check_whole,
)
from cpreg.methods.stability.options import StabilityOptions


@dataclass
class MdlOptions:
    """The options that all MDL methods take."""

    errors: Any = "normal"  # becomes a key of the table of models, or "auto"
    df: float | None = None
    break_prior: str = "flat"
    sampler: str = "exact"
    n_iter: int | None = None

    def __post_init__(self) -> None:
        parts = [part for name in as_list(self.errors) for part in str(name).split("+")]
        self.errors = "+".join(sorted(set(parts) - {"normal"})) or "normal"
        check_choice("break_prior", self.break_prior, ["flat", "binomial"])
        check_choice("sampler", self.sampler, ["exact", "dream"])
        if self.df is not None:
            self.df = check_between("df", self.df, 2 if "garch" in parts else 1, 1e6)
            if "student" not in parts:
                raise CpregError("df needs errors='student'.")
        if self.n_iter is not None:
            self.n_iter = check_whole("n_iter", self.n_iter, 10, 1_000_000)
            if self.sampler != "dream":
                raise CpregError("n_iter needs sampler='dream'.")


@dataclass
class RefineOptions(MdlOptions):
    """The options of methods that refine. `refine=False` is the algorithm as published."""

    refine: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("refine", self.refine)


@dataclass
class BsmdlOptions(RefineOptions):
    """The options of `bsmdl`. Several thresholds give a model each."""

    threshold: Any = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.threshold = [check_between("threshold", value) for value in as_list(self.threshold)]
        if not self.threshold:
            raise CpregError("threshold is empty. Give one number or several.")


@dataclass
class WildOptions(MdlOptions):
    """`n_intervals` is the least number of random intervals tried for each split."""

    n_intervals: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        self.n_intervals = check_whole("n_intervals", self.n_intervals, 1, 100_000)


@dataclass
class WbsmdlOptions(WildOptions, BsmdlOptions):
    """The options of `bsmdl`, and `n_intervals`."""


@dataclass
class BsOptions(MdlOptions):
    """A split needs the CUSUM statistic (13) above `cusum_threshold * sigma * sqrt(2 ln T)`."""

    cusum_threshold: float = 1.3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.cusum_threshold = check_between("cusum_threshold", self.cusum_threshold, 0)


@dataclass
class WbsOptions(WildOptions, BsOptions):
    """The options of `bs`, and `n_intervals`."""


@dataclass
class LrsmOptions(RefineOptions):
    """The options of `lrsm`. `radius` is one window radius or several; by default a grid."""

    radius: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius is not None:
            self.radius = [check_whole("radius", value, 1) for value in as_list(self.radius)]


@dataclass
class BpOptions(MdlOptions):
    """The options of `bp`: what picks the number of breaks, and how dates get intervals.

    The sequential tests use `vcov`, `alpha` and `p_values`; the asymptotic intervals use `vcov`.
    """

    ic: str = "bic"
    intervals: str = "posterior"
    vcov: str | None = None
    alpha: float | None = None
    p_values: str | None = None

    def for_tests(self, seed: int = 0) -> StabilityOptions:
        """The options for the sequential tests: those given here, and otherwise the defaults."""
        given = {name: getattr(self, name) for name in ("vcov", "alpha", "p_values")}
        own = StabilityOptions(seed=seed, **{n: v for n, v in given.items() if v is not None})
        return replace(own, n_boot=int(min(max(own.n_boot, 10 / own.alpha), 1e6)))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("ic", self.ic, ["bic", "lwz", "sequential"])
        check_choice("intervals", self.intervals, ["posterior", "asymptotic"])
        self.for_tests()
        for name in ("alpha", "p_values", *["vcov"] * (self.intervals == "posterior")):
            if getattr(self, name) is not None and self.ic != "sequential":
                other = " or intervals='asymptotic'" * (name == "vcov")
                raise CpregError(f"{name} needs ic='sequential'{other}.")
        if {"ar", "garch", "auto"}.intersection(self.errors.split("+")):
            raise CpregError(
                f"errors={self.errors!r} does not work with 'bp', which is least squares whatever "
                "the errors. Use the default method with fixed='sigma2'."
            )

"""The options of "chib"."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cpreg.common.errors import (
    CpregError,
    as_list,
    check_between,
    check_choice,
    check_flag,
    check_numbers,
    check_whole,
)
from cpreg.core.chib.model import Prior
from cpreg.inference.durations import log_durations
from cpreg.methods.scaling import Standardised

POINTS = ["bridge", "mode", "mean", "median", "q25", "q75"]
# The prior odds of each further break are T^-value. In simulations only "sparing" kept false breaks
# under 6% with errors that are not quite normal and independent, at a cost in power.
COUNT_PRIORS = {"sparing": 1.0, "moderate": 0.5, "flat": 0.0}


@dataclass
class ChibOptions:
    """The options of "chib", which docs/methods/chib.md describes."""

    n_iter: int = 1500
    burn_in: int = 300
    n_chains: int = 4
    n_starts: int = 20
    evaluate_at: Any = "bridge"
    prior: str = "hierarchical"
    count_prior: str = "sparing"
    standardize: bool = True
    coef_mean: Any = None
    coef_variance: float = 100.0
    coef_spread: float = 1.0
    wishart_df: float | None = None
    v0_prior: Any = (1.0, 0.01)
    d0_prior: Any = (1.0, 0.01)
    variance_prior: Any = (2.0, 2.0)
    stay_prior: Any = None

    def __post_init__(self) -> None:
        self.n_iter = check_whole("n_iter", self.n_iter, 100)
        self.burn_in = check_whole("burn_in", self.burn_in)
        self.n_chains = check_whole("n_chains", self.n_chains, 1, 1000)
        self.n_starts = check_whole("n_starts", self.n_starts, 1, 100_000)
        points = as_list(self.evaluate_at) or ["bridge"]
        self.evaluate_at = [check_choice("evaluate_at", point, POINTS) for point in points]
        check_choice("prior", self.prior, ["hierarchical", "conjugate"])
        check_choice("count_prior", self.count_prior, list(COUNT_PRIORS))
        check_flag("standardize", self.standardize)
        self.coef_variance = check_between("coef_variance", self.coef_variance, 0)
        self.coef_spread = check_between("coef_spread", self.coef_spread, 0)
        for name in ("v0_prior", "d0_prior", "variance_prior", "stay_prior"):
            if name != "stay_prior" or self.stay_prior is not None:
                setattr(self, name, check_numbers(name, getattr(self, name), 2))

    def prior_for(self, units: Standardised, n_breaks: int) -> Prior:
        """The prior of one model."""
        (n_rows, k), mean = units.x.shape, units.estimates
        if self.coef_mean is not None:
            mean = np.array(
                [check_between("coef_mean", value) for value in as_list(self.coef_mean)]
            )
            if mean.size not in (1, k):
                raise CpregError(f"coef_mean must be one number, or one for each of {k} terms.")
        df = k + 2.0  # the fewest whole degrees of freedom with which B0 has a mean
        if self.wishart_df is not None:
            df = check_between("wishart_df", self.wishart_df, k - 1)
        # By default, the mean chance of staying is that of regimes of equal length.
        stay = self.stay_prior or (max(n_rows / (n_breaks + 1) - 1, 1.0), 1.0)
        numbers = self.coef_variance, df, self.coef_spread, self.v0_prior, self.d0_prior, stay
        durations = log_durations(n_rows, stay)
        mean = np.resize(mean, k) - (0.0 if self.standardize else units.shift)
        return Prior(self.prior == "conjugate", mean, *numbers, durations)

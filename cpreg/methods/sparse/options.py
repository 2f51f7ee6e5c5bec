"""The options of "sparse"."""

from dataclasses import dataclass
from typing import Any

from cpreg.common.errors import CpregError, check_between, check_choice, check_numbers, check_whole

PRIORS = ["none", "2mu", "3mn"]  # in the order of the kernels' codes


@dataclass
class SparseOptions:
    """See the page on the sparse model for what each does."""

    ma: int = 0
    prior: str = "2mu"
    penalty: float | None = None
    threshold_quantile: float = 0.05
    stay_prior: Any = (100.0, 1.0)
    n_particles: int = 2000
    n_moves: int = 40
    n_threads: int | None = None

    def __post_init__(self) -> None:
        self.ma = check_whole("ma", self.ma, 0, 12)
        check_choice("prior", self.prior, PRIORS)
        if self.penalty is not None:
            self.penalty = check_between("penalty", self.penalty, -50, 0)
            if self.prior == "none":
                raise CpregError("prior='none' has no penalty. Drop one of the two.")
        self.threshold_quantile = check_between(
            "threshold_quantile", self.threshold_quantile, 0, 0.5
        )
        self.stay_prior = check_numbers("stay_prior", self.stay_prior, 2)
        self.n_particles = check_whole("n_particles", self.n_particles, 50)
        self.n_moves = check_whole("n_moves", self.n_moves, 1, 100_000)
        if self.n_threads is not None:
            self.n_threads = check_whole("n_threads", self.n_threads, 1, 1024)

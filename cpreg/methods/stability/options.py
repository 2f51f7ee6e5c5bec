"""How the tests allow for the errors."""

from dataclasses import dataclass

from cpreg.common.errors import check_between, check_choice, check_whole
from cpreg.common.progress import Progress, check_progress

VCOVS = ["iid", "hc", "hac"]  # in the order of the kernels' codes


@dataclass
class StabilityOptions:
    """The arguments of `break_tests` of the same names."""

    vcov: str = "hac"
    p_values: str = "auto"
    alpha: float = 0.05
    n_boot: int = 999
    seed: int = 0
    progress: Progress = False

    def __post_init__(self) -> None:
        check_choice("vcov", self.vcov, VCOVS)
        check_choice("p_values", self.p_values, ["auto", "bootstrap", "asymptotic"])
        self.alpha = check_between("alpha", self.alpha, 0, 1)
        self.n_boot = check_whole("n_boot", self.n_boot, 19, 1_000_000)
        self.seed, self.progress = check_whole("seed", self.seed), check_progress(self.progress)

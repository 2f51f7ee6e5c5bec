"""Independent Student-t errors, whose degrees of freedom all regimes share."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.likelihood.error_process import Law, places
from cpreg.inference.posterior import Errors
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import Shared
from cpreg.methods.models.regression import Regression

_DF_RANGE = (2.1, 200.0)
_FIRST_DF = 5.0


class Student(Regression):
    """Student-t errors. A segment's fit is iterative, so only candidate dates are scored."""

    fast, sums_dates, refits_dates = False, True, False

    def _adopt(self, law: Law) -> None:
        super()._adopt(law := law._replace(student=True))
        df, at = self.options.df, places(law)[1]
        self.theta[at] = 1 / (df or _FIRST_DF)
        self.box[:, at] = 1 / df if df else 1 / np.array(_DF_RANGE[::-1])

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self.options.df or float(1 / self.theta[places(self.law)[1]])

    @property
    def charge(self) -> float:
        return (self.options.df is None) * math.log(self.sample.n_rows) / 2 + super().charge

    @property
    def parts(self) -> list[str]:
        return ["student", *super().parts]

    def described(self) -> list[str]:
        return [f"heavy-tailed (Student-t, {self.df:.1f} degrees of freedom)", *super().described()]

    def shared(self) -> list[Shared]:
        return [Shared("df", self.df), *super().shared()]

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        """Posterior (A23) on the weighted rows, widened to the Student-t's Fisher information."""
        plain = super().regimes(starts, stops, n_breaks)
        return plain.widened(math.sqrt((self.df + 3) / (self.df + 1)), self.df / (self.df + 3))

    def future_errors(self, starts: Ints, values: Floats, rng: np.random.Generator) -> Errors:
        errors = super().future_errors(starts, values, rng) or Errors.independent(len(values))
        return errors._replace(df=np.full(len(values), self.df))


class LoneStudent(Student):
    """`errors="student"` alone. Its df is not penalised, so its criterion is a separate one."""

    criterion, sums_dates, refits_dates = "mdl_student", False, True

    @property
    def charge(self) -> float:
        return 0.0

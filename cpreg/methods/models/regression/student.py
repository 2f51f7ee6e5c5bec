"""Student-t innovations, whose degrees of freedom all regimes share."""

import math
from dataclasses import dataclass

import numpy as np

from cpreg.core.likelihood.error_process import ErrorProcess, shared_indices
from cpreg.inference.forecast_state import Errors
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.regression.score import ErrorComponent, LastRegimes, RegimesOf, Regression
from cpreg.methods.models.sample import Sample

# The variance exists only above 2 degrees of freedom, and 200 cannot be told from the normal.
_DF_RANGE = (2.1, 200.0)
_FIRST_DF = 5.0  # where the iterations start


def _df(score: Regression) -> float:
    return score.options.df or float(1 / score.theta[shared_indices(score.process)[1]])


@dataclass(frozen=True)
class Student(ErrorComponent):
    """`alone` is `errors="student"`, whose df has no penalty, and so a criterion of its own."""

    alone: bool = False
    name = "student"

    @property
    def criterion(self) -> str:  # type: ignore[override]
        return "mdl_student" if self.alone else "mdl"

    def added_to(self, process: ErrorProcess, sample: Sample) -> ErrorProcess:
        return process._replace(student=True)

    def start(self, score: Regression) -> None:
        df, at = score.options.df, shared_indices(score.process)[1]
        score.theta[at] = 1 / (df or _FIRST_DF)
        score.box[:, at] = 1 / df if df else 1 / np.array(_DF_RANGE[::-1])

    def charge(self, score: Regression) -> float:
        return 0.0 if self.alone else self.count(score) * math.log(score.sample.n_rows) / 2

    def values(self, score: Regression) -> dict[str, float]:
        return {"df": _df(score)}

    def count(self, score: Regression) -> int:
        return int(score.options.df is None)

    def described(self, score: Regression) -> list[str]:
        return [f"heavy-tailed (Student-t, {_df(score):.1f} degrees of freedom)"]

    def regimes(self, score: Regression, without: RegimesOf) -> Regimes:
        """Posterior (A23) on the weighted rows, widened to the Student-t's Fisher information."""
        df = _df(score)
        return without(score).widened(math.sqrt((df + 3) / (df + 1)), df / (df + 3))

    def future(self, score: Regression, errors: Errors | None, last: LastRegimes) -> Errors:
        n = len(last.values)
        return (errors or Errors.independent(n))._replace(df=np.full(n, _df(score)))

"""GARCH(1, 1) errors. Each regime has its own long-run variance, from which its process starts."""

import math
from dataclasses import replace

import numpy as np

from cpreg.core.likelihood.error_process import ErrorProcess, shared_indices
from cpreg.inference.forecast_state import Errors
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.regression.score import ErrorComponent, LastRegimes, RegimesOf, Regression
from cpreg.methods.models.sample import Sample

_MOST_PERSISTENCE = 0.999  # at 1 the long-run variance does not exist
_FIRST = (0.9, 0.1)  # starting values: the persistence alpha + beta, and alpha's share of it
_LEAST_DF = 5.0  # of the variance's posterior; with 4 or fewer it has no standard error


def _weights(score: Regression) -> tuple[float, float]:
    """alpha and beta."""
    persistence, share = score.theta[slice(*shared_indices(score.process)[:2])]
    return persistence * share, persistence * (1 - share)


class Garch(ErrorComponent):
    """All regimes share the weights of the last squared error and of the last variance."""

    name = "garch"

    def added_to(self, process: ErrorProcess, sample: Sample) -> ErrorProcess:
        return process._replace(garch=True, floor=sample.scoring.floor)

    def start(self, score: Regression) -> None:
        own = slice(*shared_indices(score.process)[:2])
        score.theta[own], score.box[:, own] = _FIRST, [[0.0, 0.0], [_MOST_PERSISTENCE, 1.0]]

    def charge(self, score: Regression) -> float:
        return math.log(score.sample.n_rows)

    def values(self, score: Regression) -> dict[str, float]:
        return dict(zip(("garch_alpha", "garch_beta"), _weights(score), strict=True))

    def count(self, score: Regression) -> int:
        return 2

    def described(self, score: Regression) -> list[str]:
        return [
            "of clustered volatility (GARCH weights {:.2f} and {:.2f})".format(*_weights(score))
        ]

    def regimes(self, score: Regression, without: RegimesOf) -> Regimes:
        """The posteriors, with fewer degrees of freedom for a variance whose squares cluster."""
        plain, (alpha, beta) = without(score), _weights(score)
        share, least = ((1 - alpha - beta) / (1 - beta)) ** 2, np.minimum(plain.df, _LEAST_DF)
        return replace(plain, variance_df=np.maximum(plain.df * share, least))

    def future(self, score: Regression, errors: Errors | None, last: LastRegimes) -> Errors:
        (alpha, beta), breaks, n = _weights(score), score.fitted_to or (), len(last.values)
        inverse_df = score.theta[shared_indices(score.process)[1]] if score.process.student else 0.0
        trace = score.trace((0, *breaks)[-1], score.sample.n_rows, score.parameters(breaks)[-1])
        # The last is the next row's conditional variance, over the regime's long-run variance.
        garch = [1 - alpha - beta, alpha * (1 - 2 * inverse_df), beta, trace[3, -1]]
        return (errors or Errors.independent(n))._replace(garch=np.tile(garch, (n, 1)))

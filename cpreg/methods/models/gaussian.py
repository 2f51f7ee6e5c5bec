"""Independent normal errors: the model of the paper."""

import math

import numpy as np

from cpreg.common.arrays import Breaks
from cpreg.core.likelihood.fixed_coefficients import fixed_coefficients
from cpreg.core.linalg.segment_factors import segment_factors
from cpreg.inference.posterior import bounds
from cpreg.methods.models.regression import Regression


class Gaussian(Regression):
    """Least squares. Its only shared parameters are those in `fixed=`."""

    fast = sums_dates = True
    refits_dates = False

    def refit(self, breaks: Breaks) -> "Gaussian":
        if not self.has_shared:
            return self
        sample, other = self.sample, self._copy()
        starts, stops = bounds(breaks, sample.n_rows)
        tails = segment_factors(sample.rows, starts, stops)[:, sample.k :, sample.k :].copy()
        sizes = (stops - starts).astype(float)
        fixed, squares = fixed_coefficients(tails, sizes, sample.scoring, sample.common)
        variance = math.log(max(squares / sample.n_rows, sample.scoring.floor))
        other.theta, other.fitted_to = np.append(fixed, [variance] * sample.common), breaks
        return other

"""Independent normal errors: the model of the paper."""

from cpreg.methods.models.regression import Regression


class Gaussian(Regression):
    """Least squares. Its only shared parameters are those in `fixed=`."""

    fast = sums_dates = True
    refits_dates = False

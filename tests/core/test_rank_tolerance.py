"""Nearly collinear terms are estimated, and exactly collinear ones are not."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from cpreg import cpreg

pytestmark = pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")


def test_a_nearly_collinear_term_is_estimated_for_counts():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 200))
    data = pd.DataFrame({"x": x, "z": z, "near": x + 3e-6 * z, "y": rng.poisson(np.exp(1 + z / 2))})
    fit = cpreg("y ~ x + near", data, family="poisson", n_breaks=0)
    expected = smf.poisson("y ~ x + z", data).fit(disp=False).predict()
    np.testing.assert_allclose(fit.augment().fitted, expected, rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_in_a_long_panel_does_not_separate_collinear_dummies(seed):
    rows = np.arange(200_000)
    y, z = np.random.default_rng(seed).normal(size=(2, rows.size))
    data = pd.DataFrame({"y": y, "date": rows // 4, "unit": rows % 4, "a": 1.0 * (rows % 3 == 0)})
    data["b"] = np.where(rows < 100_000, 0.7 - 0.3 * data.a, z)
    fit = cpreg("y ~ a + b", data, time="date", panel="unit", breaks=[100_000])
    assert fit.coefficients.estimate.isna().tolist() == [False, False, True, False, False, False]

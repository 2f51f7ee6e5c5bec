import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma_acovf

from cpreg import CpregError, cpreg, simulate


def test_noiseless_recursion_by_hand():
    given = pd.DataFrame({"x": [1.0, 2.0, 3.0, 4.0]})
    data = simulate(
        {"Intercept": [1, 0], "x": 2, "ar1": [0.5, -1]}, breaks=[2], sigma=0, data=given
    )
    assert data.y.tolist() == [3.0, 6.5, -0.5, 8.5]


def test_arma_has_its_autocovariances():
    y = simulate({"ar1": 0.5, "ma1": 0.4}, 200_000, sigma=2).y.to_numpy()
    found = [np.mean(y[k:] * y[: y.size - k]) for k in range(3)]
    assert found == pytest.approx(arma_acovf([1, -0.5], [1, 0.4], 3, sigma2=4), rel=0.03)


def test_kinds_of_error():
    heavy = simulate({}, 50_000, errors="student", df=5).y
    assert stats.kstest(heavy, stats.t(5, scale=np.sqrt(3 / 5)).cdf).pvalue > 1e-3
    squares = simulate({}, 400_000, errors="garch").y ** 2
    assert (squares.mean(), squares.autocorr()) == pytest.approx((1, 0.0725), abs=0.02)


@pytest.mark.parametrize("name", "ABCDEFGHIJ")
def test_named_processes_have_the_coefficients_they_report(name):
    data = simulate(name, 4096)
    fit = cpreg(data.attrs["formula"], data, breaks=data.attrs["breaks"]).coefficients
    truth = data.attrs["coefficients"]
    expected = [truth.get(row.term, [0] * 3)[row.segment - 1] for row in fit.itertuples()]
    assert (abs(fit.estimate - expected) / fit.std_error).max() < 4.5


def test_breaks_scale_with_the_length():
    assert simulate("B", 2048).attrs["breaks"] == (1024, 1536)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("Z",), {}, "must be one of"),
        (({"x": 1},), {}, "number of rows"),
        (({"x": [1, 2]}, 50), {}, "2 values.*1 regimes"),
        (({"x": 1}, 50), {"breaks": [30, 20]}, "increase"),
        (({"ar1": 3}, 5000), {}, "explodes"),
    ],
)
def test_bad_processes(arguments, options, message):
    with pytest.raises(CpregError, match=message):
        simulate(*arguments, **options)

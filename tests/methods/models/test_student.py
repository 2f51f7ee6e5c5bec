import numpy as np
import pytest
from scipy import optimize, stats
from support.oracles import limited, spans

from cpreg import CpregWarning, cpreg, simulate


def test_score_is_the_student_likelihood_under_the_same_penalty():
    data = simulate({"x": [1, -1]}, 300, breaks=[120], errors="student", df=4)
    y, x = data.y.to_numpy(), data.x.to_numpy()

    def minus_loglik(theta):
        parts = zip(spans((120,), 300), theta[1:].reshape(2, 3), strict=True)
        return -sum(
            stats.t.logpdf(y[a:b], theta[0], c + s * x[a:b], np.exp(w)).sum()
            for (a, b), (c, s, w) in parts
        )

    best = optimize.minimize(minus_loglik, [5, 0, 1, 0, 0, -1, 0])
    fit = cpreg("y ~ x", data, breaks=[120], errors="student")
    penalty = 2 * np.log(300) + 1.5 * np.log(120 * 180)
    assert fit.log_ml == pytest.approx(-best.fun - penalty, abs=1e-4)
    assert fit.diagnostics.value[0] == pytest.approx(best.x[0], abs=0.01)
    np.testing.assert_allclose(fit.coefficients.estimate, best.x[[1, 2, 4, 5]], atol=1e-3)
    errors = np.sqrt(np.diag(best.hess_inv))[[1, 2, 4, 5]]
    np.testing.assert_allclose(fit.coefficients.std_error, errors, rtol=0.2)


@limited
def test_heavy_tails_alone_give_no_break():
    series = [simulate({}, 1024, errors="student", df=3, seed=seed) for seed in range(20)]
    assert sum(bool(cpreg("y ~ 1", data).positions) for data in series) >= 8
    assert sum(bool(cpreg("y ~ 1", data, errors="student").positions) for data in series) <= 1


@pytest.mark.parametrize("method", ["auto", "wbsmdl", "lrsm", "sel"])
def test_real_breaks_are_still_found(method):
    fit = cpreg("y ~ 1", simulate("B", errors="student"), method, ar=2, errors="student")
    assert fit.positions == pytest.approx((512, 768), abs=25)
    assert not fit.exact
    assert fit.break_probability().probability.sum() == pytest.approx(2, abs=0.1)
    assert fit.paths().query("position == 600 and term == 'ar1'").estimate.item() == pytest.approx(
        1.69, abs=0.1
    )


def test_gmdl_admits_that_it_is_not_exact(nile):
    with pytest.warns(CpregWarning, match="not exact"):
        assert cpreg("volume ~ 1", nile, "gmdl", errors="student", df=5).positions == (28,)


def test_summary_names_the_option_that_helps():
    heavy, slow = simulate({}, 1000, errors="student", df=3), simulate({"ar1": 0.4}, 1000)
    assert 'errors="student"' in str(cpreg("y ~ 1", heavy, max_breaks=0).summary())
    assert "residuals" not in str(cpreg("y ~ 1", heavy, errors="student").summary())
    assert 'errors="a' in str(cpreg("y ~ 1", slow).summary())
    assert "residuals" not in str(cpreg("y ~ 1", slow, ar=1).summary())

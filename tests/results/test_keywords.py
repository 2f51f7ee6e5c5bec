"""Unknown keywords are refused by name, and refusals name the right argument."""

import inspect

import numpy as np
import pytest

import cpreg as package
from cpreg import CpregError, CpregWarning, backtest, break_tests, combine, cpreg, mcs, monitor

DATA = package.simulate({"x": 1}, n=60).assign(g=np.arange(60) // 30, t=np.arange(60) // 2)
COUNTS = DATA.assign(y=np.random.default_rng(0).poisson(3, 60))
CPREG_ARGUMENTS = [name for name in inspect.signature(cpreg).parameters if name != "options"]


@pytest.mark.parametrize(
    "name", [name for name in package.__all__ if name.islower() and name != "r"]
)
def test_functions_refuse_what_they_lack(name):
    function = getattr(package, name)
    given = {"combine": [[]], "mcs": [DATA], "simulate": ["B"]}.get(name, ["y ~ x", DATA])
    own = inspect.signature(function).parameters
    passes_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values())
    lacking = [] if passes_on else [keyword for keyword in CPREG_ARGUMENTS if keyword not in own]
    for keyword in ["unknown", "cls", "self", *lacking]:
        with pytest.raises(CpregError, match=f"has no (argument|option) '{keyword}'"):
            function(*given, **{keyword: "g"})


def test_members_refuse_what_they_lack():
    results = [cpreg("y ~ x", DATA), cpreg("y ~ x", DATA, by="g"), monitor("y ~ x", DATA)]
    results += [break_tests("y ~ x", DATA, "iid"), break_tests("y ~ x", DATA, "iid", by="g")]
    for result in results:
        members = [n for n, own in vars(type(result)).items() if inspect.isfunction(own)]
        for name in [name for name in members if not name.startswith("_") and name != "ols"]:
            with pytest.raises(CpregError, match="has no (argument|option) 'fixed'"):
                getattr(result, name)(fixed="x")


def test_a_misspelt_keyword_gets_the_nearest():
    with pytest.raises(CpregError, match="Did you mean 'horizon'"):
        cpreg("y ~ 1", DATA).forecast(horizons=2)


def test_positional_arguments_and_the_callers_variables_still_work():
    def doubled(values):
        return 2 * values

    by_position = break_tests("y ~ doubled(x)", DATA, "iid", 0.2, 1).tests
    by_name = break_tests("y ~ doubled(x)", DATA, vcov="iid", trim=0.2, max_breaks=1).tests
    assert by_position.equals(by_name)


def test_ols_warns_of_an_option_that_statsmodels_ignores():
    for fit in (cpreg("y ~ x", DATA), cpreg("y ~ x", COUNTS, family="poisson")):
        fit.ols(1, cov_type="HC0", use_t=True)
        with pytest.warns(CpregWarning, match="no option 'cov'"):
            fit.ols(1, cov="HC0")


def test_ols_works_when_the_best_subset_has_only_fixed_terms():
    data = DATA.assign(z=np.random.default_rng(1).normal(size=60))
    found = package.search("y ~ x + z", data, fixed=["x", "Intercept"])
    assert found.coefficients.term.tolist() == ["Intercept", "x"]
    np.testing.assert_allclose(found.ols(1).params, found.coefficients.estimate)


@pytest.mark.filterwarnings("ignore")
def test_ols_refuses_a_robust_covariance_without_spare_rows():
    fit = cpreg("y ~ x", DATA, breaks=[2], fixed="sigma2")
    with pytest.raises(CpregError, match="no more rows than terms.*cov_type"):
        fit.ols(1, cov_type="HC1")


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("n_boot", lambda: mcs(DATA, n_boot=10**8)),
        ("n_particles", lambda: cpreg("y ~ x", DATA, "sparse", n_particles=10**8)),
        ("n_iter", lambda: cpreg("y ~ x", DATA, "chib", n_iter=10**8)),
    ],
)
def test_the_limit_on_memory_names_the_argument_to_lower(name, call):
    with pytest.raises(CpregError, match=f"the limit is 50,000,000. Lower {name}"):
        call()


def test_shared_times_are_not_blamed_on_the_family():
    with pytest.raises(CpregError, match="as ties='pool' lets them"):
        backtest("y ~ 1", COUNTS, time="t", ties="pool", family="poisson")


def test_tvp_is_not_advised_to_take_breaks():
    with pytest.raises(CpregError, match="no option 'errors'") as refusal:
        cpreg("y ~ x", DATA, "tvp", errors="ar")
    assert "breaks=" not in str(refusal.value)


def test_combine_says_which_fits_it_refuses():
    fit = cpreg("y ~ x", DATA, "selective")
    with pytest.raises(CpregError, match="not fits by 'selective'"):
        combine([fit, fit])


def test_simulate_names_the_argument_that_has_a_bad_column():
    with pytest.raises(CpregError, match="Column 'x' of data"):
        package.simulate({"x": 1}, data={"x": [1.0, np.nan, 2.0]})

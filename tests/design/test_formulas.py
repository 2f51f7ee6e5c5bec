"""Formulas mean what they mean to patsy, in fits and in forecasts."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from scipy.stats import zscore  # noqa: F401 - formulas use it

from cpreg import CpregError, backtest, cpreg

N = 200


class Shrink:
    """A stateful transform as patsy's manual writes them."""

    def memorize_chunk(self, x):
        self.top = x.abs().max()

    def memorize_finish(self):
        pass

    def transform(self, x):
        return x / self.top


shrink = patsy.stateful_transform(Shrink)
NUMERIC = [
    *["x", "z", "m", "np.log(x)", "I(x * z)", "I(m ** 2)", "I(m & 1)", "center(z)", "scale(x)"],
    *["shrink(z)", "bs(z, df=4)", "cr(x, df=3, constraints='center')", "center(x).clip(lower=0)"],
    *["g.map({'a': 1, 'b': 2, 'c': 5})", "g.str.upper().map(ord)", "name.str.len()"],
    *["I(x - x.mean())", "I(z / z[b].std())", "b.map({True: 2, False: 7})", "z.where(b, 0)"],
    "bs(x, df=4, lower_bound=x.min(), upper_bound=x.max())",
    "bs(x, knots=np.quantile(x, [.3, .6]))",
]
CATEGORICAL = [
    *["g", "C(m)", "C(g, Sum)", "C(m, Treatment(2))", "C(m, Poly)", "C(m / 2)", "k", "C(k, Diff)"],
    *["h.fillna('none')", "C(g, levels=sorted(g.unique())[::-1])", "np.where(b, 'on', 'off')"],
    *["C(pd.cut(x, 2, labels=['lo', 'hi']))", "pd.qcut(z, 3)", "C(pd.qcut(x, 3, labels=False))"],
]


def table(seed, n=N):
    rng = np.random.default_rng(seed)
    numbers = {"y": rng.normal(size=n), "x": rng.uniform(0.1, 3, n), "z": rng.normal(size=n)}
    return pd.DataFrame(numbers, pd.date_range("2000", periods=n, freq="MS")).assign(
        m=rng.integers(1, 4, n),
        b=rng.random(n) < 0.5,
        c=rng.random(n) < 0.5,
        g=rng.choice(list("abc"), n),
        h=rng.choice(np.array(["u", "v", None]), n),
        k=pd.Categorical(rng.choice(list("pq"), n), list("qp")),
        name=[f"{'n' * (i % 7)}_{i}" for i in rng.permutation(n)],
    )


def generated(seed):
    """A formula whose design has full rank, with patsy's design."""
    rng, data = np.random.default_rng(seed), table(seed)
    while True:
        first = (NUMERIC + CATEGORICAL)[seed % len(NUMERIC + CATEGORICAL)]
        second, third = rng.choice(NUMERIC + CATEGORICAL, 2)
        joins = rng.choice([" + ", " + ", " * ", ":", " / "], 2)
        formula = f"y ~ {rng.choice(['', '', '0 + '])}{first}{joins[0]}{second}{joins[1]}{third}"
        x = patsy.dmatrices(formula, data, return_type="dataframe")[1]
        if x.shape[1] < 30 and np.linalg.cond(x / x.abs().max().clip(lower=1e-9)) < 1e5:
            return formula, data, x


@pytest.mark.parametrize("seed", range(108))
def test_the_design_is_patsys(seed):
    formula, data, x = generated(seed)
    ours = cpreg(formula, data, n_breaks=0).ols(1).model.data.orig_exog
    assert list(ours) == list(x)
    np.testing.assert_allclose(ours, x, atol=1e-12)


@pytest.mark.parametrize("seed", range(72))
def test_a_rows_forecast_depends_on_no_later_row_nor_on_their_order(seed):
    formula, data, _ = generated(seed)
    fit, rng = cpreg(formula, data, n_breaks=0), np.random.default_rng(seed)
    rows = rng.choice(N, 6)
    new = data.iloc[rows].set_axis(pd.date_range("2016-09", periods=6, freq="MS"))
    whole = fit.forecast(newdata=new)
    np.testing.assert_allclose(whole["mean"], fit.augment().fitted[rows], atol=1e-7)
    pd.testing.assert_frame_equal(fit.forecast(newdata=new[:2]), whole[:2])
    pd.testing.assert_frame_equal(fit.forecast(newdata=new.iloc[rng.permutation(6)]), whole)


@pytest.mark.parametrize("options", [{}, {"errors": "student"}, {"method": "tvp", "n_iter": 100}])
def test_nor_does_a_simulated_forecast(options):
    fit = cpreg("y ~ 1", table(0).y.cumsum()[:40], ar=1, max_breaks=0, **options)
    for horizon in (1, 2):
        pd.testing.assert_frame_equal(fit.forecast(horizon), fit.forecast(5)[:horizon])


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("C(pd.cut(x, 2, labels=['lo', 'hi']))", lambda x, x0: x > (x0.min() + x0.max()) / 2),
        ("C(pd.qcut(x, 2))", lambda x, x0: x > x0.median()),
        ("I(x - x.mean())", lambda x, x0: x - x0.mean()),
        ("I(x > np.median(x))", lambda x, x0: x > x0.median()),
        ("shrink(x)", lambda x, x0: x / x0.max()),
        ("patsy.builtins.center(x)", lambda x, x0: x - x0.mean()),
        ("I(np.arange(len(x)))", lambda x, x0: np.arange(len(x))),
    ],
)
def test_terms_keep_what_they_learnt(term, by_hand):
    data = table(0, 60)
    data.iloc[-2:, 1] = 2, 5
    hand = data.assign(w=1.0 * by_hand(data.x, data.x[:-2]))
    expected = cpreg("y ~ w", hand[:-2], n_breaks=0).forecast(newdata=hand[-2:])["mean"]
    fit = cpreg(f"y ~ {term}", data[:-2], n_breaks=0)
    for count in (1, 2):
        np.testing.assert_allclose(
            fit.forecast(newdata=data[-2:][:count])["mean"], expected[:count]
        )
    test = backtest(f"y ~ {term}", data, start=58, horizons=[1, 2], n_breaks=0, baseline=False)
    np.testing.assert_allclose(test.forecasts["mean"][:2], expected)
    assert fit.update(data[-2:]).log_ml == cpreg(f"y ~ {term}", data, n_breaks=0).log_ml


@pytest.mark.parametrize(
    "term",
    ["x.rank()", "zscore(x)", "scale(x)", "z.groupby(g).transform('mean')", "I(center(x).rank())"],
)
def test_terms_that_cannot_remember_are_refused_by_name(term):
    def scale(values):  # the user's own, and not patsy's
        return values / values.std()

    data = table(0, 60)
    with pytest.raises(CpregError, match="changes for past rows") as caught:
        cpreg(f"y ~ {term}", data[:-2], n_breaks=0).forecast(newdata=data[-2:])
    assert str(caught.value).startswith(term)
    with pytest.raises(CpregError, match="changes for past rows"):
        backtest(f"y ~ {term}", data, start=57, n_breaks=0)


def test_a_later_row_that_moves_only_an_earlier_new_one_is_noticed():
    fit = cpreg("y ~ x.rank()", table(0), n_breaks=0)
    assert len(fit.forecast(newdata={"x": [8, 9]})) == 2
    with pytest.raises(CpregError, match=r"x.rank\(\) changes"):
        fit.forecast(newdata={"x": [9, 8]})


def test_a_response_that_learns_has_no_backtest():
    with pytest.raises(CpregError, match="would change with the window"):
        backtest("I(y - y.mean()) ~ 1", table(0), start=198)


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_truth_values_are_zero_and_one_and_take_logic(dtype):
    data = table(0)
    b, c = data.b, data.c
    for term, expected in {
        "I(~b)": ~b,
        "I(b & c)": b & c,
        "I(b | (x > 2))": b | (data.x > 2),
        "I(b + c)": 1.0 * b + c,
        "I(~lag(b))": ~b[:-1],
    }.items():
        fit = cpreg(f"y ~ {term}", data.astype({"b": dtype, "c": dtype}), n_breaks=0)
        np.testing.assert_array_equal(fit.ols(1).model.exog[:, 1], expected)


def test_a_level_is_named_alike_wherever_else_its_column_stands():
    assert cpreg("y ~ C(m) + m:x", table(0), n_breaks=0).coefficients.term[1] == "C(m)[T.2]"


def test_the_users_constant_may_have_the_name_of_a_transform():
    scale = 4  # noqa: F841 - the formula uses it
    fit = cpreg("y ~ I(x / scale)", table(0), n_breaks=0)
    np.testing.assert_allclose(fit.ols(1).model.exog[:, 1], table(0).x / 4)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("bs(x)", r"term bs\(x\) fails.*df or knots"),
        ("cr(x)", r"term cr\(x\) fails"),
        ("z:C(g, Treatment('zz'))", r"term C\(g, Treatment\('zz'\)\) fails"),
        ("C(g, levels=['a'])", r"term C\(g, levels=\['a'\]\) fails"),
        ("center(g)", r"term center\(g\) fails"),
        ("x.loc[7]", r"x.loc\[7\] is constant"),
        ("x.loc[-7]", r"x.loc\[-7\] cannot be evaluated: KeyError"),
        ("x.rolling(3)", "one value for each row"),
        ("I(x * 1j)", "complex"),
        ("name.str.upper()", "each would become a dummy"),
        ("x.astype(str).str.split('.')", "neither numbers nor categories"),
    ],
)
def test_a_failure_names_its_term(term, message):
    with pytest.raises(CpregError, match=message):
        cpreg(f"y ~ z + {term}", table(0))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("bs(x, df=4)", r"bs\(x, df=4\) fails on the new rows"),
        ("C(m)", r"C\(m\) fails on the new rows.* 9"),
        ("pd.cut(x, [0, 1, 3])", r"pd.cut\(x, \[0, 1, 3\]\) has no value at horizon 1"),
        ("g.map({'a': 1, 'b': 2, 'c': 5})", "has no value"),
    ],
)
def test_a_failure_on_new_rows_names_its_term(term, message):
    with pytest.raises(CpregError, match=message):
        cpreg(f"y ~ {term}", table(0), n_breaks=0).forecast(
            newdata={"x": [7], "m": [9], "g": ["d"]}
        )


def test_numbers_stored_as_text_are_still_refused_inside_code():
    with pytest.raises(CpregError, match="stored as text"):
        cpreg("y ~ s.fillna('0')", table(0).assign(s=lambda d: d.m.astype(str)))


@pytest.mark.parametrize("seed", range(20))
def test_ols_is_the_fit_at_any_scale(seed):
    rng, data = np.random.default_rng(seed), table(seed)
    sizes = [2e13, 0.01, 1.0] if seed == 0 else 10.0 ** rng.integers(-12, 14, 3)
    plain = data.assign(x=data.x + 1e4 * (seed % 2))
    scaled = plain.assign(x=plain.x * sizes[0], z=plain.z * sizes[1], y=plain.y * sizes[2])
    fit = cpreg("y ~ x + z", scaled, breaks=[80])
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}} if seed % 3 else {}
    ours = fit.ols(2, **options)
    np.testing.assert_allclose(ours.params, fit.coefficients.estimate[3:], rtol=1e-8)
    theirs = sm.OLS(plain.y[80:], sm.add_constant(plain[["x", "z"]][80:])).fit(**options)
    np.testing.assert_allclose(ours.tvalues, theirs.tvalues, rtol=1e-5)
    assert (ours.df_model, ours.df_resid) == (2, 117)
    assert ours.rsquared == pytest.approx(theirs.rsquared)
    assert "OLS Regression Results" in str(cpreg("y ~ 0 + g", data).ols(1).summary())

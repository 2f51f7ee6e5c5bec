"""Levels, keys and units are compared by value, and polars' columns keep theirs."""

from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest

from cpreg import CpregError, CpregWarning, cpreg, monitor

N = 80
SMALL = np.arange(N) % 2
Y = 5.0 * SMALL + np.random.default_rng(0).normal(size=N)
IDS = {
    "int64": lambda: pd.Series(2**60 + SMALL),
    "negative": lambda: pd.Series(-(2**60) + SMALL),
    "uint64": lambda: pd.Series(np.uint64(2**63) + SMALL.astype(np.uint64)),
    "nullable": lambda: pd.Series(2**60 + SMALL, dtype="Int64"),
    "beyond 64 bits": lambda: pd.Series([2**70 + int(i) for i in SMALL], dtype=object),
    "decimal": lambda: pd.Series([Decimal(2**60 + int(i)) for i in SMALL]),
    "just beyond floats": lambda: pd.Series(2**53 + SMALL),
    "just within floats": lambda: pd.Series(2**53 - 1 + SMALL),
}


@pytest.mark.parametrize("kind", IDS)
def test_large_ids_are_levels_of_their_own(kind):
    data, small = pd.DataFrame({"y": Y, "k": IDS[kind]()}), pd.DataFrame({"y": Y, "k": SMALL})
    fit, expected = cpreg("y ~ C(k)", data[:70]), cpreg("y ~ C(k)", small[:70])
    assert fit.coefficients.term[1] == f"C(k)[T.{data.k[1]}]"
    np.testing.assert_allclose(fit.coefficients.estimate, expected.coefficients.estimate)
    np.testing.assert_allclose(
        fit.forecast(newdata=data[70:])["mean"], expected.forecast(newdata=small[70:])["mean"]
    )
    assert fit.update(data[70:]).log_ml == pytest.approx(expected.update(small[70:]).log_ml)
    watches = (monitor("y ~ C(k)", rows[:70]).update(rows[70:]) for rows in (data, small))
    np.testing.assert_allclose(*(watch.process.value for watch in watches))


@pytest.mark.parametrize("kind", IDS)
def test_large_ids_are_groups_and_units_of_their_own(kind):
    x = np.random.default_rng(1).normal(size=N)
    data = pd.DataFrame({"y": Y, "k": IDS[kind](), "t": np.arange(N) // 2, "x": x})
    fits = cpreg("y ~ 1", data, by="k", time="t")
    assert list(fits) == data.k[:2].tolist()
    means = fits.forecast(newdata=data[["k"]][:2][::-1])["mean"]
    np.testing.assert_allclose(means, [Y[::2].mean(), Y[1::2].mean()], atol=0.2)
    for formula in ("y ~ x", "y ~ x:C(k)"):
        fit, expected = (
            cpreg(formula, d, panel="k", time="t") for d in (data, data.assign(k=SMALL))
        )
        np.testing.assert_allclose(fit.augment().fitted, expected.augment().fitted)
        assert fit.forecast(newdata=data[["k", "x"]][:2]).k.tolist() == data.k[:2].tolist()


@pytest.mark.parametrize("term", ["I(k == first + 1)", "I(k - first)", "C(k - first)", "I(k % 2)"])
def test_code_sees_large_integers_exactly(term):
    first = 2**60
    fit = cpreg(f"y ~ {term}", {"y": Y, "k": first + SMALL})
    assert fit.log_ml == pytest.approx(cpreg("y ~ k", {"y": Y, "k": SMALL}).log_ml)


@pytest.mark.parametrize("term", ["k", "log(k)", "I(k**2)", "lag(k)", "center(k)"])
def test_large_integers_are_numbers_elsewhere(term):
    k = np.random.default_rng(1).integers(2**59, 2**62, N)
    fit, floats = (cpreg(f"y ~ {term}", {"y": Y, "k": own}) for own in (k, k.astype(float)))
    np.testing.assert_allclose(fit.coefficients.estimate, floats.coefficients.estimate)
    new = {"k": [2**60, 0.5 + 2**20]}
    np.testing.assert_allclose(
        fit.forecast(newdata=new)["mean"], floats.forecast(newdata=new)["mean"]
    )


def test_a_large_id_that_first_comes_in_new_rows():
    fit = cpreg("y ~ C(k)", {"y": Y, "k": SMALL}, n_breaks=0)
    assert len(fit.update({"y": Y, "k": 2**60 + SMALL}).coefficients) == 4
    with pytest.raises(CpregError, match=str(2**60 + 1)):
        fit.forecast(newdata={"k": [2**60 + 1]})


@pytest.mark.parametrize("dtype", ["Int64", "UInt64", "Int128"])
def test_polars_keys_with_a_null(dtype):
    keys = pl.Series([None, *(2**60 + SMALL[1:]).tolist()], dtype=getattr(pl, dtype))
    data = pl.DataFrame({"y": Y, "k": keys})
    with pytest.warns(CpregWarning, match="Dropped 1 rows that have no key"):
        assert list(cpreg("y ~ 1", data, by="k")) == [2**60 + 1, 2**60]
    with pytest.warns(CpregWarning, match="Dropped 1 of 80"):
        assert cpreg("y ~ C(k)", data).coefficients.estimate[1] == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize(
    "dtype", [pl.Datetime("ns"), pl.Datetime("ns", "Asia/Tokyo"), pl.Duration("ns")]
)
def test_polars_times_keep_their_nanoseconds(dtype):
    ticks = 1_700_000_000 * 10**9 + np.arange(N)
    data = pl.DataFrame(
        {"y": np.sort(SMALL) * 5 + Y - 5 * SMALL, "t": pl.Series(ticks).cast(dtype)}
    )
    fit = cpreg("y ~ 1", data, time="t")
    assert fit.breaks.time[0].value == ticks[39]
    assert fit.forecast(1).time[0].value == ticks[-1] + 1


def test_columns_that_are_not_used_are_not_read():
    def refuse(*_, **__):
        raise AssertionError("An unused column was computed.")

    data = pl.DataFrame({"y": Y, "x": SMALL}).with_columns(wide=pl.col("x").cast(pl.Int128))
    lazy = data.lazy().with_columns(unused=pl.col("x").map_batches(refuse, pl.Float64))
    expected = cpreg("y ~ x", {"y": Y, "x": SMALL})
    for frame in (data, lazy):
        fit = cpreg("y ~ x", frame)
        assert fit.log_ml == expected.log_ml
        assert len(fit.forecast(newdata=frame)) == N and len(fit.update(frame).augment()) == 2 * N
    assert cpreg("y ~ .", data.drop("x")).log_ml == expected.log_ml
    with pytest.raises(CpregError, match="Did you mean 'unused'"):
        cpreg("y ~ unuse", lazy)


@pytest.mark.parametrize(
    "spelling",
    ["Acme\t", "Acme\tmore", "Acme\nLtd", "<b>Acme</b>&nbsp;", "**Acme**", "\x1b[32mAcme\x1b[0m"],
)
@pytest.mark.parametrize("use", [{"panel": "unit"}, {"by": "unit"}, {"ties": "pool"}])
def test_a_name_that_is_once_spelt_otherwise_warns(spelling, use):
    units = [spelling, *["Other", "Acme"] * 39, "Other"]
    data = pd.DataFrame({"y": Y, "unit": units, "t": np.arange(N) // 2})
    with pytest.warns(CpregWarning) as caught:
        cpreg("y ~ unit" if "ties" in use else "y ~ 1", data, time="t", **use)
    assert "look alike" in str(caught[0].message) and repr(spelling) in str(caught[0].message)


def test_names_that_only_share_a_beginning_do_not_warn():
    units = ["A+", "A-", "A", "line\none", "line\ntwo"] * 16
    assert len(cpreg("y ~ unit", {"y": Y, "unit": units}, n_breaks=0).coefficients) == 5


def test_a_group_of_newdata_that_has_no_fit_is_pointed_out():
    fits = cpreg("y ~ 1", {"y": Y, "k": SMALL}, by="k")
    with pytest.warns(CpregWarning, match="groups have no fit: 7"):
        assert fits.forecast(newdata={"k": [1.0, 7.0, 0.0]}).k.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("form", "odd"), [*product(["lists", "records", "objects"], [None, 1.5]), ("polars", None)]
)
@pytest.mark.filterwarnings("ignore:Dropped:cpreg.DataWarning")
def test_large_ids_beside_a_missing_or_fractional_one(form, odd):
    ids = [*(2**60 + SMALL[:60]).tolist(), *[odd] * 20]
    data = {
        "lists": lambda: {"y": Y, "k": ids},
        "records": lambda: [{"y": y, "k": k} for y, k in zip(Y, ids, strict=True)],
        "polars": lambda: {"y": pl.Series(Y), "k": pl.Series(ids)},
        "objects": lambda: pd.DataFrame({"y": Y, "k": pd.Series(ids, dtype=object)}),
    }[form]()
    assert list(cpreg("y ~ 1", data, by="k", n_breaks=0)) == [2**60, 2**60 + 1, *[odd] * bool(odd)]
    assert len(cpreg("y ~ C(k)", data, n_breaks=0).coefficients) == 2 + bool(odd)


def test_a_categorical_of_nullable_integers():
    data = pd.DataFrame({"y": Y, "k": pd.Series(SMALL, dtype="Int64").astype("category")})
    fit = cpreg("y ~ k", data)
    assert fit.coefficients.term[1] == "k[T.1]"
    assert fit.forecast(newdata=data[:2])["mean"].tolist() == pytest.approx([0, 5], abs=0.5)

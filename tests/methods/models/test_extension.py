"""A segment model from outside the package, and the table of which arguments go together."""

import re

import numpy as np
import pytest
from support import ROOT
from support.contract import EFFORT

from cpreg import CpregError, cpreg, r, simulate
from cpreg.methods.models.table import MODELS
from cpreg.methods.table import METHODS, SHORTHANDS

DOCS = ROOT / "docs"


@pytest.fixture
def laplace():
    """The model that the page on the architecture adds."""
    (code,) = re.findall(r"```py\n(.*?)```", (DOCS / "architecture.md").read_text(), re.DOTALL)
    exec(code, {})
    yield
    del MODELS["laplace"]


@pytest.mark.parametrize("method", ["auto", "wbsmdl", "bp"])
def test_a_toy_model_gets_breaks_intervals_and_a_forecast(laplace, method):
    y = np.random.default_rng(0).laplace(size=150) + 3 * (np.arange(150) >= 90)
    fit = cpreg("y ~ 1", y, method, errors="laplace")
    (row,) = fit.breaks.itertuples()
    assert 85 <= row.lower <= 90 <= row.upper <= 95
    parts = np.split(y, [row.position])
    logliks = [-p.size * (np.log(2 * np.abs(p - np.median(p)).mean()) + 1) for p in parts]
    assert fit.log_ml == pytest.approx(
        sum(logliks) - np.log(150**2 * parts[0].size * parts[1].size)
    )
    ahead = fit.forecast(1).iloc[0]
    assert ahead.lower < 3 < ahead.upper and ahead["mean"] == pytest.approx(3, abs=0.5)
    assert "above 0.999" in str(fit.summary()) and len(fit.paths()) == 300
    with pytest.raises(CpregError, match="fixed does not work with errors='laplace'"):
        cpreg("y ~ 1", y, errors="laplace", fixed="sigma2")


def cells(number):
    section = (DOCS / "choosing.md").read_text().split("## Which arguments go together")[1]
    lines = re.findall(r"(?:^\|.*\|\n)+", section, re.MULTILINE)[number].splitlines()
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def table():
    """(method, the code of an argument, whether it works) for each cell."""
    head, _, *rows = cells(0)
    named = [re.findall(r"`(\w+)`", cell) for cell in head[1:]]
    named[0] = sorted({*METHODS, *SHORTHANDS} - set(sum(named, [])))
    return [
        (method, code, cell.startswith("yes"))
        for row in rows
        for code in re.findall(r"`([^`]+)`", row[0])
        for methods, cell in zip(named, row[1:], strict=True)
        for method in methods
    ]


@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
@pytest.mark.parametrize(("method", "code", "works"), table())
def test_the_table_of_arguments(method, code, works):
    data = simulate({"Intercept": [0, 6], "x": 1, "z": 1}, 80, breaks=[40]).assign(w=2.0, g=1)
    options = {} if code.startswith("offset") else eval(f"dict({code})")
    formula = "y ~ x" + (f" + {code}" if code.startswith("offset") else "")
    light = {"chib": {"n_iter": 100}, "sparse": {"n_particles": 60, "n_moves": 2}}.get(method, {})
    options = {**EFFORT.get(method, {}), **light, **options}
    if not works:
        with pytest.raises(CpregError, match=code.split("=")[0]):
            cpreg(formula, data, method, **options)
        return
    if "n_breaks" in options and method == "wbsts":
        data = simulate({}, 400, breaks=[200], sigma=[1, 9]).assign(x=np.cos(np.arange(400)))
    if method == "wbsts":
        try:
            cpreg("y ~ 1", data, method)
        except r.RUnavailableError as error:
            pytest.skip(str(error))
    assert len(cpreg(formula, data, method, **options).coefficients)


def table_of_kinds():
    head, _, *rows = cells(1)
    return [
        (kind, code, cell.startswith("yes"))
        for row in rows
        for code in re.findall(r"`([^`]+)`", row[0])
        for kinds, cell in zip(head[1:], row[1:], strict=True)
        for kind in re.findall(r"`([^`]+)`", kinds)
    ]


@pytest.mark.filterwarnings("ignore::cpreg.CpregWarning")
@pytest.mark.parametrize(("kind", "code", "works"), table_of_kinds())
def test_the_table_of_kinds_of_data(kind, code, works):
    data = simulate({"Intercept": [-2, 2], "z": 1}, 80, breaks=[40]).assign(w=1.0, g=1)
    data["u"], data["t"] = np.arange(80) % 2, np.arange(80) // (2 if "panel" in kind else 1)
    data["y"] = data.y > 0 if "family" in kind else data.y
    options = eval(f"dict({kind})") | ({} if code.startswith("offset") else eval(f"dict({code})"))
    formula = "y ~ trend() + z" + (f" + {code}" if code.startswith("offset") else "")
    if works:
        assert len(cpreg(formula, data, time="t", **options).coefficients)
    else:
        with pytest.raises(CpregError, match=code.split("=")[0]):
            cpreg(formula, data, time="t", **options)

"""The table of limits in docs/data.md has every limit, and each is enforced where it says."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import cpreg as package
from cpreg import CpregError, break_tests, cpreg, search, simulate

PAGE = ROOT / "docs" / "data.md"
DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
Y = np.random.default_rng(0).normal(size=200)


def table():
    rows = re.findall(
        r"^\| (.+) \| ([\d,]*\d)([⁰-⁹¹²³]*)", PAGE.read_text().split("## Limits")[1], re.M
    )
    return {
        what: int(base.replace(",", "")) ** int(power.translate(DIGITS) or 1)
        for what, base, power in rows
    }


def wide(n_terms, n_rows=200):
    values = np.random.default_rng(0).normal(size=(n_rows, n_terms + 1))
    return pd.DataFrame(values, columns=["y", *(f"x{j}" for j in range(n_terms))])


def option(name, method="auto", **others):
    return lambda n: cpreg("y ~ 1", Y, method, **{name: n}, **others)


def counts(formula, **columns):
    return cpreg(formula, {"y": np.arange(200) % 5, **columns}, family="poisson")


BEYOND = {
    "Terms in a formula": lambda n: cpreg("y ~ .", wide(n - 1)),
    "Different values": lambda n: cpreg("y ~ g", {"y": Y, "g": [f"g{i % n}" for i in range(200)]}),
    "The size of a value": lambda n: cpreg("y ~ 1", [*Y, 1.01 * n]),
    "The size of a count": lambda n: counts("y ~ 1", y=[n] + [1] * 199),
    "An offset": lambda n: counts("y ~ offset(z)", z=[-n] + [0] * 199),
    "`period`": lambda n: cpreg(f"y ~ season({n})", Y),
    "`horizon`": lambda n: cpreg("y ~ 1", Y).forecast(n),
    "Drawn values": lambda n: cpreg("y ~ 1", Y).draws(n // 2 + 1),
    "Subsets in a `search` times": lambda n: search("y ~ .", wide(16, n // (17 * 2**16) + 1)),
    "Subsets in a `search`": lambda n: search("y ~ .", wide(n.bit_length())),
    "`n` of": lambda n: simulate("A", n),
    "`n_boot`": lambda n: break_tests("y ~ 1", Y, n_boot=n),
    "`n_intervals`": option("n_intervals", "wbs"),
    "`n_iter`": option("n_iter", sampler="dream"),
    "`df`": option("df", errors="student"),
    "`M`": option("M", "wbsts"),
    "Possible changes in": lambda n: cpreg(
        "y ~ 1", np.tile(Y, 20), "selective", breaks=3 * np.arange(1, n + 1)
    ),
    "Possible changes with": lambda n: cpreg(
        "y ~ 1", Y, "selective", breaks=5 * np.arange(1, n + 1), search="enumerate"
    ),
    "`n_chains`": option("n_chains", "chib"),
    "`n_starts`": option("n_starts", "chib"),
    "`ma`": option("ma", "sparse"),
    "`n_moves`": option("n_moves", "sparse"),
    "`n_threads`": option("n_threads", "sparse"),
}


@pytest.mark.parametrize("what", table())
def test_a_step_beyond_each_limit_is_refused_with_the_limit(what):
    limit = table()[what]
    call = next(call for start, call in BEYOND.items() if what.startswith(start))
    with pytest.raises(CpregError) as caught:
        call(limit + 1)
    numbers = re.findall(r"\d[\d,]*(?:e\+\d+)?", str(caught.value))
    assert float(limit) in [float(number.replace(",", "")) for number in numbers]


def test_every_bound_on_a_whole_argument_is_in_the_table():
    listed = {(name, n) for what, n in table().items() for name in re.findall(r"`(\w+)`", what)}
    bounds = {
        (re.findall(r"\w+", node.args[0].value.removeprefix("The "))[0], node.args[3].value)
        for path in Path(package.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "check_whole"
        if len(node.args) == 4 and isinstance(node.args[3], ast.Constant)
    }
    assert len(bounds) > 8 and bounds <= listed

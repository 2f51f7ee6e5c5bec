"""Each warning has the class that users filter by, also when a worker gave it."""

import ast
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from support.series import ar, step

import cpreg as package
from cpreg import (
    ConvergenceWarning,
    CpregWarning,
    DataWarning,
    DoubtfulErrorsWarning,
    LimitWarning,
    backtest,
    break_tests,
    cpreg,
    monitor,
)

N = 120
WALK, SHIFT = ar(N, 0, 1.0), ar(N, 0) + step(N, 8)
GAP = np.where(np.arange(N) == 9, np.nan, SHIFT)
CASES = [
    (DoubtfulErrorsWarning, WALK, {}),
    (DoubtfulErrorsWarning, 1.0 * (ar(N, 0) > 0), {}),
    (DoubtfulErrorsWarning, WALK.cumsum(), {"method": "bp", "ic": "sequential"}),
    (LimitWarning, SHIFT + 8 * (np.arange(N) >= 90), {"max_breaks": 1, "errors": "normal"}),
    (ConvergenceWarning, SHIFT, {"sampler": "dream", "n_iter": 10}),
    (DataWarning, GAP, {}),
]


def assert_gives(kind, function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CpregWarning)
        function(*arguments, **options)
    assert caught and all(issubclass(w.category, kind) for w in caught), list(map(str, caught))


@pytest.mark.parametrize(("kind", "y", "options"), CASES)
def test_a_fit_and_its_groups_give_the_class(kind, y, options):
    assert_gives(kind, cpreg, "y ~ 1", y, **options)
    groups = pd.DataFrame({"y": np.tile(y, 2), "g": np.repeat([1, 2], N)})
    with joblib.parallel_config("loky"):
        assert_gives(kind, cpreg, "y ~ 1", groups, by="g", n_jobs=2, **options)


# A backtest does not check the limits or the convergence of its fits.
@pytest.mark.parametrize(
    ("kind", "y", "options"), [c for c in CASES if c[0] in (DoubtfulErrorsWarning, DataWarning)]
)
def test_a_backtest_gives_the_class(kind, y, options):
    models = {"a": options, "b": options}
    with joblib.parallel_config("loky"):
        assert_gives(kind, backtest, "y ~ 1", y, models, start=N - 2, n_jobs=2)


def test_tests_and_monitors_give_the_class():
    assert_gives(DoubtfulErrorsWarning, break_tests, "y ~ 1", WALK.cumsum(), n_boot=19)
    assert_gives(LimitWarning, break_tests, "y ~ 1", ar(30, 0), trim=0.05, n_boot=19)
    assert_gives(DataWarning, monitor, "y ~ 1", SHIFT)


def test_no_warning_is_of_the_base_class_alone():
    bare, root = [], Path(package.__file__).parent
    for path in set(root.rglob("*.py")) - set(root.glob("r/exchange.py")):  # it wraps others' for R
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
            if name == "warn":
                message, *kind = [*node.args, *(keyword.value for keyword in node.keywords)]
                is_text = isinstance(message, ast.Constant | ast.JoinedStr | ast.BinOp)
                if (is_text and not kind) or "CpregWarning" in map(ast.unparse, kind):
                    bare.append((path.name, node.lineno))
            elif name == "CpregWarning":
                bare.append((path.name, node.lineno))
    assert not bare

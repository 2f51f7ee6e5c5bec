"""No kernel gets an array that is not C-ordered."""

import importlib
import pkgutil

import numpy as np
import pandas as pd
from numba.extending import is_jitted

from cpreg import core, cpreg
from cpreg.core.compiler.jit import Kernel
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.likelihood.prais_winsten import PraisWinsten, add_heads
from cpreg.core.partition.split_gains import running_scores


def test_a_long_panel_with_a_fixed_intercept():
    x, z, e = np.random.default_rng(0).normal(size=(3, 2000))
    date, unit = np.divmod(np.arange(2000), 8)
    y = unit + x * np.where(date < 150, 1, 3) + z + 0.5 * e
    data = pd.DataFrame({"y": y, "x": x, "z": z, "u": unit, "t": date})
    fit = cpreg("y ~ x + z", data, panel="u", time="t", fixed="Intercept")
    assert fit.breaks.time.tolist() == [149]


def test_every_kernel_checks_the_order():
    found = {}
    for module in pkgutil.walk_packages(core.__path__, "cpreg.core."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if is_jitted(value) or isinstance(value, Kernel):
                found[f"{module.name}.{name}"] = isinstance(value, Kernel)
    assert found and [name for name, ordered in found.items() if not ordered] == []


def test_input_in_any_order_gives_the_same_scores():
    rows, scoring = np.random.default_rng(0).normal(size=(40, 3)), Scoring(1e-9, 1.0, 1.0)
    expected = running_scores(rows, 0, 40, scoring)
    for other in (np.asfortranarray(rows), rows.repeat(2, axis=0)[::2]):
        other.flags.writeable = False
        np.testing.assert_array_equal(running_scores(other, 0, 40, scoring), expected)


def test_arrays_in_tuples_are_ordered_and_output_is_written_back():
    raw, filters = np.random.default_rng(0).normal(size=(10, 3)), np.tri(2)
    starts, stops = np.array([0, 5]), np.array([5, 10])
    expected, found = np.zeros((2, 3, 3)), np.zeros((2, 3, 3), order="F")
    add_heads(expected, PraisWinsten(raw, filters), starts, stops)
    add_heads(found, PraisWinsten(np.asfortranarray(raw), filters), starts, stops)
    assert expected.any()
    np.testing.assert_array_equal(found, expected)

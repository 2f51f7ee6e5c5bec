"""Random combinations of arguments each give a working result or a clear refusal.

CPREG_DRAWS sets the number of draws, and CPREG_DRAWS_SEED the first seed. With CPREG_DRAWS_LARGE=1
the sizes are those beside the largest switches, and a draw can take a minute.
"""

import dataclasses
import os

import numpy as np
import pytest
from support import argument_draws as draws

from cpreg import CpregError, Fit
from cpreg.methods.table import METHODS

FIRST = int(os.environ.get("CPREG_DRAWS_SEED", 0))
COUNT = int(os.environ.get("CPREG_DRAWS", 120))


@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
@pytest.mark.slow
def test_a_draw_works_or_is_refused_by_name(seed):
    draws.check(seed)


def test_every_switch_is_in_the_source_and_is_lowered():
    for path, value in draws.LOWERED.items():
        assert np.all(np.less(value, draws.constant(path))), path
        with draws.lowered([path]):
            assert draws.constant(path) == value
    assert all(draws.constant(p) > 130 for p in draws.ROW_SWITCHES + draws.LARGE_ROW_SWITCHES)


def test_every_option_of_every_method_is_drawn():
    for name in draws.OWN_METHODS:
        drawn = {*draws.OPTIONS, *draws.LINKED_OPTIONS, *draws.SHORT.get(name, {})}
        assert {field.name for field in dataclasses.fields(METHODS[name].options)} <= drawn


@pytest.mark.parametrize("error", [IndexError("out of bounds"), CpregError("Something is wrong.")])
def test_a_failure_prints_the_call(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(Fit, "__init__", fail)
    monkeypatch.setattr(draws, "SHARES", {"cpreg": 1})
    with pytest.raises(AssertionError, match=r"(?s)seed \d+.*cpreg\('\w+ ~ .*method="):
        for seed in range(10):
            draws.check(seed)

"""The table of methods. A new method is a module of its own and a line here."""

import importlib
from collections import UserDict
from typing import Any

from cpreg.methods.mdl.run import DETECTORS
from cpreg.methods.settings import Method


class _Table(UserDict[str, Any]):
    """The methods by name. An entry may name a module, whose `METHOD` is imported on use."""

    def __getitem__(self, name: str) -> Method:
        entry = self.data[name]
        return importlib.import_module(entry).METHOD if isinstance(entry, str) else entry


METHODS = _Table(
    **DETECTORS,
    adaptive="cpreg.methods.adaptive.run",
    selective="cpreg.methods.selective.run",
    chib="cpreg.methods.chib.run",
    sparse="cpreg.methods.sparse.run",
    tvp="cpreg.methods.tvp",
)

SHORTHANDS = {"sel": ["bs", "wbs", "lrsm", "bsmdl", "wbsmdl", "pgmdl"]}

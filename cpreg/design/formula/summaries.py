"""Letting ordinary code remember the fitted rows, as patsy's stateful transforms do.

In `x - x.mean()` the mean is a *summary*: it does not have a value for each row. The code is run on
the fitted rows while its summaries are noted, and then on more rows with those put back in. The
bins that `pandas.cut` and `pandas.qcut` choose are kept in the same way.
"""

import ast
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, ExtensionArray, list, tuple, range)
_OWN_SCOPE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def has_rows(value: Any, n_rows: int) -> bool:
    """Whether `value` has an entry for each row."""
    return isinstance(value, _ARRAYS) and getattr(value, "ndim", 1) > 0 and len(value) == n_rows


class _Marker(ast.NodeTransformer):
    """Passes each call's function, and each value that may be a summary, through `_memory_`."""

    def __init__(self) -> None:
        self.count = 0

    def _through(self, method: str, node: ast.expr) -> ast.expr:
        self.count += 1
        function = ast.Attribute(ast.Name("_memory_", ast.Load()), method, ast.Load())
        return ast.Call(function, [ast.Constant(self.count), node], [])

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, _OWN_SCOPE):  # these run their code many times
            return node
        node = self.generic_visit(node)
        if isinstance(node, ast.Call):
            node.func = self._through("function", node.func)
        if isinstance(node, ast.Call | ast.Attribute | ast.Subscript):
            return self._through("value", node)
        return node


@lru_cache(maxsize=256)
def remembering(code: str) -> str:
    """`code`, rewritten to use the `Memory` named `_memory_`."""
    return ast.unparse(_Marker().visit(ast.parse(code, mode="eval")))


class Memory:
    """The summaries that code computed on `n_rows` rows: recorded on the first run, then reused."""

    def __init__(self, n_rows: int) -> None:
        self._n_rows = n_rows
        self._summaries: dict[int, Any] = {}
        self._bins: dict[int, dict[str, Any]] = {}
        self.noting = True

    def value(self, place: int, value: Any) -> Any:
        """The value, or the summary that the fitted rows gave at this place in the code."""
        plain = isinstance(value, (*_ARRAYS, dict)) or pd.api.types.is_scalar(value)
        if self.noting and plain and not has_rows(value, self._n_rows):
            self._summaries[place] = value
        return self._summaries.get(place, value)

    def function(self, place: int, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function, or one that keeps its bins."""
        if function is pd.cut or function is pd.qcut:
            return partial(self._cut, place, function)
        return function

    def _cut(self, place: int, cut: Callable[..., Any], x: Any, *more: Any, **options: Any) -> Any:
        if place in self._bins:
            return pd.cut(x, **self._bins[place])
        names = ["bins", "right", "labels"] if cut is pd.cut else ["q", "labels"]
        given = dict(zip(names, more, strict=False)) | options
        if not self.noting or np.ndim(given.get("bins", 0)) or given.get("retbins"):
            return cut(x, *more, **options)
        binned, edges = cut(x, *more, **{**options, "retbins": True})
        if np.array_equal(pd.isna(binned), pd.isna(x)):  # the bins were meant to hold everything
            edges = np.array([-np.inf, *edges[1:-1], np.inf])
        labels = given.get("labels")
        self._bins[place] = {
            "bins": edges,
            "labels": pd.Categorical(binned).categories if labels is None else labels,
            "include_lowest": True,
            **{name: given[name] for name in ("right", "ordered") if name in given},
        }
        return binned

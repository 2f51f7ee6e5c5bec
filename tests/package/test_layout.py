import ast
import re
from pathlib import Path
from typing import get_args

import pytest

import cpreg
from cpreg.design.layout import FAMILIES
from cpreg.methods.models.table import MODELS
from cpreg.methods.table import METHODS, SHORTHANDS
from cpreg.workflows.argument_types import ErrorName, FamilyName, MethodName

PACKAGE = Path(cpreg.__file__).parent
ORDER = ["common", "core", "design", "inference", "methods", "results", "workflows", "r"]
BARRED = {("design", "core"), ("results", "methods")}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom | ast.Import):
            yield from [node.module] if hasattr(node, "module") else [a.name for a in node.names]


def test_imports_go_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in (name.split(".") for name in imports(path)):
            assert top != "rpy2" or own == "r", path
            if top == "cpreg":
                assert ORDER.index(rest[0]) <= ORDER.index(own) and (own, rest[0]) not in BARRED, (
                    path
                )


def test_searches_and_results_know_no_segment_model():
    rooms = ["settings", "scaling", "options", "models", "searches", "mdl"]
    for path in [*PACKAGE.glob("methods/*/*.py"), *PACKAGE.glob("results/*.py")]:
        room = path.parent.name
        inner = [name.split(".")[2:] for name in imports(path) if name.startswith("cpreg.methods.")]
        if room in rooms:
            assert all(rooms.index(n[0]) <= rooms.index(room) for n in inner if n[0] in rooms), path
        if room != "models":  # but for least squares, which proposes dates for every model
            known = {name[1] for name in inner if name[0] == "models"}
            assert known <= {"base", "sample", "table", "gaussian", "orders"}, path
            assert not re.search(r"isinstance\([\w.]*model\b|fit: Any", path.read_text()), path
    assert [path.name for path in PACKAGE.glob("*.py")] == ["__init__.py"]


def test_the_types_name_what_the_tables_have():
    assert set(get_args(MethodName)) == {*METHODS, *SHORTHANDS}
    assert get_args(FamilyName) == FAMILIES
    assert set(get_args(ErrorName)) == {"auto", *(name for name in MODELS if "+" not in name)}


def test_mypy_knows_the_result_and_the_names(tmp_path):
    mypy = pytest.importorskip("mypy.api", reason="mypy is not installed")
    (script := tmp_path / "use.py").write_text(
        "from cpreg import cpreg\n"
        "reveal_type(cpreg('y ~ x', {}, 'pgmdl', fixed='x', refine=False))\n"
        "reveal_type(cpreg('y ~ x', {}, ['bp', 'gmdl'], by='g'))\n"
        "cpreg('y ~ x', {}, 'gdml')\n"
        "cpreg('y ~ x', {}, errors='studnet')\n"
    )
    report = mypy.run([str(script), "--config-file", str(PACKAGE.parent / "pyproject.toml")])[0]
    assert re.findall(r'Revealed type is "[\w.]*\.(\w+)"', report) == ["Fit", "Fits"]
    assert re.findall(r"use.py:(\d): error", report) == ["4", "5"]

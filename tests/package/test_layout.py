import ast
import graphlib
import re
from pathlib import Path
from typing import get_args

import pytest
from support import TESTS

import cpreg
from cpreg.design.layout import FAMILIES
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.table import MODELS
from cpreg.methods.table import METHODS, SHORTHANDS
from cpreg.workflows.argument_types import ErrorName, FamilyName, MethodName

PACKAGE = Path(cpreg.__file__).parent
LAYERS = [
    "common",
    "core",
    "design",
    "inference",
    "methods",
    "diagnostics",
    "results",
    "workflows",
    "r",
]
BARRED = {("design", "core"), ("results", "methods"), ("results", "diagnostics")}
# Within a layer, each of these folders imports only from those before it.
FOLDERS = {
    "core": ["compiler", "linalg", "likelihood", "partition"],
    "design": ["frames", "time", "formula", "new_rows"],
    "methods": ["models", "searches", "mdl"],
}


def name_of(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py")}


def imports(code):
    """The modules that some code imports, within functions and for types alone too."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports must be absolute."
            for inner in (f"{node.module}.{alias.name}" for alias in node.names):
                yield inner if inner in MODULES else node.module


IMPORTS = {name: set(imports(path.read_text(encoding="utf-8"))) for name, path in MODULES.items()}


def inner_imports():
    """Each importing module and imported module of the package, as lists of names below cpreg."""
    for name in IMPORTS.keys() - {"cpreg"}:
        for other in IMPORTS[name] & MODULES.keys():
            yield name.split(".")[1:], other.split(".")[1:]


def test_each_layer_imports_only_from_those_before_it():
    for own, other in inner_imports():
        assert LAYERS.index(other[0]) <= LAYERS.index(own[0]), (own, other)
        assert (own[0], other[0]) not in BARRED, (own, other)
        order = FOLDERS.get(own[0], []) if own[0] == other[0] else []
        if len(own) > 1 and len(other) > 1 and own[1] in order and other[1] in order:
            assert order.index(other[1]) <= order.index(own[1]), (own, other)
    users = {name for name, others in IMPORTS.items() if any(o.startswith("rpy2") for o in others)}
    assert users and all(name.startswith("cpreg.r.") for name in users)


def test_no_files_import_each_other():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_imports_within_functions_and_for_types_are_seen():
    code = "if TYPE_CHECKING:\n    from cpreg.results import fit\ndef f():\n    import cpreg.r"
    assert set(imports(code)) == {"cpreg.results.fit", "cpreg.r"}


def test_searches_know_no_segment_model():
    for own, other in inner_imports():
        if own[:2] in (["methods", "searches"], ["methods", "mdl"]) and other[1:2] == ["models"]:
            assert other[2] in ("base", "sample", "table"), (own, other)
    for path in [*PACKAGE.glob("methods/searches/*.py"), *PACKAGE.glob("results/**/*.py")]:
        asks = r"isinstance\([\w.]*(model|score|posterior)\b|layout\.(continuous|family)\b"
        asks += r"|(?<!str\(design\.)layout\.panel"  # which may only name the column of units
        assert not re.search(asks, path.read_text(encoding="utf-8")), path


def test_a_segment_model_has_few_members():
    model = cpreg.cpreg("y ~ 1", [1.0, 2.0, 4.0, 3.0] * 5)._posterior.best.problem.model
    assert type(model) is SegmentModel
    assert len([name for name in dir(model) if not name.startswith("_")]) <= 12


def test_a_listing_of_any_folder_is_short():
    folders = {path.parent for path in [*MODULES.values(), *TESTS.rglob("*.py")]}
    assert not [folder for folder in folders if len(list(folder.glob("[!_]*.py"))) > 15]
    assert [path.name for path in PACKAGE.glob("*.py")] == ["__init__.py"]


def test_no_test_file_imports_another():
    for path in TESTS.rglob("*.py"):
        others = imports(path.read_text(encoding="utf-8"))
        assert not [name for name in others if name.split(".")[-1].startswith("test_")], path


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

"""The source reaches numba's private parts only through the list in `private_numba`."""

import ast
from pathlib import Path

import pytest

import cpreg
from cpreg.core.compiler.private_numba import PARTS, private

PACKAGE = Path(cpreg.__file__).parent
PUBLIC_MODULES = {"numba", "numba.extending", "numba.types"}
PUBLIC_NAMES = {"__version__", "config", "extending", "njit", "typeof", "types"}  # in `numba`
PUBLIC_OPTIONS = {"error_model", "fastmath", "nogil", "strict"}
COMPILING = {"jit", "njit", "overload", "register_jitable"}
# The names that the source gives to numba's internal objects, and their documented members.
OBJECTS = {"dispatcher": {"compile", "signatures"}} | {
    name: set() for name in ("compiler", "context", "library", "result", "state", "typing")
}


def last_name(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def private_imports(node):
    if isinstance(node, ast.Import):
        for alias in node.names:
            if alias.name.startswith("numba") and (
                alias.asname or alias.name not in PUBLIC_MODULES
            ):
                yield alias.name
    elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("numba"):
        for name in (alias.name for alias in node.names):
            known = name in PUBLIC_NAMES if node.module == "numba" else not name.startswith("_")
            if node.module not in PUBLIC_MODULES or not known:
                yield f"{node.module}.{name}"


def is_private_member(owner, member):
    name = last_name(owner.func if isinstance(owner, ast.Call) else owner)
    if name == "numba":
        return member not in PUBLIC_NAMES
    if name in OBJECTS:
        return member not in OBJECTS[name]
    own = name in ("self", "_Part") or member.endswith("__")
    return member.startswith("_") and not own


def private_members(node):
    if isinstance(node, ast.Attribute) and is_private_member(node.value, node.attr):
        yield ast.unparse(node)
    if isinstance(node, ast.Call) and last_name(node.func) in ("getattr", "hasattr", "setattr"):
        owner, member = node.args[:2]
        if isinstance(member, ast.Constant) and is_private_member(owner, member.value):
            yield ast.unparse(node)
    if isinstance(node, ast.Call) and last_name(node.func) in COMPILING:
        yield from {keyword.arg for keyword in node.keywords} - PUBLIC_OPTIONS - {None}


def unlisted(source):
    nodes = list(ast.walk(ast.parse(source)))
    found = [name for node in nodes for name in private_imports(node)]
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    if any(word in line for line in imports for word in ("numba", "llvmlite", "private_numba")):
        found += [name for node in nodes for name in private_members(node)]
    return found


def listed(source):
    for node in ast.walk(ast.parse(source)):
        called = last_name(node.func) if isinstance(node, ast.Call) else None
        if called in ("private", "replace_private") and isinstance(node.args[0], ast.Constant):
            yield node.args[0].value
        elif called == "private_options":
            yield from (f"numba.core.cpu:CPUTargetOptions.{word.arg}" for word in node.keywords)


def test_no_private_part_is_used_outside_the_list():
    found = {
        path.name: uses for path in PACKAGE.rglob("*.py") if (uses := unlisted(path.read_text()))
    }
    assert not found


def test_the_list_has_exactly_the_parts_that_are_used():
    assert {name for path in PACKAGE.rglob("*.py") for name in listed(path.read_text())} == {*PARTS}
    with pytest.raises(LookupError, match="not in the list"):
        private("numba.core.cgutils:pack_array")


@pytest.mark.parametrize(
    "line",
    [
        "from numba.core import cgutils",
        "from numba import core",
        "from numba.extending import _Intrinsic",
        "import numba.np.arrayobj",
        "numba.core.config",
        "context.make_tuple(builder, own, members)",
        "compiled._cache = None",
        "getattr(compiled, '_cache')",
        "dispatcher.get_call_template",
        "numba.njit(no_cpython_wrapper=True)",
    ],
)
def test_a_new_use_is_noticed(line):
    assert unlisted(f"import numba\n{line}")

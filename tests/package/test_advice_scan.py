"""Every remedy in the package's strings is followed by a case, or is listed as no call.

The cases are read from the source of all files `test_advice_*.py`, so a new file needs no entry.
"""

import ast
import re
from itertools import chain
from pathlib import Path

import pytest

import cpreg

_VERBS = (
    "add|aggregate|ask|average|compare|convert|correct|drop|fill|find|fit|flatten|give|hold|"
    "install|keep|leave|loop|lower|make|name|pass|put|raise|read|remove|rename|reset|run|see|set|"
    "sort|spell|start|strip|subtract|take|try|use|wait|widen|wrap|write"
)
_REMEDY = re.compile(
    r"\b[a-z_]+=(?![={])"  # an argument, unless it is quoted with the user's own value
    r"|\w\(\)|\b(offset|lag|log1p|season|center|I)\("  # a term or a function
    rf"|(^|[.?}}] )\s*({_VERBS.title()}) (?!by |\{{\}} by )"  # an imperative sentence
    rf"|(, |; |: |\b(?:[Oo]r|so|then) )({_VERBS}) "  # an imperative clause
    r"|Did you mean|It works with"
)

# Remedies that are not calls: they ask for other data, or say where to look.
NO_CALLS = [
    "see errors",
    "see paths()",
    "See the warning for the cause",
    "has an infinite time. Drop that row",
    "Keep the rows of one table",
]
# Strings that look like a remedy and only describe.
NO_REMEDIES = [
    "need two times to find the step",
    "The period of season()",
    "The k of lag(x, k)",
    "The x of lag(x, k)",
    "with no stateful transform",
    "lacks a value in the by= columns",
    "<div class=",
    "also counts changes that are too small",
]
# Remedies whose tests read a file or need a series with gaps or a process of their own:
# test_files.py, test_gaps.py and test_numba_settings.py.
FOLLOWED_ELSEWHERE = [
    "with data.iloc[:-",
    "Unset NUMBA_DISABLE_JIT",
    "ead the file with",
    ".str.replace(",
    "cannot be read as times: see",
    "which is how a spreadsheet stores",
    "Add the absent times",
    "which counts steps of time",
]


def _text(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def strings(node):
    """The strings in some code, but for docstrings. A formatted value becomes `{}`."""
    if isinstance(node, ast.Expr) and _text(node.value) is not None:
        return
    if (text := _text(node)) is not None:
        yield text
        return
    for child in ast.iter_child_nodes(node):
        yield from strings(child)


def remedies(code):
    return [s for s in strings(ast.parse(code)) if len(s.split()) > 2 and _REMEDY.search(s)]


def package_remedies():
    """The remedies of the Python package. Those for R have their own tests."""
    package = Path(cpreg.__file__).parent
    paths = [path for path in package.rglob("*.py") if path.relative_to(package).parts[0] != "r"]
    return {text for path in paths for text in remedies(path.read_text(encoding="utf-8"))}


def followed():
    """The fragments of each case, from the first argument of each `Case(...)`."""
    return [
        node.args[0].value.split(" ... ")
        for path in Path(__file__).parent.glob("test_advice_*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Case"
    ]


def test_every_remedy_is_followed_or_listed():
    known = [*chain(*followed()), *NO_CALLS, *NO_REMEDIES, *FOLLOWED_ELSEWHERE]
    assert not {text for text in package_remedies() if not any(part in text for part in known)}


def test_no_fragment_is_so_general_that_it_would_hide_a_new_remedy():
    texts, parts = package_remedies(), set(chain(*followed())) - {"Did you mean"}
    assert not {part for part in parts if sum(part in text for text in texts) > 2}


def test_the_lists_have_only_strings_that_the_package_has():
    texts, parts = package_remedies(), [*NO_CALLS, *NO_REMEDIES, *FOLLOWED_ELSEWHERE]
    assert not [part for part in parts if not any(part in text for text in texts)]


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ('warn("That is better with size=3.")', 1),
        ('warn("The formula may lack trend().")', 1),
        ('warn(f"{name} is wrong. Drop it.")', 1),
        ('warn("If it is an outlier, drop it.")', 1),
        ('warn(f"size={size} is too small.")', 0),
        ('def f():\n    """Drop the rows with size=0."""', 0),
    ],
)
def test_the_scan_tells_remedies_from_other_strings(code, count):
    assert len(remedies(code)) == count

import ast
from pathlib import Path

import cpreg

PACKAGE = Path(cpreg.__file__).parent
TOOLS = ["arrays", "errors", "progress", "threads", "quantiles", "stationarity", "regimes"]
ORDER = [
    *TOOLS,
    "core",
    "design",
    "posterior",
    "methods",
    "results",
    "call",
    "workflows",
    "api",
    "r",
]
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

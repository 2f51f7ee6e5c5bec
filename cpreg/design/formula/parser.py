"""Parsing a formula, and splitting each factor in two.

What a factor computes from whole columns (`np.log(x)`, `lag(x, 1)`) is a *variable*: it is
evaluated on all rows, so that lags are right beside missing values. What is left (`center(...)`,
`C(...)`, `bs(...)`) learns from the data, and patsy evaluates it on the complete rows alone.
"""

import ast
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import patsy

from cpreg.common.errors import CpregError
from cpreg.design.formula.size_limit import check_expansion

CLOCK = "_clock_"  # a prefix in code that marks cpreg's own `trend` and `season`
_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]*)`
      | \bQ\(\s*(?P<mark>["'])(?P<quoted>.*?)(?P=mark)\s*\)
      | "[^"]*" | '[^']*'
      | (?<![\w.)\]])(?P<word>(?:[^\W\d]|[^\x00-\x7f\s])(?:[\w.]|[^\x00-\x7f\s])*)
      | (?<![\w.)\]])(?P<dot>\.)(?![\w.])""",
    re.VERBOSE,
)
_PLACEHOLDER = re.compile(r"\b_column(\d+)_\b")


@dataclass(frozen=True)
class Factor:
    """A factor of a term: its name for users, and its code in terms of variables."""

    name: str
    code: str
    variables: tuple[int, ...]

    @property
    def whole(self) -> bool:
        """Whether the factor is a single variable, with no transform around it."""
        return bool(self.variables) and self.code == f"_variable{self.variables[0]}_"


Term = tuple[Factor, ...]  # the intercept is the empty term


class Roles(NamedTuple):
    """Which of a formula's functions are stateful transforms, and which are the user's own."""

    stateful: frozenset[str] = frozenset()  # patsy's stateful transforms, and its `C`
    own: frozenset[str] = frozenset()  # the user's functions called `trend`, `season` or `offset`


_NO_ROLES = Roles()


@dataclass(frozen=True)
class Formula:
    """A parsed formula. In code, `_column3_` is `columns[3]` and `_variable0_` `variables[0]`."""

    text: str
    columns: tuple[str, ...]
    variables: tuple[str, ...]
    response: Factor
    terms: tuple[Term, ...]
    offsets: tuple[Factor, ...]  # they are not among `terms`
    lags: tuple[int, ...]  # of the response, written with `lag`; they are not among `terms`
    names: tuple[str, ...]  # functions and constants that the code refers to
    calls: frozenset[str]  # the functions that it calls by a name, perhaps a dotted one
    aliases: dict[str, str]  # names for dotted stateful, since patsy knows only bare ones
    bare: tuple[str, ...]  # factors that use neither a column nor the times
    timed: dict[str, int]  # which of `trend` and `season` are called, and with how many arguments
    categories: frozenset[str]  # columns that are wrapped in C()
    compared: tuple[str, ...]  # code of the operands of comparisons, which hide missing values

    @property
    def plain_response(self) -> bool:
        """Whether the response is the first variable, and so learns nothing from the data."""
        return self.response.code == "_variable0_"

    @cached_property
    def whole_factors(self) -> frozenset[int]:
        """The variables that are a factor by themselves."""
        factors = [self.response, *self.right_factors]
        return frozenset(factor.variables[0] for factor in factors if factor.whole)

    @property
    def right_factors(self) -> list[Factor]:
        """The factors of the terms, and the offsets."""
        return [*(factor for term in self.terms for factor in term), *self.offsets]

    def is_categorical(self, variable: int) -> bool:
        """Whether some factor wraps this variable in `C()`."""
        wrapped = re.compile(rf"\bC\(_variable{variable}_[,)]")
        return any(wrapped.search(factor.code) for factor in self.right_factors)

    def is_column(self, code: str) -> bool:
        """Whether `code` is just a column's name."""
        return bool(_PLACEHOLDER.fullmatch(code))

    @property
    def outcomes(self) -> set[str]:
        """The columns from which the response is computed, and whose future is unknown."""
        return {
            name for i in self.response.variables for name in self.columns_of(self.variables[i])
        }

    def columns_of(self, code: str) -> list[str]:
        """The columns that `code` uses."""
        return [self.columns[int(i)] for i in dict.fromkeys(_PLACEHOLDER.findall(code))]

    def readable(self, code: str) -> str:
        """`code` with the columns' own names."""
        code = re.sub(r"\b_variable(\d+)_\b", lambda match: self.variables[int(match[1])], code)
        return _readable(code, self.columns)


def _readable(code: str, columns: tuple[str, ...] | list[str]) -> str:
    return _PLACEHOLDER.sub(lambda match: columns[int(match[1])], code.replace(CLOCK, ""))


def quoted(name: str) -> str:
    """A column's name as a formula must have it."""
    return name if name.isidentifier() else f"`{name}`"


def _mark_columns(
    text: str, known: tuple[str, ...], spare: frozenset[str]
) -> tuple[str, list[str]]:
    """Replace column names, which may be keywords or no identifiers at all, by placeholders."""
    columns: list[str] = []

    def placeholder(name: str) -> str:
        if name not in columns:
            columns.append(name)
        return f"_column{columns.index(name)}_"

    def replace(match: re.Match[str]) -> str:
        if (name := match["ticked"] or match["quoted"]) is not None:
            return placeholder(name)
        if match["dot"]:
            left = [m["ticked"] or m["quoted"] or m["word"] for m in _TOKEN.finditer(response)]
            others = [name for name in known if name not in spare and name not in left]
            return f"({' + '.join(map(placeholder, others)) or 1})"
        if not match["word"]:
            return match[0]
        after = text[match.end() :].lstrip()
        parts = match["word"].split(".")
        called = after.startswith("(") or (after.startswith("=") and not after.startswith("=="))
        for size in range(len(parts) - called, 0, -1):
            if (name := ".".join(parts[:size])) in known:
                return ".".join([placeholder(name), *parts[size:]])
        return match[0]

    response = text.partition("~")[0]
    return _TOKEN.sub(replace, text), columns


def _called(node: ast.AST) -> str:
    """The name of the function that `node` calls, if it is a call."""
    function = node.func if isinstance(node, ast.Call) else None
    return str(getattr(function, "id", None) or getattr(function, "attr", ""))


def _function(node: ast.AST) -> str:
    """The name, with its dots, of the function that `node` calls, unless that is a column's."""
    name = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
    return name if re.fullmatch(r"[\w.]+", name) and not _PLACEHOLDER.match(name) else ""


def _columns_in(node: ast.AST) -> list[int]:
    return [int(number) for number in _PLACEHOLDER.findall(ast.unparse(node))]


def _clock_calls(node: ast.AST) -> list[ast.Call]:
    """The calls of `trend` or `season` that have no column among their arguments."""
    return [
        call
        for call in ast.walk(node)
        if isinstance(call, ast.Call)
        and getattr(call.func, "id", None) in ("trend", "season")
        and not _columns_in(call)
    ]


def _has_rows(node: ast.AST, timed: frozenset[str]) -> bool:
    """Whether the code has a value for each row: from a column, or from the times."""
    return bool(_columns_in(node)) or any(_called(call) in timed for call in _clock_calls(node))


class _Splitter(ast.NodeTransformer):
    """Replaces each largest piece of code that has columns and learns nothing by a variable."""

    def __init__(self, timed: frozenset[str], stateful: frozenset[str]) -> None:
        self.timed, self.stateful = timed, stateful
        self.aliases: dict[str, str] = {}
        self.variables: list[str] = []
        self.used: list[int] = []

    def visit(self, node: ast.AST) -> ast.AST:
        learns = any(_function(part) in self.stateful for part in ast.walk(node))
        if (
            isinstance(node, ast.Call)
            and "." in (name := _function(node))
            and name in self.stateful
        ):
            alias = "C" if name.endswith(".C") else "_learner_" + name.replace(".", "_")
            self.aliases |= {} if alias == "C" else {alias: name}
            node.func = ast.Name(alias, ast.Load())
        if learns and _called(node) in ("lag", "shift", "diff"):
            raise CpregError("Put the lag innermost: write center(lag(x, 1)), not the reverse.")
        if learns or not isinstance(node, ast.expr) or not _has_rows(node, self.timed):
            return self.generic_visit(node)
        for call in _clock_calls(node):
            if _called(call) in self.timed:
                call.func = ast.Name(CLOCK + _called(call), ast.Load())
        if (code := ast.unparse(node)) not in self.variables:
            self.variables.append(code)
        self.used.append(self.variables.index(code))
        return ast.Name(f"_variable{self.used[-1]}_", ast.Load())


def _response_lag(term: patsy.Term, response: str) -> int | None:
    """k, if the term is `lag(response, k)`."""
    if len(term.factors) != 1:
        return None
    node = ast.parse(term.factors[0].code, mode="eval").body
    if not (isinstance(node, ast.Call) and _called(node) == "lag" and node.args):
        return None
    orders = [*node.args[1:], *(keyword.value for keyword in node.keywords)] or [ast.Constant(1)]
    order = getattr(orders[0], "value", None)
    same = ast.unparse(node.args[0]) in (response, response.removeprefix("I(").removesuffix(")"))
    return order if same and type(order) is int and order > 0 and len(orders) == 1 else None


def _offsets(model: patsy.ModelDesc, trees: dict[str, ast.expr]) -> dict[patsy.Term, ast.Call]:
    """The terms that are `offset(...)`."""
    found = {}
    for term in model.rhs_termlist:
        call = trees[term.factors[0].code] if len(term.factors) == 1 else None
        if isinstance(call, ast.Call) and (_function(call), len(call.args), call.keywords) == (
            "offset",
            1,
            [],
        ):
            found[term] = call
    return found


@lru_cache(maxsize=256)
def parse_formula(
    text: str, known: tuple[str, ...], spare: frozenset[str], roles: Roles = _NO_ROLES
) -> Formula:
    """Parse `text` for a frame with the columns `known`; `.` stands for all but the `spare`.

    The `roles` come from the `calls` of a first parse without them.
    """
    marked, columns = _mark_columns(" ".join(text.splitlines()), known, spare)
    try:
        check_expansion(marked)
        model = patsy.ModelDesc.from_formula(marked)
        trees = {
            factor.code: ast.parse(factor.code, mode="eval").body
            for term in model.lhs_termlist + model.rhs_termlist
            for factor in term.factors
        }
    except (patsy.PatsyError, SyntaxError, RecursionError) as error:
        cause = _readable(str(getattr(error, "message", getattr(error, "msg", error))), columns)
        raise CpregError(
            f"The formula {text!r} cannot be read: {cause}. Put awkward column names in backticks."
        ) from None
    if len(model.lhs_termlist) != 1 or len(model.lhs_termlist[0].factors) != 1:
        raise CpregError(
            f"The formula {text!r} needs one response on the left of '~', as in 'y ~ x'. "
            "Write a difference as I(a - b)."
        )
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    if any(isinstance(node, ast.BitXor) for node in nodes):
        raise CpregError(f"The formula {text!r} has '^'. Write a power as I(x**2).")
    clock_calls = [call for tree in trees.values() for call in _clock_calls(tree)]
    timed = frozenset(map(_called, clock_calls)) - roles.own
    ours = [call.func for call in clock_calls if _called(call) in timed]
    if "offset" not in roles.own and re.search(r"-\s*offset\(", marked):
        raise CpregError("A minus removes a term. For a coefficient of -1, write + offset(-x).")
    offsets = {} if "offset" in roles.own else _offsets(model, trees)
    ours += [call.func for call in offsets.values()]
    names = [n.id for n in nodes if isinstance(n, ast.Name) and n not in ours]
    splitter = _Splitter(timed, roles.stateful)

    def split(code: str) -> Factor:
        splitter.used = []
        outer = splitter.visit(ast.parse(code, mode="eval").body)
        return Factor(_readable(code, columns), ast.unparse(outer), tuple(splitter.used))

    response = model.lhs_termlist[0].factors[0].code
    lags = {term: _response_lag(term, ast.unparse(trees[response])) for term in model.rhs_termlist}
    if not _columns_in(trees[response]) and _has_rows(trees[response], timed):
        raise CpregError(f"The response {response} uses no column of the data.")
    outcome = split(response)
    terms = [
        tuple(split(f.code) for f in term.factors)
        for term in lags
        if lags[term] is None and term not in offsets
    ]
    subtracted = tuple(split(ast.unparse(call.args[0])) for call in offsets.values())
    calls = [node for node in nodes if isinstance(node, ast.Call) and node.args]
    return Formula(
        text=text,
        columns=tuple(columns),
        variables=tuple(splitter.variables),
        response=outcome,
        terms=tuple(terms),
        offsets=subtracted,
        lags=tuple(lag for lag in lags.values() if lag),
        names=tuple(name for name in dict.fromkeys(names) if not _PLACEHOLDER.match(name)),
        calls=frozenset(map(_function, nodes)) - {""},
        aliases=splitter.aliases,
        bare=tuple(code for code in trees if not _has_rows(trees[code], timed)),
        timed={_called(c): len(c.args + c.keywords) for c in clock_calls if _called(c) in timed},
        categories=frozenset(
            columns[i] for call in calls if _called(call) == "C" for i in _columns_in(call.args[0])
        ),
        compared=tuple(
            ast.unparse(operand)
            for code in splitter.variables
            for node in ast.walk(ast.parse(code))
            if isinstance(node, ast.Compare)
            for operand in (node.left, *node.comparators)
            if _columns_in(operand)
        ),
    )

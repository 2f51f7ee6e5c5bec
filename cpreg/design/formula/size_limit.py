"""Refusing a formula that would expand to too many terms, before it is expanded."""

import math
from typing import Any

from patsy.parse_formula import parse_formula

from cpreg.common.errors import CpregError

MOST_TERMS = 400


def check_width(count: float) -> None:
    """Refuse a design of more than `MOST_TERMS` columns."""
    if count > MOST_TERMS:
        raise CpregError(
            f"The formula has up to {count:,.0f} terms, dummies and lags included, and the limit "
            f"is {MOST_TERMS}. Use fewer, or fewer interactions."
        )


def _count(node: Any) -> int:
    """An upper bound on the terms that a node of patsy's parse tree gives."""
    summands = 0
    while node.type in ("+", "-", "~") and node.args:  # long sums lean left: no need to recurse
        summands += sum(map(_count, node.args[1:])) * (node.type != "-")
        node = node.args[0]
    if len(node.args) < 2:
        return summands + (node.type == "PYTHON_EXPR")
    left, right = (_count(argument) for argument in node.args)
    if node.type == "**":
        power = node.args[1].token.extra if node.args[1].type == "NUMBER" else "1"
        most = min(int(power), left) if power.isdigit() else 1
        check_width(left)
        if left**most > 1_000_000:  # patsy forms every product before it drops the repeats
            check_width(min(left**most, 1e18))
        return summands + sum(math.comb(left, size) for size in range(1, most + 1))
    count = {":": left * right, "/": left + right}.get(node.type, left + right + left * right)
    check_width(count)
    return summands + count


def check_expansion(text: str) -> None:
    """Refuse a formula whose operators would give too many terms."""
    check_width(_count(parse_formula(text)) - 1)

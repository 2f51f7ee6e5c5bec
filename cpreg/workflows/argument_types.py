"""The names that arguments take, for editors and type checkers. The tables decide at run time."""

from typing import Literal

MethodName = Literal[
    "auto",
    "adaptive",
    "gmdl",
    "pgmdl",
    "bsmdl",
    "wbsmdl",
    "lrsm",
    "bs",
    "wbs",
    "bp",
    "wbsts",
    "sel",
    "selective",
    "chib",
    "sparse",
    "tvp",
]
Methods = MethodName | list[MethodName] | tuple[MethodName, ...] | list[str]
ErrorName = Literal["normal", "student", "ar", "garch", "auto"]
ErrorModels = ErrorName | list[ErrorName] | tuple[ErrorName, ...] | list[str]
FamilyName = Literal["gaussian", "poisson", "negbin", "binomial"]
Ties = Literal["error", "pool"]

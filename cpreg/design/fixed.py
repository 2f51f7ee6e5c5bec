"""Which parameters `fixed=` names."""

import re
from dataclasses import dataclass

from cpreg.common.errors import CpregError, listing, nearest
from cpreg.design.design import Design

_INTERCEPT = ("Intercept", "(Intercept)", "1")


@dataclass(frozen=True)
class Fixed:
    """The parameters that keep one value in all regimes."""

    terms: frozenset[str] = frozenset()  # as `Design.terms` spells them
    variance: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the fixed parameters: the terms, sorted, and then any `sigma2`."""
        return (*sorted(self.terms), *["sigma2"] * self.variance)

    def holds_all(self, design: Design) -> bool:
        """Whether nothing is left to break."""
        return (self.variance or bool(design.layout.models)) and self.terms >= set(design.terms)


def _spelling(name: str) -> frozenset[str]:
    """A term's factors, whatever their order, spacing and quotes."""
    name = re.sub(r"""\bQ\((["'])(.*?)\1\)""", r"\2", name)
    return frozenset(re.sub(r"[\s`]", "", name).replace('"', "'").split(":"))


def read_fixed(names: tuple[str, ...], design: Design) -> Fixed:
    """Find each name among the design's coefficients, or among the formula's terms."""
    terms: set[str] = set()
    for name in set(names) - {"sigma2"}:
        exact = [
            t for t, group in zip(design.terms, design.groups, strict=True) if name in (t, group)
        ]
        wanted, found = _spelling(name), []
        for term, group, lag in zip(design.terms, design.groups, design.lags, strict=True):
            spelt = [term, group, *(_INTERCEPT if group == "1" else ())]
            if lag:
                spelt += [f"lag({design.response},{k})" for k in (lag, f"k={lag}")]
                spelt += [f"lag({design.response})"] * (lag == 1)
            found += [term] * (wanted in map(_spelling, spelt))
        if not found:
            known = [
                g if g != "1" else "Intercept" for g in dict.fromkeys([*design.groups, "sigma2"])
            ]
            close = nearest(name, [*known, *design.terms])
            raise CpregError(
                f"fixed has {name!r}, which is not a term of the formula. "
                + (f"Did you mean {close!r}? " if close else "")
                + f"The choices are {listing(map(repr, known), 12)}."
            )
        terms.update(exact or found)
    return Fixed(frozenset(terms), "sigma2" in names)

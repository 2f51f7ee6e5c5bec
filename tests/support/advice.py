"""Cases that provoke a message and follow its remedies, and the data that they share."""

import ast
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from cpreg import CpregError, CpregWarning, Fit, cpreg

N, BREAK = 120, 60
CHIB = {"method": "chib", "n_iter": 400, "n_chains": 2, "n_starts": 4, "max_breaks": 2}
SPARSE = {"method": "sparse", "n_particles": 500, "n_moves": 20, "max_breaks": 1}
DEFAULT_METHOD = "That needs the default method with its default options"
_METHOD_AND_OPTIONS = {*CHIB, *SPARSE, "sampler"} - {"max_breaks"}


def noise(n=N, rho=0.0, seed=0):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=n))


def series(n=N, at=BREAK, rho=0.0):
    """The intercept goes from 0 to 8 after row `at`, and the slope of x is 2. t counts the rows."""
    t, x = np.arange(1, n + 1), noise(n, seed=1)
    return pd.DataFrame({"t": t, "x": x, "y": 8.0 * (t > at) + 2 * x + noise(n, rho)})


def panel(shock=0.0):
    """`series` as 3 units u at 40 times t. The units of one time share an error of size `shock`."""
    data = series()
    return data.assign(
        t=np.arange(N) // 3 + 1,
        u=np.arange(N) % 3,
        y=data.y + shock * noise(N // 3, seed=2).repeat(3),
    )


def counts(n=N):
    """Counts y whose rate per exposure e goes from 2 to 8, and successes s of 20 trials m."""
    rng, late = np.random.default_rng(0), np.arange(n) >= n // 2
    e = rng.uniform(1, 9, n)
    y, s = rng.poisson(e * np.where(late, 8, 2)), rng.binomial(20, np.where(late, 0.8, 0.2))
    return pd.DataFrame({"e": e, "y": y, "s": s, "m": 20})


def bent(n=N):
    """A line in x from 0 to 10 whose slope goes from 1 to -2 at x = 5."""
    x = np.linspace(0, 10, n)
    return pd.DataFrame({"x": x, "y": x - 3 * (x - 5).clip(0) + 0.2 * noise(n)})


def with_value(data, column, rows, value):
    """A copy of `data` with a value in some rows, which count from 0."""
    return data.assign(**{column: data[column].mask(np.isin(np.arange(len(data)), rows), value)})


class Attempt:
    """A call of a public function. `then` is what the user does with its result."""

    def __init__(self, formula, data, function=cpreg, then=None, **arguments):
        self.parts = {"formula": formula, "data": data, "function": function, "then": then}
        self.parts |= arguments

    def __getitem__(self, name):
        return self.parts[name]

    def but(self, **changes):
        """The call with other arguments. One that is set to None is left out."""
        return Attempt(**{k: v for k, v in (self.parts | changes).items() if v is not None})

    def run(self):
        """The result or the error, and the package's warnings."""
        rest = dict(self.parts)
        formula, data, function, then = map(rest.pop, ["formula", "data", "function", "then"])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CpregWarning)
            try:
                result = function(formula, data, **rest)
                result = then(result) if then else result
            except CpregError as error:
                result = error
        return result, [str(w.message) for w in caught if issubclass(w.category, CpregWarning)]


class Remedy:
    """Some words of a message, and the change to the call that they ask for.

    Args:
        words: Text that the message must have.
        change: A function of the attempt and the message, which gives changed arguments.
        right: The check of the result, if it is not the case's.
        notice: A warning that must come, since it only reports what the remedy did.
        **changes: Changed arguments. Without any change, those that `words` spell are taken.
    """

    def __init__(self, words, change=None, right=None, notice=None, **changes):
        self.words, self.change, self.right, self.notice = words, change, right, notice
        self.changes = changes if changes or change else spelt(words)

    def applied(self, attempt, message):
        changes = self.changes | (self.change(attempt, message) if self.change else {})
        if DEFAULT_METHOD in message and changes.get("family") != "gaussian":
            changes = dict.fromkeys(_METHOD_AND_OPTIONS) | changes
        return attempt.but(**changes)


def spelt(text):
    """The arguments that a text spells with their values, such as `errors="ar"`."""
    found = re.findall(r"""(\w+)=("[^"]*"|'[^']*'|\[[^]]*]|\d+|True)""", text)
    assert found, f"No argument is spelt in {text!r}."
    return {name: ast.literal_eval(value) for name, value in found}


def told(name):
    """The change that sets an argument to the last value that the message gives it."""
    return lambda attempt, message: {name: spelt(message)[name]}


def adding(term):
    """The change that adds a term to the formula. The term is found by a regular expression."""
    return lambda attempt, message: {
        "formula": f"{attempt['formula']} + {re.search(term, message)[0]}"
    }


def breaks_at(*positions, within=0, **coefficients):
    """The check of a fit's breaks, and that each regime's coefficients are as planted."""

    def check(fit):
        assert fit.positions == pytest.approx(positions, abs=within), fit.positions
        for term, planted in coefficients.items():
            rows = fit.coefficients[fit.coefficients.term == term]
            assert len(rows) == len(positions) + 1
            assert (abs(rows.estimate - planted) < 4 * rows.std_error).all(), rows

    return check


PLANTED = breaks_at(BREAK, x=2)


def rejects(tests):
    assert tests.tests.query("test == 'sup_f'").p_value.iloc[0] < 0.01


def accepts(tests):
    assert tests.tests.query("test == 'sup_f'").p_value.iloc[0] > 0.05


@dataclass
class Case:
    """A message, a call that provokes it, and its remedies.

    `fragments` is a piece of the message's text. Where the source builds the message from several
    strings with remedies, it has a piece of each, separated by " ... ". `{}` stands for a
    formatted value. The scan reads it.
    """

    fragments: str
    attempt: Attempt
    remedies: list[Remedy]
    right: Any = PLANTED
    never: tuple[str, ...] = ()  # what the message must not advise
    note: bool = False  # whether the message is in the summary alone
    patch: dict[str, Any] = field(default_factory=dict)  # limits to lower, so that it is quick

    def provoke(self):
        result, said = self.attempt.run()
        if isinstance(result, CpregError):
            said.append(str(result))
        elif self.note:
            said = [_summary(result)]
        pieces = re.split(r" \.\.\. |{}", self.fragments)
        found = [text for text in said if all(piece in text for piece in pieces)]
        assert found, said
        assert not [words for words in self.never if words in found[0]], found[0]
        return found[0]

    def follow(self, monkeypatch):
        for name, value in self.patch.items():
            monkeypatch.setattr(name, value)
        message = self.provoke()
        for remedy in self.remedies:
            assert remedy.words in message, message
            result, said = remedy.applied(self.attempt, message).run()
            assert not isinstance(result, CpregError), (remedy.words, result)
            assert len(said) == bool(remedy.notice), (remedy.words, said)
            assert all(remedy.notice in text for text in said), (remedy.words, said)
            (remedy.right or self.right)(result)
            if self.note and isinstance(result, Fit):
                assert self.fragments.split(" ... ")[0] not in _summary(result)


def _summary(result):
    return " ".join(str(result.summary()).split())


def each(cases):
    """Run a test for each case."""
    names = [re.sub(r"\W+", "_", case.fragments)[:40] for case in cases]
    return pytest.mark.parametrize("case", cases, ids=names)

"""Writes reference.md from the docstrings."""

import inspect
import re
from pathlib import Path

import cpreg


def prose(member):
    """A docstring, with its sections as lists."""
    text = re.sub(r"\n {8}", " ", inspect.getdoc(member) or "")
    text = re.sub(r"^ {4}([\w*]+): ", r"- `\1`: ", text, flags=re.MULTILINE)
    text = re.sub(r"^(Args|Returns|Raises|Attributes):$", r"**\1**\n", text, flags=re.MULTILINE)
    return re.sub(r"^ {4}", "", text, flags=re.MULTILINE)


def signature(function):
    own = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=inspect.Parameter.empty) for p in own]))


def entries(name, member):
    if not inspect.isclass(member):
        yield f"## {name}\n\n`{name}{signature(member)}`\n\n{prose(member)}"
        return
    yield f"## {name}\n\n{prose(member)}"
    for part, value in vars(member).items():
        if not part.startswith("_") and (isinstance(value, property) or callable(value)):
            arguments = signature(value) if callable(value) else ""
            yield f"### `{name}.{part}{arguments}`\n\n{prose(value)}"


def reference():
    members = {name: getattr(cpreg, name) for name in cpreg.__all__ if name != "r"}
    ordered = sorted(
        members.items(), key=lambda item: (inspect.isclass(item[1]), item[0] != "cpreg")
    )
    ordered += [(f"r.{name}", getattr(cpreg.r, name)) for name in cpreg.r.__all__]
    parts = [entry for pair in ordered for entry in entries(*pair)]
    return (
        "\n\n".join(["# Reference", "Written by `python docs/make_reference.py`.", *parts]) + "\n"
    )


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference())

"""Runs the code of the manual's pages, and writes its output and figures back beside it.

A page's `python` blocks run in order in one session, and so do its `r` blocks. A `text` block right
after one holds what it prints, warnings included; without one it may not warn. The images between
it and the next are its figures. With `--check` nothing is written, and anything stale is an error.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.image import imread

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
_EXAMPLE = re.compile(
    r"^```(?P<language>python|r)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
_NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?)")
_CELL = 8  # pixels


def _same_number(old: str, new: str) -> bool:
    """Another processor may round the last digit the other way."""
    digits, _, exponent = old.partition("e")
    last = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(float(old) - float(new)) <= 1.5 * last


def same_text(old: str, new: str) -> bool:
    """Whether two outputs agree, but for spacing and the last digit of decimals."""
    first, second = (_NUMBER.split(text) for text in (old, new))
    return len(first) == len(second) and all(
        _same_number(a, b) if i % 2 else a.split() == b.split()
        for i, (a, b) in enumerate(zip(first, second, strict=True))
    )


def same_figure(old: Path, new: Path) -> bool:
    """Whether two images agree when blurred, which hides how their edges were smoothed."""
    if not old.exists():
        return False
    first, second = (imread(path)[..., :3].mean(axis=2) for path in (old, new))
    if first.shape != second.shape:
        return False
    rows, columns = (size // _CELL for size in first.shape)
    gaps = (first - second)[: rows * _CELL, : columns * _CELL]
    blurred = gaps.reshape(rows, _CELL, columns, _CELL).mean(axis=(1, 3))
    return bool(np.mean(np.abs(blurred) > 0.06) < 0.002)


def _session(language: str, codes: list[str], folder: Path) -> None:
    """Leave in the folder, for block i, i.txt, any i.warned, and the figures i-1.png, ..."""
    folder.mkdir()
    for i, code in enumerate(codes):
        (folder / f"{i}.code").write_text(code, "utf-8")
    environment = {**os.environ, "RETICULATE_PYTHON": sys.executable}
    command = [sys.executable, str(HERE / "session.py")]
    if language == "r":
        install = ["R", "CMD", "INSTALL", "-l", str(folder), str(ROOT / "r-bridge")]
        subprocess.run(install, check=True, capture_output=True)
        environment["R_LIBS"] = os.pathsep.join([str(folder), os.environ.get("R_LIBS", "")])
        command = ["Rscript", str(HERE / "session.R")]
    done = subprocess.run(
        [*command, str(len(codes))], cwd=folder, env=environment, capture_output=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr.decode()[-3000:])


def _refresh(page: Path, work: Path, write: bool) -> list[str]:
    text, faults = page.read_text("utf-8"), []
    examples = list(_EXAMPLE.finditer(text))
    stems: dict[int, Path] = {}
    for language in {example["language"] for example in examples}:
        own = [example for example in examples if example["language"] == language]
        _session(language, [example["code"] for example in own], work / language)
        stems |= {example.start(): work / language / str(i) for i, example in enumerate(own)}
    stop = len(text)
    for example in reversed(examples):
        stem, line = stems[example.start()], text.count("\n", 0, example.start()) + 1
        printed = stem.with_suffix(".txt").read_text("utf-8").strip("\n")
        printed = "".join(f"{row.rstrip()}\n" for row in printed.splitlines())
        images = re.findall(r"!\[[^\]]*\]\(([^)]+)\)", text[example.end() : stop])
        for number, name in enumerate(images, 1):
            if not (drawn := Path(f"{stem}-{number}.png")).exists():
                faults.append(f"line {line} does not draw {name}")
            elif not same_figure(page.parent / name, drawn):
                if write:
                    shutil.copy(drawn, page.parent / name)
                else:
                    faults.append(f"{name} is out of date")
        if example["output"] is None:
            if stem.with_suffix(".warned").exists():
                faults.append(f"line {line} warns, and shows no output:\n{printed}")
        elif not same_text(example["output"], printed):
            text = text[: example.start("output")] + printed + text[example.end("output") :]
            faults += [] if write else [f"line {line} now prints:\n{printed}"]
        stop = example.start()
    if write:
        page.write_text(text, "utf-8")
    return faults


def refresh(page: Path, write: bool) -> list[str]:
    """Run one page, and say what is wrong with it."""
    with tempfile.TemporaryDirectory() as work:
        try:
            return [f"{page}: {fault}" for fault in _refresh(page, Path(work), write)]
        except RuntimeError as error:
            return [f"{page} fails:\n{error}"]


def main() -> int:
    """The command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default all")
    parser.add_argument("--check", action="store_true")
    asked = parser.parse_args()
    every = [*ROOT.glob("vignettes/*.md"), *ROOT.glob("docs/**/*.md"), ROOT / "README.md"]
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda page: refresh(page, not asked.check), asked.pages or every)
        faults = [fault for own in found for fault in own]
    print(*faults or ["Every example runs, and its output is current."], sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

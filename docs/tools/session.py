"""Runs the Python blocks that examples.py left in the working directory."""

import sys
import textwrap
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from cpreg import CpregWarning


def run(number: int, names: dict[str, Any]) -> None:
    """One block, with its warnings where they fall among what it prints."""

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, CpregWarning | RuntimeWarning):
            Path(f"{number}.warned").touch()
            print(textwrap.fill(f"{category.__name__}: {message}", 88))

    with open(f"{number}.txt", "w", encoding="utf-8") as output, redirect_stdout(output):
        warnings.showwarning = show
        exec(Path(f"{number}.code").read_text("utf-8"), names)
    for place, figure in enumerate(plt.get_fignums(), 1):
        plt.figure(figure).savefig(f"{number}-{place}.png", dpi=90)
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    pd.set_option("display.width", 100, "display.max_columns", None)
    warnings.simplefilter("always", CpregWarning)
    session: dict[str, Any] = {}
    for block in range(int(sys.argv[1])):
        run(block, session)

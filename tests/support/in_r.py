"""Running a peer in R, with tables in and out."""

import io
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
import pytest


@cache
def has(package):
    command = ["Rscript", "-e", f"library({package})"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def from_r(package, code, frames=()):
    """The data frame that `code` gives, in which `frames` is the list of these."""
    if not has(package):
        assert package != "strucchange" or not os.environ.get("CPREG_REQUIRE_BRIDGE")
        pytest.skip(f"the R package {package} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        for i, frame in enumerate(frames):
            frame.to_csv(Path(folder, f"{i:05}.csv"), index=False)
        Path(folder, "run.R").write_text(
            f"suppressMessages(library({package}))\n"
            'frames <- lapply(list.files(pattern = "csv$"), read.csv)\n'
            f"invisible(capture.output(result <- local({{{code}}})))\n"
            "write.csv(result, row.names = FALSE)"
        )
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))

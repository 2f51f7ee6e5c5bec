"""What the replications share: their command line, their data and their reports."""

import argparse
import os
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from cpreg import CpregWarning
from cpreg.workflows.parallel import run_tasks

parser = argparse.ArgumentParser()
parser.add_argument("--quick", action="store_true", help="a token run that saves nothing")
parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
ARGS = parser.parse_args()


def size(full, quick):
    """How much to do."""
    return quick if ARGS.quick else full


def each(work, tasks):
    """`work(*task)` for each task, in parallel."""
    tasks = list(tasks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CpregWarning)
        return run_tasks(work, tasks, len(tasks), size(ARGS.jobs, 1), "auto", work.__name__)


def records(work, tasks):
    """The rows that `work` returns for each task, as one frame."""
    return pd.DataFrame([row for rows in each(work, tasks) for row in rows])


def real_series(name):
    """A file of CPREG_DATA_DIR, indexed by date."""
    if not os.environ.get("CPREG_DATA_DIR"):
        print("skipped: CPREG_DATA_DIR does not name the folder of real series")
        sys.exit()
    return pd.read_csv(
        Path(os.environ["CPREG_DATA_DIR"]) / name, index_col="date", parse_dates=True
    )


def inflation():
    """The MDL paper's monthly US inflation, 1947-02 to 2022-08."""
    cpi = real_series("us_monthly.csv").cpi
    return (1200 * cpi.diff() / cpi).to_frame("y").loc["1947-02":"2022-08"]


def is_exact(found, true):
    """The papers' "exact": the true number of breaks, each within 50 rows."""
    return len(found) == len(true) and bool(np.all(np.abs(np.subtract(found, true)) <= 50))


def changed_terms(changes):
    """How often each term changes in a cell of `models.changes`."""
    return Counter(item.rpartition("@")[0] for item in changes.split(", ") if item)


def averaged(groups, scale=100, digits=1):
    """Each group's means, with their standard errors after a ±."""
    means, errors = (
        (scale * part.astype(float)).map(lambda value: f"{value:.{digits}f}")
        for part in (groups.mean(), groups.sem())
    )
    return (means + " ± " + errors).where(means != "nan", "")


def beside(ours, theirs, digits=1):
    """Our figures, as numbers or as text, with the paper's in brackets."""
    theirs = pd.DataFrame(np.array(theirs, float), ours.index, ours.columns)
    shown = ours.map(lambda value: value if isinstance(value, str) else f"{value:.{digits}f}")
    return shown + theirs.map(lambda value: "" if np.isnan(value) else f" ({value:g})")


class Report:
    """Markdown that is printed and, after a full run, saved in results/ under the script's name."""

    def __init__(self, title):
        self.name = Path(sys.argv[0]).stem
        self.parts = [f"# {title}", f"Written by `python vignettes/replication/{self.name}.py`."]

    def add(self, heading, text, table=None, digits=2):
        self.parts += [f"## {heading}"] * bool(heading) + [text] * bool(text)
        if table is not None:
            table = table.reset_index(drop=not any(table.index.names))
            cells = table.map(lambda v: f"{v:.{digits}f}" if isinstance(v, float) else str(v))
            lines = [list(map(str, table.columns)), ["---"] * table.shape[1], *cells.to_numpy()]
            self.parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))

    def finish(self):
        if any("±" in part for part in self.parts):
            self.parts[1] += " A figure after ± is a standard error over the simulated series."
        text = "\n\n".join(self.parts) + "\n"
        print(text)
        if not ARGS.quick:
            (Path(__file__).parent / "results" / f"{self.name}.md").write_text(text)

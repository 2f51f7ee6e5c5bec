"""Where the vignettes' figures go."""

import os
from pathlib import Path


def keep(figure, name):
    """Save a figure in figures/, or in the folder CPREG_FIGURE_DIR."""
    folder = Path(os.environ.get("CPREG_FIGURE_DIR", Path(__file__).with_name("figures")))
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=90)

"""From a formula and a frame to checked arrays and row labels."""

from cpreg.design.build import build_design
from cpreg.design.design import Design
from cpreg.design.frames.columns import as_frame

__all__ = ["Design", "as_frame", "build_design"]

"""Change-point regression: when a relationship changed, what moved, and how sure that is.

The names in `__all__` are the public interface. The modules below are private.
"""

from cpreg.api import cpreg
from cpreg.errors import CpregError, CpregWarning
from cpreg.results import Fit

__version__ = "0.1.0"
__all__ = ["CpregError", "CpregWarning", "Fit", "cpreg"]

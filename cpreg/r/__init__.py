"""R's reference implementations, through rpy2. Nothing here starts R until it is called."""

from cpreg.r import wbsts as _wbsts
from cpreg.r.references import breakpoints, compare, mcs
from cpreg.r.session import RUnavailableError

__all__ = ["RUnavailableError", "breakpoints", "compare", "mcs"]

_wbsts.register()

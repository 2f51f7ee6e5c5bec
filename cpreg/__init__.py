"""Change-point regression: when a relationship changed, what moved, and how sure that is.

The names in `__all__` are the public interface. The modules below are private.
"""

from cpreg.common.lazy import without_collection

with without_collection():
    from cpreg import r
    from cpreg.common.errors import (
        ConvergenceWarning,
        CpregError,
        CpregWarning,
        DataWarning,
        DoubtfulErrorsWarning,
        LimitWarning,
    )
    from cpreg.results import Fit
    from cpreg.results.collection import Fits
    from cpreg.results.monitor import Monitor
    from cpreg.results.tests import BreakTests, GroupedTests
    from cpreg.workflows.backtesting import Backtest, backtest
    from cpreg.workflows.confidence_set import mcs
    from cpreg.workflows.fitting import cpreg
    from cpreg.workflows.selection import combine, search
    from cpreg.workflows.simulation import simulate
    from cpreg.workflows.stability import break_tests, monitor

__version__ = "0.1.0"
__all__ = [
    "Backtest",
    "BreakTests",
    "ConvergenceWarning",
    "CpregError",
    "CpregWarning",
    "DataWarning",
    "DoubtfulErrorsWarning",
    "Fit",
    "Fits",
    "GroupedTests",
    "LimitWarning",
    "Monitor",
    "backtest",
    "break_tests",
    "combine",
    "cpreg",
    "mcs",
    "monitor",
    "r",
    "search",
    "simulate",
]

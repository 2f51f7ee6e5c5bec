"""The calls that test a regression for a break, and that monitor it."""

from collections.abc import Sequence
from typing import Any, Literal, overload

from cpreg.common.errors import CpregError, check_between, check_whole, warn
from cpreg.design.formula.scope import caller_names
from cpreg.design.new_rows.monitor_feed import Feed
from cpreg.methods.stability.options import StabilityOptions
from cpreg.results.keywords import checks_keywords
from cpreg.results.monitor import Monitor
from cpreg.results.tests import BreakTests, GroupedTests
from cpreg.workflows.call import Call
from cpreg.workflows.grouped import each_group
from cpreg.workflows.parallel import check_jobs

Vcov = Literal["iid", "hc", "hac"]
PValues = Literal["auto", "bootstrap", "asymptotic"]


@overload
def break_tests(
    formula: str,
    data: Any,
    vcov: Vcov = ...,
    trim: float = ...,
    max_breaks: int = ...,
    *,
    by: None = ...,
    **options: Any,
) -> BreakTests: ...


@overload
def break_tests(
    formula: str,
    data: Any,
    vcov: Vcov = ...,
    trim: float = ...,
    max_breaks: int = ...,
    *,
    by: str | Sequence[str],
    **options: Any,
) -> GroupedTests: ...


@checks_keywords  # type: ignore[misc]
def break_tests(
    formula: str,
    data: Any,
    vcov: Vcov = "hac",
    trim: float = 0.15,
    max_breaks: int = 5,
    *,
    time: str | None = None,
    ar: int | Sequence[int] = 0,
    fixed: str | Sequence[str] | None = None,
    weights: str | None = None,
    breaks: int | Sequence[int] | None = None,
    break_times: Any = None,
    p_values: PValues = "auto",
    n_boot: int = 999,
    alpha: float = 0.05,
    seed: int = 0,
    progress: bool | str = "auto",
    by: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> BreakTests | GroupedTests:
    """Test whether a regression's coefficients are stable.

    The F tests are those of Andrews (1993), Andrews and Ploberger (1994) and Bai and Perron
    (1998); the others are the OLS and recursive CUSUM, the OLS MOSUM and Nyblom's. Arguments that
    are not listed here are as for `cpreg`.

    Args:
        vcov: What the errors may be: "iid", "hc" (heteroskedastic) or "hac" (autocorrelated too).
        trim: The shortest regime and the MOSUM's window, as a share of the rows.
        max_breaks: The most breaks to test for, as far as `trim` leaves room. With 1, only the
            tests for a single break are made.
        breaks: Known breaks, each the position of the last row of a regime, for Chow's test.
        break_times: The same as times.
        p_values: "asymptotic" gives the textbook's, and "bootstrap" corrects them for the sample.
            "auto" does so for a robust covariance, unless the regimes are long.
        n_boot: The number of the bootstrap's draws.
        alpha: The level of the boundaries and of the summary's verdict.

    Returns:
        A `BreakTests`; with `by`, a `GroupedTests`.

    Examples:
        >>> from cpreg import break_tests
        >>> from statsmodels.datasets import nile
        >>> data = nile.load_pandas().data
        >>> tests = break_tests("volume ~ 1", data, vcov="iid").tests
        >>> print(tests.query("test == 'sup_f'").statistic.iloc[0].round(2))
        75.93
    """
    from cpreg.workflows.testing import Testing

    shared = {"time": time, "ar": ar, "fixed": fixed, "weights": weights, "progress": progress}
    call = Call.of(formula, breaks=breaks, break_times=break_times, **shared).refusing(
        "ties", "panel"
    )
    options = StabilityOptions(vcov, p_values, alpha, n_boot, seed, progress)
    trim, most = check_between("trim", trim, 0, 0.5), check_whole("max_breaks", max_breaks, 1)
    testing = Testing(call, options, trim, most)
    data, n_jobs = call.frame(data, by), check_jobs(n_jobs)
    if by is not None:
        return GroupedTests(*each_group(testing.quiet(), call, data, by, n_jobs, caller_names()))
    return testing(call.design(data, caller_names()))


@checks_keywords
def monitor(
    formula: str,
    history: Any,
    alpha: float = 0.05,
    *,
    vcov: Vcov = "hac",
    time: str | None = None,
    ar: int | Sequence[int] = 0,
    weights: str | None = None,
    seed: int = 0,
) -> Monitor:
    """Fit on a history, and give an alarm once later rows no longer follow that fit.

    The detector is the cumulated error of prediction of Chu, Stinchcombe and White (1996) and
    Zeileis, Leisch, Kleiber and Hornik (2005). `time`, `ar` and `weights` are as for `cpreg`.

    Args:
        formula: A formula with an intercept.
        history: The rows in which the relationship is taken to be stable. If a test finds that
            it is not, the call warns.
        alpha: The most that the chance of a false alarm may be, however long the monitor runs.
        vcov: "hac" widens the boundary for autocorrelation and for what a short history leaves
            unsure, "hc" only for the latter, and "iid" keeps the textbook's.
        seed: That of the history's test.

    Returns:
        A `Monitor`, whose `update` takes the new rows.

    Examples:
        >>> from cpreg import monitor
        >>> from statsmodels.datasets import nile
        >>> data = nile.load_pandas().data
        >>> watch = monitor("volume ~ 1", data[:25], time="year", vcov="iid")
        >>> print(watch.update(data[25:]).alarm_time)
        1904
    """
    from cpreg.diagnostics.stability import warnings_on_history
    from cpreg.methods.stability.monitor_boundary import Detector

    options = StabilityOptions(vcov, alpha=alpha, seed=seed)
    call = Call.of(formula, time=time, ar=ar, weights=weights).refusing("ties", "panel", "by")
    design = call.design(call.frame(history), caller_names())
    (n, k), feed = design.x.shape, Feed.of(design)
    if n < (needed := max(2 * k + 4, 10)):
        raise CpregError(f"Too few rows: this history needs {needed}, and {n} are complete.")
    said = warnings_on_history(design, options.vcov, options.seed)
    detector = Detector.of(design, options.vcov, options.alpha)
    for warning in said:
        warn(warning)
    widened = (
        'The boundary is widened for autocorrelation and for the history\'s length. vcov="iid" has '
        "the textbook's, which alarms sooner, and falsely more often."
    )
    return Monitor(
        feed, detector.follow, options.alpha, list(map(str, said)) + [widened] * (vcov == "hac")
    )

"""The results of many groups, read as one."""

import pickle
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from cpreg.common.errors import (
    CpregError,
    DataWarning,
    check_held,
    check_whole,
    listing,
    nearest,
    warn,
)
from cpreg.design import as_frame
from cpreg.design.frames.groups import split_rows
from cpreg.results.fit import Fit
from cpreg.results.keywords import members_check_keywords

Spread = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]
Result = TypeVar("Result")


class Packed(NamedTuple):
    """A pickled fit, and what is wanted of every fit without opening it.

    Thousands of open fits would burden the garbage collector, and the process that gathers them.
    """

    pickled: bytes
    positions: tuple[int, ...]
    values_per_draw: int

    @classmethod
    def of(cls, fit: Fit) -> "Packed":
        return cls(pickle.dumps(fit, pickle.HIGHEST_PROTOCOL), fit.positions, fit._values_per_draw)


def _frame_of(
    key: Hashable, fit: Packed, name: str, arguments: dict[str, Any] | None
) -> pd.DataFrame:
    try:
        member = getattr(pickle.loads(fit.pickled), name)
        return member if arguments is None else member(**arguments)
    except CpregError as error:
        raise CpregError(f"Group {key!r}: {error}") from None


class Groups(Mapping[Any, Result]):
    """A mapping from each group's key to its result."""

    _done = "fitted"

    def __init__(self, keys: pd.DataFrame, results: dict[Any, Any], errors: pd.DataFrame) -> None:
        self._keys, self._results, self._errors = keys, results, errors

    def __getitem__(self, key: Any) -> Result:
        key = tuple(key) if isinstance(key, list) else key
        if key not in self._results:
            close = nearest(key, self._results)
            hint = f" Nearest: {close}." * bool(close)
            raise KeyError(f"No group {key!r} was {self._done}; see errors.{hint}")
        return self._result(key)

    def _result(self, key: Hashable) -> Result:
        return cast(Result, self._results[key])

    def __contains__(self, key: object) -> bool:
        return (tuple(key) if isinstance(key, list) else key) in self._results

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def errors(self) -> pd.DataFrame:
        """The groups that failed, each with its `reason`."""
        return self._errors.copy()


def with_keys(groups: Groups[Any], frames: list[pd.DataFrame], name: str) -> pd.DataFrame:
    """A frame for each group as one frame, with the key columns in front."""
    if taken := [column for column in groups._keys.columns if column in frames[0]]:
        raise CpregError(f"The key {taken[0]!r} is also a column of {name}. Rename it.")
    keys = groups._keys.take(np.arange(len(frames)).repeat([len(frame) for frame in frames]))
    body = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    return pd.concat([keys.reset_index(drop=True), body], axis=1)


def _stacked(name: str) -> property:
    def frame(self: "Fits") -> pd.DataFrame:
        return self._once(name, None)

    return property(frame, doc=f"Each group's `{name}`.")


def _called(name: str) -> Callable[["Fits"], pd.DataFrame]:
    def frame(self: "Fits") -> pd.DataFrame:
        return self._once(name, {})

    frame.__name__, frame.__doc__ = name, f"Each group's `{name}()`."
    return frame


@members_check_keywords
class Fits(Groups[Fit]):
    """What `cpreg(..., by=...)` returns: a mapping from each group's key to its `Fit`.

    Its frames are those of a `Fit`, with the key columns in front. With several key columns a key
    is a tuple. `errors` has the groups that could not be fitted, each with its `reason`.

    Examples:
        >>> from cpreg import cpreg, simulate
        >>> data = simulate({"x": [1, 3]}, n=200, breaks=[120])
        >>> fits = cpreg("y ~ x", data.assign(half=["early"] * 80 + ["late"] * 120), by="half")
        >>> fits.positions
        {'early': (), 'late': (39,)}
    """

    def __init__(
        self, keys: pd.DataFrame, fits: dict[Any, Packed], errors: pd.DataFrame, spread: Spread
    ) -> None:
        super().__init__(keys, fits, errors)
        self._spread = spread
        self._opened: dict[Any, Fit] = {}
        self._frames: dict[str, pd.DataFrame] = {}

    def _result(self, key: Hashable) -> Fit:
        if key not in self._opened:
            self._opened[key] = pickle.loads(self._results[key].pickled)
        return self._opened[key]

    def __repr__(self) -> str:
        by = ", ".join(map(str, self._keys.columns))
        return f"<Fits by {by}: {len(self):,} fitted, {len(self._errors):,} failed>"

    def _stack(self, name: str, arguments: list[dict[str, Any] | None]) -> pd.DataFrame:
        tasks = [
            (key, fit, name, own)
            for (key, fit), own in zip(self._results.items(), arguments, strict=True)
        ]
        return with_keys(self, self._spread(_frame_of, tasks), name)

    def _once(self, name: str, arguments: dict[str, Any] | None) -> pd.DataFrame:
        if name not in self._frames:
            self._frames[name] = self._stack(name, [arguments] * len(self))
        return self._frames[name].copy()

    @property
    def positions(self) -> dict[Any, tuple[int, ...]]:
        """Each group's `positions`, counted within the group."""
        return {key: fit.positions for key, fit in self._results.items()}

    breaks = _stacked("breaks")
    segments = _stacked("segments")
    coefficients = _stacked("coefficients")
    changes = _stacked("changes")
    models = _stacked("models")
    inclusion = _stacked("inclusion")
    diagnostics = _stacked("diagnostics")
    tidy = _called("tidy")
    glance = _called("glance")
    augment = _called("augment")
    break_probability = _called("break_probability")
    n_breaks_probability = _called("n_breaks_probability")
    n_regimes_probability = _called("n_regimes_probability")
    configurations = _called("configurations")
    paths = _called("paths")

    def draws(self, n: int = 1000, seed: int | None = None) -> pd.DataFrame:
        """Each group's `draws`."""
        values_per_draw = sum(fit.values_per_draw for fit in self._results.values())
        check_held(check_whole("n", n, 1) * values_per_draw)
        return self._stack("draws", [{"n": n, "seed": seed}] * len(self))

    def forecast(
        self, horizon: int | None = None, newdata: Any = None, future_break: bool = False
    ) -> pd.DataFrame:
        """Each group's `forecast`. `newdata` has the key columns, or serves every group alike."""
        news, by = [None if newdata is None else as_frame(newdata)] * len(self), list(self._keys)
        if (new := news[0]) is not None and any(name in [*new, *new.index.names] for name in by):
            rows = split_rows(new, by)[1]
            if unknown := [key for key in rows if key not in self._results]:
                warn(
                    f"Dropped newdata's rows whose groups have no fit: {listing(unknown, 3)}.",
                    DataWarning,
                )
            if levels := [name for name in by if name in new.index.names]:
                new = new.reset_index(levels, drop=True)
            news = [new.iloc[rows.get(key, [])] for key in self]
        shared = {"horizon": horizon, "future_break": future_break}
        return self._stack("forecast", [{**shared, "newdata": own} for own in news])

"""What fleetrel raises and warns, and the helpers that word it."""

import sys
import warnings
from collections.abc import Collection
from itertools import islice
from types import FrameType
from typing import Any


class DataError(ValueError):
    """The data cannot be used as it stands. The message names the cause and the fix."""


class StoreError(RuntimeError):
    """The database cannot be opened, read or written."""


class DataWarning(UserWarning):
    """The result stands, but something about the data may make it misleading."""


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the caller's own code."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("fleetrel.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def quoted(value: Any) -> str:
    """A user's value as it goes into a message: `'P-1'` or `7`, never `np.int64(7)`."""
    return repr(str(value)) if isinstance(value, str) else str(value)


def listed(values: Collection[Any], most: int = 5) -> str:
    """The first few values: `'a', 'b' and 3 more`."""
    shown = ", ".join(quoted(value) for value in islice(values, most))
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(number: float, noun: str) -> str:
    """`1 failure`, `2,400 failures`."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {listed(choices, 20)}, not {value!r}.")


def check_probability(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")

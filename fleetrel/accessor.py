"""`df.rel`: reads the frame and hands over. Imports wait until a method needs them."""

from __future__ import annotations

from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

from fleetrel.history.options import Options

if TYPE_CHECKING:
    import pandas as pd

    from fleetrel.history.history import History


def register(pandas: ModuleType) -> None:
    pandas.api.extensions.register_dataframe_accessor("rel")(Accessor)


class Accessor:
    """Reliability methods on an event frame. Call it to say how to read the frame."""

    def __init__(self, frame: pd.DataFrame, options: Options | None = None) -> None:
        self._frame = frame
        self._options = options or Options()

    def __call__(self, **options: Any) -> Self:
        return type(self)(self._frame, replace(self._options, **options))

    def _history(self) -> History:
        from fleetrel.history.history import read_history

        return read_history(self._frame, self._options)

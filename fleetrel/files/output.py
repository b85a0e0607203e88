"""Writing for other programs: whole files, CSV that a spreadsheet will not run, strict JSON."""

from __future__ import annotations

import csv
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TextIO
from uuid import uuid4

import numpy as np
import pandas as pd

from fleetrel.errors import StoreError

_FORMULA = re.compile(r"'*[\t\r]|'*\s*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d[\d.,]*")


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would take as a formula gets a leading apostrophe."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def unguarded(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _FORMULA.match(cell) else cell


def write_rows(rows: Iterable[Iterable[Any]], stream: TextIO, delimiter: str = ",") -> None:
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    for row in rows:
        cells = ("" if pd.isna(cell) else guarded(cell) for cell in row)
        writer.writerow(c.replace("\r", "\n") if isinstance(c, str) else c for c in cells)


def write_csv(frame: pd.DataFrame, stream: TextIO) -> None:
    frame = with_labels(frame)
    write_rows([frame.columns], stream)
    write_rows(frame.itertuples(index=False), stream)


def with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as columns, unless that only numbers the rows."""
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    names = ["group" if name is None else name for name in frame.index.names]
    return (
        frame if numbered else pd.DataFrame(frame).reset_index(names=names, allow_duplicates=True)
    )


def to_json(value: Any) -> str:
    """Strict JSON: what is missing is `null`, and an infinity is `"inf"` or `"-inf"`."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        frame = with_labels(value)
        value = [dict(zip(frame.columns, row, strict=True)) for row in frame.itertuples(False)]
    if isinstance(value, Mapping | pd.Series):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, date | timedelta):
        return (pd.Timedelta(value) if isinstance(value, timedelta) else value).isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value if isinstance(value, bool | int | float) else str(value)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    draft = path.parent / f".{path.name}.{uuid4().hex}"
    try:
        if path.is_file():
            with path.open("rb") as old:
                if old.read(15) == b"SQLite format 3":
                    raise StoreError(f"{path} is a database: write to another file.")
        elif path.exists():
            raise StoreError(f"{path} is not a file: give the name of one.")
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error.strerror}.") from error

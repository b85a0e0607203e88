"""Numbers as people write them: `1,234.5`, `1.234,5 €`, `(20.00)`, `12 000 km`."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any

from fleetrel.errors import DataError
from fleetrel.files.table import text

_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿]|USD|EUR|GBP|CHF|AUD|CAD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|ZAR"
    r"|BRL|MXN|kr\.?|zł|Kč|Fr\.)"
)
_DRESSED = re.compile(
    rf"([-+(]?)\s*({_CURRENCY})?\s*([-(]?)([.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?)\s*([-)]?)\s*"
    rf"({_CURRENCY}|km|mi|miles|h|hrs?|hours|days|cycles)?\)?"
)
_GROUPED = {
    decimal: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:(?:[{group}' ]\d{{3}})+|(?:,\d\d)+,\d{{3}}))"
        rf"(?:[{decimal}](\d*))?([eE][-+]?\d+)?"
    )
    for decimal, group in ((".", ","), (",", "."))
}
_USUAL = re.compile(r"\d{1,15}(\.(\d\d?|\d{4,}))?")
BLANK = frozenset(["", "-", "--", "n/a", "na", "#n/a", "nan", "nat", "null", "none", "\\n"])


class Numbers:
    """Reads a column. `cells` goes through the file's numbers again, if `1,234` needs settling."""

    def __init__(
        self,
        name: str,
        decimal: str | None,
        cells: Callable[[], Iterable[Any]],
        fallback: str | None,
    ) -> None:
        self._name, self._given, self._cells, self._fallback = name, decimal, cells, fallback
        self._unit: str | None = None

    def __call__(self, cell: Any) -> float:
        """NaN for a blank. Raises `ValueError` for what is no number."""
        if isinstance(cell, str):
            if self._given != "," and _USUAL.fullmatch(cell):
                return float(cell)
            if (written := text(cell)).casefold() in BLANK:
                return math.nan
            number = self._read(written)
        elif isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            number = float(cell)
        else:
            raise ValueError
        if not math.isfinite(number):
            raise ValueError
        return number

    def _read(self, written: str) -> float:
        readings, unit = _readings(written)
        if self._given:
            readings = {mark: value for mark, value in readings.items() if mark == self._given}
        if not readings:
            raise ValueError
        if unit:
            self._unit = self._unit or unit
            if unit != self._unit:
                raise DataError(
                    f"Column {self._name!r} mixes {self._unit} and {unit}: write all in one unit."
                )
        if len(set(readings.values())) == 1:
            return readings.popitem()[1]
        if self._decimal is None:
            raise DataError(
                f"{written!r} in column {self._name!r} may be {readings['.']:g} or "
                f"{readings[',']:g}: give the decimal mark with --decimal . or --decimal ,"
            )
        return readings[self._decimal]

    @cached_property
    def _decimal(self) -> str | None:
        """The mark that the unambiguous numbers agree on."""
        marks: set[str] = set()
        for cell in self._cells():
            if not isinstance(cell, str) or cell.isdigit():
                continue
            if len(readings := ["."] if _USUAL.fullmatch(cell) else _readings(text(cell))[0]) == 1:
                marks.update(readings)
        return self._fallback if not marks else marks.pop() if len(marks) == 1 else None


def is_number(written: str) -> bool:
    """Whether text is a number under either decimal mark, or a blank."""
    return written.casefold() in BLANK or bool(_readings(written)[0])


def _readings(written: str) -> tuple[dict[str, float], str | None]:
    """The value under each decimal mark that makes sense of it, and its unit or currency."""
    written = unicodedata.normalize("NFKC", written).replace("\u2212", "-").replace("\u2019", "'")
    if not (parts := _DRESSED.fullmatch(written)):
        return {}, None
    sign = -1 if (parts[1] + parts[3] + parts[5]).strip("+") else 1
    values = {}
    for decimal, pattern in _GROUPED.items():
        if found := pattern.fullmatch(parts[4].strip()):
            whole = re.sub(r"\D", "", found[1])
            values[decimal] = sign * float(f"0{whole}.{found[2] or 0}{found[3] or ''}")
    unit = parts[2] or parts[6]
    return values, unit and ("hours" if unit[0] == "h" else "miles" if unit == "mi" else unit)

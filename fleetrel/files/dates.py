"""Dates as people and spreadsheets write them, read as UTC."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from fleetrel.errors import DataError
from fleetrel.files.numbers import BLANK
from fleetrel.files.table import Unreadable, text

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
# Only abbreviations that mean one thing: CST, IST and BST each name several zones.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11}
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?", re.ASCII)
_CLOCK = re.compile(
    r"(?:T|,?\s+(?:at )?|:)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AaPp])\.?[Mm]\.?)?"
    r"\s*([A-Z]{1,4})?\s*(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\.?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d)(?:\.0)?)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_NO_DATE = re.compile(r"[0\-/.: ]{6,}|9999-?12-?31.*|(31.12|12.31).9999.*")  # as databases write it
_UNIX = re.compile(r"1[0-8]\d{8}(\d{3})?")  # seconds or milliseconds, from 2001 to 2030
SERIAL_ZERO = datetime(1899, 12, 30)  # a spreadsheet's day 0
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")


class Dates:
    """Reads a column. `cells` goes through the file's dates again, if `01/02` needs settling."""

    def __init__(
        self,
        name: str,
        day_first: bool | None,
        tz: str | None,
        cells: Callable[[], Iterable[Any]] = tuple,
    ) -> None:
        self._name, self._given, self._cells = name, day_first, cells
        self._example = ""
        try:
            self._zone = ZoneInfo(tz) if tz else None
        except (KeyError, ValueError, OSError):
            raise DataError(f"Unknown time zone {tz!r}: use a name like 'Europe/Paris'.") from None

    def __call__(self, cell: Any) -> datetime | None:
        """The moment in UTC, or None for a blank. Raises `ValueError` for what is no date."""
        if isinstance(cell, str) and _ISO.fullmatch(cell) and "1" <= cell < "9":
            moment = datetime.fromisoformat(cell)
        elif (written := text(cell)).casefold() in BLANK or _NO_DATE.fullmatch(written):
            return None
        else:
            moment = self._read(unicodedata.normalize("NFKC", written))
        if not 1800 <= moment.year < 2200:
            raise ValueError
        if moment.tzinfo is None:
            if self._zone is None:
                return moment
            moment = moment.replace(tzinfo=self._zone)
            changing = moment.utcoffset() != moment.replace(fold=1).utcoffset()
            if changing and (moment.hour or moment.minute):
                raise Unreadable("time at a change of the clocks, which needs its offset,")
        return moment.astimezone(UTC).replace(tzinfo=None)

    def _read(self, written: str) -> datetime:
        if _SERIAL.fullmatch(written):
            seconds = round(float(written.replace(",", ".")) * 86_400)
            return SERIAL_ZERO + timedelta(seconds=seconds)
        if _UNIX.fullmatch(written):
            milliseconds = int(written.ljust(13, "0"))
            return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)
        if not (clock := _CLOCK.search(written)):
            return datetime(*self._day(written))
        hour, minute, second, half, zone, sign, hours, minutes = clock.groups()
        if (half and int(hour) > 12) or int(hour) > 24 or int(minute) > 59:
            raise ValueError
        if zone and zone not in _ZONES:
            raise Unreadable("unclear zone, which needs an offset such as +01:00,")
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        offset = timedelta(hours=_ZONES.get(zone, 0)) + (-offset if sign == "-" else offset)
        tzinfo = timezone(offset) if zone or sign else None
        return datetime(*self._day(written[: clock.start()]), tzinfo=tzinfo) + timedelta(
            hours=int(hour) % 12 + 12 * (half in "Pp") if half else int(hour),
            minutes=int(minute),
            seconds=float((second or "0").replace(",", ".")),
        )

    def _day(self, written: str) -> tuple[int, int, int]:
        if found := _YEAR_FIRST.fullmatch(written):
            year, month, day = map(int, filter(None, found.groups()))
            return year, month, day
        if found := _NUMERIC.fullmatch(written):
            day, month = int(found[1]), int(found[2])
            self._example = written
            if day != month and not self._day_first:
                day, month = month, day
            return _year(found[3]), month, day
        bare = unicodedata.normalize("NFD", written).encode("ascii", "ignore").decode().lower()
        bare = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", "", _WEEKDAY.sub("", bare))
        names, figures = re.findall("[a-z]+", bare), re.findall(r"\d+", bare)
        if len(names) != 1 or names[0] not in _MONTHS or len(figures) != 2:
            raise ValueError
        first, last = figures[::-1] if len(figures[0]) == 4 else figures
        if len(first) > 2 or len(last) not in (2, 4):
            raise ValueError
        return _year(last), _MONTHS[names[0]], int(first)

    @cached_property
    def _day_first(self) -> bool:
        if self._given is not None:
            return self._given
        proof: dict[bool, str] = {}
        for cell in self._cells():
            if found := _NUMERIC.match(text(cell)):
                first, second = int(found[1]), int(found[2])
                if 0 < min(first, second) <= 12 < max(first, second) <= 31:
                    proof.setdefault(first > 12, found[0])
        if len(proof) == 1:
            return proof.popitem()[0]
        cause = (
            f"has both {proof[True]!r}, day first, and {proof[False]!r}, month first"
            if proof
            else f"does not show whether {self._example!r} has the day or the month first"
        )
        raise DataError(f"{self._name} {cause}: give --day-first or --month-first.")


def _year(written: str) -> int:
    """Two digits mean the latest such year that is not far ahead."""
    if len(written) == 4:
        return int(written)
    horizon = date.today().year + 10
    return horizon - (horizon - int(written)) % 100


def look_like_dates(cells: Sequence[Any]) -> bool:
    """Whether most of these cells are written as dates rather than as plain numbers."""
    written = [word for word in map(text, cells) if word.casefold() not in BLANK]
    read = Dates("", True, None)

    def dated(word: str) -> bool:
        if re.fullmatch(r"\d{1,3}(\.\d{3})+|\d+([.,]\d*)?|[\d ]+", word):
            return False
        try:
            return bool(_NUMERIC.match(word)) or read(word) is not None
        except ValueError:
            return False

    return sum(map(dated, written)) > len(written) / 2

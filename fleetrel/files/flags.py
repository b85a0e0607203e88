"""How to read a file: the keyword arguments of `import_file`, which are also the flags."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from fleetrel.errors import check_choice

Words = str | Iterable[str] | None


@dataclass(frozen=True, kw_only=True)
class Flags:
    # Columns. Each defaults to the column with a usual header; "" says that there is none.
    system: str | None = None
    time: str | None = None
    date: str | None = None
    reading: str | None = None
    event: str | None = None
    finished: str | None = None
    count: str | None = None
    mode: str | None = None
    cost: str | None = None
    ref: str | None = None
    note: str | None = None
    # Event words.
    failure: Words = None
    repair: Words = None
    preventive: Words = None
    replacement: Words = None
    ignore: Words = None
    # Facts about each system: a column or one value.
    in_service: Any = None
    observed_from: Any = None
    end: Any = None
    attribute: Words = None  # columns of an event file that describe the system
    fleet_size: int | None = None
    # How the file is written.
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    tz: str | None = None
    unit: str | None = None
    meter: str | None = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> Flags:
        for name in options:
            check_choice("An option for reading a file", name, [f.name for f in fields(cls)])
        if options.get("decimal") is not None:
            check_choice("decimal", options["decimal"], (".", ","))
        return cls(**options)


def each(words: Words) -> list[str]:
    """One word, or several, as a list."""
    return [str(word) for word in ([words] if isinstance(words, str | int) else words or [])]


def flag(name: str) -> str:
    """`in_service` as it is typed: `--in-service`."""
    return "--" + name.replace("_", "-")

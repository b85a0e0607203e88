"""The record frame, in which records of every kind go into and come out of the tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Table,
    cast,
    func,
    literal,
    null,
    select,
    type_coerce,
    union_all,
)

from fleetrel.store import values
from fleetrel.store.frames import DATE, batches, fetch
from fleetrel.store.schema import ATTRIBUTES, FAILURES, FLEETS, IMPORTS, KINDS, REPAIRS, SYSTEMS

Condition = Callable[[Table], ColumnElement[bool]]

# What a record says. `kind` is one of `schema.KINDS`, and `failure` is the id of a failure.
FIELDS: dict[str, Any] = {
    "system": object,
    "kind": object,
    "at": DATE,
    "reading": float,
    "finished": DATE,
    "count": float,
    "mode": object,
    "cost": float,
    "failure": float,
    "ref": object,
    "note": object,
}
AUDIT = ("recorded_at", "import_id", "amends", "voided_at", "void_reason")


def complete(frame: pd.DataFrame, tz: str | None = None) -> pd.DataFrame:
    """The frame with every field, each in its own dtype."""
    columns = {}
    for name, dtype in FIELDS.items():
        if name not in frame:
            columns[name] = pd.Series(np.full(len(frame), None, dtype), frame.index, dtype)
        elif dtype == DATE:
            columns[name] = values.dates(frame[name], f"{name}=", tz)
        elif dtype is float:
            columns[name] = values.numbers(frame[name], f"{name}=")
        else:
            columns[name] = values.texts(frame[name])
    columns["count"] = columns["count"].mask(
        columns["count"].isna() & columns["kind"].isin(["failure"]), 1
    )
    return pd.DataFrame(columns, copy=False)


class Session:
    """One fleet, as one transaction sees it."""

    def __init__(self, connection: Connection, fleet_id: int, meter: str | None) -> None:
        self.connection, self.fleet_id, self.meter = connection, fleet_id, meter

    def fetch(self, query: Any) -> pd.DataFrame:
        return fetch(self.connection, query)

    def fetch_in(self, query: Callable[[list[Any]], Any], wanted: Any) -> pd.DataFrame:
        """The result of a query that has `IN` these values, however many they are."""
        parts = [self.fetch(query(part)) for part in list(batches(wanted)) or [[]]]
        return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)

    def owns(self, table: Any) -> ColumnElement[bool]:
        own = table.c.fleet_id == self.fleet_id
        # SQLite would otherwise take this to leave some ten rows, and scan them again and again.
        return func.likely(own) if self.connection.dialect.name == "sqlite" else own

    def live(self, table: Any) -> ColumnElement[bool]:
        """The condition that a system or a record is this fleet's, and counts."""
        gone = table.c.removed_at if "removed_at" in table.c else table.c.voided_at
        return self.owns(table) & gone.is_(None)

    def systems(self, names: Any = None, removed: bool = False) -> pd.DataFrame:
        """The rows of all the systems, or of those that have these names, indexed by name."""
        query = select(SYSTEMS).where(self.owns(SYSTEMS))
        query = query if removed else query.where(self.live(SYSTEMS))
        if names is None or len(names) > 20_000:
            return self.fetch(query).set_index("name")
        names = [name for name in names if isinstance(name, str) and "\0" not in name]
        found = self.fetch_in(lambda part: query.where(SYSTEMS.c.name.in_(part)), names)
        return found.set_index("name")

    def attribute_names(self) -> list[str]:
        query = select(ATTRIBUTES.c.name).distinct().join(SYSTEMS).where(self.live(SYSTEMS))
        return sorted(self.connection.scalars(query))

    def last_record(self) -> int:
        query = select(FLEETS.c.last_record).where(FLEETS.c.id == self.fleet_id)
        return self.connection.execute(query).scalar_one()

    def undone_imports(self) -> list[int]:
        undone = (IMPORTS.c.fleet_id == self.fleet_id) & IMPORTS.c.undone_at.is_not(None)
        return list(self.connection.scalars(select(IMPORTS.c.id).where(undone)))

    def stored(self, condition: Condition, tables: Iterable[Table] = KINDS) -> pd.DataFrame:
        """The records that meet a condition, voided ones too, with `id` and the audit trail."""
        return self.fetch(self._stored(condition, tables)).sort_values("id", ignore_index=True)

    def stored_in(self, column: str, wanted: Any, tables: Iterable[Table] = KINDS) -> pd.DataFrame:
        """The records that have one of these values in a column."""

        def among(part: list[Any]) -> Any:
            return self._stored(lambda table: table.c[column].in_(part), tables)

        return self.fetch_in(among, wanted)

    def _stored(self, condition: Condition, tables: Iterable[Table]) -> Any:
        own = (_record(t).where(self.owns(t), condition(t)) for t in tables)
        return union_all(*own)

    def points(self, condition: Condition, tables: Iterable[Table] = KINDS) -> Any:
        """A query for the system, id, day and reading of the records that meet a condition."""
        names = ("system_id", "id", "day", "reading")
        return union_all(*(select(*table.c[names]).where(condition(table)) for table in tables))

    def last_records(self, ids: list[int]) -> Any:
        """A query for the day and the reading that these systems' records reach."""

        def counts(table: Table) -> ColumnElement[bool]:
            own = self.live(table) & table.c.system_id.in_(ids)
            return own & (table.c.kind != "seen") if "kind" in table.c else own

        every = self.points(counts).subquery().c
        latest = func.max(every.day).label("day"), func.max(every.reading).label("reading")
        return select(every.system_id, *latest).group_by(every.system_id)


@cache
def _record(table: Table) -> Any:
    columns = [_field(table, name).label(name) for name in [*FIELDS, *AUDIT]]
    query = select(table.c.id, table.c.system_id, *columns)
    return query.join_from(table, SYSTEMS, table.c.system_id == SYSTEMS.c.id)


def _field(table: Table, name: str) -> ColumnElement[Any]:
    if name == "system":
        return SYSTEMS.c.name
    if name == "kind" and name not in table.c:
        return literal(KINDS[table][0])
    key = "failure_id" if name == "failure" else name
    kind = (FAILURES if key in FAILURES.c else REPAIRS).c[key].type
    field = table.c[key] if key in table.c else cast(null(), kind)
    return type_coerce(field, Double) if FIELDS.get(name) is float else field

"""The tables. `migrations/` creates and changes them; a test checks that the two agree.

Failures, repairs, readings and observations are all records. Their ids come from one counter in
the fleet's row, so an id names one record in a fleet, and survives an export and a restore.
A record is never changed or deleted: it is voided, and an amended copy points back at it.
"""

from __future__ import annotations

from datetime import datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    CheckConstraint,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    MetaData,
    String,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects import mysql
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

# MariaDB would otherwise ignore case and trailing spaces, and drop fractions of a second.
Name = String(255).with_variant(
    mysql.VARCHAR(255, charset="utf8mb4", collation="utf8mb4_nopad_bin"), "mysql", "mariadb"
)
Moment = DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql", "mariadb")


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
        }
    )
    type_annotation_map = {str: Name, datetime: Moment, float: Double}  # noqa: RUF012


class FleetRow(Base):
    __tablename__ = "fleetrel_fleets"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    meter: Mapped[str | None]  # the meter's unit; NULL for the calendar clock
    last_record: Mapped[int] = mapped_column(BigInteger, server_default="0")


class Import(Base):
    __tablename__ = "fleetrel_imports"

    fleet_id: Mapped[int] = mapped_column(ForeignKey(FleetRow.id), primary_key=True)
    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    source: Mapped[str] = mapped_column(Text)
    imported_at: Mapped[datetime]
    undone_at: Mapped[datetime | None]


class System(Base):
    __tablename__ = "fleetrel_systems"
    __table_args__ = (
        UniqueConstraint("fleet_id", "name"),
        ForeignKeyConstraint(["fleet_id", "import_id"], [Import.fleet_id, Import.id]),
        CheckConstraint("name <> ''", "name"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    fleet_id: Mapped[int] = mapped_column(ForeignKey(FleetRow.id))
    name: Mapped[str]
    in_service: Mapped[datetime | None]  # may be unknown on a meter clock
    observed_from: Mapped[datetime | None]
    import_id: Mapped[int | None]


class Attribute(Base):
    __tablename__ = "fleetrel_attributes"
    __table_args__ = (
        Index(None, "name", "value"),
        CheckConstraint("type IN ('text', 'integer', 'number', 'boolean', 'date')", "type"),
    )

    system_id: Mapped[int] = mapped_column(ForeignKey(System.id), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[str]
    type: Mapped[str]


class Record(Base):
    __abstract__ = True

    fleet_id: Mapped[int] = mapped_column(ForeignKey(FleetRow.id), primary_key=True, sort_order=-9)
    id: Mapped[int] = mapped_column(
        BigInteger, primary_key=True, autoincrement=False, sort_order=-9
    )
    system_id: Mapped[int] = mapped_column(ForeignKey(System.id), sort_order=-9)
    at: Mapped[datetime | None] = mapped_column(sort_order=-9)  # UTC
    reading: Mapped[float | None] = mapped_column(sort_order=-9)
    ref: Mapped[str | None]
    note: Mapped[str | None] = mapped_column(Text)
    import_id: Mapped[int | None]
    amends: Mapped[int | None] = mapped_column(BigInteger)
    voided_at: Mapped[datetime | None]
    void_reason: Mapped[str | None] = mapped_column(Text)


def _record_rules(table: str, *own: Any) -> tuple[Any, ...]:
    return (
        ForeignKeyConstraint(["fleet_id", "import_id"], [Import.fleet_id, Import.id]),
        ForeignKeyConstraint(["fleet_id", "amends"], [f"{table}.fleet_id", f"{table}.id"]),
        CheckConstraint("at IS NOT NULL OR reading IS NOT NULL", "timed"),
        CheckConstraint("reading >= 0", "reading"),
        CheckConstraint("(voided_at IS NULL) = (void_reason IS NULL)", "void"),
        Index(None, "system_id", "at"),
        Index(None, "fleet_id", "ref"),
        *own,
    )


class Failure(Record):
    __tablename__ = "fleetrel_failures"
    __table_args__ = _record_rules(__tablename__, CheckConstraint("count >= 1", "count"))

    count: Mapped[int] = mapped_column(server_default="1")
    mode: Mapped[str | None]
    cost: Mapped[float | None]


class Repair(Record):
    __tablename__ = "fleetrel_repairs"
    __table_args__ = _record_rules(
        __tablename__,
        ForeignKeyConstraint(["fleet_id", "failure_id"], [Failure.fleet_id, Failure.id]),
        CheckConstraint("kind IN ('minimal', 'preventive', 'replacement')", "kind"),
        CheckConstraint("finished >= at", "finished"),
    )

    kind: Mapped[str]
    finished: Mapped[datetime | None]
    failure_id: Mapped[int | None] = mapped_column(BigInteger)
    cost: Mapped[float | None]


class Reading(Record):
    __tablename__ = "fleetrel_readings"
    __table_args__ = _record_rules(__tablename__, CheckConstraint("reading IS NOT NULL", "read"))


class Observation(Record):
    """A change in whether a system is watched.

    `start` and `end` open and close a window, `retirement` closes the last for good, and `seen`
    says only that the records are complete up to here.
    """

    __tablename__ = "fleetrel_observations"
    __table_args__ = _record_rules(
        __tablename__, CheckConstraint("kind IN ('start', 'end', 'retirement', 'seen')", "kind")
    )

    kind: Mapped[str]

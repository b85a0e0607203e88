"""Create the tables.

MariaDB commits each statement that makes a table or an index, so every step is safe to repeat
after an interruption.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import mysql

revision = "0001"
down_revision = None

NAME = sa.String(255)
PROSE = sa.Text().with_variant(mysql.LONGTEXT(), "mysql", "mariadb")
MOMENT = sa.DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql", "mariadb")
# MariaDB's usual collations ignore case, accents and trailing spaces.
MARIADB = {"engine": "InnoDB", "charset": "utf8mb4", "collate": "utf8mb4_nopad_bin"}


def upgrade() -> None:
    _create(
        "fleets",
        _required("id", sa.Integer),
        _required("name", NAME),
        sa.Column("meter", NAME),
        _required("last_record", sa.BigInteger, server_default="0"),
        key=["id"],
        unique=[["name"]],
    )
    _create(
        "imports",
        _required("fleet_id", sa.Integer),
        _required("id", sa.Integer, autoincrement=False),
        _required("source", PROSE),
        sa.Column("details", PROSE),
        _required("imported_at", MOMENT),
        sa.Column("undone_at", MOMENT),
        key=["fleet_id", "id"],
        links={"fleets": ["fleet_id"]},
    )
    _create(
        "systems",
        _required("id", sa.Integer),
        _required("fleet_id", sa.Integer),
        _required("name", NAME),
        sa.Column("in_service", MOMENT),
        sa.Column("in_service_day", sa.Double),
        sa.Column("observed_from", MOMENT),
        sa.Column("observed_from_day", sa.Double),
        sa.Column("observed_from_reading", sa.Double),
        sa.Column("import_id", sa.Integer),
        sa.Column("removed_at", MOMENT),
        key=["id"],
        unique=[["fleet_id", "name"], ["fleet_id", "id"]],
        links={"fleets": ["fleet_id"], "imports": ["fleet_id", "import_id"]},
        checks={
            "name": "name <> ''",
            "reading": "observed_from_reading >= 0",
            "in_service_day": _same_moment("in_service", "in_service_day"),
            "observed_from_day": _same_moment("observed_from", "observed_from_day"),
        },
    )
    _create(
        "attributes",
        _required("system_id", sa.Integer),
        _required("name", NAME),
        _required("value", PROSE),
        _required("type", NAME),
        key=["system_id", "name"],
        links={"systems": ["system_id"]},
        checks={"type": "type IN ('text', 'integer', 'number', 'boolean', 'date')"},
    )
    _index("attributes", "name", ["name"])
    _create_records(
        "failures",
        _required("count", sa.Integer, server_default="1"),
        sa.Column("mode", NAME),
        sa.Column("cost", sa.Double),
        checks={"count": "count >= 1"},
        covered=("count", "cost"),
    )
    _sparse_index("failures", "cost")
    _create_records(
        "repairs",
        _required("kind", NAME),
        sa.Column("finished", MOMENT),
        sa.Column("finished_day", sa.Double),
        sa.Column("failure_id", sa.BigInteger),
        sa.Column("mode", NAME),
        sa.Column("cost", sa.Double),
        covered=("kind",),
        links={"failures": ["fleet_id", "failure_id"]},
        checks={
            "kind": "kind IN ('minimal', 'preventive', 'replacement')",
            "finished": "finished IS NULL OR (at IS NOT NULL AND finished >= at)",
            "finished_day": _same_moment("finished", "finished_day"),
        },
    )
    _index("repairs", "kind", ["fleet_id", "kind", "system_id", "day", "reading", "voided_at"])
    _sparse_index("repairs", "failure_id")
    _create_records("readings", checks={"read": "reading IS NOT NULL"})
    _create_records(
        "observations",
        _required("kind", NAME),
        checks={"kind": "kind IN ('start', 'end', 'retirement', 'seen')"},
        covered=("kind",),
    )


def _create_records(
    table: str,
    *own: sa.Column[Any],
    checks: dict[str, str],
    links: dict[str, list[str]] | None = None,
    covered: tuple[str, ...] = (),
) -> None:
    _create(
        table,
        _required("fleet_id", sa.Integer, autoincrement=False),
        _required("id", sa.BigInteger, autoincrement=False),
        _required("system_id", sa.Integer),
        sa.Column("at", MOMENT),
        sa.Column("day", sa.Double),
        sa.Column("reading", sa.Double),
        *own,
        sa.Column("ref", NAME),
        sa.Column("note", PROSE),
        _required("recorded_at", MOMENT),
        sa.Column("import_id", sa.Integer),
        sa.Column("amends", sa.BigInteger),
        sa.Column("voided_at", MOMENT),
        sa.Column("void_reason", PROSE),
        key=["fleet_id", "id"],
        links={"systems": ["fleet_id", "system_id"], "imports": ["fleet_id", "import_id"]}
        | (links or {}),
        checks={
            "timed": "at IS NOT NULL OR reading IS NOT NULL",
            "day": _same_moment("at", "day"),
            "reading": "reading >= 0",
            "amends": "amends < id",
            "void": "(voided_at IS NULL) = (void_reason IS NULL)",
        }
        | checks,
    )
    _index(table, "system", ["fleet_id", "system_id", "day", "reading", "voided_at", *covered])
    _index(table, "day", ["fleet_id", "day", "voided_at", "system_id", *covered])
    _sparse_index(table, "ref")
    _sparse_index(table, "import_id")


def _create(
    table: str,
    *columns: sa.Column[Any],
    key: list[str],
    unique: list[list[str]] | None = None,
    links: dict[str, list[str]] | None = None,
    checks: dict[str, str] | None = None,
) -> None:
    table = f"fleetrel_{table}"
    rules: list[sa.Constraint] = [sa.PrimaryKeyConstraint(*key, name=f"pk_{table}")]
    for names in unique or []:
        rules.append(sa.UniqueConstraint(*names, name="_".join(["uq", table, *names])))
    for parent, names in (links or {}).items():
        targets = [f"fleetrel_{parent}.{name}" for name in ["fleet_id", "id"][-len(names) :]]
        rules.append(sa.ForeignKeyConstraint(names, targets, "_".join(["fk", table, *names])))
    for name, condition in (checks or {}).items():
        rules.append(sa.CheckConstraint(condition, f"ck_{table}_{name}"))
    options: dict[str, Any] = {"sqlite_with_rowid": len(key) == 1}
    if (dialect := op.get_bind().dialect.name) in ("mysql", "mariadb"):
        options = {f"{dialect}_{option}": value for option, value in MARIADB.items()}
    op.create_table(table, *columns, *rules, if_not_exists=True, **options)


def _required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _index(table: str, name: str, columns: list[str], **options: Any) -> None:
    table = f"fleetrel_{table}"
    op.create_index(f"ix_{table}_{name}", table, columns, if_not_exists=True, **options)


def _sparse_index(table: str, column: str) -> None:
    filled = sa.text(f"{column} IS NOT NULL")
    _index(table, column, ["fleet_id", column], sqlite_where=filled, postgresql_where=filled)


def _same_moment(date: str, day: str) -> str:
    """The condition that `day` is `date` in days since 1970, to within a few milliseconds."""
    days = {
        "sqlite": f"coalesce(julianday({date}), 0) - 2440587.5",
        "postgresql": f"date_part('epoch', {date}) / 86400",
    }.get(
        op.get_bind().dialect.name,
        f"to_seconds({date}) / 864e2 - 719528 + microsecond({date}) / 864e8",
    )
    return f"({date} IS NULL) = ({day} IS NULL) AND ({day} IS NULL OR abs({days} - {day}) < 1e-7)"

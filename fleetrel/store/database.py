"""Connections and transactions, alike on SQLite, PostgreSQL and MariaDB.

Whatever a transaction needs is set on its own connection and put back afterwards, so that an
Engine lent by the caller behaves as before for their other code.
"""

from __future__ import annotations

import math
import os
import re
import sqlite3
import threading
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.pool import NullPool, StaticPool

from fleetrel.errors import StoreError

Target = str | os.PathLike[str] | URL | Engine

PATIENCE = 3600  # seconds that a writer waits for its turn, as behind a long import
_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_EXTRAS = {"sqlite": "", "postgresql": "postgresql", "mysql": "mariadb", "mariadb": "mariadb"}
_ADVICE = {
    "not a database": "Give the path of a fleetrel database, or of a file that does not exist yet.",
    "malformed": "The file is damaged: restore it from a backup or an export.",
    "readonly": "The file or its folder is read-only: make it writable, or work on a copy.",
    "is full": "Nothing was written: free some space and try again.",
    "I/O error": "The disk may be full. Nothing was written: free some space and try again.",
    "unable to open": "Check that it is a file, in a folder that exists and may be written to.",
    "is locked": "Another program is holding it: close that program and try again.",
}


class Database:
    def __init__(self, target: Target, create: bool) -> None:
        url = target.url if isinstance(target, Engine) else _read_url(target)
        if url.get_backend_name() not in _EXTRAS:
            raise StoreError(f"Use SQLite, PostgreSQL or MariaDB, not {url.get_backend_name()}.")
        self.sqlite = url.get_backend_name() == "sqlite"
        self.path = _path_of(url) if self.sqlite else None
        self.label = str(self.path or url.set(query={}).render_as_string(hide_password=True))
        if self.path and not create and not self.path.exists():
            raise StoreError(f"There is no database at {self.label}: check the path, or create it.")
        self.borrowed = isinstance(target, Engine)
        self.engine = target if isinstance(target, Engine) else _make_engine(url, self.path)
        # Threads take turns on the single connection to a database in memory.
        shared = isinstance(self.engine.pool, StaticPool)
        self._turn: AbstractContextManager[Any] = threading.RLock() if shared else nullcontext()
        if not self.borrowed:
            weakref.finalize(self, self.engine.dispose)

    def close(self) -> None:
        if not self.borrowed:
            self.engine.dispose()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Connection]:
        """One snapshot to read, or a write that sees all earlier ones and is kept whole or not."""
        level = "READ COMMITTED" if write else "REPEATABLE READ"
        with self._turn, self._explained(write), ExitStack() as stack:
            connection = stack.enter_context(self.engine.connect())
            connection.execution_options(isolation_level="SERIALIZABLE" if self.sqlite else level)
            driver: Any = connection.connection.driver_connection
            if self.sqlite:
                stack.enter_context(_sqlite_settings(driver))
            stack.enter_context(connection.begin())
            if self.sqlite and not driver.in_transaction:
                driver.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection

    @contextmanager
    def _explained(self, write: bool) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0].rstrip(".")
            advice = next((text for sign, text in _ADVICE.items() if sign in cause), "")
            verb = "write to" if write else "read"
            raise StoreError(f"Cannot {verb} {self.label}: {cause}. {advice}".strip()) from error


def _read_url(target: str | os.PathLike[str] | URL) -> URL:
    if not isinstance(target, URL) and not re.match(r"[\w+]+://", os.fspath(target)):
        if not os.fspath(target):
            raise StoreError("The database's path is empty: give one, such as 'fleet.db'.")
        return URL.create("sqlite", database=str(Path(target).expanduser()))
    try:
        url = make_url(target if isinstance(target, URL) else os.fspath(target))
    except (ArgumentError, ValueError):
        url = None
    if url is None or "@" in (url.host or ""):  # the rest of a password, which must not be shown
        raise StoreError(
            "Cannot read the database URL: write it as postgresql://user:password@host/database, "
            "with any @ in the password as %40."
        )
    return url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))


def _path_of(url: URL) -> Path | None:
    """An SQLite database's file, or None if it is in memory."""
    name = url.database or ""
    name = name.removeprefix("file:") if "uri" in url.query else name
    in_memory = name in ("", ":memory:") or url.query.get("mode") == "memory"
    return None if in_memory else Path(name).absolute()


def _make_engine(url: URL, path: Path | None) -> Engine:
    extra = _EXTRAS[url.get_backend_name()]
    options: dict[str, Any] = {"pool_pre_ping": True}
    if path:  # closed between calls, so that at rest the one file holds everything
        options = {"poolclass": NullPool}
        options |= {} if url.query else {"creator": lambda: _connect(path)}
    elif not extra:
        options = {"poolclass": StaticPool, "connect_args": {"check_same_thread": False}}
    elif extra == "mariadb":
        options["connect_args"] = {"init_command": f"SET innodb_lock_wait_timeout = {PATIENCE}"}
    try:
        return create_engine(url, **options)
    except (ImportError, ArgumentError) as error:
        raise StoreError(
            f"Cannot load the driver {url.drivername} ({error}). Install fleetrel's "
            f"{extra!r} extra, as with pip install '.[{extra}]', and begin the URL with {extra}://."
        ) from error


def _connect(path: Path) -> sqlite3.Connection:
    exists = path.is_file()
    writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    if exists and not writable and not Path(f"{path}-wal").exists():
        # Even to read, SQLite would otherwise have to make a write-ahead log beside the file.
        return sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)
    return sqlite3.connect(path)


@contextmanager
def _sqlite_settings(driver: sqlite3.Connection) -> Iterator[None]:
    wanted = {"busy_timeout": PATIENCE * 1000, "foreign_keys": 1, "cache_size": -65536}
    before = {}
    for name, value in wanted.items():
        before[name] = driver.execute(f"PRAGMA {name}").fetchone()[0]
        driver.execute(f"PRAGMA {name} = {value}")
    if not _has_ln(driver):
        driver.create_function("ln", 1, _ln, deterministic=True)
    try:
        yield
    finally:
        with suppress(sqlite3.ProgrammingError):  # an interrupt closes the connection
            for name, value in before.items():
                driver.execute(f"PRAGMA {name} = {value}")


def _has_ln(driver: sqlite3.Connection) -> bool:
    try:
        driver.execute("SELECT ln(1)")
    except sqlite3.OperationalError:
        return False
    return True


def _ln(value: float | None) -> float | None:
    return math.log(value) if value is not None and value > 0 else None

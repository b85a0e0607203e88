"""The options that several commands share, in groups that a command takes as one parameter."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from fleetrel.errors import DataError

if TYPE_CHECKING:
    from fleetrel.store.fleet import Fleet

Options = dict[str, Any]
Text = str | None
Texts = list[str] | None


class Form(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


def option(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


def switch(name: str, help: str) -> Any:
    return Option(name, help=help, show_default=False)


Db = Annotated[Text, option("PATH|URL", "The database. Default: $FLEETREL_DB, or fleet.db.")]
FleetName = Annotated[Text, option("NAME", "Which of the database's fleets. Default: default.")]
Format = Annotated[Form, Option("--format", case_sensitive=False, help="How to print the result.")]
Tz = Annotated[Text, option("ZONE", "The zone of times that name none. Default: UTC.")]
Meter = Annotated[Text, option("UNIT", "Start a fleet whose ages are readings, in km, say.")]
By = Annotated[Texts, option("NAME", "Group by an attribute, system or mode. Repeatable.")]


def remember(context: typer.Context, db: Db = None, fleet: FleetName = None) -> None:
    """Keep --db and --fleet, wherever on the line they come."""
    context.meta.update(given(db=db, fleet=fleet))


def given(**options: Any) -> Options:
    return {name: value for name, value in options.items() if value is not None and value != []}


def pairs(items: Texts, flag: str) -> list[tuple[str, str]]:
    parts = [item.partition("=") for item in items or []]
    for name, sign, value in parts:
        if not (name.strip() and sign):
            raise DataError(f"{flag} takes two things joined by =, not {name + sign + value!r}.")
    return [(name.strip(), value.strip()) for name, _, value in parts]


def one_or_more(values: Texts) -> Any:
    return values[0] if values and len(values) == 1 else values or None


@dataclass(frozen=True)
class Database:
    target: str
    name: str

    def open(self, *, create: bool = False, **options: Any) -> "Fleet":
        from fleetrel.store.fleet import Fleet

        return Fleet(self.target, self.name, create=create, **options)


def database(context: typer.Context, db: Db = None, fleet: FleetName = None) -> Database:
    remember(context, db, fleet)
    target = context.meta.get("db", os.environ.get("FLEETREL_DB") or "fleet.db")
    return Database(target, context.meta.get("fleet", "default"))


def scope(
    as_of: Annotated[Text, option("DATE", "Hide all later records. Default: the latest.")] = None,
    where: Annotated[Texts, option("NAME=VALUE", "Only these systems. Repeatable.")] = None,
) -> Options:
    chosen: dict[str, list[Any]] = {}
    for name, value in pairs(where, "--where"):
        chosen.setdefault(name, []).append(value or None)
    return given(as_of=as_of, where=chosen or None)


def terms(
    covariates: Annotated[Texts, option("NAME|FORMULA", "What moves the rate. Repeatable.")] = None,
    exposure: Annotated[Text, option("NAME", "A size, such as length, that scales it.")] = None,
) -> Options:
    return given(covariates=one_or_more(covariates), exposure=exposure)


def _column(help: str) -> Any:
    return option("COLUMN", help)


def _words(help: str) -> Any:
    return option("WORDS", f"Event words {help}.")


def layout(
    system: Annotated[Text, _column("The system's name.")] = None,
    in_service: Annotated[Text, option("COLUMN|DATE|first", "When each was new.")] = None,
    observed_from: Annotated[Text, option("COLUMN|DATE|AGE", "When records began.")] = None,
    end: Annotated[Text, option("COLUMN|DATE|AGE|last", "When observation stopped.")] = None,
    meter: Meter = None,
    sheet: Annotated[Text, option("NAME", "A workbook's sheet, by name or number.")] = None,
    encoding: Annotated[Text, option("NAME", "Such as cp1250. Default: detected.")] = None,
    delimiter: Annotated[Text, option("CHAR", "Such as ';' or tab. Default: detected.")] = None,
    decimal: Annotated[Text, option(".|,", "The decimal mark. Default: detected.")] = None,
    day_first: Annotated[
        bool | None, switch("--day-first/--month-first", "How to read 01/02/2024.")
    ] = None,
    tz: Tz = None,
    skip_bad: Annotated[bool, switch("--skip-bad", "Go on without the bad rows.")] = False,
) -> Options:
    """What any file needs said."""
    return given(**{**locals(), "skip_bad": skip_bad or None})


def times(
    time: Annotated[Text, _column("The date, or the system's age.")] = None,
    date: Annotated[Text, _column("The date, even if it is a serial number.")] = None,
    reading: Annotated[Text, _column("The meter's reading.")] = None,
    unit: Annotated[Text, option("UNIT", "The unit of the ages, such as hours.")] = None,
) -> Options:
    return given(**locals())


def contents(
    event: Annotated[Text, _column("The kind of event. With none, all rows are failures.")] = None,
    failure: Annotated[Texts, _words("for a failure, such as PM01,PM03")] = None,
    repair: Annotated[Texts, _words("for the repair of a failure")] = None,
    preventive: Annotated[Texts, _words("for planned work")] = None,
    replacement: Annotated[Texts, _words("for renewing the whole system, to age 0")] = None,
    ignore: Annotated[Texts, _words("whose rows are left out")] = None,
    finished: Annotated[Text, _column("When the work was done.")] = None,
    mode: Annotated[Text, _column("The failure mode.")] = None,
    cost: Annotated[Text, _column("The cost.")] = None,
    count: Annotated[Text, _column("The number of failures on the row.")] = None,
    ref: Annotated[Text, _column("The work order's number.")] = None,
    note: Annotated[Text, _column("Free text to keep.")] = None,
    attribute: Annotated[Texts, _column("A fact about each new system. Repeatable.")] = None,
    fleet_size: Annotated[int | None, option("N", "Count systems that are in no row.")] = None,
) -> Options:
    return given(**locals())


def writing(
    dry_run: Annotated[bool, switch("--dry-run", "Say what would happen; write nothing.")] = False,
    update: Annotated[bool, switch("--update", "Amend what the file has changed.")] = False,
    rejects: Annotated[Text, option("PATH", "Where --skip-bad saves the bad rows.")] = None,
) -> Options:
    return given(**locals())


@dataclass(frozen=True)
class Source:
    """Where a command's records come from: a file if one is named, or else the database."""

    file: Text
    systems: Text
    flags: Options
    database: Database


def source(
    layout: Options,
    times: Options,
    contents: Options,
    database: Database,
    file: Annotated[
        Text, typer.Argument(metavar="[FILE]", help="Use this file of events, not the database.")
    ] = None,
    systems: Annotated[Text, option("FILE", "An asset list to go with FILE.")] = None,
) -> Source:
    flags = layout | times | contents
    if file is None and (stray := [*given(systems=systems), *(set(flags) - {"tz"})]):
        raise DataError(f"--{stray[0].replace('_', '-')} says how to read a FILE: name one.")
    return Source(file, systems, flags, database)


_GROUPS: dict[str, Callable[..., Any]] = {
    group.__name__: group
    for group in (database, scope, terms, layout, times, contents, writing, source)
}


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Replace each parameter that is named after a group with that group's options."""
    own = inspect.signature(command, eval_str=True).parameters
    groups = {name: with_groups(_GROUPS[name]) for name in own if name in _GROUPS}
    taken = {name: inspect.signature(group).parameters for name, group in groups.items()}
    listed = [p for name, p in own.items() if name not in groups]
    listed += [p for parameters in taken.values() for p in parameters.values()]

    @functools.wraps(command)
    def run(**values: Any) -> Any:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in taken[name]})
        return command(**values)

    keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in listed]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in listed}
    return run

"""What the dated readings say: each system's recent usage, and its reading on any other date."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import BigInteger, Table, case, func, literal, select

from fleetrel.store.schema import SYSTEMS
from fleetrel.store.scope import Scope

RECENT = 90  # usage is taken over at least this many days, where the readings reach so far
_BRIEF = 7  # fewer days than this say less about usage than the whole of a system's service


class Meters(NamedTuple):
    # By system:
    usage: pd.Series  # units a day
    reading: pd.Series  # the latest, given or estimated
    day: pd.Series  # its day
    observed_from: pd.Series  # the reading on that date
    # By record:
    estimates: pd.Series  # for the records that have only a date
    # The systems with dates that no readings can place:
    unplaced: pd.Index


def read_meters(scope: Scope) -> Meters:
    session, systems = scope.session, scope.systems
    readings = session.points(lambda table: scope.visible(table) & table.c.reading.is_not(None))
    every = readings.subquery().c
    highest = select(every.system_id, func.max(every.reading).label("reading"))
    highest_of = session.fetch(highest.group_by(every.system_id)).set_index("system_id")["reading"]
    dated = select(*every).where(every.day.is_not(None)).cte("dated")
    span = session.fetch(_span(dated)).set_index("system_id").reindex(systems.index)
    usage = _usage(span, systems["in_service"])

    loose = session.fetch(_neighbours(scope, dated))
    loose["reading"] = _estimate(loose, systems["in_service"], usage)
    records, starts = loose[loose["id"] > 0], loose[loose["id"] == 0].set_index("system_id")
    reach = records.groupby("system_id")[["day", "reading"]].max().reindex(systems.index)
    on_a_date = np.fmax(span["last_reading"], reach["reading"])
    reading = np.fmax(on_a_date, highest_of.reindex(systems.index))
    unplaced = pd.Index(loose["system_id"][loose["reading"].isna()].unique())
    return Meters(
        usage=usage,
        reading=reading,
        day=np.fmax(span["last_day"], reach["day"]).where(reading == on_a_date),
        observed_from=starts["reading"].reindex(systems.index),
        estimates=records.set_index("id")["reading"],
        unplaced=unplaced[unplaced.isin(records["system_id"]) | unplaced.isin(highest_of.index)],
    )


def _span(dated: Any) -> Any:
    """Each system's first and last dated reading, and the last that is `RECENT` days older."""
    ends = select(
        dated.c.system_id,
        func.min(dated.c.day).label("first_day"),
        func.min(dated.c.reading).label("first_reading"),
        func.max(dated.c.day).label("last_day"),
        func.max(dated.c.reading).label("last_reading"),
    )
    span = ends.group_by(dated.c.system_id).subquery()
    older = (dated.c.system_id == span.c.system_id) & (dated.c.day <= span.c.last_day - RECENT)
    base = func.max(dated.c.day).label("day"), func.max(dated.c.reading).label("reading")
    return select(span, *base).outerjoin_from(span, dated, older).group_by(*span.c)


def _usage(span: pd.DataFrame, in_service: pd.Series) -> pd.Series:
    from_new = (span["last_day"] - span["first_day"] < _BRIEF) & (in_service < span["first_day"])
    day = span["day"].fillna(span["first_day"].mask(from_new, in_service))
    reading = span["reading"].fillna(span["first_reading"].mask(from_new, 0))
    days = span["last_day"] - day
    return (span["last_reading"] - reading) / days.where(days > 0)


def _neighbours(scope: Scope, dated: Any) -> Any:
    """Each date that lacks a reading, with the dated readings on either side of it."""

    def lacking(table: Table) -> Any:
        found = scope.visible(table) & table.c.reading.is_(None)
        return found & (table.c.kind != "seen") if "kind" in table.c else found

    own = SYSTEMS.c
    starts = scope.system_query(
        own.id, literal(0, BigInteger), own.observed_from_day, own.observed_from_reading
    ).where(own.observed_from_day.is_not(None), own.observed_from_reading.is_(None))
    records = scope.session.points(lacking).subquery()
    loose = select(records).union_all(starts).subquery()
    before, after = dated.c.day <= loose.c.day, dated.c.day > loose.c.day
    keys = loose.c["system_id", "id", "day"]
    return (
        select(
            *keys,
            func.max(case((before, dated.c.day))).label("day_before"),
            func.max(case((before, dated.c.reading))).label("before"),
            func.min(case((after, dated.c.day))).label("day_after"),
            func.min(case((after, dated.c.reading))).label("after"),
        )
        .outerjoin_from(loose, dated, dated.c.system_id == loose.c.system_id)
        .group_by(*keys)
    )


def _estimate(loose: pd.DataFrame, in_service: pd.Series, usage: pd.Series) -> pd.Series:
    """On the line between the neighbours or, past the readings, at the system's recent usage."""
    new, pace = (loose["system_id"].map(values) for values in (in_service, usage))
    day, day_before = loose["day"], loose["day_before"].fillna(new)
    before = loose["before"].mask(loose["before"].isna() & new.notna(), 0)
    days = loose["day_after"] - day_before
    slope = ((loose["after"] - before) / days.where(days > 0)).fillna(pace)
    forwards = (before + slope * (day - day_before)).mask(day <= day_before, before)
    backwards = (loose["after"] - pace * (loose["day_after"] - day)).clip(lower=0)
    return forwards.fillna(backwards).clip(upper=loose["after"].fillna(np.inf))

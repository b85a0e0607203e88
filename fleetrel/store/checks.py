"""Finds what is wrong with new records, in themselves and beside those already stored."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import func, select, union_all

from fleetrel.arrays import Bools, Floats, Ints, preceding
from fleetrel.errors import listed
from fleetrel.store.frames import batches, to_days
from fleetrel.store.records import FIELDS, Session
from fleetrel.store.schema import FAILURES, KINDS, OBSERVATIONS, READINGS, REPAIRS
from fleetrel.store.values import TEXT_RULE, unfit
from fleetrel.views.summary import date

_TABLE_OF = {kind: i for i, kinds in enumerate(KINDS.values()) for kind in kinds}


class Check:
    """Runs every check on a record frame. Each row keeps the first problem found in it."""

    def __init__(self, session: Session, records: pd.DataFrame, revive: bool) -> None:
        self.session, self.records = session, records.reset_index(drop=True)
        size = len(records)
        self.problem, self.detail = np.full(size, "", object), np.full(size, "", object)
        self.good, self.twin = np.ones(size, bool), np.zeros(size, bool)
        self.known = np.zeros(size, np.int64)
        self.kinds = pd.Categorical(records["kind"])

        codes, names = pd.factorize(records["system"])
        systems = session.systems(names).reindex([*names, ""]).reset_index(drop=True)
        self.systems = systems.iloc[codes].reset_index(drop=True)  # of each record
        self.system = self.systems["id"].fillna(0).to_numpy(np.int64)
        self.flag(self.system == 0, "unknown system", "is not in the fleet: add the system first")
        self._fields()
        self._refs(revive)
        self._service()
        self._links()
        self._windows()
        if session.meter:
            self._meter()

    def flag(self, rows: Any, problem: str, detail: str | Callable[[int], str]) -> None:
        """Mark rows, given by position or as a mask. The detail follows the system's name."""
        rows = np.asarray(rows)
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        rows = rows[self.good[rows]]
        self.problem[rows], self.good[rows] = problem, False
        self.detail[rows] = detail if isinstance(detail, str) else [detail(row) for row in rows]

    def _is(self, *kinds: str) -> Bools:
        return self.kinds.isin(kinds)

    @property
    def _new(self) -> Bools:
        return self.good & (self.known == 0) & ~self.twin

    def _when(self, row: int) -> str:
        at, reading, kind = (self.records[name].iat[row] for name in ("at", "reading", "kind"))
        parts = [] if pd.isna(reading) else [f"at {reading:,.10g} {self.session.meter}"]
        parts += [] if pd.isna(at) else [f"on {date(at)}"]
        noun = {"minimal": "a repair", "preventive": "preventive work", "end": "an end"}
        return " ".join(
            ["has", noun.get(kind, "a record" if kind == "seen" else f"a {kind}"), *parts]
        )

    def _fields(self) -> None:
        records, given = self.records, self.records.notna()
        failure, work = self._is("failure"), self._is(*KINDS[REPAIRS])
        self.flag(~self._is(*_TABLE_OF), "bad value", f"needs a kind: {listed(_TABLE_OF, 9)}")
        if self.session.meter is None:
            advice = "has a reading, but the fleet runs on the calendar: readings need a fleet "
            advice += "created with a meter, such as meter='km'"
            self.flag(given["reading"] | self._is("reading"), "field does not apply", advice)
        needed = "date or reading" if self.session.meter else "date"
        self.flag(~given["at"] & ~given["reading"], "no time", f"has a record with no {needed}")
        self.flag(self._is(*KINDS[READINGS]) & ~given["reading"], "no time", "needs a reading")
        applies = {"count": failure, "mode": failure, "failure": work}
        for name, rows in (applies | dict.fromkeys(["cost", "finished"], failure | work)).items():
            detail = f"has a {name} on a kind of record that takes none: leave it out"
            self.flag(given[name] & ~rows, "field does not apply", detail)

        count, reading = records["count"], records["reading"]
        whole = count.between(1, 2**31 - 1) & (count == count.round())
        self.flag(failure & ~whole, "bad value", "needs a count that is a whole number, 1 or more")
        self.flag((reading < 0) | np.isinf(reading), "bad value", "needs a reading of 0 or more")
        self.flag(np.isinf(records["cost"]), "bad value", "has an infinite cost: correct it")
        for name in ("mode", "ref", "note"):
            bad = unfit(records[name], np.inf) if name == "note" else unfit(records[name])
            self.flag(bad, "bad value", f"has a {name} that cannot be stored: {TEXT_RULE}")
        self.flag(given["finished"] & ~given["at"], "no time", "has a finish but no date: give one")
        self.flag(
            records["finished"] < records["at"],
            "finished before start",
            lambda row: (
                f"{self._when(row)} that finishes before it starts, on "
                f"{date(records['finished'].iat[row])}: correct one of the two"
            ),
        )

    def _refs(self, revive: bool) -> None:
        """A ref names one record in each table, so a failure and its repair may share one."""
        own = self.records[self.good & self.records["ref"].notna()]
        if own.empty:
            return
        own = own.assign(table=own["kind"].map(_TABLE_OF), row=own.index)
        stored = self.session.stored_in("ref", own["ref"].unique())
        if len(stored):
            self._stored_refs(own, stored, revive)
        own = own[self.known[own.index] == 0]
        first = own.groupby(["table", "ref"])["row"].transform("first")
        later, first = own[first != own["row"]], first[first != own["row"]]
        differs = _differences(later, self.records.loc[first].set_axis(later.index))
        self.twin[later.index] = ~differs.any(axis=1)
        self.flag(
            later.index[differs.any(axis=1)],
            "ref clash",
            lambda row: (
                f"has the ref {own['ref'][row]!r} of an earlier row, with another "
                f"{differs.loc[row].idxmax()}: give each its own ref"
            ),
        )

    def _stored_refs(self, own: pd.DataFrame, stored: pd.DataFrame, revive: bool) -> None:
        stored = stored.assign(table=stored["kind"].map(_TABLE_OF), live=stored["voided_at"].isna())
        stored = stored[~stored["import_id"].isin(self.session.undone_imports())]
        finishes = stored.dropna(subset="failure").groupby("failure")["finished"].last()
        finished = finishes.reindex(stored["id"].astype(float)).to_numpy()
        stored = stored.assign(finished=stored["finished"].where(stored["table"] > 0, finished))
        pairs = own[["table", "ref", "row"]].merge(stored, on=["table", "ref"])
        mine = own.loc[pairs["row"]].set_axis(pairs.index)
        differs = _differences(mine, pairs)
        differs["finished"] &= mine["finished"].notna() | (pairs["table"] > 0)
        differs["failure"] &= mine["failure"].notna()
        pairs = pairs.assign(same=~differs.any(axis=1), field=differs.astype(int).idxmax(axis=1))
        pairs["same"] = pairs.groupby("row")["same"].transform("any")
        latest = pairs.sort_values(["live", "id"]).drop_duplicates("row", keep="last")
        latest = latest[latest["live"] | (latest["same"] & (not revive))].set_index("row")
        self.known[latest.index] = latest["id"]
        self.flag(
            latest.index[~latest["same"]],
            "ref clash",
            lambda row: (
                f"has the ref {own['ref'][row]!r} of record {self.known[row]}, with another "
                f"{latest['field'][row]}: amend that record, or use a new ref"
            ),
        )

    def _service(self) -> None:
        records, systems = self.records, self.systems
        self.flag(
            self._new & (records["at"] < systems["in_service"]) & ~self._is("start", "seen"),
            "before service",
            lambda row: (
                f"{self._when(row)}, before it entered service on "
                f"{date(systems['in_service'].iat[row])}: correct the date or in_service"
            ),
        )
        early = records["at"] < systems["observed_from"]
        early |= records["reading"] < systems["observed_from_reading"]
        self.flag(
            self._new & early & self._is("failure", "end", "retirement"),
            "before observation",
            lambda row: f"{self._when(row)}, before its records begin: correct it or observed_from",
        )

    def _links(self) -> None:
        own = self.records[self._new & self.records["failure"].notna()]
        if own.empty:
            return
        ids = own["failure"][own["failure"].between(1, 2**53)].astype(int).unique()
        failures = self.session.stored_in("id", ids, [FAILURES])
        failures = failures[failures["voided_at"].isna()].astype({"id": float}).set_index("id")
        failures = failures.reindex(own["failure"]).set_axis(own.index)
        self.flag(
            own.index[failures["system_id"] != self.system[own.index]],
            "unknown failure",
            lambda row: f"has no failure with the id {own['failure'][row]:.15g}: see records()",
        )
        self.flag(
            own.index[own["finished"] < failures["at"]],
            "finished before start",
            lambda row: f"{self._when(row)} that finishes before its failure: correct one of them",
        )

    def _of_systems(self, query: Callable[[list[int]], Any], rows: Bools) -> pd.DataFrame:
        parts = batches(np.unique(self.system[rows])) if rows.any() else [[0]]
        return pd.concat([self.session.fetch(query(part)) for part in parts], ignore_index=True)

    def _points(self) -> pd.DataFrame:
        points = self.records[["kind", "reading"]]
        return points.assign(system_id=self.system, day=to_days(self.records["at"]))

    def _windows(self) -> None:
        """Nothing follows a retirement, and no failure falls where a system is not watched."""
        session, table, points = self.session, OBSERVATIONS.c, self._points()
        query = select(table.system_id, table.kind, table.day, table.reading)
        query = query.where(session.live(OBSERVATIONS), table.kind != "seen")
        stored = self._of_systems(lambda ids: query.where(table.system_id.in_(ids)), self._new)
        retiring = self._new & self._is("retirement")
        if retiring.any():
            last = self._of_systems(session.last_records, retiring).set_index("system_id")
            last = last.reindex(self.system).set_axis(points.index)
            early = (points["day"] < last["day"]) | (points["reading"] < last["reading"])
            retired = points["system_id"].isin(stored["system_id"][stored["kind"] == "retirement"])
            retired |= points["system_id"].where(retiring).duplicated()
            self.flag(
                retiring & retired, "after retirement", "is retired already: amend that record"
            )
            self.flag(
                retiring & early,
                "after retirement",
                lambda row: f"{self._when(row)}, but has later records: retire it after them",
            )
        own = points[self._new & self._is("start", "end", "retirement")]
        if stored.empty and own.empty:
            return
        marks = pd.concat([part for part in (stored, own) if len(part)])
        for axis in ("day", "reading") if session.meter else ("day",):
            self._between(marks.sort_values(["system_id", axis]), axis, points[axis].to_numpy())

    def _between(self, marks: pd.DataFrame, axis: str, time: Floats) -> None:
        retirement = marks[marks["kind"] == "retirement"].groupby("system_id")[axis].min()
        self.flag(
            self._new & (time > retirement.reindex(self.system).to_numpy()) & ~self._is("seen"),
            "after retirement",
            lambda row: (
                f"{self._when(row)}, after it was retired: correct it, or void the retirement"
            ),
        )
        marks = marks[~marks["system_id"].isin(marks["system_id"][marks[axis].isna()])]
        if marks.empty:
            return
        rows = np.flatnonzero(self._new & self._is("failure") & ~np.isnan(time))
        system, time = self.system[rows], time[rows]
        systems, times, kinds = (marks[name].to_numpy() for name in ("system_id", axis, "kind"))
        before = preceding(systems, times, system, time, ties=True)
        after = np.where(before < 0, np.searchsorted(systems, system), before + 1)
        opens = np.append(np.where(kinds == "start", systems, 0), 0)[after] == system
        closed = (before < 0) | ((kinds[before] == "end") & (times[before] < time))
        self.flag(
            rows[opens & closed],
            "outside windows",
            lambda row: (
                f"{self._when(row)}, outside its windows of observation: correct one of them"
            ),
        )

    def _meter(self) -> None:
        points = self._points()
        rows = self._new & (points["day"] + points["reading"]).notna().to_numpy()
        if not rows.any():
            return
        own = points[rows].sort_values(["system_id", "day", "reading"])
        span = float(own["day"].min()), float(own["day"].max())
        stored = self._of_systems(lambda ids: self._readings_around(ids, *span), rows)
        stored = stored.sort_values(["system_id", "day", "reading"])
        system, day, reading = (own[name].to_numpy() for name in ("system_id", "day", "reading"))
        systems, days, readings = (stored[n].to_numpy() for n in ("system_id", "day", "reading"))
        before = preceding(systems, days, system, day, ties=False)
        after = preceding(-systems[::-1], -days[::-1], -system, -day, ties=False)
        bad = reading < np.append(readings, 0)[before]
        bad |= reading > np.append(readings[::-1], np.inf)[after]
        kept = np.flatnonzero(~bad)
        falls = (np.diff(reading[kept]) < 0) & (np.diff(system[kept]) == 0)
        for one in np.unique(system[kept][1:][falls]):
            first, last = np.searchsorted(system, [one, one + 1])
            run = first + np.flatnonzero(~bad[first:last])
            bad[np.delete(run, _longest_rise(reading[run]))] = True
        self.flag(
            own.index[bad],
            "meter running backwards",
            lambda row: (
                f"{self._when(row)}, so its meter would run backwards: correct the reading "
                "or the date. After a change of meter, add the old meter's total"
            ),
        )

    def _readings_around(self, ids: list[int], first: float, last: float) -> Any:
        """These systems' dated readings between two days, and the nearest on either side."""
        every = self.session.points(
            lambda table: (
                self.session.live(table) & table.c.system_id.in_(ids) & table.c.reading.is_not(None)
            )
        ).cte()
        system, day, reading = every.c.system_id, every.c.day, every.c.reading
        return union_all(
            select(system, day, reading).where(day.between(first, last)),
            select(system, func.max(day), func.max(reading)).where(day < first).group_by(system),
            select(system, func.min(day), func.min(reading)).where(day > last).group_by(system),
        )


def _differences(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    one, other = one[list(FIELDS)], other[list(FIELDS)]
    return (one != other) & (one.notna() | other.notna())


def _longest_rise(readings: Floats) -> Ints:
    """The most readings that agree with each other, so that a slip is blamed and not its sequel."""
    tails: list[float] = []
    lengths = []
    for reading in readings:
        lengths.append(length := bisect_right(tails, reading))
        tails[length : length + 1] = [reading]
    if len(tails) == 1:
        return np.array([0])
    kept: list[int] = []
    for i in reversed(range(len(readings))):
        if lengths[i] == len(tails) - len(kept) - 1:
            kept.append(i)
    return np.array(kept)

"""The records of a file, in order of system and time, each checked against its system."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fleetrel.arrays import Bools, Floats
from fleetrel.errors import DataError, counted
from fleetrel.files.events import WORK, EventFile, with_repairs
from fleetrel.files.roster import NO_SYSTEMS, Roster
from fleetrel.files.sorting import in_order
from fleetrel.history.clock import days_in

CONTENTS = ["system", "event", "at", "reading", "finished", "count", "cost", "mode", "note"]


class Records:
    """Iterate once, for frames of records. Memory follows the number of systems, not of rows."""

    def __init__(
        self,
        file: EventFile,
        meter: str | None,
        known: pd.DataFrame = NO_SYSTEMS,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.file, self._metered, self._progress = file, meter is not None, progress
        self.roster = Roster(file.columns, known, metered=self._metered, dated=file.dated)
        self.identical = self.same_ref = self.future = 0
        self._previous = pd.DataFrame()
        if not file.dated and self.roster.given["in_service"] == "first":
            raise DataError(
                "--in-service first needs dates. For ages, --observed-from first starts watching "
                "each system at its first row."
            )
        if not (file.dated or self._metered or days_in(file.flags.unit)):
            raise DataError(
                "The file has ages and no dates, but the fleet is on the calendar. Use a fleet "
                "with a meter (--meter), or give --unit if the ages are times since in_service."
            )

    @cached_property
    def systems(self) -> pd.DataFrame:
        """See `Roster.settled`. It is known once the first frame has come."""
        return self.roster.settled()

    def __iter__(self) -> Iterator[pd.DataFrame]:
        frames = self._parsed()
        if "ref" in self.file.columns:
            frames = map(self._one_for_each_ref, in_order(frames, _by_ref))
        for frame in in_order(frames, _by_system_and_time):
            frame = self._in_service(frame.reset_index(drop=True))
            if self.file.dated and "reading" in self.file.columns:
                frame = self._meter_rising(frame)
            rows = frame[~frame["paired"]]
            self.identical += int(rows.duplicated([*CONTENTS, "ref"]).sum())
            tomorrow = pd.Timestamp.now("UTC").tz_localize(None) + pd.Timedelta(days=1)
            self.future += int((rows["at"] > tomorrow).sum())
            if len(frame):
                yield frame

    def _parsed(self) -> Iterator[pd.DataFrame]:
        for batch in self.file.batches(self._progress):
            records = self.file.read(batch, self.roster.codes)
            if not self._metered and self.file.dated:
                batch.reject(records["at"].isna().to_numpy(), "no date")
            self.roster.gather(batch, records)
            yield with_repairs(records[batch.good])

    def _one_for_each_ref(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A ref names one failure and one repair, so a copy of its row adds nothing."""
        frame = frame.assign(work=frame["event"].isin(WORK))
        named = frame["ref"].notna() & (frame["work"] | (frame["event"] == "failure"))
        if (again := named & frame.duplicated(["ref", "work"])).any():
            copy = again & frame.duplicated([*CONTENTS, "ref"])
            self.same_ref += int((copy & ~frame["paired"]).sum())
            fix = "Give each its own, or import without refs: --ref ''."
            frame, clash = frame[~copy.to_numpy()], again[~copy.to_numpy()]
            frame = self.file.problems.without(frame, clash, "ref used twice", frame["ref"], fix)
        return frame.drop(columns="work")

    def _in_service(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Without the records that fall outside their system's time in the fleet."""
        own = self.systems.take(frame["system"].to_numpy()).set_axis(frame.index)
        if not self._metered and not self.file.dated:
            frame = frame.assign(at=self.roster.date_at(own, frame["reading"]), reading=np.nan)
        at, reading = frame["at"], frame["reading"]
        dated_end = (frame["event"] == "end") & (at == own["last"])
        left = dated_end & (self.systems["last"].max() - at >= pd.Timedelta(days=1))
        if left.any():
            frame.loc[left, "event"] = "retirement"
            self.file.table.note("Systems whose last row is an end before the latest date retire.")
        watched = frame["event"] != "start"
        checks = {
            "unknown system": (
                own["new"] & (not self.roster.creates),
                "Import the asset list first, or add systems as they are met with --in-service"
                + (" 0." if self._metered else " (a column, a date or first)."),
            ),
            "no in-service date": (own["in_service"].isna() & (not self._metered), ""),
            "before its system was in service": (
                (at < own["in_service"]) & watched,
                "Correct the date, or the system's in-service date.",
            ),
            "before its system's records begin": (
                ((at < own["observed_from"]) | (reading < own["start_reading"])) & watched,
                "Correct the date, or --observed-from.",
            ),
            "after its system was retired": (at > own["retired"], ""),
            "after its system's end": (
                (at > own["end"]) | (reading > own["end_reading"]),
                "Correct the row, or --end.",
            ),
        }
        good = np.ones(len(frame), bool)
        for problem, (bad, fix) in checks.items():
            if (bad := bad.to_numpy() & good).any():
                self.file.problems.add(problem, frame["line"][bad], own["name"][bad], fix)
                good &= ~bad
        return frame if good.all() else frame[good]

    def _meter_rising(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Without the fewest readings that leave each meter never running backwards."""
        read = frame.loc[frame["at"].notna() & frame["reading"].notna() & ~frame["paired"]]
        read = pd.concat([self._previous, read[["line", "system", "at", "reading"]]])
        read = read.sort_values(["system", "at", "reading"], kind="stable")
        system, reading = read["system"].to_numpy(), read["reading"].to_numpy()
        keep = np.ones(len(read), bool)
        for code in np.unique(system[1:][(np.diff(reading) < 0) & (np.diff(system) == 0)]):
            part = slice(*np.searchsorted(system, [code, code + 1]))
            keep[part] = _longest_rise(reading[part], fixed=part.start < len(self._previous) and code == self._previous["system"].iloc[0])
        self._previous = read[keep].tail(1)
        return self.reject_backwards(frame, frame["line"].isin(read["line"][~keep]))

    def reject_backwards(self, frame: pd.DataFrame, bad: Any) -> pd.DataFrame:
        fix = "Correct the reading or its date; after a change of meter, add the old meter's total."
        return self.file.problems.without(frame, bad, "meter running backwards", frame["reading"], fix)

    def notes(self) -> list[str]:
        """What happened to the rows that were not simply taken."""
        counts = {
            "Ignored {}, as told.": self.file.ignored,
            "Kept {} identical to another in the file.": self.identical,
            "Left out {} identical to another with the same ref.": self.same_ref,
            "Check {} dated in the future: the records now run to there.": self.future,
        }
        return [note.format(counted(rows, "row")) for note, rows in counts.items() if rows]


def _by_ref(frame: pd.DataFrame) -> Any:
    hashes = pd.util.hash_array(frame["ref"].fillna("").to_numpy(object))
    return np.where(frame["ref"].isna(), frame["line"].to_numpy(np.uint64), hashes)


def _by_system_and_time(frame: pd.DataFrame) -> Any:
    """Complex numbers sort by their real part first. Undated records come before the dated."""
    at = frame["at"].to_numpy()
    time = np.where(np.isnat(at), frame["reading"], at.view(np.int64))
    return frame["system"].to_numpy() * 2 + ~np.isnat(at) + 1j * time


def _longest_rise(readings: Floats, fixed: bool) -> Bools:
    """The longest run, not always unbroken, that never falls. `fixed` keeps the first in it."""
    tops: list[float] = []
    length = np.zeros(len(readings), int)
    for i, reading in enumerate(readings.tolist()):
        if fixed and reading < readings[0]:
            continue
        place = bisect_right(tops, reading)
        tops[place : place + 1], length[i] = [reading], place + 1
    keep, ceiling, until = np.zeros(len(readings), bool), np.inf, len(readings)
    by_length = pd.Series(length).groupby(length).indices
    for wanted in range(len(tops), 0, -1):
        # The earliest that fits, so that of two readings at odds the later is blamed.
        until = next(i for i in by_length[wanted] if i < until and readings[i] <= ceiling)
        keep[until], ceiling = True, readings[until]
    return keep

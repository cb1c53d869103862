"""A run at each shift start on the plant's wall clock, whose data interval is the coming shift."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any, Self
from zoneinfo import ZoneInfo

import pendulum
from airflow.timetables.base import DagRunInfo, DataInterval, TimeRestriction, Timetable

from smeltsched.aisle.shifts import next_shift_start, shift_start_of


class ShiftTimetable(Timetable):
    """An Airflow timetable with one run at each shift start.

    A shift keeps its local times when the clocks change, so it may be an hour short or long.
    Airflow stores this class's import path, which must therefore not change.
    """

    def __init__(self, zone: ZoneInfo, shift_starts: Sequence[time]) -> None:
        self.zone = zone
        self.shift_starts = tuple(shift_starts)
        self.description = f"At each shift start: {self.summary}"

    @property
    def summary(self) -> str:
        """The schedule as Airflow's UI shows it: `07:00, 19:00 America/Toronto`."""
        clocks = (start.isoformat().removesuffix(":00") for start in self.shift_starts)
        return f"{', '.join(clocks)} {self.zone.key}"

    def serialize(self) -> dict[str, Any]:
        """The zone and the shift starts as JSON values, for Airflow's database."""
        starts = [start.isoformat() for start in self.shift_starts]
        return {"timezone": self.zone.key, "shift_starts": starts}

    @classmethod
    def deserialize(cls, data: dict[str, Any]) -> Self:
        """The timetable that `serialize` stored."""
        starts = [time.fromisoformat(start) for start in data["shift_starts"]]
        return cls(ZoneInfo(data["timezone"]), starts)

    def infer_manual_data_interval(self, *, run_after: datetime) -> DataInterval:
        """The data interval of a run triggered by hand: the shift in progress."""
        return self._shift(shift_start_of(self, run_after))

    def next_dagrun_info(
        self, *, last_automated_data_interval: DataInterval | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        """The next run to schedule, which starts as its shift does, or None if there is none.

        Without catch-up, shifts that have already ended are skipped.
        """
        not_before = []
        if last_automated_data_interval:
            not_before.append(next_shift_start(self, last_automated_data_interval.start))
        if restriction.earliest:
            not_before.append(next_shift_start(self, restriction.earliest - timedelta.resolution))
        if not restriction.catchup:
            not_before.append(shift_start_of(self, pendulum.now("UTC")))
        if not not_before or (restriction.latest and max(not_before) > restriction.latest):
            return None
        shift = self._shift(max(not_before))
        return DagRunInfo(run_after=shift.start, data_interval=shift)

    def _shift(self, start: datetime) -> DataInterval:
        end = next_shift_start(self, start)
        return DataInterval(pendulum.instance(start), pendulum.instance(end))

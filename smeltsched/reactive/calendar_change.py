"""The calendar, read again for a repair: its windows now, against those that the plan had."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.limit_wording import LimitWords
from smeltsched.aisle.plan import Horizon, Plan
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import Window
from smeltsched.aisle.wording import count
from smeltsched.inputs.calendar import with_calendar
from smeltsched.inputs.calendar.recurrence import CalendarRow

# A repeating row is written out this far past the horizon, as it is for a plan.
BEYOND_HORIZON = timedelta(days=1)
MAX_ROWS_NAMED = 5


@dataclass(frozen=True)
class CalendarChange:
    """The windows that a plan had from its calendar `before`, and those that it has `after`."""

    before: tuple[Window, ...] = ()
    after: tuple[Window, ...] = ()

    @classmethod
    def of(
        cls, plan: Plan, before: Sequence[Window], rows: Sequence[CalendarRow], horizon: Horizon
    ) -> "CalendarChange":
        """The change to a calendar of these rows, for a repair with this horizon.

        A window that the plan has in its own right stays its own, and so outlives its row.
        """
        bare = State(format=1, as_of=horizon.as_of, furnaces={})
        windows = with_calendar(bare, rows, horizon.horizon_end + BEYOND_HORIZON).windows
        own = set(plan.state.windows).difference(before)
        return cls(tuple(before), tuple(window for window in windows if window not in own))

    def reasons(self, words: LimitWords, until: datetime) -> Iterator[str]:
        """A sentence for each window before `until` that is new or gone. One that moved is both."""
        for label, these, others in (
            ("New in the calendar", self.after, set(self.before)),
            ("No longer in the calendar", self.before, set(self.after)),
        ):
            ahead = (w for w in these if w.end_at > words.now and w.start_at < until)
            changed = sorted((w for w in ahead if w not in others), key=lambda w: w.start_at)
            yield from (f"{label}: {words.window(window)}" for window in changed[:MAX_ROWS_NAMED])
            if more := len(changed[MAX_ROWS_NAMED:]):
                yield f"{label}: {count(more, 'later window')}."

"""The columns of every table, each defined once.

The Arrow schemas, the data contracts and the data dictionary are all generated from them.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import pyarrow as pa

from smeltsched.aisle.plan import PlanStatus, TaskStatus

Kind = Literal["text", "integer", "number", "flag", "time"]
StartState = Literal["measured", "carried", "given"]

TABLE_FORMAT = 1
# Rises when a release adds columns. They go last in their table, and are null in older rows.
COLUMN_EDITION = 2

_ARROW_TYPES: dict[Kind, pa.DataType] = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "flag": pa.bool_(),
    "time": pa.timestamp("us", "UTC"),
}


@dataclass(frozen=True)
class Column:
    """One column of a table: its type, its meaning, and the values that it may hold.

    `one_of` lists every value that may appear. `not_before` and `not_after` name other time
    columns, which bound this one. A file from before the column's `edition` lacks it.
    """

    name: str
    kind: Kind
    meaning: str
    nullable: bool = False
    minimum: float | None = None
    one_of: tuple[str, ...] = ()
    not_before: str | None = None
    not_after: str | None = None
    edition: int = 1

    @property
    def field(self) -> pa.Field:
        """The column as an Arrow field."""
        return pa.field(self.name, _ARROW_TYPES[self.kind])


@dataclass(frozen=True)
class Table:
    """The definition of a table.

    `key` names the columns whose values together identify a row.
    """

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]

    @property
    def schema(self) -> pa.Schema:
        """The table's Arrow schema, with the format's number in its metadata."""
        fields = [column.field for column in self.columns]
        return pa.schema(fields, metadata={"smeltsched.format": str(TABLE_FORMAT)})

    @property
    def added_columns(self) -> tuple[Column, ...]:
        """The columns that an older file may lack."""
        return tuple(column for column in self.columns if column.edition > 1)


_PERIOD = (
    Column("period_start", "time", "The start of the period that the row belongs to"),
    Column("revision", "integer", "The period's revision in force, counted from 1", minimum=1),
)
_INTERVAL = (
    Column("start_at", "time", "When it starts"),
    Column("end_at", "time", "When it ends", not_before="start_at"),
)
_CUES = (
    Column(
        "earliest_at",
        "time",
        "The time from which it may start if the aisle is ready. Null if it has no cue",
        nullable=True,
        not_after="start_at",
        edition=2,
    ),
    Column(
        "lead_minutes",
        "number",
        "A tap waits until its converter is expected to be free within this time",
        nullable=True,
        minimum=0,
        edition=2,
    ),
)

# The tables of a plan folder.

PLAN_TASKS = Table(
    "tasks",
    "One row for each task.",
    (
        Column("unit", "text", "The furnace for a tap, otherwise the converter"),
        Column("task", "text", "`tap`, `charge`, `washout`, or a step's name"),
        Column("converter", "text", "The converter that the task is for"),
        Column("cycle_id", "text", "The cycle, whose id stays the same across periods"),
        Column("charge", "integer", "The stage of the recipe, counted from 1", minimum=1),
        *_INTERVAL,
        Column("ladles", "number", "Matte moved by a tap or a charge", nullable=True, minimum=0),
        Column("emits", "flag", "Whether it counts against the emission limit"),
        Column(
            "status",
            "text",
            "Whether it began before the plan, starts inside the period, or is outlook",
            one_of=get_args(TaskStatus),
        ),
        *_CUES,
    ),
    key=("converter", "cycle_id", "charge", "task", "start_at"),
)

PLAN_FEED = Table(
    "feed",
    "One row for each interval in which a furnace's level follows a straight line.",
    (
        Column("furnace", "text", "The furnace that is fed"),
        *_INTERVAL,
        Column("feed_ladles_per_h", "number", "The rate at which matte is made", minimum=0),
        Column("level_start_ladles", "number", "The matte level at `start_at`"),
        Column("level_end_ladles", "number", "The matte level at `end_at`"),
    ),
    key=("furnace", "start_at"),
)

# The tables of an archive's published/ folder.

TASKS = Table(
    "tasks",
    "One row for each committed task.",
    (
        *(column for column in PLAN_TASKS.columns[: -len(_CUES)] if column.name != "status"),
        Column("status", "text", "Only committed tasks are published", one_of=("committed",)),
        *_PERIOD,
        *_CUES,
    ),
    key=("period_start", *PLAN_TASKS.key),
)

FEED = Table("feed", PLAN_FEED.meaning, (*PLAN_FEED.columns, *_PERIOD), key=PLAN_FEED.key)

PERIODS = Table(
    "periods",
    "One row for each period. After a repair, the figures are those of the latest plan, "
    "except where they are said to cover the whole period.",
    (
        *_PERIOD,
        Column("plant", "text", "The plant's name"),
        Column("timezone", "text", "The plant's time zone"),
        Column("as_of", "time", "When the plan in force starts", not_before="period_start"),
        Column("period_end", "time", "The end of what is committed", not_before="as_of"),
        Column("horizon_end", "time", "The end of the plan's horizon", not_before="period_end"),
        Column("status", "text", "How good the plan is known to be", one_of=get_args(PlanStatus)),
        Column("objective", "number", "Production over the horizon", minimum=0),
        Column(
            "bound",
            "number",
            "A proved upper bound on the objective, among plans whose cycles keep their order",
            nullable=True,
        ),
        Column("casts", "integer", "Casts that start inside the horizon", minimum=0),
        Column("committed_casts", "integer", "Casts that start inside the whole period", minimum=0),
        Column("breaches", "integer", "How many breaches the plan lists", minimum=0),
        Column("rules_breached", "text", "The rules breached, separated by commas", nullable=True),
        Column("warnings", "integer", "How many warnings the summary holds", minimum=0),
        Column(
            "filled",
            "integer",
            "How many readings were filled in from the previous plan",
            minimum=0,
        ),
        Column("max_blows", "integer", "The emission limit at `as_of`", nullable=True, minimum=0),
        Column(
            "allowed_blow_hours",
            "number",
            "Converter hours of blowing that the limit allows in the whole period",
            minimum=0,
        ),
        Column("repairs", "integer", "How many repairs are in force", minimum=0),
        Column("action", "text", "The step of the repair ladder that was taken", nullable=True),
        Column(
            "start_state", "text", "Where the start state came from", one_of=get_args(StartState)
        ),
        Column("continues_period", "time", "The period that this one continues", nullable=True),
        Column(
            "continues_revision",
            "integer",
            "The revision of `continues_period`",
            nullable=True,
            minimum=1,
        ),
        Column(
            "drift_level_ladles",
            "number",
            "The largest gap between a furnace's start level and what the previous plan expected",
            nullable=True,
            minimum=0,
        ),
        Column(
            "drift_converters",
            "integer",
            "How many converters have done more or fewer stages than the previous plan expected",
            nullable=True,
            minimum=0,
        ),
        Column(
            "margins_share",
            "number",
            "The plan's margins, as a share of what the spread calls for. Null if it has none",
            nullable=True,
            minimum=0,
            edition=2,
        ),
        Column(
            "margins_cost",
            "number",
            "The production that the margins cost, in the units of `objective`. "
            "Null if that is not known, as after most repairs",
            nullable=True,
            minimum=0,
            edition=2,
        ),
    ),
    key=("period_start",),
)

# In the order of writing: whoever sees a period's row can rely on its tasks and feed.
PUBLISHED = (TASKS, FEED, PERIODS)

# Worked out when the archive is read, since a later revision can change it.
STALE = Column(
    "stale",
    "flag",
    "Whether it continues a revision that has since been replaced. "
    "Only in `query` and `open_archive`",
)
# Its position among the columns of `periods`: after those that were released with it.
STALE_POSITION = len(PERIODS.columns) - len(PERIODS.added_columns)

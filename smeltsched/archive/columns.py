"""The columns of every table, each defined once.

The Arrow schemas, the data contracts and the data dictionary are all generated from them.
"""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import pyarrow as pa

from smeltsched.aisle.actuals import WaitedFor
from smeltsched.aisle.plan import PlanStatus, TaskStatus

Kind = Literal["text", "integer", "number", "flag", "time", "date"]
StartState = Literal["measured", "carried", "given"]
RevisionKind = Literal["first", "rerun", "repair", "shortening"]

TABLE_FORMAT = 1
# Rises when a release adds tables or columns, or corrects one. A new column goes last in its table.
COLUMN_EDITION = 4

_ARROW_TYPES: dict[Kind, pa.DataType] = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "flag": pa.bool_(),
    "time": pa.timestamp("us", "UTC"),
    "date": pa.date32(),
}


@dataclass(frozen=True)
class Column:
    """One column of a table: its type, its meaning, and the values that it may hold.

    `one_of` lists every value that may appear. `not_before` and `not_after` name other time
    columns, which bound this one. A file from before the column's `edition` lacks it, and one
    from before it was `corrected` may hold another value.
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
    corrected: bool = False

    @property
    def field(self) -> pa.Field:
        """The column as an Arrow field."""
        return pa.field(self.name, _ARROW_TYPES[self.kind])


@dataclass(frozen=True)
class Table:
    """The definition of a table.

    `key` names the columns whose values together identify a row. An archive from before the
    table's `edition` lacks it.
    """

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    edition: int = 1

    @property
    def schema(self) -> pa.Schema:
        """The table's Arrow schema, with the format's number in its metadata."""
        fields = [column.field for column in self.columns]
        return pa.schema(fields, metadata={"smeltsched.format": str(TABLE_FORMAT)})

    @property
    def added_columns(self) -> tuple[Column, ...]:
        """The columns that an older file may lack."""
        return tuple(column for column in self.columns if column.edition > 1)


_PERIOD_START = Column("period_start", "time", "The start of the period that the row belongs to")
_PERIOD = (
    _PERIOD_START,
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


def _tonnes(name: str, meaning: str, setting: str) -> Column:
    unknown = f"Null if the plant gives no `{setting}`"
    return Column(name, "number", f"{meaning}. {unknown}", nullable=True, minimum=0, edition=4)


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
    "One row for each task that a period's plans committed.",
    (
        *(column for column in PLAN_TASKS.columns[: -len(_CUES)] if column.name != "status"),
        Column("status", "text", "Only committed tasks are published", one_of=("committed",)),
        *_PERIOD,
        *_CUES,
        _tonnes("matte_tonnes", "`ladles`, in tonnes", "ladle_tonnes"),
    ),
    key=("period_start", *PLAN_TASKS.key),
)

FEED = Table("feed", PLAN_FEED.meaning, (*PLAN_FEED.columns, *_PERIOD), key=PLAN_FEED.key)

_DRIFT = (
    Column(
        "drift_level_ladles",
        "number",
        "The largest gap between a furnace's level and what the previous plan expected, at the "
        "start. Null if no level was read",
        nullable=True,
        minimum=0,
        corrected=True,
    ),
    Column(
        "drift_converters",
        "integer",
        "How many converters had done more or fewer stages than expected, at the start",
        nullable=True,
        minimum=0,
        corrected=True,
    ),
)
_OLDEST_READING = Column(
    "oldest_reading_minutes",
    "number",
    "The age at the start of the oldest good reading, among the levels and any other signal with "
    "an age limit. Null if no historian was read, or an earlier release made the plan",
    nullable=True,
    minimum=0,
    edition=3,
)

PERIODS = Table(
    "periods",
    "One row for each period. After a repair, the figures are those of the latest plan, "
    "except where they are said to cover the whole period or its start.",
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
        Column(
            "committed_casts",
            "integer",
            "Casts that the plans start inside the whole period",
            minimum=0,
        ),
        Column(
            "breaches",
            "integer",
            "How many breaches the plans of the whole period list",
            minimum=0,
            corrected=True,
        ),
        Column(
            "rules_breached",
            "text",
            "The rules breached in the whole period, separated by commas",
            nullable=True,
            corrected=True,
        ),
        Column("warnings", "integer", "How many warnings the summary holds", minimum=0),
        Column(
            "filled",
            "integer",
            "How many values were filled in from the previous plan, or rolled forward",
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
        *_DRIFT,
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
        Column("shift_date", "date", "The local date on which the shift starts", edition=3),
        Column(
            "planned_casts",
            "integer",
            "Casts that the period's first plan starts inside it",
            minimum=0,
            edition=3,
        ),
        Column(
            "actual_casts",
            "integer",
            "Casts that really started inside the period. Null until its actuals are recorded",
            nullable=True,
            minimum=0,
            edition=3,
        ),
        Column(
            "unrecorded_minutes",
            "number",
            "How long the historian was silent, or a converter's signals were bad. "
            "If it is above 0, the actuals may lack tasks",
            nullable=True,
            minimum=0,
            edition=3,
        ),
        _OLDEST_READING,
        Column(
            "casters", "integer", "How many casts can usually run at once", minimum=0, edition=4
        ),
        _tonnes("ladle_tonnes", "The matte in a ladle", "ladle_tonnes"),
        _tonnes("cast_tonnes", "The product in a cast", "cast_tonnes"),
        _tonnes("planned_product_tonnes", "`planned_casts`, in tonnes", "cast_tonnes"),
        _tonnes("committed_product_tonnes", "`committed_casts`, in tonnes", "cast_tonnes"),
        _tonnes(
            "actual_product_tonnes",
            "`actual_casts` times `cast_tonnes`, so counted and not weighed",
            "cast_tonnes",
        ),
    ),
    key=("period_start",),
)


def _from(table: Table, *names: str) -> tuple[Column, ...]:
    """Columns that mean the same as those of another table."""
    by_name = {column.name: column for column in table.columns}
    return tuple(by_name[name] for name in names)


def _or_null(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, nullable=True) for column in columns)


FIRST_PLAN = Table(
    "first_plan",
    "One row for each task of the plan that a period began with, over its whole horizon. "
    "Repairs do not change it.",
    (_PERIOD_START, *PLAN_TASKS.columns),
    key=TASKS.key,
    edition=3,
)

ACTUALS = Table(
    "actuals",
    "One row for each task that the historian shows, in the period in which it started.",
    (
        _PERIOD_START,
        *_from(PLAN_TASKS, "unit", "task"),
        *_or_null(*_from(PLAN_TASKS, "converter")),
        Column(
            "cycle_id",
            "text",
            "The cycle, named after the time of its first pour. Null until that is seen",
            nullable=True,
        ),
        *_or_null(*_from(PLAN_TASKS, "charge")),
        Column("start_at", "time", "When it really started"),
        Column(
            "end_at",
            "time",
            "When it really ended. Null if it was still running",
            nullable=True,
            not_before="start_at",
        ),
        *_from(PLAN_TASKS, "emits"),
        Column("resumed", "flag", "Whether it is the rest of a task that had stopped"),
        Column(
            "doubtful",
            "flag",
            "Whether its times are in doubt, since its signals were bad, absent or at odds",
        ),
        Column(
            "planned_start_at",
            "time",
            "The start that the period's first plan gave it. Null if that plan lacks it",
            nullable=True,
        ),
        Column("planned_cycle_id", "text", "Its cycle's id in that plan", nullable=True),
        Column(
            "recipe_minutes",
            "number",
            "How long the recipe says that it takes. Null for an extra task, or one in parts",
            nullable=True,
            minimum=0,
        ),
        Column(
            "waited_minutes",
            "number",
            "How long its converter stood idle before it, apart from standby and outages",
            minimum=0,
        ),
        Column(
            "waited_for",
            "text",
            "What ended that wait",
            nullable=True,
            one_of=get_args(WaitedFor),
        ),
        Column("down_minutes", "number", "How long its converter was down before it", minimum=0),
    ),
    key=("unit", "start_at"),
    edition=3,
)

_OWN_REVISION = Column("revision", "integer", "The revision, counted from 1", minimum=1)

REVISIONS = Table(
    "revisions",
    "One row for each revision that a period has had: when, why, and what moved.",
    (
        _PERIOD_START,
        _OWN_REVISION,
        Column("as_of", "time", "When its plan starts", not_before="period_start"),
        Column("kind", "text", "How it came about", one_of=get_args(RevisionKind)),
        Column("reason", "text", "What called for it, if that is known", nullable=True),
        Column("replaced", "flag", "Whether a later one replaced it whole"),
        *_from(PERIODS, "action"),
        Column("moved", "integer", "How many tasks a repair moved", nullable=True, minimum=0),
        Column("added", "integer", "How many it added", nullable=True, minimum=0),
        Column("dropped", "integer", "How many it dropped", nullable=True, minimum=0),
        Column("most_moved", "text", "The task that it moved furthest", nullable=True),
        Column("most_moved_minutes", "number", "How much later that task starts", nullable=True),
        *_from(PERIODS, "status", "objective", "casts", "filled", "start_state"),
        *_DRIFT,
        _OLDEST_READING,
    ),
    key=("period_start", "revision"),
    edition=3,
)

BREACHES = Table(
    "breaches",
    "One row for each breach that a period's first plan or one of its repairs lists.",
    (
        _PERIOD_START,
        _OWN_REVISION,
        Column("number", "integer", "Its place in that revision's list", minimum=1),
        Column("rule", "text", "The rule that is broken"),
        Column("unit", "text", "The unit that breaks it", nullable=True),
        Column("start_at", "time", "When the breach starts", nullable=True),
        Column("size", "number", "How large it is, in `measure`", nullable=True),
        Column("measure", "text", "What `size` counts, such as minutes", nullable=True),
        Column("message", "text", "The breach in words", nullable=True),
        Column("superseded", "flag", "Whether it starts after that plan's time in force"),
    ),
    key=("period_start", "revision", "number"),
    edition=3,
)

WINDOWS = Table(
    "windows",
    "One row for each emission limit, outage, special feed range or changed capacity that a "
    "period's plans worked to, cut to the period. The usual emission limit is among them.",
    (
        _PERIOD_START,
        Column("number", "integer", "Its place among the period's windows", minimum=1),
        Column("kind", "text", "What it limits", one_of=("max_blows", "down", "feed", "capacity")),
        Column("unit", "text", "The unit that is down, fed or limited", nullable=True),
        *_INTERVAL,
        Column("max_blows", "integer", "How many converters may blow", nullable=True, minimum=0),
        Column("feed_min_ladles_per_h", "number", "The least feed", nullable=True, minimum=0),
        Column("feed_max_ladles_per_h", "number", "The most feed", nullable=True, minimum=0),
        Column(
            "capacity", "number", "The equipment's capacity", nullable=True, minimum=0, edition=4
        ),
    ),
    key=("period_start", "number"),
    edition=3,
)

# In the order of writing: whoever sees a period's row can rely on its other tables.
PUBLISHED = (TASKS, FEED, FIRST_PLAN, REVISIONS, BREACHES, WINDOWS, ACTUALS, PERIODS)

# Worked out when the archive is read, since a later revision can change it.
STALE = Column(
    "stale",
    "flag",
    "Whether it continues a revision that has since been replaced. "
    "Only in `query` and `open_archive`",
)
# Its position among the columns of `periods`: after those that were released with it.
STALE_POSITION = len(PERIODS.columns) - len(PERIODS.added_columns)

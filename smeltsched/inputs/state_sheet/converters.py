"""A converter's rows in a state sheet, turned into the cycle and the tasks that a state lists.

A row names only the task in hand. The recipe gives the tasks before it, and the time that it takes.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial

from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Stage
from smeltsched.aisle.state import ConverterState, StartedStage, StartedTask, State
from smeltsched.aisle.variability import OVERRUN_SHARE
from smeltsched.inputs.calendar.words import unit_of
from smeltsched.inputs.state_sheet.cells import (
    CHARGED,
    CYCLE_STARTED,
    EMPTY,
    READY,
    STANDBY,
    TAPPED,
    WAITING,
    SheetCells,
    doing_of,
    pause_of,
    refuse_all_but,
)
from smeltsched.tabular.cells import folded, text_of
from smeltsched.tabular.tables import InputRow

MINUTE = timedelta(minutes=1)
_POURS = (CHARGE, WASHOUT)
_COLUMNS = ("charge", "doing", "since", "until", CYCLE_STARTED, "furnace")


@dataclass(frozen=True)
class _RowEntry:
    """One row's values. `nth` tells two steps of one name apart. An empty cell is None.

    With `is_over`, the converter has paused after the task that `doing` names.
    """

    row: InputRow
    doing: str
    nth: int | None
    charge: int | None
    since: datetime | None
    until: datetime | None
    cycle_started_at: datetime | None
    is_over: bool = False

    @property
    def is_ladle(self) -> bool:
        return self.doing in {TAP, TAPPED}


@dataclass
class ConverterRows:
    """Reads one converter: a row for its work, a row for a ladle that is on its way, or both.

    `expected` is the aisle's state by the plan, if there is one. It fills in what a row leaves out.
    `cast_ended_at` is known once the `state` of an empty converter has been read.
    """

    name: str
    rows: list[InputRow]
    cells: SheetCells
    expected: State | None
    cast_ended_at: datetime | None = field(default=None, init=False)
    _implied_cast_end: datetime | None = field(default=None, init=False)

    def state(self) -> ConverterState:
        """The converter's state. It means nothing if a row has noted a fault."""
        entries = [entry for row in self.rows if (entry := self._entry(row))]
        works = [entry for entry in entries if not entry.is_ladle]
        ladles = [entry for entry in entries if entry.is_ladle]
        for first, *others in filter(None, (works, ladles)):
            for entry in others:
                entry.row.refuse("unit", f"which {first.row.location} has already")
        if len(entries) < len(self.rows):
            return ConverterState()
        held = self._at_work(works[0]) if works else self._before_ladle(ladles[0])
        if ladles:
            tapped = self._ladle(ladles[0], held) if not (works and works[0].row.faults) else ()
        else:
            tapped = self._planned_ladles(works[0], held)
        held = held.model_copy(update={"underway": (*held.underway, *tapped)})
        if held.underway and _progress(held) == _progress(self._planned):
            held = held.model_copy(update={"cycle_id": self._planned.cycle_id})
        return self._with_cycle(held, [*works, *ladles])

    @property
    def cast_over_at(self) -> datetime | None:
        """When an empty converter's cast ended, even if its row says only when it is ready."""
        return self.cast_ended_at or self._implied_cast_end

    @property
    def _planned(self) -> ConverterState:
        return self.expected.converter(self.name) if self.expected else ConverterState()

    def _entry(self, row: InputRow) -> _RowEntry | None:
        """The row's values, or None if one of them has a fault."""
        cells, recipe = self.cells, self.cells.plant.recipe
        refuse_all_but(row, _COLUMNS, "a converter has none")
        read_charge = partial(cells.numbers.whole_number, lowest=0, highest=len(recipe))
        charge = row.optional("charge", read_charge)
        steps = [step.task for stage in recipe for step in stage.steps]
        if charge == 0:
            row.cells.setdefault("doing", EMPTY)
        pause = pause_of(row.cells.get("doing", ""), steps)
        doing = pause[:2] if pause else row.required("doing", partial(doing_of, steps=steps))
        since, until = cells.past(row, "since"), cells.future(row, "until")
        started_at = cells.past(row, CYCLE_STARTED)
        is_work = doing and doing[0] not in {TAP, TAPPED}
        if is_work and "furnace" in row.cells and not _says_no_ladle(row):
            row.refuse("furnace", "but only a tap has one. Give a ladle a row of its own")
        if row.faults or not doing:
            return None
        entry = _RowEntry(row, *doing, charge, since, until, started_at)
        return self._paused(entry, is_after=pause[2]) if pause else entry

    def _paused(self, entry: _RowEntry, *, is_after: bool) -> _RowEntry | None:
        """A pause before or after a step, as the entry of the task that it follows."""
        if not (charge := self._charge_of(entry)):
            return None
        recipe = self.cells.plant.recipe
        stage = recipe[charge - 1]
        names = [CHARGE, *(step.task for step in stage.steps)]
        if entry.nth is None and not is_after:
            # Of two steps with one name, only one that may wait can be meant.
            places = [n for n, name in enumerate(names) if name == entry.doing]
            may_wait = [nth for nth, n in enumerate(places, 1) if stage.may_wait_minutes(n - 1)]
            entry = replace(entry, nth=may_wait[0] if len(may_wait) == 1 else None)
        if entry.doing == "blow" and entry.doing not in names and not is_after:
            return replace(entry, doing=CHARGED, nth=None, charge=charge)
        if (place := _place_of(entry, charge, names)) is None:
            return None
        last = place if is_after else place - 1
        if last == len(stage.steps):
            doing, held = (STANDBY, None) if charge == len(recipe) else (WAITING, charge)
            return replace(entry, doing=doing, nth=None, charge=held)
        doing, nth = names[last] if last else CHARGED, names[: last + 1].count(names[last])
        return replace(entry, doing=doing, nth=nth, charge=charge, is_over=True)

    # The converter's own work

    def _at_work(self, entry: _RowEntry) -> ConverterState:
        recipe = self.cells.plant.recipe
        is_step = any(step.task == entry.doing for stage in recipe for step in stage.steps)
        if is_step or entry.doing in {*_POURS, CHARGED}:
            return self._running(entry)
        if entry.charge is None and entry.doing == WAITING and _holds_matte(self._planned):
            entry.row.fault(f"charge is empty, but by the plan {self.name} is in a cycle.")
        elif entry.charge and entry.doing in {EMPTY, STANDBY}:
            entry.row.refuse("charge", f"but {self.name} holds no charge. Leave it empty")
        elif entry.charge == len(recipe):
            cure = f"Name the step in hand or the one that it is waiting for, or write {STANDBY}"
            entry.row.refuse("charge", f"which ends with the cast. {cure}")
        elif entry.charge:
            planned = self._planned_tasks(entry.charge)
            if recipe[entry.charge - 1].steps and planned and planned[-1].task in _POURS:
                entry.row.doubt(
                    "doing",
                    f"so all the steps of charge {entry.charge} are taken as done. If they have "
                    f"yet to start, write {CHARGED}",
                )
            elif len(recipe[entry.charge - 1].blocks) > 1:
                last = recipe[entry.charge - 1].steps[-1].task
                if not self.expected or (planned and planned[-1].task != last):
                    entry.row.doubt(
                        "doing",
                        f"so all the steps of charge {entry.charge} are taken as done. If one "
                        f"has yet to start, name it, as in waiting for {last}",
                    )
            held = ConverterState(charges_done=entry.charge, ready_at=entry.until)
            return self._waiting(held, entry)
        return self._empty(entry)

    def _waiting(self, held: ConverterState, entry: _RowEntry) -> ConverterState:
        """A converter between two stages, with the start of its wait if the plant limits that."""
        if self.cells.plant.converters.max_wait_minutes is None or not held.charges_done:
            return held
        since, planned = None if entry.is_ladle else entry.since, self._planned
        if _progress(planned) == _progress(held) and planned.waiting_since:
            since = planned.waiting_since if _agrees(since, planned.waiting_since) else since
        if not since:
            entry.row.doubts.append(
                f"{entry.row.location}: no since says when {self.name} began to wait for its next "
                f"charge, so that is taken as {self.cells.clock.time(self.cells.at)}."
            )
        return held.model_copy(update={"waiting_since": since})

    def _empty(self, entry: _RowEntry) -> ConverterState:
        ready_at, standby = entry.until, self.cells.plant.converters.standby_minutes * MINUTE
        if (
            ready_at
            and entry.doing == STANDBY
            and _holds_matte(self._planned) == bool(self.expected)
        ):
            self._implied_cast_end = min(self.cells.at, ready_at - standby)
        if entry.since and entry.doing != READY:
            self.cast_ended_at = entry.since
            ready_at = ready_at or entry.since + standby
        elif not ready_at and entry.doing != READY:
            ready_at = self._planned_ready_at(entry)
        return ConverterState(ready_at=ready_at if ready_at and ready_at > self.cells.at else None)

    def _planned_ready_at(self, entry: _RowEntry) -> datetime | None:
        """When an empty converter is ready, if its row gives no time."""
        if self._planned.ready_at and not _holds_matte(self._planned):
            return self._planned.ready_at
        if (entry.doing == STANDBY or _holds_matte(self._planned)) and not entry.row.faults:
            entry.row.fault(
                f"since and until are empty. Say when {self.name}'s cast ended or when it will be "
                f"ready, or write {READY}."
            )
        return None

    def _running(self, entry: _RowEntry) -> ConverterState:
        """The state of a converter in a pour or a step."""
        if not (charge := self._charge_of(entry)):
            return ConverterState()
        stage, planned = self.cells.plant.stage(charge), self._planned_tasks(charge)
        if entry.doing == CHARGED and not stage.steps:
            return self._waiting(ConverterState(charges_done=charge), entry)
        if entry.doing == CHARGED and not entry.is_over:
            _require_one_blow(entry, charge, stage)
        was_washout = entry.doing != CHARGE and any(task.task == WASHOUT for task in planned)
        washout = stage.washout and (entry.doing == WASHOUT or was_washout)
        names = [WASHOUT if washout else CHARGE, *(step.task for step in stage.steps)]
        minutes = [stage.charge_minutes, *(step.lasts_minutes(washout) for step in stage.steps)]
        place = 0 if entry.doing == CHARGED else _place_of(entry, charge, names)
        if place is None:
            return ConverterState()
        whole = [task.task for task in planned if task.task != TAP and not task.left_minutes]
        as_planned = whole == names[: place + 1] and not planned[-1].left_minutes
        read = self._ended if entry.doing == CHARGED or entry.is_over else self._task
        task = read(entry, names[place], minutes[place], planned[-1] if as_planned else None)
        if task is None:
            return ConverterState()
        if as_planned and task.start_at == planned[-1].start_at:
            tasks = [*planned[:-1], task]
        else:
            tasks = [task]
            for name, length in reversed(list(zip(names[:place], minutes, strict=False))):
                end_at = tasks[0].start_at
                start_at = end_at - length * MINUTE
                tasks.insert(0, StartedTask(task=name, start_at=start_at, end_at=end_at))
        underway = (StartedStage(charge=charge, tasks=tuple(tasks)),)
        return ConverterState(charges_done=charge - 1, underway=underway)

    def _charge_of(self, entry: _RowEntry) -> int | None:
        """The charge that a task belongs to. It may be left out if no other has such a step."""
        recipe = enumerate(self.cells.plant.recipe, start=1)
        having = [n for n, stage in recipe if any(s.task == entry.doing for s in stage.steps)]
        if entry.charge is None and len(having) == 1:
            return having[0]
        if entry.charge is None:
            entry.row.fault(f"charge is empty. Say which charge the {entry.doing} belongs to.")
        elif not entry.charge:
            entry.row.refuse("charge", f"but a {entry.doing} belongs to a charge from 1 on")
        return entry.charge

    def _planned_tasks(self, charge: int) -> tuple[StartedTask, ...]:
        return next((s.tasks for s in self._planned.underway if s.charge == charge), ())

    def _task(
        self, entry: _RowEntry, name: str, minutes: float, planned: StartedTask | None
    ) -> StartedTask | None:
        """The task in hand. `planned` is the same task by the plan, if that has it in hand too."""
        at, since, until = self.cells.at, entry.since, entry.until
        if planned and _agrees(since, planned.start_at):
            since, end_at = planned.start_at, planned.end_at
        elif since:
            end_at = since + minutes * MINUTE
        elif until:
            since, end_at = min(at, until - minutes * MINUTE), until
        else:
            entry.row.fault(f"since and until are empty. Say when the {name} began or will end.")
            return None
        if not until and end_at < at:
            until = at + timedelta(seconds=round(OVERRUN_SHARE * minutes * 60))
            due, taken = map(self.cells.clock.time, (end_at, until))
            entry.row.doubt(
                "doing",
                f"which was due to end at {due}. It is taken to end at {taken}, unless you fill "
                "in until",
            )
        return StartedTask(task=name, start_at=since, end_at=until or end_at)

    def _ended(
        self, entry: _RowEntry, name: str, minutes: float, planned: StartedTask | None
    ) -> StartedTask | None:
        """Like `_task`, for a task that is over. The row's `since` is when it ended."""
        if entry.until:
            entry.row.refuse("until", f"but the {name} is over. Leave it empty")
        elif planned and planned.end_at <= self.cells.at and _agrees(entry.since, planned.end_at):
            return planned
        elif entry.since:
            start_at = entry.since - minutes * MINUTE
            return StartedTask(task=name, start_at=start_at, end_at=entry.since)
        else:
            entry.row.fault(f"since is empty. Say when the {name} ended.")
        return None

    # A ladle on its way

    def _before_ladle(self, entry: _RowEntry) -> ConverterState:
        """The state of a converter whose only row is a ladle's.

        It works as planned if that leads up to the ladle's charge, and otherwise waits for it.
        """
        planned = self._planned
        work = planned.underway[:1] if _poured_at(planned) else ()
        planned = planned.model_copy(update={"underway": work})
        if self.expected and entry.charge in {None, self._next_charge(planned)}:
            return planned
        return self._waiting(ConverterState(charges_done=(self._charge_of(entry) or 1) - 1), entry)

    def _next_charge(self, held: ConverterState) -> int:
        return (held.charges_done + len(held.underway)) % len(self.cells.plant.recipe) + 1

    def _ladle(self, entry: _RowEntry, held: ConverterState) -> tuple[StartedStage, ...]:
        plant, row = self.cells.plant, entry.row
        due = self._next_charge(held)
        if entry.charge and entry.charge != due:
            row.refuse("charge", f"but {self.name}'s next charge is {due}")
        planned = next((task for task in self._planned_tasks(due) if task.task == TAP), None)
        if planned:
            row.cells.setdefault("furnace", planned.furnace or "")
        furnace = row.required("furnace", partial(unit_of, plant=plant, known=plant.furnace_names))
        if not furnace:
            return ()
        minutes = plant.furnace(furnace).tap_minutes
        read = self._task if entry.doing == TAP else self._ended
        if not (tap := read(entry, TAP, minutes, planned)):
            return ()
        return (StartedStage(charge=due, tasks=(tap.model_copy(update={"furnace": furnace}),)),)

    def _planned_ladles(self, entry: _RowEntry, held: ConverterState) -> tuple[StartedStage, ...]:
        """The plan's ladles for a converter with no row for one, if it is where the plan has it."""
        planned = self._planned
        ladles = tuple(stage for stage in planned.underway if stage.tasks[-1].task == TAP)
        reached = held.charges_done + len(held.underway)
        is_poured = ladles and ladles[0].charge == reached
        if not ladles or is_poured or entry.row.faults or _says_no_ladle(entry.row):
            return ()
        tap = ladles[0].tasks[0]
        what = (
            f"{entry.row.location}: by the plan, {tap.furnace} was tapped at "
            f"{self.cells.clock.time(tap.start_at)} for {self.name}'s charge {ladles[0].charge}."
        )
        if _progress(held) == _progress(planned):
            entry.row.doubts.append(f"{what} That is kept, unless you write none under furnace.")
            return ladles
        entry.row.doubts.append(f"{what} That is taken as not done, unless you add a row for it.")
        return ()

    # The cycle

    def _with_cycle(self, held: ConverterState, entries: list[_RowEntry]) -> ConverterState:
        """The state, with the start of its open cycle and what else the plan knows of that."""
        if not _holds_matte(held) or any(entry.row.faults for entry in entries):
            return held
        recipe, planned, row = self.cells.plant.recipe, self._planned, entries[0].row
        waits_since = entries[0].since if not entries[0].is_ladle else None
        poured_at = _poured_at(held) or waits_since or self.cells.at
        given = next((entry for entry in entries if entry.cycle_started_at), None)
        # A plan that is half a cycle or more from the sheet may well be in another cycle.
        apart = abs(planned.charges_done - held.charges_done)
        is_planned_cycle = _holds_matte(planned) and apart < len(recipe) / 2
        started_at = planned.cycle_started_at if is_planned_cycle else None
        if given and given.cycle_started_at:
            if not (started_at and _agrees(given.cycle_started_at, started_at)):
                started_at = given.cycle_started_at
            if held.charges_done and started_at > poured_at:
                given.row.refuse(CYCLE_STARTED, "after the start of the work in hand")
        elif not held.charges_done:
            started_at = poured_at
        elif not started_at or started_at > poured_at:
            done = recipe[: held.charges_done]
            minutes = sum(stage.charge_minutes + stage.steps_minutes(False) for stage in done)
            started_at = poured_at - minutes * MINUTE
            row.doubts.append(
                f"{row.location}: {CYCLE_STARTED} is empty, and is taken as "
                f"{self.cells.clock.time(started_at)}, the latest that the recipe allows."
            )
        known = planned if is_planned_cycle else ConverterState()
        return held.model_copy(
            update={
                "cycle_started_at": started_at,
                "cycle_id": known.cycle_id,
                "cast_before": known.cast_before,
            }
        )


def _require_one_blow(entry: _RowEntry, charge: int, stage: Stage) -> None:
    """Refuse `waiting to blow` in a stage that may wait before several blows."""
    firsts = (stage.steps[block[0]] for block in stage.blocks)
    blows = [f"waiting for {step.task}" for step in firsts if step.emits]
    if len(blows) > 1 and folded(text_of(entry.row.cells["doing"])).endswith(("blow", "slot")):
        choices = " or ".join(blows)
        entry.row.refuse("doing", f"but charge {charge} has several blows. Write {choices}")


def _place_of(entry: _RowEntry, charge: int, names: list[str]) -> int | None:
    """Where the row's task stands among its stage's pour and steps, or None after a fault."""
    places = [n for n, name in enumerate(names) if name == entry.doing]
    if not places:
        entry.row.refuse("doing", f"but charge {charge} has only {', '.join(dict.fromkeys(names))}")
    elif entry.nth is None and len(places) > 1:
        choices = " or ".join(f"{entry.doing} {n}" for n in range(1, len(places) + 1))
        entry.row.refuse("doing", f"of which charge {charge} has {len(places)}. Write {choices}")
    elif entry.nth is not None and not 1 <= entry.nth <= len(places):
        entry.row.refuse("doing", f"but charge {charge} has only {len(places)} of those")
    else:
        return places[(entry.nth or 1) - 1]
    return None


def _agrees(typed: datetime | None, planned: datetime) -> bool:
    """Whether a cell is empty or shows the planned time, since a sheet has no seconds."""
    return typed is None or abs(typed - planned) < MINUTE


def _says_no_ladle(row: InputRow) -> bool:
    return folded(text_of(row.cells.get("furnace", ""))) in {"none", "no"}


def _poured_at(converter: ConverterState) -> datetime | None:
    """When the stage under way was poured, if it has been."""
    tasks = converter.underway[0].tasks if converter.underway else ()
    return next((task.start_at for task in tasks if task.task != TAP), None)


def _holds_matte(converter: ConverterState) -> bool:
    return bool(converter.charges_done or _poured_at(converter))


def _progress(converter: ConverterState) -> tuple[int, list[str]]:
    """The charges done, and the pour and the steps that have begun since."""
    tasks = (task for stage in converter.underway for task in stage.tasks)
    return converter.charges_done, [t.task for t in tasks if t.task != TAP and not t.left_minutes]

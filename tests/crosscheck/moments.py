"""The aisle between two ticks, and how a state file's start is read into that."""

from typing import NamedTuple

from tests.crosscheck.grid import PARTS, REST, whole

NOT_YET, HELD, GIVEN_UP = range(3)


class Converter(NamedTuple):
    poured: int = 0  # Stages of the open cycle whose pour has begun.
    doing: str = ""  # The coming ticks that are settled.
    waiting: str = ""  # Steps that are poured for, and not begun.
    opened: int | None = None
    carried: bool = False
    cycles: int = 0
    emission_slot: int = NOT_YET  # Only matters when whole cycles are counted.
    ladle: int | None = None  # When the tap ended, of a ladle that was tapped before the plan.
    begun: int = 0  # The stage under way, which the queue exempts.
    waited: int = 0  # Ticks since its last task ended. Only counted where a rule limits that.


class Tap(NamedTuple):
    furnace: int
    draw: int
    end: int


class Moment(NamedTuple):
    """`levels` has the lowest and highest level that each furnace could have been fed to."""

    t: int
    converters: tuple[Converter, ...]
    levels: tuple[tuple[int, int], ...]
    tap: Tap | None
    cranes_free: int
    ladles: tuple[tuple[int, int], ...]  # Each tap's end and size. The pour settles whose it is.
    washouts_used: int
    queue: tuple[int, ...]
    rotation: tuple[int, ...]
    holds: tuple[
        tuple[str, int], ...
    ]  # Equipment that a finished step still holds, and until when.


def first_moment(grid, queued):
    plant, state = grid.plant, grid.state
    held = [state.converter(name) for name in plant.converters.names]
    converters = tuple(_converter(grid, each) for each in held)
    taps = [
        Tap(
            plant.furnace_names.index(task.furnace),
            _draw(grid, stage, task),
            grid.tick(task.end_at),
        )
        for each in held
        for stage in each.underway
        for task in stage.tasks
        if task.task == "tap"
    ]
    ends = [tap.end for tap in taps]
    ends += [grid.tick(state.last_tap_ended_at)] if state.last_tap_ended_at else []
    levels = (whole(state.furnaces[name].level_ladles * PARTS) for name in plant.furnace_names)
    order = sorted(
        range(len(held)),
        key=lambda n: (-held[n].charges_done, converters[n].opened or 0, grid.ready[n]),
    )
    carried = [n for n in order if converters[n].carried]
    return Moment(
        t=0,
        converters=converters,
        levels=tuple((level, level) for level in levels),
        tap=next((tap for tap in taps if tap.end > 0), None),
        cranes_free=max([0, *(end + grid.tap_gap for end in ends)]),
        ladles=(),
        washouts_used=0,
        queue=tuple(n for n in carried if queued and not _goes_down(grid, n, converters[n])),
        rotation=(*(n for n in order if n not in carried), *carried)
        if plant.objective.cycle_growth and queued
        else (),
        holds=tuple(sorted(hold for hold in _holds(grid, held) if hold[1] > 0)),
    )


def _holds(grid, held):
    for name, ends in grid.state.held_until.items():
        yield from ((name, grid.tick(at)) for at in ends)
    for stage in (stage for each in held for stage in each.underway):
        steps = [task for task in stage.tasks if task.task not in {"tap", "charge", "washout"}]
        for letter, task in zip(grid.letters[stage.charge - 1], steps, strict=False):
            if (end := grid.tick(task.end_at)) <= 0:
                yield from ((name, end + more) for name, more in grid.work[letter].holds.items())


def _draw(grid, stage, tap):
    return whole(grid.sizes[stage.charge - 1] / (grid.tick(tap.end_at) - grid.tick(tap.start_at)))


def _goes_down(grid, n, converter):
    """Whether a carried cycle's converter is down at some time before the cycle is due."""
    due = max(1, (converter.opened or 0) + grid.max_cycle)
    return any(grid.plant.converters.names[n] in units for units in grid.down[:due])


def _converter(grid, held):
    done = held.charges_done
    if not (done or held.underway):
        return Converter()
    has_blown = any(grid.emits(steps[False]) for steps in grid.steps[:done])
    converter = Converter(
        poured=done,
        opened=grid.tick(held.cycle_started_at) if done else None,
        carried=True,
        cycles=1,
        emission_slot=HELD if has_blown else NOT_YET,
        waited=-grid.tick(held.waiting_since),
    )
    if not held.underway:
        return converter
    (stage,) = held.underway
    return _underway(grid, converter._replace(begun=stage.charge), stage)


def _underway(grid, converter, stage):
    tasks = [task for task in stage.tasks if task.task != "tap"]
    if not tasks:
        return converter._replace(ladle=grid.tick(stage.tasks[0].end_at))
    pour, *started = tasks
    index = stage.charge - 1
    begun = [grid.pours[index][0], *grid.letters[index][: len(started)]]
    to_come = grid.steps[index][pour.task == "washout"].lstrip("".join(begun))
    end = grid.tick(tasks[-1].end_at)
    doing = begun[-1] * end
    if started and to_come and end >= 0 and not grid.work[to_come[0]].may_wait:
        block = grid.blocks(to_come)[0]
        doing, to_come = doing + block, to_come.removeprefix(block)
    if not to_come and stage.charge == len(grid.steps):
        doing += REST * grid.standby
    return converter._replace(
        poured=stage.charge,
        opened=grid.tick(pour.start_at) if stage.charge == 1 else converter.opened,
        doing=doing,
        waiting=to_come,
        waited=max(0, -end),
        emission_slot=HELD if grid.emits("".join(begun)) else converter.emission_slot,
    )

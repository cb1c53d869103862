from dataclasses import replace

from pydantic import TypeAdapter

from smeltsched.aisle.revision import Revision, compare
from tests.report.plans import minutes, resumed, two_cycles


def changed(plan, change):
    return replace(plan, tasks=tuple(filter(None, map(change, plan.tasks))))


def test_work_that_is_done_is_not_dropped():
    old = two_cycles()
    assert compare(old, resumed(old, 400), "keep", "On time.") == Revision("keep", "On time.")


def test_a_cycle_that_a_solve_has_named_afresh_is_the_same_cycle():
    def later(task):
        if task.converter == "A":
            return task
        start_at, end_at = task.start_at + minutes(5), task.end_at + minutes(5)
        return replace(task, cycle_id="B-new", start_at=start_at, end_at=end_at)

    old = two_cycles()
    revision = compare(old, changed(resumed(old, 100), later), "replan", "")
    assert (revision.added, revision.dropped) == ((), ())
    # Both skims of the last stage are among them, each paired with its own.
    assert [move.later_minutes for move in revision.moved] == [5] * 22


def test_a_tap_on_another_furnace_has_moved():
    old = two_cycles()
    new = changed(old, lambda task: replace(task, unit="FF2") if task == old.tasks[0] else task)
    (move,) = compare(old, new, "replan", "").moved
    assert (move.before.unit, move.after.unit, move.later_minutes) == ("FF1", "FF2", 0)


def test_tasks_added_and_dropped_survive_json():
    whole = two_cycles()
    short = changed(whole, lambda task: None if task.key[:3] == ("B", "B-1", 5) else task)
    revision = compare(whole, short, "replan", "B is down.")
    assert revision.dropped == compare(short, whole, "replan", "").added == whole.tasks[-8:]
    adapter = TypeAdapter(Revision)
    assert adapter.validate_json(adapter.dump_json(revision)) == revision

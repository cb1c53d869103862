import pytest

from smeltsched.errors import BadInputError
from smeltsched.report.overview import between, busy_hours, render
from tests.report.reading import words
from tests.report.tables import archive_tables


def test_work_that_spans_a_shift_change_is_shared():
    hours = busy_hours(*archive_tables(2)).to_dict("list")
    assert hours == {"FF1": [1, 1], "A": [4, 5], "caster": [1, 2]}


def test_the_page_gives_casts_use_drift_and_revisions():
    text = words(render(*archive_tables(4)))
    assert "4 casts in 4 shifts 2.0 casts a day 1 shift in recovery 2 revisions" in text
    assert "FF1 4.0 8% A 19.0 40% caster 7.0 15% Blowing, of what the limit allows 12.0 50%" in text
    assert "A level began up to 0.75 ladles from its plan Tue 6 Jan 19:00" in text
    assert "Breaks max_cycle. Mon 5 Jan 2026 19:00 1 2 3 Last repair: retime." in text


def test_a_cast_that_was_planned_in_two_shifts_counts_once():
    periods, tasks = archive_tables(2)
    tasks = tasks.assign(converter="A", cycle_id="late", period_start=periods["period_start"][0])
    assert "1 cast in 2 shifts" in words(render(periods, tasks))


def test_a_gap_is_named_and_does_not_count_as_idle():
    periods, tasks = archive_tables(4)
    text = words(render(periods.drop(index=1), tasks))
    assert "12 hours of this range had no plan." in text
    assert "FF1 3.0 8%" in text


@pytest.mark.parametrize(("shifts", "interval"), [(1, "shift"), (200, "day"), (730, "week")])
def test_a_long_range_gets_longer_bars(shifts, interval):
    html = render(*archive_tables(shifts))
    assert f"Each bar is a {interval}." in html
    assert len(html.encode()) < 1_000_000


def test_a_range_may_have_no_tasks_but_not_no_periods():
    periods, tasks = archive_tables(2)
    assert "caster 0.0 0%" in words(render(periods, tasks[:0]))
    with pytest.raises(BadInputError, match="no periods"):
        render(periods[:0], tasks)


def test_a_range_is_in_plant_time_and_leaves_out_its_end():
    periods, _ = archive_tables(4)
    assert list(between(periods, "2026-01-05T19:00", "2026-01-06T19:00").index) == [1, 2]
    assert list(between(periods, "2026-01-06", None).index) == [2, 3]
    with pytest.raises(BadInputError, match='end is "soon"'):
        between(periods, None, "soon")

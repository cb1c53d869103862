from dataclasses import replace
from xml.etree import ElementTree

import pytest

from smeltsched.aisle.plant import Emissions
from smeltsched.aisle.wording import Clock
from smeltsched.errors import BadInputError
from smeltsched.report import gantt
from smeltsched.report.canvas import TimeAxis
from smeltsched.report.charts import figure
from smeltsched.report.gantt import bars, ladle_trips
from smeltsched.report.loads import blowing
from tests.report.plans import CLOCKS_BACK, CLOCKS_FORWARD, MORNING, minutes, resumed, two_cycles


def drawn(chart, name):
    return chart.findobj(lambda artist: artist.get_gid() == name)[0].get_segments()


def test_every_panel_is_on_the_same_time_axis():
    panels = figure(two_cycles()).axes
    assert len(panels) == 7
    assert len({(*axes.get_xlim(), *axes.get_position().intervalx) for axes in panels}) == 1


def test_each_tap_is_tied_to_its_charge():
    trips = drawn(figure(two_cycles(), ["gantt"]), "ladle-trips")
    assert len(trips) == 10
    assert list(trips[1][:, 0] * 60) == pytest.approx([40, 45])
    assert list(trips[1][:, 1].round()) == [0, 2]  # From FF1's lane to A's.


def test_the_outlook_is_pale_and_standby_and_outages_are_marked():
    down = {"kind": "down", "unit": "cranes", "start_at": MORNING + minutes(900)}
    plan = two_cycles(windows=[down | {"end_at": MORNING + minutes(960)}])
    shown = {
        (b.style, b.lane, (b.start_at - MORNING) / minutes(1), b.pale) for b in bars(plan, None)
    }
    assert shown >= {
        (gantt.CASTING, "A", 515, False),
        (gantt.CASTING, "B", 970, True),
        (gantt.STANDBY, "A", 575, False),
        (gantt.OUTAGE, "cranes", 900, False),
    }


@pytest.mark.parametrize(("counting", "expected"), [("blow", 2 * 260), ("cycle", 2 * 360)])
def test_blowing_is_counted_as_the_plant_counts_it(counting, expected):
    plan = two_cycles()
    plant = plan.plant.model_copy(update={"emissions": Emissions(counting=counting)})
    loads = blowing(replace(plan, plant=plant)).loads()
    blown = ((load.end_at - load.start_at) * load.amount for load in loads)
    assert sum(blown, minutes(0)) == minutes(expected)


@pytest.mark.parametrize(("as_of", "hours"), [(CLOCKS_FORWARD, 11), (CLOCKS_BACK, 13)])
def test_ticks_follow_the_wall_clock_when_it_changes(as_of, hours):
    plan = two_cycles(as_of)
    ticks = TimeAxis(as_of, plan.horizon.horizon_end, Clock.of(plan), plan.horizon.period_end).ticks
    assert (ticks[0][0], ticks[hours][0]) == ("19:00", "07:00")


def test_a_notebook_gets_svg_with_the_names_as_text():
    svg = ElementTree.fromstring(figure(two_cycles(names=("$a^$", "<b>")))._repr_svg_())
    assert {"$a^$", "<b>"} <= set(svg.itertext())


def test_an_unknown_chart_is_refused():
    with pytest.raises(BadInputError, match="gantt, equipment, blowing, levels, feed"):
        figure(two_cycles(), ["level"])


def test_a_ladle_that_is_written_off_is_tied_to_no_charge():
    down = {"kind": "down", "unit": "A", "start_at": MORNING + minutes(42)}
    plan = resumed(two_cycles(windows=[down | {"end_at": MORNING + minutes(100)}]), 42)
    assert [tap.charge for tap, _ in ladle_trips(plan) if tap.converter == "A"] == [3, 4, 5]

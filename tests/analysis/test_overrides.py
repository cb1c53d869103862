import pytest

from smeltsched.analysis.overrides import (
    apply_settings,
    key_part,
    require_well_formed,
    with_spreads,
)
from smeltsched.errors import BadInputError
from tests.aisles import EXPECTED, at, blows, case, down, furnace, tiny


def applied(*settings, **state):
    return apply_settings(*case("base", **state), settings)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_setting_changes_nothing_else(name):
    plant, state = case(name)
    assert apply_settings(plant, state, ["name=Other"]) == (
        plant.model_copy(update={"name": "Other"}),
        state,
    )


def test_keys_reach_into_the_plant_and_the_state():
    plant, state = applied(
        "cranes.tap_gap_minutes = 15",
        "furnaces.FF2.max_ladles=14",
        "furnaces.FF2.level_ladles=3.5",
        "recipe[2].steps[1].minutes=55",
        "recipe.3.weight=7",
        "emissions.counting=cycle",
        "converters.B.ready_at=2026-01-05 08:00",
        "max_blows=2",
    )
    assert plant.cranes.tap_gap_minutes == 15
    assert [each.max_ladles for each in plant.furnaces] == [12, 14]
    assert (plant.stage(2).steps[0].minutes, plant.stage(3).weight) == (55, 7)
    assert plant.emissions.counting == "cycle"
    assert (state.furnaces["FF2"].level_ladles, state.max_blows) == (3.5, 2)
    assert state.converter("B").ready_at == at(60)  # In the plant's zone.


def test_equipment_is_added_changed_and_removed():
    blow = "recipe[2].steps[1]"
    added = ("equipment.gas=9", f"{blow}.uses.gas=4", f"{blow}.uses.gas+=1", "equipment.caster+=1")
    plant, state = applied(*added)
    assert (plant.equipment, plant.stage(2).steps[0].uses) == ({"gas": 9, "caster": 2}, {"gas": 5})
    removed = ("equipment.*=none", f"{blow}.uses.gas=none")
    assert apply_settings(plant, state, removed) == case("base")


def test_a_star_is_every_entry():
    plant, state = applied("furnaces.*.tap_minutes+=-2", "converters.*.charges_done=1")
    assert [each.tap_minutes for each in plant.furnaces] == [8, 8]
    assert [state.converter(name).charges_done for name in "ABCD"] == [1] * 4


def test_lists_grow_and_shrink():
    plant, state = applied(
        "converters.names+=E",
        "washouts+=2026-01-05T13:00:00Z",
        'windows+={kind="down",unit="E",start_at=2026-01-05T12:00:00Z,end_at="2026-01-05T08:00"}',
        "windows[1]=none",
        "max_blows=none",
        max_blows=1,
        windows=[down("A", 0, 5), blows(1, 0, 5)],
    )
    assert plant.converters.names == tuple("ABCDE")
    assert (state.washouts, state.max_blows) == ((at(60),), None)
    assert [(w.kind, w.end_at) for w in state.windows] == [("max_blows", at(5)), ("down", at(60))]
    assert applied("windows.*=none", windows=[down("A", 0, 5)] * 3)[1].windows == ()


@pytest.mark.parametrize("name", ["No. 1", "a=b", 'the "old" one', "2", "Öfen[1]", "*"])
def test_any_unit_can_be_named(name):
    aisle = tiny(furnaces=[furnace(name), furnace("G")])
    key = f"furnaces.{key_part(name)}"
    plant, state = apply_settings(*aisle, [f"{key}.tap_minutes=7", f"{key}.level_ladles=9"])
    assert [each.tap_minutes for each in plant.furnaces] == [7, 10]
    assert [each.level_ladles for each in state.furnaces.values()] == [9, 50]


FAULTS = {
    "max_blows": '"max_blows" should be key=value',
    "a..b=1": '"a..b" should be a key such as',
    "tap_gap_minutes=5": "is not a setting. Did you mean cranes.tap_gap_minutes?",
    "cranes.tap_gap=5": "cranes.tap_gap is not a setting (its value is 5). Did you mean tap_gap_m",
    "cranes.transfer_min_minutes=soon": 'transfer_min_minutes is "soon", but should be a number.',
    "converters.standby_minutes=NaN": "standby_minutes is NaN, but should be a finite number.",
    "furnaces.FF3.tap_minutes=5": 'names "FF3", not one of FF1, FF2.',
    "furnaces.FF1.min_ladles=14": "furnaces.FF1.max_ladles is 12, below min_ladles (14).",
    "furnaces.FF1.level_ladles=-1": "furnaces.FF1.level_ladles is -1, but should be greater",
    "converters.Z.charges_done=1": 'converters names "Z", not one of A, B, C, D.',
    "recipe[0].weight=1": "names entry 0, but the list has [1] to [5].",
    "name.first=1": "name.first is not a setting.",
    "max_blows+=1": "max_blows is null, so 1 cannot be added to it.",
    "calendar=other.csv": "Use --calendar.",
}


def test_every_fault_is_named_at_once():
    with pytest.raises(BadInputError, match=f"--set has {len(FAULTS)} faults") as raised:
        applied(*FAULTS)
    assert [fault for fault in FAULTS.values() if fault not in str(raised.value)] == []


def test_a_setting_s_form_is_judged_without_the_files():
    require_well_formed(["max_blows=-1", "furnaces.FF9.max_ladles=3"])
    with pytest.raises(BadInputError, match="--set has 3 faults"):
        require_well_formed(["nonsense", "max_blow=1", "recipe[=1", "max_blows=1"])


def test_a_spread_for_one_task_holds_over_one_for_all():
    plant, _ = applied("spread.tasks.skim=0.5")
    spread = with_spreads(plant, ["blow=20%", "0"]).spread
    assert [spread.of(task) for task in ("blow", "skim", "tap")] == [0.2, 0, 0]


@pytest.mark.parametrize(
    ("setting", "fault"),
    [("blw=0.1", 'finish, cast, not "blw"'), ("10", "equal to 2"), ("wide", "be a number")],
)
def test_a_bad_spread_is_refused(setting, fault):
    with pytest.raises(BadInputError, match=fault):
        with_spreads(case("base")[0], [setting])

import json

import pytest

from smeltsched import load_plant, load_state, plan
from smeltsched.errors import BadInputError
from smeltsched.inputs.settings_files import (
    load_plant_and_state,
    plant_from_toml,
    plant_to_toml,
    state_from_json,
    state_to_json,
)
from tests.aisles import AS_OF, CASES, EXPECTED, case

PLANT_TEXT = (CASES / "base" / "plant.toml").read_text()
PLANT, STATE = case("base")
RAW_STATE = json.loads((CASES / "base" / "state.json").read_text())
NOON, ONE = "2026-01-05T12:00:00Z", "2026-01-05T13:00:00Z"


def faults(read, *arguments):
    with pytest.raises(BadInputError) as error:
        read(*arguments)
    return str(error.value)


@pytest.mark.parametrize("name", EXPECTED)
def test_what_is_written_reads_back_the_same(name):
    plant, state = case(name)
    assert plant_from_toml(plant_to_toml(plant)) == plant
    assert state_from_json(state_to_json(state), plant) == state


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_from_any_editor_read_like_clean_ones(tmp_path, encoding, newline):
    text = PLANT_TEXT.replace("Reference aisle", "Allée nº 1")
    (tmp_path / "p").write_bytes(text.replace("\n", newline).encode(encoding))
    (tmp_path / "s").write_bytes(state_to_json(STATE).replace("\n", newline).encode(encoding))
    assert load_plant_and_state(tmp_path / "p", tmp_path / "s") == (plant_from_toml(text), STATE)


PLANT_SLIPS = [
    ("min_ladles = 2", "min_ladles = 14", "furnaces.FF1.max_ladles is 12, below min_ladles (14)."),
    (
        "tap_gap_minutes",
        "tap_gap",
        "cranes.tap_gap is not a setting (its value is 20). Did you mean tap_gap_minutes?",
    ),
    (
        "standby_minutes = 120",
        "standby_minutes = -5",
        "converters.standby_minutes is -5, but should be greater than or equal to 0.",
    ),
    (
        "max_cycle_minutes = 660",
        'max_cycle_minutes = "11 h"',
        'converters.max_cycle_minutes is "11 h", but should be a number.',
    ),
    ("weight = 1", "weight = nan", "recipe[1].weight is NaN, but should be a finite number."),
    ("weight = 2", "weight = true", "recipe[2].weight is true, but should be a number."),
    ("America/Toronto", "Toronto", 'timezone is "Toronto", but should be a time zone'),
    ('"19:00"', '"25:00"', 'shift_starts[2] is "25:00", but should be a local time of day'),
    ('"B"', '"FF2"', 'converters.names repeats the name "FF2".'),
    ('"C"', '"caster"', 'a unit named "caster", a name that is reserved'),
    ('"finish"', '"tap"', 'recipe[5].steps[5].task is "tap", a name that is reserved.'),
    ('"cast"', '"pour"', 'recipe[5].steps[6].task is "pour", but the recipe must end with "cast".'),
    ("format = 1", "format = 2", "format is 2, but should be 1."),
]


def test_one_message_names_every_fault_of_a_plant_by_key_and_value():
    text = PLANT_TEXT
    for right, wrong, _ in PLANT_SLIPS:
        text = text.replace(right, wrong, 1)
    message = faults(plant_from_toml, text)
    assert [said for *_, said in PLANT_SLIPS if said not in message] == []
    # The mis-spelt key is also a missing one.
    assert message.startswith(f"plant.toml has {len(PLANT_SLIPS) + 1} faults:")


def test_one_message_names_every_fault_of_a_state_by_key_and_value():
    blow = {"task": "blow", "start_at": NOON, "end_at": ONE}
    raw = RAW_STATE | {
        "furnaces": {"FF1": {"level_ladles": -1}, "FF3": {"level_ladles": 4}},
        "converters": {
            "A": {"charges_done": 5},
            "B": {"charges_done": 1, "cycle_started_at": ONE},
            "C": {"charges_done": 1, "underway": [{"charge": 2, "tasks": [blow]}]},
            "d": {},
        },
        "max_blows": 1.5,
        "washouts": [7],
        "windows": [
            {"kind": "down", "unit": "castor", "start_at": NOON, "end_at": ONE},
            {"kind": "max_blows", "value": 1, "start_at": ONE, "end_at": NOON},
            {"kind": "outage"},
        ],
    }
    message = faults(state_from_json, json.dumps(raw), PLANT)
    for said in [
        "furnaces.FF1.level_ladles is -1, but",
        'furnaces names "FF3"',
        "furnaces.FF2.level_ladles is missing.",
        "converters.A.charges_done is 5, but the recipe has 5 stages.",
        "converters.B.cycle_started_at is 2026-01-05T13:00:00+00:00, after as_of.",
        'converters.C.underway[1].tasks[1].task is "blow", but charge is due.',
        'converters names "d", not one of A, B, C, D. Did you mean D?',
        "max_blows is 1.5, but should be a whole number.",
        "washouts[1] is 7, but should be a time",
        'windows[1].unit names "castor"',
        f'windows[2].end_at is "{NOON}", not after start_at',
        'windows[3].kind is "outage"',
    ]:
        assert said in message
    assert "has 12 faults" in message


def test_a_time_with_no_offset_is_in_the_plant_s_zone():
    text = json.dumps(RAW_STATE | {"as_of": "2026-01-05 07:00"})
    assert state_from_json(text, PLANT).as_of == AS_OF
    assert "needs an offset" in faults(state_from_json, text)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (b"{", "is not valid JSON"),
        (b"[]", "The file is [], but should be a table"),
        (b'{"as_of": 1, "as_of": 2}', "the key as_of is given twice"),
        (b"[" * 100_000, "nested too deeply"),
        (bytes(range(256)), "is not a text file"),
    ],
    ids=["empty", "cut short", "a list", "repeated key", "deep", "binary"],
)
def test_an_unreadable_state_is_named(tmp_path, content, said):
    (tmp_path / "state.json").write_bytes(content)
    assert said in faults(load_state, tmp_path / "state.json")


def test_the_faults_of_both_files_come_together(tmp_path):
    message = faults(load_plant_and_state, tmp_path / "no.toml", tmp_path)
    assert "no.toml cannot be read" in message
    assert "Is a directory" in message


def test_a_state_that_was_loaded_alone_is_matched_with_its_plant_before_planning():
    plant = load_plant(CASES / "one-furnace" / "plant.toml")
    assert 'furnaces names "FF2"' in faults(plan, plant, load_state(CASES / "base" / "state.json"))

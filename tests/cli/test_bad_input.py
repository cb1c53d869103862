"""Every input of every command, made bad: all are named at once, and nothing is written.

A new command fails here until it has a good line, and a new flag until it has bad values.
"""

import json
import os
from pathlib import Path

import pytest

from tests.cli.command_lines import AWKWARD, COMMANDS, START, files, line

pytestmark = pytest.mark.usefixtures("workplace", "blank_report")

# Each bad value, with what the message must say. `{}` is the value, and `{flag}` its flag.
FILE = {
    "{flag}.missing": "{} cannot be read: No such file",
    "{flag}.empty": "{} ",
    "{flag}.binary": "{} is not a text file",
    "{flag}.huge": "{} is larger than the limit of 16 MB",
}
BYTES = {".empty": 0, ".binary": 101, ".huge": 2**24 + 1}
NOWHERE = {"notes": "notes", "notes/in": "notes", "x" * 300: "too long", "broken/in": "broken"}
TIME = dict.fromkeys(("noon", "", "2026-02-30", "9999-01-01"), '{flag} is "{}"')


def numbers(said, values="nan -1 inf 1e+30"):
    return dict.fromkeys(values.split(), said)


BAD = {
    **dict.fromkeys(("--plant", "--state", "--carried", "--calendar", "--pins", "--tasks"), FILE),
    **dict.fromkeys(("--at", "--from", "--to"), TIME),
    "DIR": {"missing": "not a folder", "archive": "it lacks", "x" * 300: "cannot be read"},
    "--historian": {"missing": "is not a file", "": "is not a file", "today/hollow": "no file"},
    "--archive": {"notes": "is a file", "": "address is empty", "ftp://x": "or s3://"},
    "--out": NOWHERE,
    "--horizon-hours": numbers("horizon is {} h"),
    "--time-limit": numbers("time limit is {} s", "nan -1 inf 0"),
    "--work-limit": numbers("work limit is {}", "nan -1 0"),
    "--method": {"fast": "'fast'"},
    "--solver": {"abacus": "'abacus'"},
    "--set": {"nonsense": "should be key=value", "colour=1": "colour is not a setting"},
    "--periods": numbers("{flag} is {}", "0 -1 1000000"),
    "--jobs": numbers("{flag} is {}", "0 -1 1000000"),
    "--keep-days": numbers("{flag} is {}", "0 -1 1000000"),
    "--max-plan-age-minutes": numbers("{flag} is {}", "nan -1 0 inf"),
    "--max-reading-age-minutes": numbers("{flag} is {}", "nan -1 0 inf"),
    "--runs": numbers("{flag} is {}", "0 -1 1000000000"),
    "--seed": numbers("{flag} is {}", "-1"),
    "--seeds": numbers("number of seeds is {}", "0 -1 1000000"),
    "--days": numbers("number of days is {}", "0 nan -1 inf 1e+30"),
    "--policy": {"luck": 'policy is "luck"'},
    "--hours": numbers("{flag} is {}"),
    "--tolerance-minutes": numbers("minutes is {}", "nan -1 inf"),
    "--tolerance-ladles": numbers("ladles is {}", "nan -1 inf"),
    "--separator": {"": "separator is", ",;": "separator is"},
    "--timezone": {"Mars": '{flag} is "{}"'},
    "--decimal": {";": '{flag} is "{}"'},
    "--quality": {"fine": '{flag} is "{}"'},
    "--delay-minutes": numbers("delay is {} min"),
    "--extend-minutes": numbers("extension is {} min"),
    "--max-blows": numbers("max_blows is {}", "-1 1000000000"),
    "--down": {"caster": "UNIT=MINUTES", "E=5": 'names "E"', "caster=nan": "for nan min"},
    "--ends": {"B": "CONVERTER=TIME", "E=08:40": 'names "E"', "E=soon": '"soon"'},
    "--capacity": {"caster": "NAME=VALUE", "E=5": 'names "E"'},
    "--lift": {"E": 'names "E"'},
    "--spread": {"nan": "NaN", "-1": "is -1", "stir=0.1": "stir"},
    "--port": numbers("{flag} is {}", "-1 65536"),
    "--host": {"board.test": '{flag} is "{}", which is not loopback'},
    "--logins": FILE,
    "--certificate": {"missing": "{} cannot be read", "notes": "{} should hold a certificate"},
    "NAME": {"a:b": 'name is "{}"', " ": 'name is "{}"'},
    "--match": {"none*": "No tag matches"},
    "SQL": {"": "is empty", "SELEC 1": "syntax"},
    **{flag: {"other": "'other'"} for flag in ("--initial-state", "--only", "--format")},
}
# Where a command gives a name another meaning.
ONE_FILE = {"--out": {"today": "it is a folder", os.devnull: "a device", "notes/in": "notes"}}
RANGE_END = {"noon": '"noon"', "2026-02-30": '"2026-02-30"'}
BAD_FOR = {
    "add-login": {"--logins": ONE_FILE["--out"] | {"notes": "notes"}},
    "compare": dict.fromkeys("AB", BAD["DIR"]),
    "init": {
        "DIR": NOWHERE | {".": "already has plant.toml"},
        "--example": {"zinc": '{flag} is "{}", but should be nickel or copper'},
    },
    "copy": {"--to": BAD["--archive"]},
    "export": ONE_FILE,
    "replan": {"--until": TIME},
    "tags": ONE_FILE | {"--until": BAD["--at"]},
    "simulate": ONE_FILE | {"--seed": numbers("first seed is {}", "-1")},
    "overview": ONE_FILE | {"--from": RANGE_END, "--to": RANGE_END},
}
# A wrong choice is a slip of usage, which ends the parsing. The other two need all the data read.
# Any host is good if there are logins.
JUDGED_ALONE = {"--initial-state", "--only", "--format", "SQL", "--match", "--host"}
# What the rest are judged by, and those that mean nothing without it.
BASES = ("--plant", "DIR", "--archive")
NEED_THEIR_BASE = {
    "replan": {
        "--delay-minutes",
        "--extend-minutes",
        "--max-blows",
        "--down",
        "--ends",
        "--lift",
        "--capacity",
    },
    "simulate": {"--spread"},
    "status": {"--at"},
    "stress": {"--spread"},
    "overview": {"--from", "--to"},
}


def inputs_of(command):
    valued = (each for each in COMMANDS[command].params if not getattr(each, "is_flag", False))
    return [each.opts[0] if each.opts[0][0] == "-" else each.metavar for each in valued]


def spoil(flag, value):
    """The value for a flag. If it names a bad file, that is made."""
    path = Path(value.format(flag=flag.lstrip("-")))
    if path.suffix in BYTES:
        path.write_bytes(b"\x81\0\0\0\x8d")
        os.truncate(path, BYTES[path.suffix])
    return value.format(flag=flag.lstrip("-"))


def assert_all_named(smeltsched, command, flags):
    """In round n, every one of the flags has its n-th bad value."""
    Path("notes").write_text("mine")
    Path("today/hollow").mkdir(exist_ok=True)
    bad = {flag: [*(BAD | BAD_FOR.get(command, {}))[flag].items()] for flag in flags}
    for n in range(max(map(len, bad.values()), default=0)):
        picked = {flag: cases[n % len(cases)] for flag, cases in bad.items()}
        values = {flag: spoil(flag, value) for flag, (value, _) in picked.items()}
        before = set(Path().rglob("*"))
        ran = smeltsched(*line(command, values))
        assert (ran.code, ran.out) == (2, ""), values
        for flag, (_, said) in picked.items():
            assert said.format(values[flag], flag=flag) in ran.err, (flag, ran.err)
        assert (set(Path().rglob("*")), Path("notes").read_text()) == (before, "mine")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_fault_is_named_at_once(smeltsched, command):
    Path("broken").symlink_to("nowhere")
    flags = [flag for flag in inputs_of(command) if flag not in JUDGED_ALONE]
    base = next((flag for flag in BASES if flag in flags), None)
    needy = NEED_THEIR_BASE.get(command, ())
    assert_all_named(smeltsched, command, [flag for flag in flags if flag not in needy])
    if base:
        assert_all_named(smeltsched, command, [flag for flag in flags if flag != base])
    for flag in JUDGED_ALONE.intersection(inputs_of(command)):
        assert_all_named(smeltsched, command, [flag])


@pytest.mark.parametrize(
    ("command", "changes", "said"),
    [
        ("backfill", {"--to": START}, "not after --from"),
        ("backfill", {"--from": "1900-01-01", "--to": "2198-01-01"}, "100,000"),
        ("calibrate", {"--from": START, "--to": START}, "not after --from"),
        ("overview", {"--from": "2026-02-01", "--to": "2026-01-01"}, "no periods"),
        ("plan", {"--set": "furnaces.*.min_ladles=99"}, "below min_ladles"),
        ("plan", {"--set": "as_of=2200-12-31T23:00Z"}, "should be before 2199"),
        ("plan", {"--out": "archive/..", "--set": "max_blows=1"}, "will not replace"),
        ("replan", {"--at": "2026-01-06"}, "Plan the next period"),
        ("replan", {"--state": "state.json"}, "should be the time of the repair"),
        ("tags", {"--out": "history.csv"}, "the source itself"),
    ],
)
def test_inputs_that_contradict_each_other_are_refused(smeltsched, command, changes, said):
    before, ran = files(), smeltsched(*line(command, changes))
    assert (ran.code, files()) == (2, before)
    assert said in ran.err


def test_the_faults_inside_every_file_are_named_at_once(smeltsched):
    for name in ("plant.toml", "state.json"):
        Path(name).write_bytes(Path(name).read_bytes().replace(b"_ladles", b"_ladels"))
    Path("calendar.csv").write_text("kind,start,end\nholiday,2026-01-05 08:00,soon\n")
    Path("tasks.csv").write_bytes(Path("tasks.csv").read_bytes().replace(b"\n,", b"\nmaybe,", 1))
    ran = smeltsched(*line("plan", {"--calendar": "calendar.csv", "--pins": "tasks.csv"}))
    for fault in ("min_ladels", "level_ladels", '"holiday"', '"soon"', '"maybe"'):
        assert fault in ran.err


def test_a_local_time_is_no_fault_while_the_plants_zone_is_unknown(smeltsched):
    state = json.loads(Path("state.json").read_bytes()) | {"as_of": START}
    Path("state.json").write_text(json.dumps(state))
    ran = smeltsched(*line("plan", {"--plant": "lost"}))
    assert ran.err == "lost cannot be read: No such file or directory.\n"


# The first three have no names from a user. `serve` never ends, and is tried in a browser.
@pytest.mark.slow
@pytest.mark.parametrize(
    "command", sorted(COMMANDS.keys() - {"demo", "case-studies", "init", "serve"})
)
def test_awkward_names_are_good_input(smeltsched, command):
    ran = smeltsched(*line(command))
    assert ran.code == 0, ran.err
    assert not [path for path in Path("..").rglob("*") if "Öfen" in path.name]
    for state in Path().rglob("next_state.json"):
        assert json.loads(state.read_bytes())["furnaces"].keys() == {AWKWARD["FF1"], AWKWARD["FF2"]}

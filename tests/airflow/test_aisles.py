import pytest

from infra.run_dag import load_dags
from smeltsched import example
from smeltsched.errors import BadInputError
from smeltsched_aisles import load_aisles
from smeltsched_jobs import credentials_of


def faults_of(site, *aisles):
    site.write(*aisles)
    with pytest.raises(BadInputError) as raised:
        load_aisles(site.aisles_file)
    return str(raised.value)


def test_paths_are_relative_to_the_file_and_addresses_are_left_alone(site):
    site.write(site.aisle(plant="north/plant.toml", archive="s3://plans/north"))
    (aisle,) = load_aisles(site.aisles_file)
    assert aisle.plant == str(site.folder / "north" / "plant.toml")
    assert aisle.archive == "s3://plans/north"


def test_every_fault_is_named_at_once(site):
    slips = site.aisle("north", time_limit=-1, horizon_hour=3, initial_state="guessed")
    message = faults_of(site, slips, site.aisle("Süd 2"))
    assert "has 4 faults" in message
    assert "aisles.north.time_limit is -1" in message
    assert 'aisles.north.initial_state is "guessed"' in message
    assert "Did you mean horizon_hours?" in message
    assert "may hold only letters" in message


@pytest.mark.parametrize(
    ("alert", "fault"),
    [
        ({"notifier": "no.such.Notifier"}, "import path of an installed notifier"),
        ({"notifier": "pathlib.Path"}, "import path of an installed notifier"),
        ({"notifier": "tests.airflow.site.FileNotifier"}, "'path' and 'text'"),
    ],
)
def test_an_alert_that_could_never_be_sent_is_refused(site, alert, fault):
    assert fault in faults_of(site, site.aisle(alert=alert))


def test_aisles_cannot_share_a_name_or_an_archive(site):
    north, south = site.aisle(archive="s3://plans/a"), site.aisle("south", archive="s3://plans/a/")
    assert "2 aisles have the archive s3://plans/a" in faults_of(site, north, south)
    assert "2 aisles have the name north" in faults_of(site, north, site.aisle())


def test_a_missing_file_is_an_import_error_that_names_it(site):
    with pytest.raises(ImportError, match=r"aisles\.toml cannot be read"):
        load_dags()


def test_with_no_file_named_the_example_is_there_to_trigger(monkeypatch):
    monkeypatch.delenv("AIRFLOW__SMELTSCHED__AISLES_FILE")
    assert not load_dags()["smeltsched_example_plan"].timetable.can_be_scheduled


def test_each_aisle_keeps_its_own_shifts_and_a_broken_plant_stops_no_other(site):
    perth = example.PLANT.read_text("utf-8").replace("America/Toronto", "Australia/Perth")
    (site.folder / "west.toml").write_text(perth, "utf-8")
    dags = site.dags(
        site.aisle(), site.aisle("west", plant="west.toml"), site.aisle("lost", plant="lost.toml")
    )
    assert dags["smeltsched_north_plan"].timetable.summary == "07:00, 19:00 America/Toronto"
    assert dags["smeltsched_west_plan"].timetable.summary == "07:00, 19:00 Australia/Perth"
    assert dags["smeltsched_lost_plan"].schedule == "@hourly"


def test_an_aisle_owns_only_its_own_dags(site):
    site.write(site.aisle("a"), site.aisle("a_plan"))
    owners = [a.name for a in load_aisles(site.aisles_file) if a.owns("smeltsched_a_plan_plan")]
    assert owners == ["a_plan"]


@pytest.mark.parametrize(
    ("connection", "expected"),
    [
        ("https://ann:secret@pi?ca_bundle=plant.pem", ("ann", "secret", None, "plant.pem")),
        ("https://:secret@pi", (None, None, "secret", None)),
    ],
)
def test_the_historians_login_comes_from_a_connection(site, monkeypatch, connection, expected):
    monkeypatch.setenv("AIRFLOW_CONN_PI", connection)
    site.write(site.aisle(historian_connection="pi"))
    login = credentials_of(*load_aisles(site.aisles_file))
    assert (login.username, login.password, login.token, login.ca_bundle) == expected

"""The production stack on loopback. Every wait is on a condition, with a bound far above need."""

import os
import re
import shutil
import subprocess
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from signal import SIGKILL
from urllib.parse import quote, urlsplit

import httpx
import pytest
import tomli_w
from playwright.sync_api import sync_playwright

from infra.cluster import INFRA, WORKERS, cluster
from infra.processes import installed, tail
from infra.servers import BUCKET, stack_with
from smeltsched import example, load_plant
from smeltsched.archive.archive import Archive
from smeltsched.archive.logbook import latest_entry
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.simulation import observe, operate, write_history
from tests.docs.pages import page

pytestmark = pytest.mark.cluster

MONDAY, WEEK = example.FIRST_SHIFT, timedelta(weeks=1)
MAX_START_SECONDS = 1500


def write_aisles(folder):
    """Two aisles with one made-up history: as simulated, and moved so that a shift is under way."""
    plant = load_plant(example.PLANT)
    events = observe(operate(plant, MONDAY - timedelta(days=1), MONDAY + 2 * WEEK, 1), 1)
    write_history(events, folder / "past.csv")
    (folder / "past.toml").write_text(plant_to_toml(plant), "utf-8")

    began = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)
    write_history(events.assign(time=events["time"] + (began - MONDAY)), folder / "live.csv")
    starts = tuple(sorted([began.time(), (began + timedelta(hours=12)).time()]))
    live = plant.model_copy(update={"timezone": "UTC", "shift_starts": starts})
    (folder / "live.toml").write_text(plant_to_toml(live), "utf-8")

    aisles = [
        {
            "name": name,
            "plant": f"{name}.toml",
            "historian": f"{name}.csv",
            "archive": f"s3://{BUCKET}/{name}",
            # So that the backfill ends within the test's patience even if no shift is proved.
            "time_limit": 20,
            "alert": {
                "notifier": "tests.airflow.site.FileNotifier",
                "arguments": {"path": str(folder / "alerts"), "text": "{{ alert }}"},
            },
        }
        for name in ("past", "live")
    ]
    (folder / "aisles.toml").write_text(tomli_w.dumps({"aisles": aisles}), "utf-8")


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    write_aisles(folder := tmp_path_factory.mktemp("cluster"))
    with cluster(folder, folder / "aisles.toml") as up, pytest.MonkeyPatch.context() as patch:
        for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3"):
            patch.delenv(name, raising=False)
        for name, value in up.aws_settings.items():
            patch.setenv(name, value)
        yield up


class Dag:
    """One DAG, through Airflow's REST API."""

    def __init__(self, up, dag_id):
        self.up, self.dag_id, self.client = up, dag_id, up.log_in()
        self.wait_for(lambda: self.ask("GET", ""))
        self.wait_for(lambda: self.ask("PATCH", "", json={"is_paused": False}))

    def ask(self, method, path, **request):
        """The answer, or None if there is none yet."""
        try:
            answer = self.client.request(method, f"/api/v2/dags/{self.dag_id}{path}", **request)
        except httpx.TransportError:
            return None
        return answer.json() if answer.is_success else None

    def listed(self, path, key):
        return (self.ask("GET", path) or {}).get(key, [])

    def spans(self):
        return self.listed("/dagRuns/~/taskInstances?task_id=plan_span", "task_instances")

    def ended_run(self):
        ended = self.listed("/dagRuns?state=success&state=failed", "dag_runs")
        assert not ended or ended[0]["state"] == "success", self.logs()
        return ended and ended[0]

    def wait_for(self, condition):
        deadline = time.monotonic() + MAX_START_SECONDS
        while not (found := condition()):
            self.up.require_running()
            assert time.monotonic() < deadline, self.logs()
            time.sleep(1)
        return found

    def logs(self):
        folder = self.up.parts["scheduler"].log.parent
        logs = [*folder.glob("*.log"), *folder.glob(f"logs/dag_id={self.dag_id}/**/*.log")]
        return "\n".join(f"== {log}\n{tail(log)}" for log in logs)


@pytest.fixture(scope="module")
def live_run(up):
    dag = Dag(up, "smeltsched_live_plan")
    return dag.wait_for(dag.ended_run)


def test_unpausing_plans_the_shift_in_progress(live_run):
    start = datetime.fromisoformat(live_run["logical_date"])
    assert live_run["run_type"] == "scheduled"
    assert start < datetime.now(UTC) < datetime.fromisoformat(live_run["data_interval_end"])
    assert Archive.open(f"s3://{BUCKET}/live").in_force(start).revision == 1


def test_the_report_needs_a_login(up, live_run):
    path = f"/smeltsched/report/{live_run['dag_id']}/{quote(live_run['dag_run_id'])}"
    assert httpx.get(up.url + path, timeout=120, trust_env=False).status_code == 401
    assert load_plant(example.PLANT).name in up.log_in().get(path).text


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_runs_tab_and_the_board_work_inside_the_ui(up, live_run, tmp_path):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        tab = browser.new_page(locale="en-US")
        tab.set_default_timeout(300_000)
        tab.goto(f"{up.url}/auth/login/")
        tab.fill("#username", "admin")
        tab.fill("#password", up.admin_password)
        tab.press("#password", "Enter")
        tab.wait_for_url(lambda url: "/auth/" not in url)
        tab.goto(f"{up.url}/dags/{live_run['dag_id']}/runs/{quote(live_run['dag_run_id'])}")
        tab.get_by_role("link", name="Shift plan").click()
        report = tab.frame_locator("iframe")
        assert report.locator("h1").inner_text().startswith("Shift plan: ")
        report.locator("svg").first.wait_for(state="attached")
        tab.screenshot(path=tmp_path / "report.png")

        tab.goto(f"{up.url}/plugin/smeltsched-board")
        board = tab.frame_locator("iframe")
        board.get_by_role("link", name="live").click()
        for name in ("Report an upset", "A unit is down"):
            board.get_by_role("button", name=name).click()
        board.get_by_role("radio", name="Caster").check()
        for name in ("30 min", "Breakdown", "Confirm and publish"):
            board.get_by_role("button", name=name).click()
        board.get_by_text("Published: revision 2").wait_for()
        tab.screenshot(path=tmp_path / "board.png")
    (logged,) = latest_entry(Archive.open(f"s3://{BUCKET}/live")).reports
    assert (logged.upset.unit, logged.made.who, logged.made.why) == ("caster", "admin", "Breakdown")


def test_the_board_needs_a_login(up, live_run):
    board = "/smeltsched/board/live/api"
    assert httpx.get(f"{up.url}{board}/now", timeout=120, trust_env=False).status_code == 401
    assert up.log_in().get(f"{board}/now").json()["next"]


def test_two_weeks_backfill_on_both_workers_and_survive_the_death_of_one(up, live_run):
    dag, archive = Dag(up, "smeltsched_past_backfill"), Archive.open(f"s3://{BUCKET}/past")
    weeks = {"from": MONDAY.isoformat(), "to": (MONDAY + 2 * WEEK).isoformat()}
    trigger = {"dag_run_id": "weeks", "logical_date": None, "conf": weeks}
    dag.wait_for(
        lambda: dag.ask("POST", "/dagRuns", json=trigger) or dag.ask("GET", "/dagRuns/weeks")
    )

    def both_at_work():
        assert not dag.ended_run()
        hosts = {s["map_index"]: s["hostname"] for s in dag.spans() if s["state"] == "running"}
        begun = all(archive.in_force(monday) for monday in (MONDAY, MONDAY + WEEK))
        return begun and len(hosts) == 2 and hosts

    hosts = dag.wait_for(both_at_work)
    assert set(hosts.values()) == set(WORKERS.values())
    # The week that is further behind, so that it cannot end before its worker does.
    second = archive.periods_between(MONDAY + WEEK - timedelta(hours=1), MONDAY + 2 * WEEK)
    behind = int(2 * len(second) < len(archive.revisions()))
    victim = next(name for name, host in WORKERS.items() if host == hosts[behind])
    up.parts[victim].stop(SIGKILL)

    dag.wait_for(dag.ended_run)
    resumed = dag.wait_for(lambda: [span for span in dag.spans() if span["map_index"] == behind])[0]
    assert resumed["try_number"] > 1
    assert resumed["hostname"] == hosts[1 - behind]
    assert list(archive.revisions().values()) == [1] * 28
    verify = [installed("smeltsched"), "verify", "--archive", archive.store.uri]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def run_in(up, command, **settings):
    environment = {**up.environment, **settings}
    done = subprocess.run(["sh", "-ec", command], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_workers_health_check_passes_for_a_live_worker_only(up):
    check = stack_with({})["services"]["worker"]["healthcheck"]["test"][1]
    alive = next(name for name in WORKERS if up.parts[name].process.poll() is None)
    run_in(up, check.replace("celery@$(hostname)", f"{alive}@localhost"))
    run_in(up, f"if {check.replace('--timeout 20', '--timeout 1')}; then exit 1; fi")


def test_the_manuals_dump_restores_the_database(up, live_run, tmp_path):
    """Into a second database, which `prepare.sh` then starts from, as after an upgrade."""
    setting = "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"
    server = urlsplit(address := up.environment[setting])
    login = {"PGHOST": server.hostname, "PGPORT": str(server.port), "PGPASSWORD": server.password}
    dump, restore = re.findall(r"docker compose exec -T postgresql (.*)", page("operations.md"))
    steps = (
        dump.replace("custom airflow", "custom postgres"),
        "createdb --username airflow airflow",
        restore,
        f"sh {INFRA / 'prepare.sh'} >&2",
        "psql --username airflow --tuples-only --command 'SELECT run_id FROM dag_run' airflow",
    )
    restored = {setting: address.removesuffix("postgres") + "airflow"}
    runs = run_in(up, "; ".join([f"cd {tmp_path}", *steps]), **login, **restored)
    assert live_run["dag_run_id"] in runs


def test_retention_removes_only_what_is_old(up, live_run):
    dag, logs = Dag(up, live_run["dag_id"]), Path(up.environment["AIRFLOW_HOME"], "logs")
    recent = set(logs.glob(f"dag_id={dag.dag_id}/**/*.log"))
    (old_log := logs / "attempt=1.log").touch()
    os.utime(old_log, (0, 0))
    server = up.environment["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"].replace("+psycopg2", "")
    old_run = (
        "INSERT INTO dag_run (dag_id, run_id, run_type, state, run_after, start_date, "
        "log_template_id) SELECT dag_id, 'old', 'manual', 'success', '2020-01-01', '2020-01-01', "
        "log_template_id FROM dag_run LIMIT 1"
    )
    run_in(up, f'psql {server} --command "{old_run}"')
    assert "0 runs removed" in run_in(up, f"sh {INFRA / 'retention.sh'}")
    runs = run_in(up, f"psql {server} --tuples-only --command 'SELECT run_id FROM dag_run'").split()
    assert ("old" in runs, live_run["dag_run_id"] in runs) == (False, True)
    assert recent
    assert {log for log in (old_log, *recent) if log.exists()} == recent


def test_a_watch_that_keeps_failing_on_the_workers_alerts_once(up):
    """The past aisle's history ended long ago, so its running shift can get no plan."""
    dag, at = Dag(up, "smeltsched_past_watch"), MONDAY + 20 * WEEK + timedelta(hours=2)
    for name in ("first", "second"):
        trigger = {"dag_run_id": name, "logical_date": None, "conf": {"at": at.isoformat()}}
        assert dag.ask("POST", "/dagRuns", json=trigger)
    dag.wait_for(lambda: len(dag.listed("/dagRuns?state=failed", "dag_runs")) >= 2)
    alerts = Path(up.environment["AIRFLOW_HOME"], "alerts").read_text().split("\0")
    (alert,) = (text for text in alerts if text.startswith(dag.dag_id))
    assert all(part in alert for part in ("There is no plan from", "no fresh reading since"))

"""An aisle's alerts: what each one says, and how a lasting fault is told only once."""

import logging
from collections.abc import Collection, Mapping
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from airflow.sdk import Context, Variable

from smeltsched import load_plant
from smeltsched.aisle.wording import local_text
from smeltsched.errors import BadInputError
from smeltsched_aisles import Aisle

if TYPE_CHECKING:
    from smeltsched.pipeline.publishing import Outcome

# A fault that lasts is told again after this long, so that the next shift hears of it too.
REMIND_AFTER = timedelta(hours=12)
# The keys of the faults that end: a watch with no fresh reading, and a task that fails.
BLIND, FAILED = "blind", "failed"

# A sentence for each fault, by a key that stays the same while the fault lasts.
Faults = Mapping[str, str]

log = logging.getLogger(__name__)


def send(aisle: Aisle, context: Context, what: str) -> None:
    """Send one alert, if the aisle has a notifier."""
    log.warning("Alert: %s", what)
    if aisle.alert:
        text = f"{context['dag'].dag_id}, run {context['run_id']}: {what}"
        # A notifier renders its templates in place, so each alert needs a new one.
        notifier = aisle.alert.notifier(**aisle.alert.arguments)
        notifier({**context, "aisle": aisle.name, "alert": text})


def send_new(aisle: Aisle, context: Context, faults: Faults, ended: Collection[str] = ()) -> None:
    """Send one alert for those of the faults that have not been told lately. It never raises.

    `ended` holds the starts of the keys of faults that are over, and so would be news again.
    """
    run = context.get("dag_run")
    now = (run.logical_date or run.run_after) if run else datetime.now(UTC)
    before = _told(aisle)
    told = {
        key: at
        for key, at in before.items()
        if now - datetime.fromisoformat(at) < REMIND_AFTER and not key.startswith((*ended,))
    }
    try:
        if new := [key for key in faults if key not in told]:
            send(aisle, context, " ".join(dict.fromkeys(faults[key] for key in new)))
        if (told := told | dict.fromkeys(new, now.isoformat())) != before:
            Variable.set(_variable(aisle), told, serialize_json=True)
    except Exception:
        # A plan that is in force must not look failed for want of a mail server.
        log.exception("An alert could not be sent, or not be remembered.")


def _told(aisle: Aisle) -> dict[str, str]:
    """When each fault was last told. If that cannot be read, an alert too many is the safer."""
    try:
        return dict(Variable.get(_variable(aisle), {}, deserialize_json=True))
    except Exception:
        log.exception("The alerts that were sent before could not be read.")
        return {}


def _variable(aisle: Aisle) -> str:
    """An Airflow variable remembers the alerts, since the fault may be that the store is down."""
    return f"smeltsched_{aisle.name}_alerts_{sha256(aisle.archive.encode()).hexdigest()[:8]}"


def local_time(aisle: Aisle, at: datetime) -> str:
    """A time in the plant's zone, or in UTC while plant.toml cannot be read."""
    try:
        return local_text(at, load_plant(aisle.plant).zone)
    except BadInputError:
        return local_text(at, ZoneInfo("UTC"))


def faults_of(outcome: "Outcome", aisle: Aisle) -> dict[str, str]:
    """What a supervisor should hear of a plan that was just published."""
    start, faults = outcome.period_start, {}
    if outcome.result != "published":
        return {}
    shift = f"The shift from {local_time(aisle, start)}"
    if start > datetime.now(UTC):
        faults[f"early {start}"] = (
            f"{shift} was planned before it began, which may displace its scheduled run. "
            "The watch DAG plans it again once it has begun."
        )
    elif outcome.blind:
        faults[f"start {start}"] = (
            f"{shift} was planned with no fresh reading, from the state that the last plan "
            "expected. Check the historian, or planning will stop."
        )
    broken = dict.fromkeys(f"{each.rule} ({each.unit})" for each in outcome.breaches)
    recovery = (
        f"{shift} now has a recovery as its plan, which breaks {', '.join(broken)}. "
        f"See {outcome.report}"
    )
    return faults | {f"recovery {start} {each}": recovery for each in broken}

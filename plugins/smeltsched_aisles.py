"""aisles.toml: the aisles that this Airflow plans, each with its plant, historian and archive."""

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

from airflow.sdk import BaseNotifier
from airflow.sdk.configuration import conf
from pydantic import (
    AfterValidator,
    Field,
    ImportString,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from smeltsched import example
from smeltsched.aisle.faults import sentences
from smeltsched.aisle.fields import Count, Flag, Ordinal, Settings
from smeltsched.aisle.plan import MAX_HORIZON_HOURS
from smeltsched.errors import BadInputError
from smeltsched.inputs.toml_files import parse_toml
from smeltsched.optimize.draft import Method
from smeltsched.pipeline.job import InitialState
from smeltsched.tabular.files import read_text

MAX_FILE_BYTES = 2**20
# The longest solve that a run may ask for, which the tasks' time-outs allow for.
MAX_SOLVE_SECONDS = 1200


def _resolve_path(address: str, info: ValidationInfo) -> str:
    """Make a path relative to aisles.toml's folder absolute. A server's URI is left as it is."""
    if info.context and address.startswith("sqlite:///"):
        return f"sqlite:///{info.context['folder'] / address.removeprefix('sqlite:///')}"
    if "://" in address or not info.context:
        return address
    return str(info.context["folder"] / Path(address).expanduser())


Text = Annotated[str, Field(strict=True, min_length=1)]
Address = Annotated[Text, AfterValidator(_resolve_path)]


class Alert(Settings):
    """How to send an aisle's alerts: an Airflow notifier's import path, and its arguments."""

    notifier: ImportString[type[BaseNotifier]]
    arguments: dict[str, Any] = Field(default_factory=dict, validate_default=True)

    @field_validator("notifier", mode="wrap")
    @classmethod
    def _is_a_notifier(cls, path: Any, load: Any) -> Any:
        try:
            return load(path)
        except ValidationError:
            raise ValueError("but should be the import path of an installed notifier") from None

    @field_validator("arguments")
    @classmethod
    def _fit_the_notifier(cls, arguments: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        # A mistake found now shows as an import error. Later, it would only lose an alert.
        if notifier := info.data.get("notifier"):
            try:
                notifier(**arguments)
            except TypeError as error:
                raise ValueError(f"but {error}") from None
        return arguments


class Aisle(Settings):
    """One `[[aisles]]` table of aisles.toml. docs/airflow.md explains each key."""

    name: Text
    plant: Address
    historian: Address
    archive: Address
    historian_connection: Text | None = None
    initial_state: InitialState = "measured"
    horizon_hours: Annotated[float, Field(strict=True, gt=0, le=MAX_HORIZON_HOURS)] = 24
    time_limit: Annotated[float, Field(strict=True, gt=0, le=MAX_SOLVE_SECONDS)] = 60
    method: Method = "auto"
    scheduled: Flag = True
    retries: Count = 5
    backfill_jobs: Ordinal = 4
    watch_every_minutes: Annotated[int, Field(strict=True, ge=1, le=30)] = 5
    tolerance_minutes: Annotated[float, Field(strict=True, gt=0)] = 10
    tolerance_ladles: Annotated[float, Field(strict=True, gt=0)] = 1
    alert: Alert | None = None

    @field_validator("name")
    @classmethod
    def _fits_a_dag_id(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,100}", name):
            raise ValueError("but may hold only letters, digits, - and _, as it names the DAGs")
        return name

    def dag_id(self, purpose: str) -> str:
        """The id of this aisle's DAG for a purpose, such as `smeltsched_north_plan`."""
        return f"smeltsched_{self.name}_{purpose}"

    def owns(self, dag_id: str) -> bool:
        """Whether a DAG id is one of this aisle's."""
        return dag_id == self.dag_id(dag_id.rpartition("_")[2])


class _AislesFile(Settings):
    """The whole of aisles.toml."""

    format: Literal[1] = 1
    aisles: Annotated[tuple[Aisle, ...], Field(min_length=1)]


def configured_aisles() -> tuple[Aisle, ...]:
    """The aisles that this Airflow plans.

    Returns
    -------
    tuple of Aisle
        The aisles of the file that Airflow's setting `[smeltsched] aisles_file` names. Without that
        setting, the made-up example alone, unscheduled.

    Raises
    ------
    BadInputError
        If the file cannot be read, or has faults. The message names them all.
    """
    if path := conf.get("smeltsched", "aisles_file", fallback=""):
        return load_aisles(Path(path))
    archive = Path(conf.get_mandatory_value("logging", "base_log_folder")).with_name("archive")
    addresses = {"plant": example.PLANT, "historian": example.HISTORY, "archive": archive}
    settings = {key: str(address) for key, address in addresses.items()}
    return (Aisle.model_validate({"name": "example", "scheduled": False, **settings}),)


def load_aisles(path: Path) -> tuple[Aisle, ...]:
    """Read an aisles.toml. A bad one raises `BadInputError`, which names every fault."""
    try:
        raw = parse_toml(read_text(path, MAX_FILE_BYTES), str(path))
        aisles = _AislesFile.model_validate(raw, context={"folder": path.absolute().parent}).aisles
    except ValidationError as error:
        raise BadInputError.listing(str(path), sentences(error, _AislesFile, raw)) from None
    if faults := [
        f"{count} aisles have the {key} {value}. Each needs its own."
        for key in ("name", "archive")
        for value, count in Counter(getattr(aisle, key).rstrip("/") for aisle in aisles).items()
        if count > 1
    ]:
        raise BadInputError.listing(str(path), faults)
    return aisles

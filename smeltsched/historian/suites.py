"""The Great Expectations suites in `data_contracts/`, run on a table."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError
from smeltsched.resources import bundled
from smeltsched.tabular.files import read_text

if TYPE_CHECKING:
    import pandas as pd

MAX_SUITE_BYTES = 2**20
MAX_REMEMBERED = 10_000

# An expectation costs as much on sixteen rows as on thousands, and from one period to the next
# most columns do not change. So a backfill remembers which were met, and by exactly what cells.
_MET: set[bytes] = set()


@dataclass(frozen=True)
class Validation:
    """A suite's verdict. Errors stop a run, and warnings go into its summary and its report."""

    passed: bool
    errors: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class UnmetExpectation:
    """An expectation that a table did not meet.

    `check` is the name that its `meta` gives it, `rows` are where it failed, and `seen` says what
    was found there.
    """

    critical: bool
    check: str | None
    description: str
    rows: tuple[int, ...]
    seen: str

    def message(self, suite_name: str) -> str:
        """What was expected and what was seen, as an error or a warning."""
        return f"{suite_name}: {self.description} {self.seen}"


def validate_table(suite_name: str, frame: "pd.DataFrame") -> Validation:
    """Run `data_contracts/<suite_name>.json`. Only a critical expectation can fail the table."""
    unmet = run_suite(suite_name, frame)
    errors = tuple(each.message(suite_name) for each in unmet if each.critical)
    warnings = tuple(each.message(suite_name) for each in unmet if not each.critical)
    return Validation(not errors, errors, warnings)


def run_suite(
    suite_name: str, frame: "pd.DataFrame", parameters: Mapping[str, Any] | None = None
) -> list[UnmetExpectation]:
    """The expectations of a suite that a table does not meet.

    A suite in the folder that `SMELTSCHED_DATA_CONTRACTS` names replaces the bundled one.
    """
    folder = os.environ.get("SMELTSCHED_DATA_CONTRACTS", "")
    own = Path(folder, f"{suite_name}.json")
    path = own if folder and own.exists() else bundled("data_contracts") / own.name
    text, given = read_text(path, MAX_SUITE_BYTES), dict(parameters or {})
    keys = [_fingerprint(each, frame, given) for each in _configurations(text, str(path))]
    untested = tuple(n for n, key in enumerate(keys) if key not in _MET)
    if not untested:
        return []
    outcome = (
        _batch_definition()
        .get_batch({"dataframe": frame.reset_index(drop=True)})
        .validate(
            _suite(text, str(path), untested),
            result_format={"result_format": "SUMMARY", "partial_unexpected_count": 200},
            expectation_parameters=given,
        )
    )
    if outcome.success:
        if len(_MET) > MAX_REMEMBERED:
            _MET.clear()
        _MET.update(filter(None, keys))
    return [_unmet(result) for result in outcome.results if not result.success]


def _fingerprint(config: Any, frame: "pd.DataFrame", parameters: dict[str, Any]) -> bytes | None:
    """A digest of all that an expectation's answer depends on, if that is only its own columns."""
    columns = _columns(config)
    if not columns or config.kwargs.get("row_condition") or not set(columns) <= set(frame):
        return None
    cells = [(str(frame[name].dtype), frame[name].tolist()) for name in columns]
    return sha256(repr((config.type, config.kwargs, parameters, cells)).encode()).digest()


def _columns(config: Any) -> list[str]:
    return [
        config.kwargs[key] for key in ("column", "column_A", "column_B") if key in config.kwargs
    ]


@cache
def _batch_definition() -> Any:
    # Great Expectations takes seconds to import, so only a validation pays for it.
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("smeltsched").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("whole")


@lru_cache(maxsize=64)
def _configurations(text: str, source: str) -> list[Any]:
    """The settings of each of a suite's expectations, which are slow to ask for."""
    return [expectation.configuration for expectation in _suite(text, source).expectations]


@lru_cache(maxsize=64)
def _suite(text: str, source: str, only: tuple[int, ...] = ()) -> Any:
    """The suite, or only the expectations at some positions in it."""
    _batch_definition()  # A suite needs a context to exist.
    from great_expectations import ExpectationSuite
    from great_expectations.exceptions.exceptions import GreatExpectationsError

    try:
        settings = json.loads(text)
        if only:
            settings["expectations"] = [settings["expectations"][n] for n in only]
        suite = ExpectationSuite(**settings)
    except (GreatExpectationsError, KeyError, TypeError, ValueError) as error:
        raise BadInputError(f"{source} is not a valid suite: {error}") from None
    if len(suite.expectations) != len(settings.get("expectations", ())):
        raise BadInputError(f"{source} has an expectation that is unknown, or is given twice.")
    return suite


def _unmet(result: Any) -> UnmetExpectation:
    config, found = result.expectation_config, result.result
    if "unexpected_count" in found:
        examples = ", ".join(map(shown, found.get("partial_unexpected_list", [])[:3]))
        seen = f"It fails in {found['unexpected_count']} of the rows, as with {examples}."
    elif "observed_value" in found:
        seen = f"The table has {shown(found['observed_value'])}."
    else:
        raised = (each for each in result.exception_info.values() if hasattr(each, "get"))
        cause = next((each.get("exception_message") for each in raised), None)
        seen = f"It could not be tested: {cause or result.exception_info.get('exception_message')}"
    return UnmetExpectation(
        critical=config.severity == "critical",
        check=(config.meta or {}).get("check"),
        description=config.description or f"{config.type}({', '.join(_columns(config))}).",
        rows=tuple(found.get("partial_unexpected_index_list") or ()),
        seen=seen,
    )

"""What users script against, as promises: each a path, and what is true of it.

`python -m tests.compatibility.surface` adds the new ones to pinned.json. It never alters a pin.
"""

import dataclasses
import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from typer.main import get_command

import smeltsched
from smeltsched import errors
from smeltsched.aisle.checker import RULES, Verdict
from smeltsched.aisle.plan import Breach, FeedRow, Horizon, Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.revision import Move, Revision
from smeltsched.aisle.state import State
from smeltsched.archive import columns
from smeltsched.archive.manifest import Manifest
from smeltsched.archive.plan_files import INPUTS, OUTPUTS
from smeltsched.archive.reader import ArchiveReader
from smeltsched.archive.summary import Summary
from smeltsched.cli import build_app
from smeltsched.reactive.ladder import Repair

PINNED = Path(__file__).with_name("pinned.json")
REQUIRED = "required"
RESULTS = (Plan, Horizon, Task, FeedRow, Breach, Verdict, Repair, Revision, Move, ArchiveReader)
# Besides their fields, these are what the manual offers.
MEMBERS = {
    Plan: ("casts", "committed_casts"),
    Verdict: ("passed",),
    Repair: ("action",),
    ArchiveReader: ("tasks", "feed", "periods", "query", "connect", "arrow"),
}


def command(name, parameters):
    yield name, "command"
    places = (each for each in parameters if each.param_type_name == "argument")
    for place, each in enumerate(places, start=1):
        yield f"{name}/argument {place}", _need(each.required, each.default)
    for each in (each for each in parameters if each.param_type_name == "option"):
        for flag in (*each.opts, *each.secondary_opts):
            yield f"{name}/{flag}", _need(each.required, each.default)
            takes = "nothing" if each.is_flag else "values" if each.multiple else "a value"
            yield f"{name}/{flag}/takes", takes
            if get_origin(kind := each.type_descriptor.validation_annotation) is Literal:
                yield from ((f"{name}/{flag}/{choice}", "choice") for choice in get_args(kind))


def function(name, callable_):
    yield name, "function"
    for place, each in enumerate(inspect.signature(callable_).parameters.values(), start=1):
        yield f"{name}/{each.name}", _need(each.default is each.empty, each.default)
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name}/{each.name}/place", place


def result(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from ((f"{kind.__name__}/{field.name}", "attribute") for field in fields)
    for name in MEMBERS.get(kind, ()):
        if inspect.isfunction(member := getattr(kind, name)):
            yield from function(f"{kind.__name__}/{name}", member)
        else:
            yield f"{kind.__name__}/{name}", "attribute"


def document(name, model):
    schema = model.model_json_schema()
    yield from _keys(name, schema, schema.get("$defs", {}))


def _keys(path, schema, definitions):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    properties = schema.get("properties", {})
    if kind := properties.get("kind", {}).get("const"):
        path = f"{path}/{kind}"
    if "type" in schema:
        yield f"{path}/<{schema['type']}>", "type"
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path}/{choice}", "choice"
    for key, inner in properties.items():
        # A table's default is that of its keys, and would differ whenever one was added.
        default = {} if isinstance(inner.get("default"), dict) else inner.get("default")
        yield f"{path}/{key}", _need(key in schema.get("required", ()), default)
        yield from _keys(f"{path}/{key}", inner, definitions)
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _keys(path, inner, definitions)
    entries = (schema.get("items"), schema.get("additionalProperties"))
    for inner in (*entries, *schema.get("patternProperties", {}).values()):
        if isinstance(inner, dict):
            yield from _keys(f"{path}/*", inner, definitions)


def table(name, definition):
    yield f"{name}/format", definition.schema.metadata[b"smeltsched.format"].decode()
    for column in definition.columns:
        yield f"{name}/{column.name}", f"{column.field.type}{' or null' * column.nullable}"
        yield from ((f"{name}/{column.name}/{choice}", "choice") for choice in column.one_of)


def _need(required, default):
    return REQUIRED if required else f"default {default!r}"


def _promises():
    app = get_command(build_app())
    yield from command("smeltsched", app.params)
    for name, each in app.commands.items():
        yield from command(f"smeltsched {name}", each.params)
    for name in smeltsched.__all__:
        yield from function(f"smeltsched.{name}", getattr(smeltsched, name))
    for kind in RESULTS:
        yield from result(kind)
    for name, error in inspect.getmembers(errors, inspect.isclass):
        if issubclass(error, errors.SmeltschedError):
            yield f"{name}/exit_code", error.exit_code
    yield from ((f"rules/{rule.__name__}", "rule") for rule in RULES)
    yield from ((f"plan folder/{name}", "file") for name in (*INPUTS, *OUTPUTS))
    yield from document("plant.toml", Plant)
    yield from document("state.json", State)
    yield from document("summary.json", Summary)
    yield from document("manifest", Manifest)
    yield from table("tasks.parquet", columns.PLAN_TASKS)
    yield from table("feed.parquet", columns.PLAN_FEED)
    for each in columns.PUBLISHED:
        yield from table(f"published {each.name}", each)


def surface():
    return dict(_promises())


def pinned():
    return json.loads(PINNED.read_text(encoding="utf-8"))


def breaks(before, now):
    """What a script written against `before` could trip on. Only an optional addition is safe."""
    for path, promise in before.items():
        if now.get(path) != promise:
            yield f"{path} was {promise}, and is now {now.get(path, 'gone')}"
    parents = {path.rpartition("/")[0] for path in before}
    for path, promise in now.items():
        parent = path.rpartition("/")[0]
        if promise == REQUIRED and path not in before and (parent in parents or parent in before):
            yield f"{path} is new, and required"


if __name__ == "__main__":
    pins = json.dumps(surface() | pinned(), indent=0, sort_keys=True)
    PINNED.write_text(f"{pins}\n", encoding="utf-8")

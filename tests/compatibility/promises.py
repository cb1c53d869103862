"""Each kind of thing that users script against, as promises: a path, and what is true of it."""

import dataclasses
import inspect
from typing import Literal, get_args, get_origin

REQUIRED = "required"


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


def result(kind, members):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from ((f"{kind.__name__}/{field.name}", "attribute") for field in fields)
    for name in members:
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


def headings(name, columns):
    for column, spellings in columns.items():
        yield from ((f"{name}/{heading}", f"means {column}") for heading in (column, *spellings))


def _need(required, default):
    return REQUIRED if required else f"default {default!r}"


def breaks(before, now):
    """What a script written against `before` could trip on. Only an optional addition is safe."""
    for path, promise in before.items():
        is_wider = (promise, now.get(path)) == ("a value", "values")
        if now.get(path) != promise and not is_wider:
            yield f"{path} was {promise}, and is now {now.get(path, 'gone')}"
    parents = {path.rpartition("/")[0] for path in before}
    for path, promise in now.items():
        parent = path.rpartition("/")[0]
        if promise == REQUIRED and path not in before and (parent in parents or parent in before):
            yield f"{path} is new, and required"

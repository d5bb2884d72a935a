"""A JSON Schema of rig files, for editors. `hil check` checks more, because it reads the DBCs."""

import dataclasses
import json
import typing
from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter

from hil.core.names import INPUTS, OUTPUTS
from hil.rig.schema import Rig
from hil_controllers import Law, laws

Schema = dict[str, Any]

EXTENDS = "A rig to start from: a file beside this one, or a shipped rig's name."
_BOUNDS = {"above": "exclusiveMinimum", "least": "minimum", "most": "maximum"}
# Other tables may be completed by the rig that this one extends. Lists are replaced whole.
_LIST_ENTRIES = ("CarOverrides", "Fault", "Figure")


def schema_text() -> str:
    return json.dumps(rig_schema(), indent=1) + "\n"


def rig_schema() -> Schema:
    """In draft 7, which is the newest that TOML editors all read."""
    schema: Schema = _for_toml(Rig.model_json_schema(ref_template="#/definitions/{model}"))
    tables = schema["definitions"] = schema.pop("$defs")
    for name, table in tables.items():
        if name not in _LIST_ENTRIES:
            table.pop("required", None)
    top = schema["properties"]
    top["extends"] = {"type": "string", "description": EXTENDS}
    top["plant"] = _like("Vehicle", top["plant"])
    car = tables["CarOverrides"]["properties"]
    for key in ("controller", "vehicle", "plant", "safety"):
        car[key] = _like("Vehicle" if key == "plant" else key.title(), car[key])
    for side, names in (("inputs", INPUTS), ("outputs", OUTPUTS)):
        tables[f"{side}_binding"] = top[side]["additionalProperties"]
        top[side]["properties"] = {name: _ref(f"{side}_binding") for name in names}
        top[side]["additionalProperties"] = _ref(f"{side}_binding")
    _add_laws(tables)
    # With no law named here or in a parent, the parameters are the default law's.
    no_law = {"properties": {"controller": {"not": {"required": ["law"]}}}}
    default = _ref(f"law_{tables['Controller']['properties']['law']['default']}")
    return schema | {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "platoon-hil rig",
        "description": "SI units. Paths are relative to the rig file.",
        "allOf": [_known_signals_only()],
        "if": no_law | {"not": {"required": ["extends"]}},
        "then": {"properties": {"controller": default}},
    }


def _known_signals_only() -> Schema:
    """Only a user's law can declare other names. A parent rig or `[[cars]]` may name such a law."""
    built_in = {"controller": {"properties": {"law": {"enum": list(laws())}}}}
    elsewhere = {"anyOf": [{"required": ["extends"]}, {"required": ["cars"]}]}
    sides = {"inputs": list(INPUTS), "outputs": list(OUTPUTS)}
    known = {side: {"propertyNames": {"enum": names}} for side, names in sides.items()}
    return {"if": {"properties": built_in, "not": elsewhere}, "then": {"properties": known}}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _like(name: str, key: Schema) -> Schema:
    return _ref(name) | {"description": key["description"]}


def _for_toml(node: Any) -> Any:
    """TOML has no null, and pydantic's titles only repeat the keys."""
    if isinstance(node, list):
        return [_for_toml(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    kept = {
        key: _for_toml(value)
        for key, value in node.items()
        if value is not None and not (key == "title" and isinstance(value, str))
    }
    return kept.pop("anyOf")[0] | kept if len(kept.get("anyOf", ())) == 1 else kept


def _add_laws(tables: Schema) -> None:
    controller = tables["Controller"]
    own = controller["properties"]
    host = list(own)
    own["law"] |= {"anyOf": [{"enum": list(laws())}, {"type": "string"}]}
    controller["allOf"] = []
    meanings: dict[str, dict[str, list[str]]] = {}
    for name, cls in laws().items():
        parameters = _parameters(cls, host)
        tables[f"law_{name}"] = {"properties": parameters, "additionalProperties": False}
        named = {"properties": {"law": {"const": name}}, "required": ["law"]}
        controller["allOf"].append({"if": named, "then": _ref(f"law_{name}")})
        for key in (key for key in parameters if key not in host):
            meanings.setdefault(key, {}).setdefault(parameters[key]["description"], []).append(name)
    # Editors complete only what stands here, outside any condition.
    for key, docs in meanings.items():
        lines = (f"{', '.join(names)}: {doc}" for doc, names in docs.items())
        own[key] = {"description": "\n\n".join(lines)}


def _parameters(cls: type[Law], host: Iterable[str]) -> Schema:
    hints = typing.get_type_hints(cls)
    found: Schema = {key: {} for key in host}
    for field in dataclasses.fields(cls):
        key = TypeAdapter(hints[field.name]).json_schema()
        key |= {"description": field.metadata.get("doc", ""), "default": field.default}
        key |= {word: field.metadata.get(bound) for bound, word in _BOUNDS.items()}
        found[field.name] = _for_toml(key)
    return found

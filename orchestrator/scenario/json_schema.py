"""A JSON Schema of scenarios, for editors. It knows keys and choices; `load` checks the rest."""

import types
import typing
from typing import Annotated, Any

from pydantic import PlainValidator

from ...protocol.registry import ROUTING
from ..inputs.document import RawMapping
from ..inputs.fields import Section
from .family.interface import Kinds, schema_with
from .schema import VERSION
from .schema.packets import Arrivals


def json_schema(families: Kinds) -> RawMapping:
    schema = _of_section(schema_with(families))
    schema["properties"]["routing"]["properties"]["protocol"]["examples"] = list(ROUTING)
    title = f"An Anabranch scenario, version {VERSION}"
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": title} | schema


def _of_section(section: type[Section]) -> RawMapping:
    properties, required = {}, []
    for name, field in section.model_fields.items():
        schema = _of(field.annotation, field.metadata)
        if field.is_required():
            required.append(field.alias or name)
        else:  # a key left empty takes its default
            for key, nothing in (("type", "null"), ("enum", None)):
                schema |= {key: [*schema[key], nothing]} if key in schema else {}
        properties[field.alias or name] = schema
    schema = {
        "type": ["object"],
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }
    if "expand" in vars(section):  # it has short forms too
        schema |= {"type": ["object", "array", "string", "number"], "required": []}
        properties |= {"trace": {"type": ["string"]}} if section is Arrivals else {}
    return schema


def _of(kind: Any, metadata: list[Any]) -> RawMapping:
    origin = typing.get_origin(kind)
    parts = [part for part in typing.get_args(kind) if part is not types.NoneType]
    for validator in (each for each in metadata if isinstance(each, PlainValidator)):
        if typing.get_origin(validator.json_schema_input_type) is typing.Literal:
            return {"enum": list(typing.get_args(validator.json_schema_input_type))}
        if kind is bool:
            return {"type": ["boolean", "string"]}
        return {"type": ["string", "number"]} if kind in (int, float, str) else {}
    if origin is Annotated:
        return _of(parts[0], parts[1:])
    if origin in (typing.Union, types.UnionType) and len(parts) == 1:
        return _of(parts[0], [])
    if origin is list:
        return {"type": ["array"], "items": _of(parts[0], [])}
    if origin is dict:
        return {"type": ["object"], "additionalProperties": _of(parts[1], [])}
    return _of_section(kind) if isinstance(kind, type) and issubclass(kind, Section) else {}

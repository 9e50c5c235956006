"""JSON Schemas and an AsyncAPI document, from the message models."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from roadside.broker.messages import Command
from roadside.broker.protocol.kinds import KINDS
from roadside.broker.protocol.topics import ROOT
from roadside.broker.protocol.vehicle_messages import VehicleCommand
from roadside.reference import source

_ONE_OF = {Command: ("stage", "groups"), VehicleCommand: ("speed_mps", "acceleration_mps2")}
_PARAMETERS = {
    "run": "The run's id, percent-encoded",
    "id": "The intersection's or the vehicle's id, percent-encoded",
}


class _Draft7(GenerateJsonSchema):
    """AsyncAPI's schemas are draft 7, which is also what most validators read."""

    schema_dialect = "http://json-schema.org/draft-07/schema#"

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tuple_schema(self, schema: Any) -> dict[str, Any]:
        described = super().tuple_schema(schema)
        described["items"] = described.pop("prefixItems")
        return described

    def model_schema(self, schema: Any) -> dict[str, Any]:
        described = super().model_schema(schema)
        for name, member in source.definition(schema["cls"]).members.items():
            if member.docstring and (field := described["properties"].get(name)):
                if "$ref" in field:  # draft 7 ignores what stands beside a reference
                    field["allOf"] = [{"$ref": field.pop("$ref")}]
                field["description"] = source.meaning(member)
        if schema["cls"] in _ONE_OF:
            # On the wire `seq` is needed, and a validator in the model demands one of the two.
            del described["properties"]["seq"]["default"]
            described["required"] = ["seq"]
            one_of = [_giving(name) for name in _ONE_OF[schema["cls"]]]
            lane_alone = _giving("lane") | {"not": {"anyOf": one_of}}
            described["oneOf"] = (
                [*one_of, lane_alone] if "lane" in described["properties"] else one_of
            )
        return described


def _giving(name: str) -> dict[str, Any]:
    return {"required": [name], "properties": {name: {"not": {"type": "null"}}}}


def json_schema(kind: str) -> dict[str, Any]:
    schema: dict[str, Any] = KINDS[kind].model.model_json_schema(
        ref_template="#/definitions/{model}", schema_generator=_Draft7
    )
    if "$defs" in schema:
        schema["definitions"] = schema.pop("$defs")
    return {"$schema": _Draft7.schema_dialect, **schema}


def asyncapi() -> dict[str, Any]:
    references, definitions = models_json_schema(
        [(model, "validation") for model in dict.fromkeys(k.model for k in KINDS.values())],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Draft7,
    )
    channels, operations = {}, {}
    for kind, row in KINDS.items():
        address = f"{ROOT}/{{run}}/{row.topic}"
        channels[kind] = {
            "address": address,
            "parameters": {
                name: {"description": text}
                for name, text in _PARAMETERS.items()
                if f"{{{name}}}" in address
            },
            "messages": {kind: {"payload": references[row.model, "validation"]}},
        }
        operations[kind] = {
            "action": "receive" if row.direction in ("in", "air-or-in") else "send",
            "channel": {"$ref": f"#/channels/{kind}"},
            "bindings": {"mqtt": {"qos": 0, "retain": row.retain}},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Roadside",
            "version": ROOT.rpartition("/v")[2],
            "description": "What the emulator sends and receives over MQTT 3.1.1.",
        },
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": definitions["$defs"]},
    }


def documents() -> dict[str, dict[str, Any]]:
    """Each document, by its file name."""
    return {"asyncapi.json": asyncapi()} | {f"{k}.schema.json": json_schema(k) for k in KINDS}

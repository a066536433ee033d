"""Makes the JSON Schemas that give editors completion, from the models that validate the files."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from notifier.channels import CHANNEL_TYPES, settings_for
from notifier.config.places import PlaceSpec
from notifier.config.rules import RuleSpec
from notifier.config.settings import Settings


class _WithoutDefaults(GenerateJsonSchema):
    """Leaves defaults out of a schema. A default is held in its parsed form, which is not what a user would type."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])


def _definitions(*models: type[BaseModel]) -> dict[str, Any]:
    """Return the schemas of these models, and of the models within them, by class name."""
    _, schema = models_json_schema([(model, "validation") for model in models], schema_generator=_WithoutDefaults)
    definitions: dict[str, Any] = schema["$defs"]
    return definitions


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": f"#/$defs/{model.__name__}"}


def rules_schema() -> dict[str, Any]:
    """Return the schema of a rule file."""
    return {
        "$schema": _WithoutDefaults.schema_dialect,
        "title": "jma-notifier rules",
        "type": "object",
        "properties": {"rules": {"type": "array", "items": _reference(RuleSpec)}},
        "additionalProperties": False,
        "$defs": _definitions(RuleSpec),
    }


def _channel_schema() -> dict[str, Any]:
    """Return the schema of one channel, whose `type` decides which other keys it has."""
    cases = []
    for name in CHANNEL_TYPES:
        has_this_type = {"properties": {"type": {"const": name}}}
        cases.append({"if": has_this_type, "then": _reference(settings_for(name))})
    return {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": list(CHANNEL_TYPES)}},
        "allOf": cases,
    }


def config_schema() -> dict[str, Any]:
    """Return the schema of config.yaml."""
    definitions = _definitions(Settings, PlaceSpec, *map(settings_for, CHANNEL_TYPES))
    schema: dict[str, Any] = definitions.pop("Settings")
    # `Settings` takes anything for `channels` and `places`, which are validated later, so their shapes are added here.
    places = {"type": ["object", "string", "null"], "additionalProperties": _reference(PlaceSpec)}
    schema["properties"]["channels"] = {"type": ["object", "null"], "additionalProperties": _channel_schema()}
    schema["properties"]["places"] = {"anyOf": [places, {"type": "array", "items": places}]}
    return {"$schema": _WithoutDefaults.schema_dialect, **schema, "title": "jma-notifier config", "$defs": definitions}

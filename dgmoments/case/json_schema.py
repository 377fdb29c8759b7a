"""The case file's JSON Schema, for editors."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from dgmoments.boundaries.base import TABLES
from dgmoments.case.schema import case_model


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and any number may be a string with a unit."""

    def float_schema(self, schema: Any) -> dict[str, Any]:
        return {**super().float_schema(schema), "type": ["number", "string"]}

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def function_plain_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": ["number", "string"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> str:
    """The schema as text. It knows each word in its usual spelling only, and checks no units."""
    schema = case_model().model_json_schema(schema_generator=_ForToml)
    for word, table in TABLES.items():
        schema["$defs"][table.__name__]["properties"]["type"] = {"const": word}
    goals, names = schema["properties"]["goals"], schema["$defs"]["GoalTable"]["properties"]["sum"]
    goals["additionalProperties"] = {"anyOf": [*names["anyOf"], goals["additionalProperties"]]}
    return json.dumps({"$schema": _ForToml.schema_dialect, **schema}, indent=1)

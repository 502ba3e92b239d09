"""What the JSON Schemas and the AsyncAPI document are both generated with."""

from typing import Literal

from pydantic.json_schema import GenerateJsonSchema


class Plain(GenerateJsonSchema):
    """Leaves out the titles that only repeat a field's name."""

    def field_title_should_be_set(self, schema: object) -> Literal[False]:
        return False

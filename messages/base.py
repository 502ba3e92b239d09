"""What the models share: names, numbers, and how unknown keys are treated."""

import unicodedata
from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from messages.errors import refuse, suggestion

MAX_NAME_LENGTH = 120
MAX_SECONDS = 3 * 86_400
MAX_METRES = 1e7


def _tidy_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name).strip()
    if not name:
        raise ValueError("is empty")
    if not name.isprintable() and any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError("holds a line break or another control character")
    return name


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


_Numeric = BeforeValidator(_not_a_truth_value)

Name = Annotated[str, Field(max_length=MAX_NAME_LENGTH), AfterValidator(_tidy_name)]
Seconds = Annotated[float, Field(ge=0, le=MAX_SECONDS), _Numeric]
Metres = Annotated[float, Field(ge=0, le=MAX_METRES), _Numeric]
Amount = Annotated[float, Field(ge=0, le=1e9), _Numeric]
Count = Annotated[int, Field(ge=0, le=10_000), _Numeric]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


def stored_as(name: str) -> Any:
    """For a field of a dataclass that snapshots hold under another name."""
    return Field(alias=name)


_SHARED = ConfigDict(
    frozen=True,
    allow_inf_nan=False,
    coerce_numbers_to_str=True,
    serialize_by_alias=True,
    use_attribute_docstrings=True,
)


class Document(BaseModel):
    """Part of a file. An unknown key is an error, because a misspelt limit would not be kept."""

    model_config = _SHARED | ConfigDict(extra="forbid", validate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.keys() <= (accepted := _accepted_keys(cls)):
            written = [field.alias or name for name, field in cls.model_fields.items() if not field.exclude]
            refuse(
                ((key,), "is not a known key" + (suggestion(key, written) or f"; use {', '.join(written)}"))
                for key in map(str, data)
                if key not in accepted
            )
        return data


@cache
def _accepted_keys(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(key for name, field in model.model_fields.items() for key in (name, field.alias) if key)


class Message(BaseModel):
    """An MQTT payload. Unknown fields are ignored, so that apps and agents can be upgraded apart."""

    model_config = _SHARED | ConfigDict(extra="ignore")

    def payload(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, by_alias=True, exclude_unset=True)

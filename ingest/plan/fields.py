"""The kinds of value in users' TOML files, as pydantic types. Each carries its cure."""

import datetime
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from annotated_types import Ge, GroupedMetadata, Le
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetJsonSchemaHandler,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)
from pydantic_core import CoreSchema, PydanticCustomError

from ingest.plan.document import MAX_TEXT
from ingest.readers.cells import composed

T = TypeVar("T")
NOT_A_NUMBER = "Enter a number, with no quotes and no unit."


def wrong(cure: str) -> PydanticCustomError:
    """Return the error for a value, whose message is what to do about it."""
    return PydanticCustomError("wrong", "{cure}", {"cure": cure})


class TomlTable(BaseModel):
    """A table of a TOML file. A docstring under a field is what editors show for its key.

    Every key has a default, so that the rest of a file can be checked when one value is wrong.
    """

    model_config = ConfigDict(
        strict=True, frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        """Unlike pydantic's own refusal, this one knows the keys to suggest."""
        if isinstance(values, dict) and values.keys() - cls.model_fields.keys():
            raise PydanticCustomError("unknown_keys", "", {"known": list(cls.model_fields)})
        return values


@dataclass(frozen=True)
class Within(GroupedMetadata):
    """A number's range, and what to say of one outside it."""

    low: float
    high: float
    cure: str = ""

    def __iter__(self) -> Iterator[object]:
        yield from (Ge(self.low), Le(self.high), WrapValidator(self._with_cure))

    def _with_cure(self, value: object, check: Callable[[object], float]) -> float:
        try:
            return check(value)
        except ValidationError as error:
            if error.errors()[0]["type"].endswith("_type"):
                raise wrong(NOT_A_NUMBER) from None
            raise wrong(
                self.cure or f"Enter a number from {self.low:g} to {self.high:g}."
            ) from None


class OneOf(GroupedMetadata):
    """One of some words, in any case."""

    def __init__(self, options: Collection[str]) -> None:
        self._options = list(options)

    def __iter__(self) -> Iterator[object]:
        yield from (PlainValidator(self._check), WithJsonSchema({"enum": self._options}))

    def _check(self, value: object) -> str:
        if isinstance(value, str) and value.strip().lower() in self._options:
            return value.strip().lower()
        raise wrong(f"Use one of: {', '.join(self._options)}.")


def _visible(text: str) -> str:
    if len(text) > MAX_TEXT or "\0" in text or text.isspace():
        raise wrong(f"Enter up to {MAX_TEXT} visible characters.")
    return text.strip()


def _date(value: object) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise wrong("Enter a date like 2027-03-31.") from None


def _listed(value: object) -> object:
    if value == []:
        raise wrong("List at least one value.")
    return value if isinstance(value, list) else [value]


class _OneOrList:
    """Tells editors that one value may stand for a list."""

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        listed = handler(schema)
        return {"anyOf": [listed["items"], listed]}


Text = Annotated[str, AfterValidator(_visible)]
Name = Annotated[Text, AfterValidator(composed)]  # not for paths, where the spelling can matter
Date = Annotated[
    datetime.date | None, PlainValidator(_date), WithJsonSchema({"description": "A date"})
]
Several = Annotated[list[T], BeforeValidator(_listed), _OneOrList()]

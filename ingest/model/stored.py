"""The types of stored fields, and the conversion of a model to and from a record's JSON values."""

import datetime
import re
from collections.abc import Collection, Hashable
from functools import cache, lru_cache
from typing import Annotated, Any, TypeVar, cast

import numpy as np
import orjson
from pydantic import (
    AfterValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
)

from ingest.reasons import Note
from mpecore.units import Floats

T = TypeVar("T")
JsonObject = dict[str, Any]

# Sanity bounds: they reject corrupt values, and are not limits on a measurement.
MAX_DB = 600
_MAX_ARRAY_VALUE = 1e14
_MAX_NOTE = 1000  # characters; an instrument's garbled reply can be of any length


def _time(text: str) -> str:
    datetime.datetime.fromisoformat(text)
    return text


def float_array(values: Any) -> Floats:
    """Convert a list to a float array. Reject an empty one, and NaN or absurdly large values."""
    try:
        array = np.fromiter(values, np.float64, len(values))
    except (TypeError, OverflowError) as error:
        raise ValueError("a list of numbers is expected") from error
    if not len(array) or not np.abs(array).max() < _MAX_ARRAY_VALUE:
        raise ValueError("impossible values")
    return array


def without_nul(text: str) -> str:
    """Return text without NUL, which instruments may send and PostgreSQL cannot store."""
    return text.replace("\0", "")


def _checked_note(note: Note) -> Note:
    if not re.fullmatch("[a-z0-9-]+", note.code) or "\0" in note.text:
        raise ValueError("impossible note")
    return note


def _note_values(note: Note) -> JsonObject:
    return {"code": note.code, "text": without_nul(note.text[:_MAX_NOTE])}


Array = Annotated[Floats, PlainValidator(float_array, json_schema_input_type=list[float])]
Text = Annotated[str, Field(pattern=r"^[^\x00]*$"), PlainSerializer(without_nul)]
Time = Annotated[
    str, Field(pattern=r"^[12]\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$"), AfterValidator(_time)
]
Number = Annotated[float, Field(ge=-1e13, le=1e13)]
NotNegative = Annotated[float, Field(ge=0, le=1e13)]
Positive = Annotated[float, Field(ge=1e-9, le=1e13)]
Decibels = Annotated[float, Field(ge=-MAX_DB, le=MAX_DB)]
NoiseBandwidthFactor = Annotated[float, Field(ge=0.5, le=2)]
StoredNote = Annotated[Note, AfterValidator(_checked_note), PlainSerializer(_note_values)]
NotStored = Annotated[T, Field(exclude=True)]


class NotKnown(Exception):
    """A record holds a name that only a later release can have written."""


def known(names: Collection[str]) -> AfterValidator:
    """Return the annotation for a name that must be one of these."""

    def check(name: str) -> str:
        if name not in names:
            raise NotKnown(name)
        return name

    return AfterValidator(check)


def utc_now() -> str:
    """Return the current UTC time in ISO 8601, to the millisecond."""
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"


@cache
def _adapter(model: Any) -> TypeAdapter[Any]:
    return TypeAdapter(model)


def from_stored(model: type[T], values: JsonObject) -> T:
    """Return the model that a record's values give. Raise ValueError if they are impossible."""
    instance: T = _adapter(cast("Hashable", model)).validate_python(values)
    return instance


def to_stored(instance: object) -> JsonObject:
    """Return a model's values under their stored names. Traces stay numpy arrays."""
    values: JsonObject = _adapter(cast("Hashable", type(instance))).dump_python(
        instance, by_alias=True
    )
    return values


# A station's captures all hold the same plan and bench, so each is converted once.
@lru_cache(maxsize=64)
def as_json(plan_or_bench: Hashable) -> JsonObject:
    """Return a plan or a bench as the plain values that a record holds. Do not change them."""
    text = orjson.dumps(to_stored(plan_or_bench), option=orjson.OPT_SERIALIZE_NUMPY)
    values: JsonObject = orjson.loads(text)
    return values


@lru_cache(maxsize=64)
def _parsed(model: type, text: bytes) -> Any:
    return from_stored(model, orjson.loads(text))


def converted_once(model: type) -> GetPydanticSchema:
    """Return the annotation for a field that holds a plan or a bench, which records repeat."""

    def read(values: object) -> Any:
        return _parsed(model, orjson.dumps(values))

    annotated = Annotated[
        Any, PlainValidator(read, json_schema_input_type=model), PlainSerializer(as_json)
    ]
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(annotated))

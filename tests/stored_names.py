"""The names that a record stores. To rewrite their snapshot: python -m tests.stored_names"""

from pathlib import Path

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from ingest.model.bench import Bench
from ingest.record.lines import LINE_TYPES

SNAPSHOT = Path(__file__).with_name("stored_names.txt")


class _OnDisk(GenerateJsonSchema):
    def field_is_present(self, field):
        return not field.get("serialization_exclude")


def _kind(schema, definitions):
    """A field's JSON type. Its bounds and its lists of allowed words are left out."""
    if "$ref" in schema:
        return _kind(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        return "|".join(sorted({_kind(part, definitions) for part in schema["anyOf"]}))
    if schema["type"] == "array":
        parts = schema.get("prefixItems") or [schema["items"]]
        return f"[{','.join(_kind(part, definitions) for part in parts)}]"
    return schema["type"]


def _fields(schema, definitions, path):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for part in [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]:
        yield from _fields(part, definitions, path)
    for name, field in schema.get("properties", {}).items():
        need = "required" if name in schema.get("required", ()) else "optional"
        yield f"{path}.{name} {_kind(field, definitions)} {need}"
        if not field.get("$ref", "").endswith("/Bench"):  # two lines hold one: it is listed once
            yield from _fields(field, definitions, f"{path}.{name}")


def stored_names(models=None):
    """Return a line for each stored field: its path, its type, and whether a record needs it."""
    lines = []
    for model, name in (models or LINE_TYPES | {Bench: "bench"}).items():
        schema = TypeAdapter(model).json_schema(schema_generator=_OnDisk)
        lines += _fields(schema, schema.get("$defs", {}), name)
    return sorted(lines)


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in stored_names()), "utf-8", newline="\n")

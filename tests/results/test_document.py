import json
from typing import get_args, get_type_hints, is_typeddict

from epispec.common.shipped import shipped
from epispec.results import document

SCHEMA = json.loads((shipped("schemas") / "results.schema.json").read_text("utf-8"))


def record_in(annotation):
    """The TypedDict inside a type such as `list[Row] | None`, if there is one."""
    if is_typeddict(annotation):
        return annotation
    return next(filter(None, map(record_in, get_args(annotation))), None)


def object_in(schema):
    """The schema with named properties inside a reference, an array or a mapping, if there is one."""
    if "$ref" in schema:
        return object_in(SCHEMA["$defs"][schema["$ref"].removeprefix("#/$defs/")])
    if "properties" in schema:
        return schema
    inner = schema.get("items") or schema.get("additionalProperties")
    return object_in(inner) if inner else None


def compare(record, schema, compared):
    compared.add(record)
    assert schema is not None, f"the schema names no keys of {record.__name__}"
    assert set(record.__annotations__) == set(schema["properties"]), record.__name__
    assert record.__required_keys__ == set(schema["required"]), record.__name__
    for key, annotation in get_type_hints(record).items():
        inner_record, inner_schema = record_in(annotation), object_in(schema["properties"][key])
        if inner_record:
            compare(inner_record, inner_schema, compared)
        else:
            assert inner_schema is None, f"{record.__name__}.{key} has no TypedDict"


def test_the_types_and_the_schema_have_the_same_keys():
    compared = set()
    compare(document.Document, SCHEMA, compared)
    # The schema leaves a table's cells open.
    assert set(filter(is_typeddict, vars(document).values())) - compared == {document.RowKey}

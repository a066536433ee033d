"""Turns records into JSON documents and back. Fields go by name, so a record may gain one that has a default."""

from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

Record = TypeVar("Record")
_NO_DEFAULT = object()


def to_document(value: Any) -> Any:
    """Return a value with each named tuple in it as a dict, less the fields that have their defaults."""
    if not isinstance(value, tuple | list):
        return value
    names = getattr(value, "_fields", None)
    if names is None:
        return [to_document(member) for member in value]
    defaults = getattr(value, "_field_defaults", {})
    document = {}
    for name, field in zip(names, value, strict=True):
        if field != defaults.get(name, _NO_DEFAULT):
            document[name] = to_document(field)
    return document


@cache
def _adapter(record_type: Any) -> TypeAdapter[Any]:
    return TypeAdapter(record_type)


def from_document(record_type: type[Record], document: Any) -> Record:
    """Build a record from its document, or from the list by position that formats 1 and 2 stored."""
    hashable: Any = record_type  # mypy does not see that a class can be a cache's key
    record: Record = _adapter(hashable).validate_python(document)
    return record

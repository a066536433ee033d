"""Helps to write and read many rows at once, in the same way on SQLite and PostgreSQL."""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, Table

_CHUNK_SIZE = 900


@cache
def _build_insert(dialect: str, table: Table, replace: bool) -> Any:
    statement = importlib.import_module(f"sqlalchemy.dialects.{dialect}").insert(table)
    if not replace:
        return statement.on_conflict_do_nothing()
    values = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)


def insert_statement(connection: Connection, table: Table, *, replace: bool = False) -> Any:
    """Return an INSERT that leaves alone a row that is already there, or with `replace` overwrites it."""
    return _build_insert(connection.dialect.name, table, replace)


def put(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]], *, replace: bool = False) -> None:
    """Insert rows. One that is already there is left alone, or with `replace` overwritten."""
    if rows:
        connection.execute(insert_statement(connection, table, replace=replace), rows)


def in_chunks(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Yield the values in slices, since databases limit how many one statement may hold."""
    for start in range(0, len(values), _CHUNK_SIZE):
        yield values[start : start + _CHUNK_SIZE]

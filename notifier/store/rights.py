"""Finds out, without changing anything, whether a PostgreSQL user may do what the service will."""

from sqlalchemy import Connection, inspect, text

from notifier.base.translation import tr
from notifier.store.tables import metadata

_USER_AND_SCHEMA = text("SELECT quote_ident(current_user), quote_ident(coalesce(current_schema(), 'public'))")
_MAY_CREATE = text("SELECT coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)")
_MAY_USE_TABLE = text(
    "SELECT bool_and(has_table_privilege(CAST(:name AS text), privilege))"
    " FROM unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege"
)
_MAY_USE_SEQUENCE = text("SELECT has_sequence_privilege(pg_get_serial_sequence(:name, 'seq'), 'USAGE')")


def _may_use(connection: Connection, table: str) -> bool:
    """Say whether this user may read and write a table, and use the sequence that numbers its rows, if any."""
    if not connection.scalar(_MAY_USE_TABLE, {"name": table}):
        return False
    if "seq" not in metadata.tables[table].c:
        return True
    return connection.scalar(_MAY_USE_SEQUENCE, {"name": table}) is not False


def missing_right(connection: Connection) -> tuple[str, str] | None:
    """Return what this user may not do, and how to fix it. Return None if they may do all that is needed."""
    if connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "on":
        return tr("its server is read-only for this user"), tr("point `state` at the primary server")
    user, schema = connection.execute(_USER_AND_SCHEMA).one()
    present = metadata.tables.keys() & set(inspect(connection).get_table_names())
    must_create_tables = present != metadata.tables.keys()
    if must_create_tables and not connection.scalar(_MAY_CREATE):
        fault = tr("this user may not create tables")
        grants = f"GRANT USAGE, CREATE ON SCHEMA {schema} TO {user};"
    elif not all(_may_use(connection, table) for table in present):
        fault = tr("this user may not change its tables")
        grants = (
            f"GRANT ALL ON ALL TABLES IN SCHEMA {schema} TO {user}; "
            f"GRANT ALL ON ALL SEQUENCES IN SCHEMA {schema} TO {user};"
        )
    else:
        return None
    return fault, tr("as the database's owner, run: {grants}", grants=grants)

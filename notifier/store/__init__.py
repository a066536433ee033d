"""Keeps the service's state in a database. SQLite and PostgreSQL go through the same code.

`tables` defines the stored format, and `database` opens connections and transactions. Most other modules are plain
functions that take a connection, so it is the caller who decides what shares a transaction.
"""

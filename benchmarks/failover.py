"""Two real processes on PostgreSQL, struck in mid-storm."""

from tests.support.ordeals import failover_run
from tests.support.postgres import Postgres, postgres_programs


def run(folder):
    if postgres_programs() is None:
        yield "skipped: install PostgreSQL"
        return
    with Postgres() as postgres:
        for fault in ("kill", "freeze", "restart"):
            yield f"{fault}: {failover_run(folder / fault, postgres, fault)}"

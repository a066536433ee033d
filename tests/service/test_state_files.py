"""Who may read the state, how a backup is replaced, and what a PostgreSQL user must be allowed."""

import os
import sqlite3
import sys
from contextlib import closing

import pytest

from notifier.base.errors import NotifierError
from notifier.store import transfer
from notifier.store.database import Database, Session
from tests.support.bot import MOBARA, cli


def messages_in(file):
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute("SELECT count(*) FROM messages").fetchone()[0]


@pytest.mark.skipif(sys.platform == "win32", reason="a file there takes its folder's permissions")
def test_a_new_state_and_its_backup_are_for_their_owner_alone(bot):
    bot.state = "state/new.db"
    bot.start("areas: 茂原市")
    cli("copy-state", "state/backup.db", cwd=bot.folder)
    files = [file for file in (bot.folder / "state").iterdir() if file.suffix != ".lock"]
    assert {"new.db", "new.db-wal", "backup.db"} <= {file.name for file in files}
    assert {file.stat().st_mode & 0o077 for file in [*files, bot.folder / "state"]} == {0}


@pytest.mark.skipif(sys.platform == "win32", reason="a file there takes its folder's permissions")
def test_a_state_that_was_opened_to_a_group_stays_so(bot):
    bot.start("areas: 茂原市")
    (bot.folder / "state.db").chmod(0o640)
    bot.open().step()
    assert (bot.folder / "state.db").stat().st_mode & 0o777 == 0o640


def test_a_backup_is_replaced_only_when_asked(bot):
    bot.start("areas: 茂原市")
    cli("copy-state", "--replace", "backup.db", cwd=bot.folder)
    bot.rain({MOBARA: "43"})
    bot.step()
    assert "--replace" in cli("copy-state", "backup.db", cwd=bot.folder, expect=1).stderr
    assert messages_in(bot.folder / "backup.db") == 0
    cli("copy-state", "backup.db", "--replace", cwd=bot.folder)
    assert messages_in(bot.folder / "backup.db") == 1 and not list(bot.folder.glob("*draft*"))


def test_a_replacement_that_fails_leaves_the_old_backup_whole(bot, monkeypatch):
    bot.start("areas: 茂原市").rain({MOBARA: "43"})
    bot.step()
    state, backup = Database(str(bot.folder / "state.db")), Database(str(bot.folder / "backup.db"))
    transfer.copy_state(state, backup)
    bot.rain({MOBARA: "33"})
    bot.step()

    def disk_fault(*_):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(os, "replace", disk_fault)
    with pytest.raises(NotifierError, match="cannot be replaced"):
        transfer.replace_backup(state, backup)
    assert messages_in(backup.path) == 1 and not list(bot.folder.glob("*draft*"))


@pytest.mark.parametrize("target", ["state.db", "config.yaml", "rules", "postgresql://bot@127.0.0.1:1/other"])
def test_replace_overwrites_nothing_but_a_backup(bot, target):
    bot.start("areas: 茂原市")
    config = bot.config.read_bytes()
    cli("copy-state", "--replace", target, cwd=bot.folder, expect=1)
    assert bot.config.read_bytes() == config and bot.step() == [] and bot.succeeded


@pytest.mark.parametrize(
    ("has_tables", "fault"), [(False, "may not create tables"), (True, "may not change its tables")]
)
def test_doctor_gives_the_grant_that_a_postgresql_user_lacks(bot, postgres, has_tables, fault):
    owner = Database(postgres.new_database())
    user = f"guest_{owner.engine.url.database}"

    def as_owner(statement):
        with Session(owner) as session, session.writing() as connection:
            connection.exec_driver_sql(statement)

    as_owner(f"CREATE ROLE {user} LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    if has_tables:
        owner.prepare()
    bot.state = f"postgresql://{user}@127.0.0.1:{postgres.port}/{owner.engine.url.database}"
    bot.configure("areas: 茂原市").snapshot({})
    report = cli("doctor", cwd=bot.folder, expect=1).stdout
    assert f"FAULT   state: this user {fault}" in report
    as_owner(report.partition("run: ")[2].splitlines()[0])
    bot.open().rain({MOBARA: "43"})
    assert len(bot.step()) == 1


@pytest.mark.parametrize("name", ["other.db", "restored.db", "state.db.lock"])
def test_what_a_service_has_run_on_is_not_replaced(bot, name):
    bot.state = "other.db"
    bot.start("areas: 茂原市")
    cli("copy-state", "restored.db", cwd=bot.folder)
    for bot.state in ("restored.db", "state.db"):
        bot.configure("areas: 茂原市").open().step()
    assert "is not a backup" in cli("copy-state", name, "--replace", cwd=bot.folder, expect=1).stderr

"""A list of parents in the running service."""

import json
import logging
import sqlite3

import httpx
import pytest

from notifier.web.server import serving
from tests.support.bot import MOBARA, cli
from tests.support.mail import free_port, smtp_server
from tests.support.sheets import families, register, save_workbook


@pytest.fixture
def mailbox():
    with smtp_server() as mailbox:
        yield mailbox


def start(bot, mailbox, addresses, to="名簿.xlsx"):
    bot.folder.mkdir(exist_ok=True), save_workbook(bot.folder / "名簿.xlsx", 名簿=register(addresses))
    server = f"host: '127.0.0.1:{mailbox.port}', tls: none"
    parents = f"parents: {{type: email, {server}, from: a@b.jp, to: {to}}}"
    return bot.start("areas: 茂原市, notify: parents, sender: さくら小", channels=parents)


def test_a_bad_address_is_named_by_its_row_and_no_address_leaves_the_file(bot, mailbox, caplog):
    caplog.set_level(logging.INFO, "notifier")
    addresses = families(300)
    mailbox.refuse = {addresses[7]: "550 5.1.1 unknown"}
    start(bot, mailbox, [*addresses[:5], "family.example.jp", *addresses[5:]]).rain({MOBARA: "43"}), bot.step()
    assert [len(mailbox.to(address)) for address in addresses] == [1] * 7 + [0] + [1] * 292
    assert mailbox.to(addresses[0])[0]["From"] == "さくら小 <a@b.jp>"
    notices = bot.news("/ops")
    assert [one["trouble"]["subject"] for one in notices] == ["1 (名簿.xlsx:9)", "parents 1/300 (名簿.xlsx:12)"]
    assert "一部の宛先に届きません：parents 1/300 (名簿.xlsx の12行目)\n宛先を拒否されました" in notices[1]["text"]
    with serving(bot.service, "127.0.0.1", free_port()) as url:
        page, state, metrics = (
            httpx.get(url.rstrip("/") + path, trust_env=False).text for path in ("/", "/state.json", "/metrics")
        )
    [row] = [row for row in json.loads(state)["channels"] if row["channel"] == "parents"]
    assert (row["recipients"], row["recipients_failing"], row["failing"]) == (300, 1, False) and "×299" in page
    assert 'notifier_destinations_failing{channel="parents"} 1.0' in metrics
    status, history = (cli(name, cwd=bot.folder).stdout for name in ("status", "history"))
    assert "名簿.xlsx:12" in status and "parents → 299 recipients: sent" in history
    stored = "".join(sqlite3.connect(bot.folder / "state.db").iterdump())
    log = "".join(record.getMessage() for record in caplog.records if record.name.startswith("notifier"))
    assert not [text for text in (page, state, metrics, json.dumps(notices), stored, log) if "family" in text]
    assert "名簿.xlsx:9: 'family.example.jp' is not a mail address" in cli("check", cwd=bot.folder).stdout


def test_it_reloads_when_saved_and_only_a_newcomer_is_told_what_holds(bot, mailbox):
    first, second, third = families(3)
    (
        start(bot, mailbox, [first, second, "bad"], to="{file: 名簿.xlsx, column: 保護者メール}").rain({MOBARA: "43"}),
        bot.step(),
    )
    save_workbook(bot.folder / "名簿.xlsx", 名簿=register([third, first.upper()]))
    bot.service.reload(), bot.service.reload(), bot.step(), bot.rain({}), bot.step()
    counts = [len(mailbox.to(address) + mailbox.to(address.upper())) for address in (first, second, third)]
    assert counts == [2, 1, 2] and bot.troubles() == ["+bad_addresses", "-bad_addresses"]


def test_a_save_that_cannot_be_read_keeps_the_old_list(bot, mailbox):
    start(bot, mailbox, families(2))
    (bot.folder / "名簿.xlsx").write_bytes(b"")
    bot.service.reload(), bot.service.reload(), bot.rain({MOBARA: "43"}), bot.step()
    assert len(mailbox.mails) == 2 and bot.troubles() == ["+reload_failed"]
    bot.running.close(), cli("run", "--once", cwd=bot.folder, expect=2)
    assert bot.troubles() == ["+cannot_start"]


def test_a_list_that_is_named_before_it_is_saved_is_picked_up(bot, mailbox):
    start(bot, mailbox, families(1)).config.write_text(bot.config.read_text().replace("名簿", "new"))
    bot.reload(), save_workbook(bot.folder / "new.xlsx", a=register(families(2)))
    [bot.service.reload() for _ in range(5)]
    assert len(bot.service.setup.project.destinations_of("parents")) == 2


def test_the_operator_hears_of_a_list_that_shrinks_and_check_of_one_that_no_rule_uses(bot, mailbox):
    start(bot, mailbox, families(30)), save_workbook(bot.folder / "名簿.xlsx", 名簿=register(families(8)))
    bot.reload(), bot.step()
    assert [one["title"] for one in bot.news("/ops")] == [
        "【jma-notifier】名簿の人数が大きく減りました：parents (30 → 8)"
    ]
    (bot.folder / "rules/a.yaml").write_text("rules: [{name: a}]")
    assert "add `notify: parents`" in cli("check", cwd=bot.folder).stdout

"""`doctor`, on loopback."""

import json
import time

import pytest

from notifier.engine.setup import Setup
from notifier.tools.doctor import examine, feed
from tests.support.bot import MOBARA, cli
from tests.support.mail import free_port, smtp_server

SECRET = "xoxb-s3cretvalue"


@pytest.fixture
def well(bot):
    bot.now = time.time() // 1
    bot.configure("areas: 茂原市").snapshot({})
    bot.rain({MOBARA: "43"})
    return bot


def faults(bot):
    found = [one for one in examine(Setup.load(bot.config)) if one.grade == "fault"]
    assert all(one.mend for one in found)
    return [one.check for one in found]


def test_all_is_well_and_nothing_is_sent_stored_or_given_away(well):
    with smtp_server() as mailbox:
        mailbox.password = SECRET
        login = f"host: 127.0.0.1, port: {mailbox.port}, tls: none, username: u, password: {SECRET}"
        channels = f"mail: {{type: email, {login}, from: a@b.jp, to: c@d.jp}}\nchat: {{type: slack, url: URL/{SECRET}}}"
        well.configure("areas: 茂原市", channels=channels, config=f"heartbeat: URL/beat/{SECRET}")
        before = set(well.folder.rglob("*"))
        said = cli("doctor", "--json", cwd=well.folder).stdout
        assert not mailbox.mails and not well.receiver.accepted("/hook") and not well.receiver.at("/beat")
    checks = {one["check"] for one in json.loads(said)["findings"] if one["grade"] == "ok"}
    assert checks >= {"feed.extra", "feed.regular", "clock", "telegram.VPWS50", "telegram.VPWW55", "download"}
    assert checks >= {"channels.mail", "channels.chat", "operator", "heartbeat", "network"}
    assert SECRET not in said and set(well.folder.rglob("*")) == before


def test_a_fault_exits_1_with_its_mend(well):
    well.feed.faults = {"extra.xml": (503, b"")}
    assert "FAULT   feed.extra: HTTP 503\n        → check `feed.url`" in cli("doctor", cwd=well.folder, expect=1).stdout


def test_a_frozen_feed_and_a_wrong_clock(well):
    well.now += 4 * 3600
    assert faults(well) == ["feed.extra", "feed.regular", "clock"]


@pytest.mark.parametrize("in_force", [{MOBARA: "77"}, {"1299900": "43"}])
def test_an_unknown_code_or_area(well, in_force):
    well.rain(in_force)
    assert faults(well) == ["telegram.VPWW55"]


def test_a_wrong_password_and_a_dead_address(well):
    with smtp_server() as mailbox:
        mailbox.password = "another"
        login = f"host: 127.0.0.1, port: {mailbox.port}, tls: none, username: u, password: {SECRET}"
        dead = f"type: teams, url: 'http://127.0.0.1:{free_port()}/'"
        well.configure(
            "areas: 茂原市", channels=f"mail: {{type: email, {login}, from: a@b.jp, to: c@d.jp}}\nt: {{{dead}}}"
        )
        assert faults(well) == ["channels.mail", "channels.t"]


@pytest.mark.parametrize(("status", "expected"), [(200, []), (401, ["channels.a", "channels.b", "channels.c"])])
def test_tokens_are_tried_without_a_message(well, status, expected):
    keys = ("type: slack, channel: '#a'", "type: line, to: U1", "type: chatwork, room: 1")
    channels = (f"{name}: {{{one}, token: {SECRET}, api_url: URL/try/}}" for name, one in zip("abc", keys, strict=True))
    well.configure("areas: 茂原市", channels="\n".join(channels))
    paths = ["/try/auth.test", "/try/v2/bot/info", "/try/v2/me"]
    well.receiver.always |= dict.fromkeys(paths, (status, {"ok": status == 200, "error": "invalid_auth"}))
    assert faults(well) == expected
    assert sorted(one.path for one in well.receiver.at("/try/")) == paths


def test_it_keeps_to_its_budget(well, monkeypatch):
    monkeypatch.setattr(feed, "BUDGET", 5000)
    skipped = [one.check for one in examine(Setup.load(well.config)) if "5 MB" in one.words]
    assert skipped == ["telegram.VPWS50", "telegram.VPWW55"]


def test_a_spoilt_state_and_no_rule(well):
    (well.folder / "state.db").write_text("junk")
    assert faults(well.configure("areas: 茂原市, enabled: false")) == ["rules", "state"]


def test_postgresql_is_tried_and_left_empty(well, postgres):
    well.state = postgres.new_database()
    assert faults(well.configure("areas: 茂原市")) == []
    assert "no state yet" in cli("status", cwd=well.folder, expect=1).stderr
    well.state = f"postgresql://bot:{SECRET}@127.0.0.1:{free_port()}/x"
    said = cli("doctor", cwd=well.configure("areas: 茂原市").folder, expect=1).stdout
    assert "FAULT   state" in said and SECRET not in said


@pytest.mark.parametrize("answer", [(403, b""), (200, b"<html>Sign in</html>")])
def test_a_long_feed_that_is_refused_and_a_page_in_place_of_a_telegram(well, answer):
    well.feed.faults = {"extra_l.xml": answer, well.rain({}): (200, b"<html>Sign in</html>")}
    assert faults(well) == ["feed.extra_l", "telegram.VPWW55"]
    assert "proxy or filter" in cli("doctor", cwd=well.folder, expect=1).stdout


def test_ntfy_and_the_tiles_are_tried(well):
    config = "places: {home: {lat: 35.43, lon: 140.29}}\nkikikuru: {tiles: URL/tiles/}"
    well.configure("places: all", channels="phone: {type: ntfy, url: 'http://127.0.0.1:1', topic: t}", config=config)
    well.receiver.always["/tiles"] = 404, ""
    assert {"channels.phone", "tiles"} <= set(faults(well))


def test_a_long_feed_that_is_not_compressed_is_only_peeked_at(well, monkeypatch):
    monkeypatch.setattr(feed, "_is_gzipped", lambda _: False)
    assert faults(well) == []
    well.feed.faults = {"extra_l.xml": (200, b"<html>Please sign in</html>")}
    assert faults(well) == ["feed.extra_l"]

"""What every channel must do, against a stand-in that enforces its service's limits."""

import json
import logging
from dataclasses import replace

import pytest

from notifier.channels import CHANNEL_TYPES, deliver
from notifier.channels.base import Attempt, Verdict
from notifier.engine.decide.memory import Memory
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.families.warnings.samples import snapshot
from notifier.messages.wording import wording_of
from notifier.sources.batch import Batch
from notifier.tools.replay import play
from tests.support.bot import MOBARA, NOON, write_project
from tests.support.data import DATA, needs_real_data
from tests.support.mail import free_port, smtp_server
from tests.support.receiver import HANG, HANG_UP, TRICKLE

SECRET = "xoxb-s3cretvalue"
HTTP_CHANNELS = {
    "slack": "type: slack, url: URL/slack/SECRET",
    "api": "type: slack, token: SECRET, channel: '#bousai', api_url: URL/api/",
    "webhook": "type: webhook, url: URL/webhook/SECRET, headers: {Authorization: SECRET}",
    "teams": "type: teams, url: 'URL/teams?sig=SECRET'",
    "google_chat": "type: google_chat, url: 'URL/google_chat?key=SECRET'",
    "discord": "type: discord, url: URL/discord/SECRET",
    "line": "type: line, token: SECRET, to: U1, api_url: URL/line/",
    "line_works": "type: line_works, url: URL/line_works/SECRET",
    "chatwork": "type: chatwork, token: SECRET, room: 1, api_url: URL/chatwork/",
    "ntfy": "type: ntfy, topic: SECRET, url: URL/ntfy/",
}
EMAIL = "type: email, host: 127.0.0.1, port: PORT, tls: none, from: a@b.jp, to: c@d.jp, username: u, password: SECRET"
PINGS = "<!channel> <@U1> <users/all> @everyone [toall] <at>x</at> *b* <script>"
on_http = pytest.mark.parametrize("channel", HTTP_CHANNELS, indirect=True)


class Channel:
    def __init__(self, name, story, receiver, mailbox):
        self.name, self.story, self.receiver, self.mailbox = name, story, receiver, mailbox

    def keys(self, url=None):
        keys = HTTP_CHANNELS.get(self.name, EMAIL).replace("URL", url or self.receiver.url).replace("SECRET", SECRET)
        return keys.replace("PORT", url.rpartition(":")[2] if url else str(self.mailbox and self.mailbox.port))

    def send(self, *, everywhere=False, headline="", url=None, plain=False, timeout=15):
        s = self.story("areas: 全国, notify: it", config=f"channels: {{it: {{{self.keys(url)}, timeout: {timeout}s}}}}")
        in_force = dict.fromkeys(s.setup.watched_leaves, ("43", "09", "05", "14")) if everywhere else {MOBARA: "43"}
        [notification] = s.pipeline.take(Batch("feed", [s.pipeline.read(snapshot(NOON - 80, in_force).data)]), NOON)
        notification = replace(notification, heading=notification.heading._replace(headline=headline))
        project = s.setup.project
        message = s.setup.renderer.message(notification, wording_of(project, "it"), [])
        whom = project.channels["it"].recipients[:1]
        return deliver(project.channels["it"], Attempt(message, NOON, whom, plain=plain)).of(*whom)

    def answers(self, status, headers=None):
        self.receiver.always["/" + self.name] = status, f"you sent {SECRET}", headers or {}
        if self.mailbox:
            self.mailbox.refuse["*"] = f"{451 if status in (429, 503) else 550} you sent {SECRET}"

    def received(self):
        if self.mailbox:
            return self.mailbox.mails[-1].get_body(["plain"]).get_content()
        request = self.receiver.requests[-1]
        return request.form["body"] if self.name == "chatwork" else json.dumps(request.json, ensure_ascii=False)


@pytest.fixture(params=[*HTTP_CHANNELS, "email"])
def channel(request, story, receiver):
    if request.param != "email":
        yield Channel(request.param, story, receiver, None)
        return
    with smtp_server() as mailbox:
        mailbox.password = SECRET
        yield Channel("email", story, receiver, mailbox)


def test_the_suite_covers_every_type():
    covered = {keys.split(",")[0].removeprefix("type: ") for keys in (*HTTP_CHANNELS.values(), EMAIL)}
    assert covered == set(CHANNEL_TYPES) - {"console"}


@pytest.mark.parametrize("plain", [False, True])
def test_it_delivers_the_title_the_link_and_the_credit(channel, plain):
    assert channel.send(plain=plain).verdict is Verdict.SENT
    assert all(
        part in channel.received() for part in ("レベル４大雨危険警報", "茂原市", "jma.go.jp/bosai/", "出典：気象庁")
    )


@pytest.mark.parametrize("plain", [False, True])
def test_a_nationwide_storm_fits_and_keeps_its_credit(channel, plain):
    assert channel.send(everywhere=True, headline="<&>" * 600, plain=plain).verdict is Verdict.SENT
    assert "1805地域" in channel.received() and "出典：気象庁" in channel.received()


def test_outside_text_pings_nobody(channel):
    channel.send(headline=PINGS)
    live = {
        "slack": ["<!channel>", "<@U1>"],
        "api": ["<!channel>", "<@U1>"],
        "google_chat": ["<users/all>"],
        "discord": ["@everyone", "<@U1>", " *b*"],
        "line_works": ["<at>", "<users"],
        "chatwork": ["[toall]"],
        "teams": ['TextBlock", "text', "entities"],
    }
    assert "toall" in channel.received()
    assert not any(syntax in channel.received() for syntax in live.get(channel.name, ()))


@pytest.mark.parametrize(
    ("status", "verdict"), [(503, Verdict.RETRY), (429, Verdict.RETRY), (403, Verdict.BROKEN), (404, Verdict.BROKEN)]
)
def test_it_tells_transient_from_broken_and_leaks_no_secret(channel, caplog, status, verdict):
    caplog.set_level(logging.DEBUG, "notifier")
    channel.answers(status)
    outcome = channel.send()
    assert outcome.verdict is verdict and outcome.reason and SECRET not in outcome.reason + caplog.text
    assert len(channel.receiver.requests) == (channel.mailbox is None)


def test_nobody_listening_is_transient(channel):
    assert channel.send(url=f"http://127.0.0.1:{free_port()}").verdict is Verdict.RETRY


@on_http
def test_it_passes_on_retry_after(channel):
    channel.answers(429, {"Retry-After": 17})
    assert channel.send().retry_after == 17


@on_http
def test_a_bad_payload_is_refused_and_a_redirect_is_not_followed(channel):
    channel.answers(400)
    assert channel.send().verdict is Verdict.REFUSED
    channel.answers(302, {"Location": channel.receiver.url + "/elsewhere"})
    assert channel.send().verdict is Verdict.BROKEN and not channel.receiver.at("/elsewhere")


@on_http
@pytest.mark.parametrize("mischief", [HANG, HANG_UP, TRICKLE])
def test_a_server_that_never_answers_costs_one_bounded_attempt(channel, mischief):
    channel.receiver.always["/" + channel.name] = mischief
    assert channel.send(timeout=0.2).verdict is Verdict.RETRY
    channel.receiver.wait_for(lambda: channel.receiver.requests)
    assert len(channel.receiver.requests) == 1


def test_no_secret_reaches_the_database_or_the_log(bot, caplog):
    caplog.set_level(logging.DEBUG)
    channels = "".join(f"c_{name}: {{{keys}}}\n" for name, keys in HTTP_CHANNELS.items()).replace("SECRET", SECRET)
    bot.start(f"areas: 茂原市, notify: [{', '.join('c_' + name for name in HTTP_CHANNELS)}]", channels=channels)
    bot.receiver.always = {"/" + name: (403, SECRET) for name in HTTP_CHANNELS}
    bot.rain({MOBARA: "43"}), bot.step()
    assert bot.troubles() == ["+destination_broken"] * len(HTTP_CHANNELS)
    stored = b"".join(file.read_bytes() for file in bot.folder.glob("state.db*"))
    assert SECRET.encode() not in stored and SECRET not in caplog.text


@pytest.mark.parametrize("channel", sorted(HTTP_CHANNELS.keys() - {"webhook"}), indirect=True)
@pytest.mark.parametrize(
    "page",
    ["<!doctype html><title>Sign in</title>", "<p>" * 200_000, "Blocked by policy", {"error": "denied"}],
    ids=len,
)
def test_http_200_from_something_else_is_no_delivery(channel, page):
    channel.receiver.always["/" + channel.name] = 200, page
    assert channel.send().verdict is not Verdict.SENT


@pytest.mark.parametrize("channel", ["line_works"], indirect=True)
@pytest.mark.parametrize(
    ("status", "description", "verdict"),
    [
        (200, "success", Verdict.SENT),
        (400, "invalid parameter", Verdict.REFUSED),
        (400, "invalid webhook URL", Verdict.BROKEN),
        (429, "too many request", Verdict.RETRY),
    ],
)
def test_line_works_is_judged_by_its_body(channel, status, description, verdict):
    channel.receiver.always["/line_works"] = 200, {"code": status, "description": description}, {"RateLimit-Reset": 9}
    outcome = channel.send()
    assert (outcome.verdict, outcome.retry_after) == (verdict, 9 * (verdict is Verdict.RETRY))


@pytest.fixture(scope="module")
def real_notifications(tmp_path_factory):
    """Each as the first that a nationwide rule hears."""
    rule = "sources: [warning, risk, kikikuru, river, bulletin, outlook], likelihood: 中"
    setup, found = Setup.load(write_project(tmp_path_factory.mktemp("real"), rule)), []
    for file in sorted(
        file for folder in ("telegrams", "excerpts", "outlook") for file in (DATA / folder).rglob("*.xml")
    ):
        pipeline = Pipeline(setup, Memory())
        found += play(pipeline, filter(None, [pipeline.read(file.read_bytes())]))
    return found


@needs_real_data
@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_real_telegram_is_within_the_limits(channel, real_notifications, language):
    config = f"language: {language}\nchannels: {{it: {{{channel.keys()}}}}}"
    setup, faults = channel.story("areas: 全国, notify: it", config=config).setup, []
    settings = setup.project.channels["it"]
    whom = settings.recipients[:1]
    for notification in real_notifications:
        message = setup.renderer.message(notification, wording_of(setup.project, "it"), faults)
        assert deliver(settings, Attempt(message, NOON, whom)).of(*whom).verdict is Verdict.SENT, message.title
    assert len(real_notifications) > 100 and not faults

"""Tests what every channel must do, against a stand-in that enforces its service's limits.

A new type of channel needs an entry in `HTTP_CHANNELS`, and one in `LIVE_MARKUP` if its service reads markup in text.
Its service's limits go in `WITHIN_LIMITS`, in tests/support/receiver.py.
"""

import json
import logging
import subprocess
import sys
from dataclasses import replace

import pytest

from notifier.channels import CHANNEL_TYPES, deliver, probe, settings_for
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
# Each channel's keys in the config, starting with its type. URL stands for the stand-in's address, and the path after
# it starts with the entry's name. "api" is Slack as a bot.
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
# What would ping someone or be read as markup, if it reached the service.
LIVE_MARKUP = {
    "slack": ["<!channel>", "<@U1>"],
    "api": ["<!channel>", "<@U1>"],
    "google_chat": ["<users/all>"],
    "discord": ["@everyone", "<@U1>", " *b*"],
    "line_works": ["<at>", "<users"],
    "chatwork": ["[toall]"],
    "teams": ['TextBlock", "text', "entities"],
}
on_http = pytest.mark.parametrize("channel", HTTP_CHANNELS, indirect=True)


class Channel:
    """A channel under test, with the stand-in that it sends to. Only email has a mailbox."""

    def __init__(self, name, story, receiver, mailbox):
        self.name = name
        self.story = story
        self.receiver = receiver
        self.mailbox = mailbox

    def keys(self, url=None):
        """Return the channel's keys in the config, aimed at `url` or else at the stand-in."""
        if self.mailbox:
            port = url.rpartition(":")[2] if url else str(self.mailbox.port)
            keys = EMAIL.replace("PORT", port)
        else:
            keys = HTTP_CHANNELS[self.name].replace("URL", url or self.receiver.url)
        return keys.replace("SECRET", SECRET)

    def send(self, *, everywhere=False, headline="", url=None, plain=False, timeout=15):
        """Try once to send a warning for one city, or for every one, and return the outcome."""
        config = f"channels: {{it: {{{self.keys(url)}, timeout: {timeout}s}}}}"
        story = self.story("areas: 全国, notify: it", config=config)
        in_force = {MOBARA: "43"}
        if everywhere:
            in_force = dict.fromkeys(story.setup.watched_leaves, ("43", "09", "05", "14"))
        telegram = story.pipeline.read(snapshot(NOON - 80, in_force).data)
        [notification] = story.pipeline.take(Batch("feed", [telegram]), NOON)
        notification = replace(notification, heading=notification.heading._replace(headline=headline))
        project = story.setup.project
        message = story.setup.renderer.message(notification, wording_of(project, "it"), [])
        return send_to_first_recipient(project.channels["it"], message, plain=plain)

    def answers(self, status, headers=None):
        """Have the stand-in answer with this HTTP status or its like in SMTP, in words that repeat the secret."""
        self.receiver.always["/" + self.name] = status, f"you sent {SECRET}", headers or {}
        if self.mailbox:
            smtp_code = 451 if status in (429, 503) else 550
            self.mailbox.refuse["*"] = f"{smtp_code} you sent {SECRET}"

    def received(self):
        """Return the text of the last thing that the stand-in got."""
        if self.mailbox:
            return self.mailbox.mails[-1].get_body(["plain"]).get_content()
        request = self.receiver.requests[-1]
        if self.name == "chatwork":
            return request.form["body"]
        return json.dumps(request.json, ensure_ascii=False)


def send_to_first_recipient(settings, message, *, plain=False):
    recipient = settings.recipients[0]
    return deliver(settings, Attempt(message, NOON, (recipient,), plain=plain)).of(recipient)


def types_with_an_entry():
    return {keys.split(",")[0].removeprefix("type: ") for keys in (*HTTP_CHANNELS.values(), EMAIL)}


@pytest.fixture(params=[*HTTP_CHANNELS, "email"])
def channel(request, story, receiver):
    if request.param != "email":
        yield Channel(request.param, story, receiver, None)
        return
    with smtp_server() as mailbox:
        mailbox.password = SECRET
        yield Channel("email", story, receiver, mailbox)


@pytest.mark.parametrize("channel_type", [name for name in CHANNEL_TYPES if name != "console"])
def test_every_type_has_an_entry_here(channel_type):
    if channel_type not in types_with_an_entry():
        pytest.fail(
            f"{channel_type!r} is in CHANNEL_TYPES, but nothing holds it to the contract. Add a line such as\n"
            f'    "{channel_type}": "type: {channel_type}, url: URL/{channel_type}/SECRET",\n'
            "to HTTP_CHANNELS in tests/channels/test_channel_contract.py.",
            pytrace=False,
        )


def test_every_entry_here_is_of_a_known_type():
    assert types_with_an_entry() <= set(CHANNEL_TYPES)


@pytest.mark.parametrize("channel_type", CHANNEL_TYPES)
def test_init_asks_for_every_required_key_and_for_no_unknown_one(channel_type):
    model = settings_for(channel_type)
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    required = {key for key, field in fields.items() if field.is_required()} - {"type"}
    asked = {question.key for question in model.init_questions}
    assert required <= asked <= fields.keys(), f"mend {model.__name__}.init_questions"


@pytest.mark.parametrize("keys", [*HTTP_CHANNELS.values(), EMAIL], ids=[*HTTP_CHANNELS, "email"])
def test_init_knows_which_keys_are_secret(keys):
    values = dict(pair.split(": ", 1) for pair in keys.split(", "))
    model = settings_for(values["type"])
    for key, value in values.items():
        is_a_mapping = value.startswith("{")  # which init cannot write
        if "SECRET" in value and not is_a_mapping:
            assert model.is_secret(key), f"give {model.__name__}.{key} the type Secret or SecretUrl"


@pytest.mark.parametrize("arguments", [["--help"], ["init", "--help"]])
def test_help_imports_no_channel(arguments):
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import notifier.__main__"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    assert "notifier.cli.init" in done.stdout
    assert "notifier.channels" not in done.stdout


@pytest.mark.parametrize("plain", [False, True])
def test_it_delivers_the_title_the_link_and_the_credit(channel, plain):
    assert channel.send(plain=plain).verdict is Verdict.SENT
    for part in ("レベル４大雨危険警報", "茂原市", "jma.go.jp/bosai/", "出典：気象庁"):
        assert part in channel.received()


@pytest.mark.parametrize("plain", [False, True])
def test_a_nationwide_storm_fits_and_keeps_its_credit(channel, plain):
    assert channel.send(everywhere=True, headline="<&>" * 600, plain=plain).verdict is Verdict.SENT
    assert "1805地域" in channel.received()
    assert "出典：気象庁" in channel.received()


def test_outside_text_pings_nobody(channel):
    channel.send(headline=PINGS)
    assert "toall" in channel.received()
    for markup in LIVE_MARKUP.get(channel.name, ()):
        assert markup not in channel.received()


@pytest.mark.parametrize(
    ("status", "verdict"), [(503, Verdict.RETRY), (429, Verdict.RETRY), (403, Verdict.BROKEN), (404, Verdict.BROKEN)]
)
def test_it_tells_transient_from_broken_and_leaks_no_secret(channel, caplog, status, verdict):
    caplog.set_level(logging.DEBUG, "notifier")
    channel.answers(status)
    outcome = channel.send()
    assert outcome.verdict is verdict
    assert outcome.reason
    assert SECRET not in outcome.reason + caplog.text
    assert len(channel.receiver.requests) == (0 if channel.mailbox else 1)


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
    assert channel.send().verdict is Verdict.BROKEN
    assert not channel.receiver.at("/elsewhere")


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
    bot.rain({MOBARA: "43"})
    bot.step()
    assert bot.troubles() == ["+destination_broken"] * len(HTTP_CHANNELS)
    stored = b"".join(file.read_bytes() for file in bot.folder.glob("state.db*"))
    assert SECRET.encode() not in stored
    assert SECRET not in caplog.text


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
    assert outcome.verdict is verdict
    assert outcome.retry_after == (9 if verdict is Verdict.RETRY else 0)


@pytest.fixture(scope="module")
def real_notifications(tmp_path_factory):
    """Return the notifications for every real telegram, each taken as the first that a nationwide rule hears."""
    rule = "sources: [warning, risk, kikikuru, river, bulletin, outlook], likelihood: 中"
    setup = Setup.load(write_project(tmp_path_factory.mktemp("real"), rule))
    files = []
    for folder in ("telegrams", "excerpts", "outlook"):
        files.extend((DATA / folder).rglob("*.xml"))
    notifications = []
    for file in sorted(files):
        pipeline = Pipeline(setup, Memory())
        telegram = pipeline.read(file.read_bytes())
        notifications += play(pipeline, [telegram] if telegram else [])
    return notifications


@needs_real_data
@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_real_telegram_is_within_the_limits(channel, real_notifications, language):
    config = f"language: {language}\nchannels: {{it: {{{channel.keys()}}}}}"
    setup = channel.story("areas: 全国, notify: it", config=config).setup
    settings = setup.project.channels["it"]
    faults = []
    for notification in real_notifications:
        message = setup.renderer.message(notification, wording_of(setup.project, "it"), faults)
        assert send_to_first_recipient(settings, message).verdict is Verdict.SENT, message.title
    assert len(real_notifications) > 100
    assert not faults


@on_http
def test_a_probe_finds_the_service_and_sends_no_message(channel, tmp_path):
    config = write_project(tmp_path, "areas: 茂原市", config=f"channels: {{tried: {{{channel.keys()}}}}}")
    assert probe(Setup.load(config).project.channels["tried"], NOON).verdict is Verdict.SENT
    assert [request.path for request in channel.receiver.requests if request.body] == []

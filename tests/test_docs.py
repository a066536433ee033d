"""Every example in the docs is run."""

import base64
import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

from notifier.channels import CHANNEL_TYPES, deliver, settings_for
from notifier.channels.base import Attempt, Verdict
from notifier.channels.email.settings import ListFile
from notifier.cli import app
from notifier.config.conditions import OverrideSpec
from notifier.config.rules import RuleSpec
from notifier.config.settings import Settings
from notifier.config.times import ScheduleSpec, StageSpec
from notifier.delivery.notices import operator_notice
from notifier.engine.setup import Setup
from notifier.families.warnings.samples import warning
from notifier.messages.wording import wording_of
from notifier.model.notification import Trouble
from notifier.tools.drills import rehearse
from tests.support.bot import CHIBA, MOBARA, NOON, cli, write_project
from tests.support.browser import chromium, chromium_program
from tests.support.data import ROOT, unavailable
from tests.support.mail import smtp_server
from tests.support.receiver import slack_blocks
from tests.support.sheets import families, register, save_workbook
from tests.support.terminal import on_a_terminal

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [(page.name, *found) for page in PAGES for found in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text())]
GUIDE = ROOT / "docs/school.ja.md"
RAIN = warning("VPWW55", CHIBA, NOON, {MOBARA: "43"})
EXAMPLES = ROOT / "rules/examples"
SITES = f"""channels:
  slack: {{type: console}}
  parents: {{type: console}}
  staff: {{type: email, host: 127.0.0.1, from: a@example.jp, to: b@example.jp}}
places: [{EXAMPLES}/shops.csv, depot: {{lat: 34.5, lon: 132.5, columns: {{担当メール: c@example.jp}}}}]
inbox: ."""


def examples(language, start=""):
    found = [pytest.param(text, id=page) for page, kind, text in BLOCKS if kind == language and re.match(start, text)]
    assert found
    return pytest.mark.parametrize("text", found)


def first_block(page, language):
    return next(text for name, kind, text in BLOCKS if (name, kind) == (page, language))


def test_every_block_is_of_a_kind_that_is_run():
    assert {kind for _, kind, _ in BLOCKS} == {"sh", "yaml", "jinja", "json", "text"}


def test_every_key_command_and_link_is_in_the_docs():
    text = "".join(page.read_text() for page in PAGES)
    keys = [
        field.alias or name
        for model in (
            Settings,
            RuleSpec,
            ScheduleSpec,
            StageSpec,
            OverrideSpec,
            ListFile,
            *map(settings_for, CHANNEL_TYPES),
        )
        for name, field in model.model_fields.items()
    ]
    commands = [one.callback.__name__.replace("_", "-") for one in app.registered_commands]
    assert [word for word in (*keys, *commands) if not re.search(rf"`{word}\b|\b{word}:", text)] == []
    for page in PAGES:
        for target in re.findall(r'(?:\]\(|src=")(?!http|#)([^)#"]+)', page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def can_all_fire(config):
    assert "warning: " not in cli("check", "--config", config).stdout.replace(
        f"warning: {config}: only the console", ""
    )
    setup = Setup.load(config)
    return all(rehearse(setup, rule, NOON).items for rule in setup.running_rules)


@examples("yaml", "rules:")
def test_rules_check_cleanly_and_fire(tmp_path, text):
    config = write_project(tmp_path, config=SITES)
    (tmp_path / "rules/a.yaml").write_text(text)
    if "template: short" in text:
        (tmp_path / "templates").mkdir()
        (tmp_path / "templates/short.j2").write_text(first_block("README.md", "jinja"))
    assert can_all_fire(config)


@pytest.mark.parametrize("page", ["README.md", "README.ja.md"])
def test_the_first_screen_shows_the_message_that_its_rule_and_template_give(bot, page):
    bot.configure("areas: 茂原市", channels="slack: {type: slack, url: URL/slack}")
    for file in (bot.folder / "rules").iterdir():
        file.write_text(first_block(page, "yaml"))
    (bot.folder / "templates").mkdir()
    (bot.folder / "templates/short.j2").write_text(first_block(page, "jinja"))
    bot.open()
    for kind in ("03", "43", "43", "03"):
        bot.rain({MOBARA: kind})
        bot.step(0 if kind == "03" else 60)
    [request] = bot.receiver.at("/slack")
    shown = [block["text"]["text"] for block in slack_blocks(request.json)]
    assert "\n".join(shown) == first_block(page, "text").strip()


def test_the_shipped_example_rules_check_cleanly_and_fire(tmp_path):
    config = write_project(tmp_path, config=SITES)
    for file in (ROOT / "rules/examples").glob("*.example"):
        shutil.copy(file, tmp_path / "rules" / file.stem)
    assert can_all_fire(config)


@examples("yaml", "tests:")
def test_the_rule_test_passes(tmp_path, text):
    write_project(tmp_path, config=SITES)
    (tmp_path / "rules/a.yaml").write_text(next(text for page, _, text in BLOCKS if page == "rules.md"))
    (tmp_path / "rule-tests").mkdir()
    (tmp_path / "rule-tests/a.yaml").write_text(text)
    assert "1 passed" in cli("test", cwd=tmp_path).stdout


@examples("yaml", "(?!rules:|tests:)")
def test_configs_load_and_their_channels_deliver(tmp_path, monkeypatch, receiver, text):
    for name in re.findall(r"\$\{(\w+)\}", text):
        special = {
            "DATABASE_URL": "postgresql://127.0.0.1/x",
            "WEBHOOK_SECRET": "whsec_" + base64.b64encode(bytes(32)).decode(),
        }
        monkeypatch.setenv(name, special.get(name, f"{receiver.url}/{name}" if name.endswith("URL") else "xoxb-1"))
    shutil.copytree(ROOT / "rules/examples", tmp_path / "rules/examples")
    shutil.copy(EXAMPLES / "shops.csv", tmp_path)
    for name in ("parents.xlsx", "名簿.xlsx"):
        save_workbook(tmp_path / name, 名簿=register(families(3)))
    setup = Setup.load(write_project(tmp_path, "areas: 全国", config=text.replace("https://example.jp", receiver.url)))
    receiver.always["/TOKEN_URL"] = 200, {"access_token": "xoxb-1"}
    with smtp_server() as mailbox:
        mailbox.password = mailbox.token = "xoxb-1"
        here = {"api_url": receiver.url + "/api/", "host": "127.0.0.1", "port": mailbox.port, "tls": "none"}
        own = {"ntfy": {"url": receiver.url}} | {t: {"api_url": f"{receiver.url}/{t}/"} for t in ("line", "chatwork")}
        for name, settings in setup.project.channels.items():
            settings = settings.model_copy(update=here | own.get(settings.type, {}))
            faults = []
            message = setup.renderer.message(
                operator_notice(Trouble("test"), (), NOON), wording_of(setup.project, name), faults
            )
            assert (
                deliver(settings, Attempt(message, NOON, settings.recipients[:1] or ("a@example.jp",))).verdict
                is Verdict.SENT
                and not faults
            )


@examples("jinja")
def test_the_template_renders(story, tmp_path, text):
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/short.j2").write_text(text)
    s = story("template: short")
    title, body = s.arrives(RAIN)[0]["text"].split("\n", 1)
    assert title == "【レベル４大雨危険警報】千葉県 茂原市" and body.strip().endswith("出典：気象庁（加工して作成）")
    assert not s.faults


@examples("json")
def test_the_json_is_what_is_sent(story, text):
    def same(shown, real):
        if isinstance(shown, dict):
            return shown.keys() == real.keys() and all(same(shown[key], real[key]) for key in shown)
        return shown in ("…", real)

    s = story("name: my-area")
    s.arrives(RAIN)
    assert same(json.loads(text), s.messages[0].document)


@pytest.mark.parametrize("page", sorted({page for page, kind, _ in BLOCKS if kind == "sh"} - {GUIDE.name}))
def test_the_commands_of_a_page_work_in_order(bot, request, monkeypatch, page):
    """`run` becomes `run --once`, and every config is pointed at the loopback feed first."""
    monkeypatch.setenv("SLACK_WEBHOOK_URL", bot.receiver.url + "/slack")
    if page == "operations.md":
        monkeypatch.setenv("DATABASE_URL", request.getfixturevalue("postgres").new_database())
    bot.start("name: my-area, areas: 茂原市").running.close()
    (bot.folder / "telegram.xml").write_bytes(RAIN.data)
    folder, ran = bot.folder, 0
    for _, kind, text in (block for block in BLOCKS if block[0] == page):
        if kind == "yaml" and "name: school" in text:
            (folder / "rules/school.yaml").write_text(text)
        for line in text.splitlines() if kind == "sh" else ():
            program, *arguments = map(os.path.expandvars, shlex.split(line, comments=True))
            if program == "make":
                subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
                folder = bot.folder / str(ran)  # a quick start begins here
                folder.mkdir(exist_ok=True)
            elif program == "cd":
                config = (folder := folder / arguments[0]) / "config.yaml"
                config.write_text(re.sub(r"https://www\.data\.jma\S+", bot.feed.url, config.read_text()))
            elif program != "source":
                assert program == "notifier"
                assert arguments[0] == "init" or bot.feed.url in (folder / "config.yaml").read_text()
                cli(*arguments, *["--once"] * (arguments == ["run"]), cwd=folder)
            ran += 1
    assert ran


def test_the_school_guide_works_as_written(bot, monkeypatch):
    """Only the addresses of the mail server and of the feed are replaced."""
    guide, folder, parents = GUIDE.read_text(), bot.folder / "bousai", families(300)
    blocks = [(kind, text) for page, kind, text in BLOCKS if page == GUIDE.name]
    monkeypatch.setenv("NOTIFIER_LANG", "ja")
    monkeypatch.setenv("SSL_CERT_FILE", str(bot.folder / "ca.pem"))
    save_workbook(bot.folder / "名簿.xlsx", 名簿=register(parents))
    with smtp_server("starttls", bot.folder / "ca.pem") as mailbox:
        mailbox.password = "pa$s #word"
        own = {"送信メールサーバー": f"127.0.0.1:{mailbox.port}", "パスワード": mailbox.password}
        rows = re.findall(
            r"(?m)^\| (.+?) \| (.+?) \|$", guide.partition("| 質問 | 答えの例 |")[2].partition("\n\n")[0]
        )[1:]
        on_a_terminal(["init", "bousai"], bot.folder, [(asked, own.get(asked, answer)) for asked, answer in rows])
        assert (folder / "rules/school.yaml").read_text().endswith(blocks[0][1])
        config = folder / "config.yaml"
        config.write_text(re.sub(r"https://www\.data\.jma\S+", bot.feed.url, config.read_text()))
        lines = [
            shlex.split(line, comments=True) for kind, text in blocks if kind == "sh" for line in text.splitlines()
        ]
        said = [cli(*line[1:], *["--once"] * (line[1] == "run"), cwd=folder).stdout for line in lines[1:]]
    assert next(text for kind, text in blocks if kind == "text") in said[0] and "アドレス 300件" in said[0]
    marks = [mail["Subject"][:4] for mail in mailbox.to("kyoto@example.jp")]
    assert marks[:4] == ["【試験】", *["【訓練】"] * 3] and all(len(mailbox.to(one)) == 1 for one in parents)
    [mail] = mailbox.to(parents[0])
    assert mail["Subject"].startswith("【訓練】【自宅待機】") and mail["From"] == "さくら小学校 <office@example.jp>"
    if not chromium_program():
        unavailable("Chromium")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 640})
        page.set_content(mail.get_body(["html"]).get_content())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.get_by_text("登校せず、自宅で待機してください。").bounding_box()["y"] < 320

"""The command line in Japanese, and that no message is left out."""

import ast
import gettext
import re
import string
import sys
from types import SimpleNamespace

import polib
import pytest

from notifier.base import translation
from notifier.cli import app
from notifier.families.warnings.samples import warning
from scripts.messages import CATALOGUE, calls_in, messages
from tests.support.bot import CHIBA, MOBARA, NOON, cli, write_project
from tests.support.data import ROOT

SHOWN = {"ValueError", "ConfigError", "KeyFault", "NotifierError", "StoreError", "TemplateFault", "print", "_ask"}
NOT_YET = ("families", "sources", "demo", "contents.py")  # they speak of JMA's files, not of the user's
SENTENCE = re.compile(r"(?<![\w`./-])[A-Za-z][a-z]+,? [a-z]+ [a-z]{2,}")


@pytest.fixture
def japanese(monkeypatch):
    monkeypatch.setenv("NOTIFIER_LANG", "ja")


def blanks(text):
    return sorted(one[1:] for one in string.Formatter().parse(text.replace("${ ", "")) if one[1])


def test_every_message_is_translated_and_compiled():
    """After a change, run `make messages` and fill in what it lists."""
    written = {entry.msgid: entry.msgstr for entry in polib.pofile(str(CATALOGUE))}
    assert [message for message in messages() if not written.get(message)] == []
    assert written.keys() == set(messages())
    assert [english for english, japanese in written.items() if set(blanks(english)) != set(blanks(japanese))] == []
    with CATALOGUE.with_suffix(".mo").open("rb") as file:
        compiled = gettext.GNUTranslations(file)
    assert {english: compiled.gettext(english) for english in written} == written


def unmarked(node):
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("tr", "N_"):
        return []
    own = [node.value] if isinstance(node, ast.Constant) and SENTENCE.search(str(node.value)) else []
    return own + [text for child in ast.iter_child_nodes(node) for text in unmarked(child)]


def test_no_sentence_is_shown_without_going_through_the_catalogue():
    files = [file for file in (ROOT / "notifier").rglob("*.py") if not set(file.parts) & set(NOT_YET)]
    shown = [call for file in files for name, call in calls_in(file) if name in SHOWN]
    for name in ("config/lint.py", "config/describe.py", "tools/explain.py"):
        nodes = ast.walk(ast.parse((ROOT / "notifier" / name).read_text()))
        shown += [node for node in nodes if isinstance(node, ast.Yield | ast.Return)]
    assert len(shown) > 200 and [text for node in shown for text in unmarked(node)] == []
    assert unmarked(ast.parse("print('this is new')")) == ["this is new"]


@pytest.mark.parametrize(
    ("variables", "language"),
    [
        ({"LANG": "ja_JP.UTF-8"}, "ja"),
        ({"LANG": "ja_JP.UTF-8", "LC_ALL": "C"}, "en"),
        ({"LANG": "en_US.UTF-8", "LC_MESSAGES": "ja_JP.eucJP"}, "ja"),
        ({"LANG": "ja_JP.UTF-8", "LANGUAGE": "en:ja"}, "en"),
        ({"LANG": "fr_FR.UTF-8", "LANGUAGE": "fr:ja"}, "ja"),
        ({"LANG": "ja_JP.UTF-8", "NOTIFIER_LANG": "en"}, "en"),
        ({}, "en"),
    ],
)
def test_the_language_follows_the_locale(monkeypatch, variables, language):
    monkeypatch.setattr(translation.os, "environ", variables)
    assert translation.language.__wrapped__() == language


@pytest.mark.parametrize(("identifier", "language"), [(0x0411, "ja"), (0x0409, "en")])
def test_on_windows_it_follows_the_display_language(monkeypatch, identifier, language):
    kernel = SimpleNamespace(GetUserDefaultUILanguage=lambda: identifier)
    monkeypatch.setitem(sys.modules, "ctypes", SimpleNamespace(windll=SimpleNamespace(kernel32=kernel)))
    monkeypatch.setattr(translation, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(translation.os, "environ", {})
    assert translation.language.__wrapped__() == language


def test_the_flag_overrides_it_wherever_it_stands(tmp_path):
    for arguments in (["--lang", "ja", "check"], ["check", "--lang=ja"]):
        assert "ファイルがありません" in cli(*arguments, cwd=tmp_path, expect=2).stderr


def test_help_and_usage_errors(japanese):
    names = [one.callback.__name__.replace("_", "-") for one in app.registered_commands]
    shown = [cli(*name, "--help").stdout for name in ([], *([one] for one in names))]
    shown += [
        cli(*wrong.split(), expect=2).stderr
        for wrong in ("chek", "check --jsn", "explain", "history --limit x", "check a")
    ]
    assert [
        text for text in shown if SENTENCE.search(text) or re.search("Usage|Options|default|required|Error", text)
    ] == []
    assert not any("書き方が違います" in text for text in shown)


def test_what_the_commands_say_is_japanese_and_the_json_is_not(bot, japanese, monkeypatch):
    rules = (
        "areas: 千葉県, repeat: 1h, active: 0:00-24:00",
        "any_of: [{level: 5}, {kinds: 暴風警報, level: 4}]",
        "schedule: 6時",
    )
    bot.start(*rules).receiver.always["/hook"] = 404, ""
    (
        bot.rain({MOBARA: "43"}),
        bot.step(),
        (bot.folder / "a.xml").write_bytes(warning("VPWW55", CHIBA, NOON, {MOBARA: "43"}).data),
    )
    for arguments in (["check"], ["status"], ["history"], ["explain", "a.xml"]):
        said = cli(*arguments, cwd=bot.folder).stdout
        assert not SENTENCE.search(said) and not re.search("pending|first|rising|_broken|heavy_rain", said), said
    in_japanese = cli("history", "--json", cwd=bot.folder).stdout
    monkeypatch.setenv("NOTIFIER_LANG", "en")
    assert cli("history", "--json", cwd=bot.folder).stdout == in_japanese


@pytest.mark.parametrize(
    "keys", ["aeras: a", "areas: 横浜", "level: [1, 2]", "any_of: 3", "areas: [a", "schedule: {stages: {met: a}}"]
)
def test_faults(tmp_path, japanese, keys):
    write_project(tmp_path, keys)
    said = cli("check", cwd=tmp_path, expect=2).stderr
    assert "a.yaml:2: " in said and not SENTENCE.search(said) and re.search("ください|でしょうか", said)

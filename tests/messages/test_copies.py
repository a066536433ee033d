"""A project's own copies of the built-in templates."""

import pytest

from notifier.config.shipped import built_in_templates
from notifier.messages.copies import RELEASED, fingerprint
from tests.support.bot import MOBARA, cli, write_project
from tests.support.data import ROOT

FIRST_RELEASE = ROOT / "tests/messages/alert-v1.ja.j2"


def unconfirmed(story, folder, source):
    (folder / "templates").mkdir()
    (folder / "templates/alert.ja.j2").write_bytes(source)
    s = story("areas: 茂原市")
    s.warn({MOBARA: "43"})
    [sent] = s.after(40, stale=True)
    assert s.faults == []
    return sent


def test_every_built_in_wording_is_listed():
    unlisted = {
        name: fingerprint(text)
        for name, text in built_in_templates().items()
        if fingerprint(text) not in RELEASED[name]
    }
    assert unlisted == {}, "add these to RELEASED"


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_an_unedited_copy_gives_way_to_the_built_in_one(story, tmp_path, encoding, line_end):
    source = FIRST_RELEASE.read_text().replace("\n", line_end).encode(encoding)
    assert "？ 未確認" in unconfirmed(story, tmp_path, source)["text"]


def test_an_edited_copy_keeps_working_and_does_not_pass_unknown_for_current(story, tmp_path):
    sent = unconfirmed(story, tmp_path, FIRST_RELEASE.read_text().replace("出典：", "総務課より。出典：").encode())
    assert "総務課より" in sent["text"] and sent["title"].startswith("【未確認】") and "⚠" in sent["text"]


def test_init_copies_none(tmp_path):
    cli("init", tmp_path, "--area", "茂原市", "--level", "4", "--channel", "console", "--no-test")
    assert (tmp_path / "config.yaml").exists() and list(tmp_path.rglob("*.j2")) == []


def test_the_command_copies_one_out_and_never_overwrites_an_edit(tmp_path):
    write_project(tmp_path, "areas: 茂原市", config="language: en")
    cli("template", "alert", cwd=tmp_path)
    copy = tmp_path / "templates/alert.en.j2"
    assert copy.read_text() == built_in_templates()[copy.name] and "yours" not in cli("template", cwd=tmp_path).stdout
    copy.write_text("{{ title }} ours")
    assert "never overwritten" in cli("template", "alert", cwd=tmp_path, expect=2).stderr
    assert copy.read_text().endswith("ours") and "yours" in cli("template", cwd=tmp_path).stdout

"""Brings the Japanese catalogue of the command line up to date with the source, and compiles it."""

import ast
from collections.abc import Iterator
from pathlib import Path

import polib
import typer

from notifier.base.translation import LOCALES
from notifier.cli import app
from notifier.cli.translating import with_help
from notifier.config.shipped import PROSE_COMMENT, SHIPPED
from notifier.config.times import DAY_NAMES
from notifier.families.vocabulary import Change, Source
from notifier.model.notification import Purpose, Reason
from notifier.model.schedule import Result

CATALOGUE = LOCALES / "ja/LC_MESSAGES/notifier.po"
_STATES = ("pending", "sent", "refused", "merged", "expired", "muted", "new", "continuing", "lowered", "released")
_CLUES = ("address", "postal_code", "area", "position")
_SMTP_STEPS = ("login", "sender", "connection", "message", "recipient", "this sender or machine")
_ANSWERS = (
    *(f"SMTP {{value}} ({step} refused)" for step in _SMTP_STEPS),
    "internal error ({value})",
    "no OAuth2 token (HTTP {value})",
    "{value} names no readable certificates; correct it or unset it",
)


def calls_in(file: Path) -> Iterator[tuple[str, ast.Call]]:
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute):
            yield node.func.id if isinstance(node.func, ast.Name) else node.func.attr, node


def texts_of(node: ast.expr) -> Iterator[str]:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif isinstance(node, ast.IfExp):
        yield from (*texts_of(node.body), *texts_of(node.orelse))


def _in_the_source() -> Iterator[str]:
    """A channel's answers are stored in English, and translated as they are shown."""
    for file in sorted(LOCALES.parents[1].rglob("*.py")):
        for name, call in sorted(calls_in(file), key=lambda found: found[1].lineno):
            if name in ("tr", "N_", "Outcome", "NetError"):
                yield from (text for argument in call.args for text in texts_of(argument))


def messages() -> list[str]:
    helps = (one.help for one in with_help(typer.main.get_command(app)))
    comments = PROSE_COMMENT.findall((SHIPPED / "config.yaml").read_text(encoding="utf-8"))
    terms = map(str, (*Change, *Result, *Reason, *Source, *Purpose, *DAY_NAMES, *_STATES, *_CLUES))
    return list(dict.fromkeys(filter(None, (*helps, *_in_the_source(), *comments, *terms, *_ANSWERS))))


def main() -> None:
    old, new = polib.pofile(str(CATALOGUE)), polib.POFile(wrapwidth=0)
    known = {entry.msgid: entry.msgstr for entry in old}
    new.metadata = old.metadata
    new.extend(polib.POEntry(msgid=message, msgstr=known.get(message, "")) for message in messages())
    new.save(str(CATALOGUE))
    new.save_as_mofile(str(CATALOGUE.with_suffix(".mo")))
    for entry in new.untranslated_entries():
        print(f"untranslated: {entry.msgid!r}")


if __name__ == "__main__":
    main()

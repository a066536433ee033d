"""YAML with every scalar kept as text, every line remembered, and bounded size.

Ordinary loaders turn 0110000 into an octal number and 6:00 into 360, and let a repeated key win silently.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from notifier.base.errors import ConfigError
from notifier.base.files.ime_repair import mend_typing
from notifier.base.files.text import read_text
from notifier.base.spelling import narrow
from notifier.base.translation import language, tr

MAX_DEPTH = 32
MAX_NODES = 1_000_000  # with aliases expanded

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


class Map(dict[str, Any]):
    line: int
    lines: dict[str, int]


class Seq(list[Any]):
    line: int
    lines: list[int]


def _too_deep(path: Path, line: int) -> str:
    return tr(
        "{path}:{line}: nested deeper than the limit of {limit}; flatten it", path=path, line=line, limit=MAX_DEPTH
    )


@dataclass(slots=True)
class _Open:
    node: Map | Seq
    anchor: str | None
    nodes_before: int
    key: str | None = None


class _Builder:
    """Works from events, so that neither depth nor aliases can cost anything before they are counted."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.documents: list[Any] = []
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0

    def take(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
            if event.anchor:
                self._anchors[event.anchor] = value, 1
            self._add(value, line, 1)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise ConfigError(
                    tr(
                        "{path}:{line}: the name after * is not defined above; quote it if it is text",
                        path=self.path,
                        line=line,
                    )
                )
            value, size = self._anchors[event.anchor]
            self._add(value, line, size)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self._open) >= MAX_DEPTH:
                raise ConfigError(_too_deep(self.path, line))
            node: Map | Seq
            if isinstance(event, yaml.MappingStartEvent):
                node = Map()
                node.lines = {}
            else:
                node = Seq()
                node.lines = []
            node.line = line
            self._open.append(_Open(node, event.anchor, self._nodes))
        elif isinstance(event, yaml.CollectionEndEvent):
            self._close(self._open.pop())

    def _close(self, closed: _Open) -> None:
        node = closed.node
        if isinstance(node, Map) and "<<" in node:
            merged = node.pop("<<")
            for source in merged if isinstance(merged, Seq) else [merged]:
                if not isinstance(source, Map):
                    raise ConfigError(
                        tr("{path}:{line}: << needs an alias of a mapping", path=self.path, line=node.lines["<<"])
                    )
                for key in source.keys() - node.keys():
                    node[key], node.lines[key] = source[key], source.lines[key]
        if closed.anchor:
            self._anchors[closed.anchor] = node, self._nodes - closed.nodes_before + 1
        self._add(node, node.line, 1)

    def _add(self, value: Any, line: int, size: int) -> None:
        self._nodes += size
        if self._nodes > MAX_NODES:
            raise ConfigError(
                tr(
                    "{path}:{line}: more than {limit:,} values once aliases are expanded; split the file",
                    path=self.path,
                    line=line,
                    limit=MAX_NODES,
                )
            )
        if not self._open:
            self.documents.append(value)
            return
        parent = self._open[-1]
        if isinstance(parent.node, Seq):
            parent.node.append(value)
            parent.node.lines.append(line)
        elif parent.key is not None:
            parent.node[parent.key], parent.key = value, None
        elif not isinstance(value, str):
            raise ConfigError(
                tr(
                    "{path}:{line}: a key is missing or is not text; quote a value that has {{ or [",
                    path=self.path,
                    line=line,
                )
            )
        elif value in parent.node:
            first = parent.node.lines[value]
            name = narrow(value).partition(":")[0]  # what follows may be a secret
            raise ConfigError(
                tr(
                    "{path}:{line}: duplicate key {name!r} (also on line {first}); keep one",
                    path=self.path,
                    line=line,
                    name=name,
                    first=first,
                )
            )
        else:
            parent.key, parent.node.lines[value] = value, line


def _syntax_fault(path: Path, text: str, error: yaml.YAMLError) -> str:
    """Never quotes the line: it may hold a secret."""
    if isinstance(error, yaml.reader.ReaderError):
        line = text.encode()[: error.position].count(b"\n") + 1
        return tr("{path}:{line}: a control character; delete it", path=path, line=line)
    mark, problem = getattr(error, "problem_mark", None), str(getattr(error, "problem", ""))
    line = min(mark.line + 1 if mark else 1, text.rstrip().count("\n") + 1)
    if "nesting depth" in problem:
        return _too_deep(path, line)
    written = text.split("\n")[line - 1]
    mend = tr("check the indentation, brackets and quotes")
    if written.startswith("```"):
        mend = tr("delete the ``` lines")
    elif re.search(r"(?<![\"'])\$\{|[\s\[][@%`]", written):
        mend = tr('put quotes around a value that starts with ${ or @, as in "${NAME}"')
    elif re.search(r'"[^"]*\\', written):
        mend = tr("write a Windows path with / in place of \\, or without the double quotes")
    if (begun := getattr(error, "context_mark", None)) and begun.line + 1 != line:
        mend += tr(", from line {line} on", line=begun.line + 1)
    detail = f" ({problem})" * (language() == "en")  # the library's own words
    return tr("{path}:{line}: not valid YAML{detail}; {mend}", path=path, line=line, detail=detail, mend=mend)


def load_documents(path: Path) -> list[Any]:
    text = mend_typing(read_text(path))
    builder = _Builder(path)
    try:
        for event in yaml.parse(text, Loader=_LOADER):
            builder.take(event)
    except yaml.YAMLError as error:
        raise ConfigError(_syntax_fault(path, text, error)) from None
    return [document for document in builder.documents if document is not None]


def entries_under(key: str, path: Path) -> list[tuple[Any, int]]:
    """The list under a file's one top-level key, with lines. A bare list is taken too."""
    entries: list[tuple[Any, int]] = []
    for document in load_documents(path):
        listed = document
        if isinstance(document, Map):
            for found in document:
                if narrow(found).lower() != key or (len(document) > 1 and found != key):
                    raise ConfigError(
                        tr(
                            "{path}:{line}: unknown key {found!r}; start with `{key}:`",
                            path=path,
                            line=document.lines[found],
                            found=found,
                            key=key,
                        )
                    )
            listed = next(iter(document.values()), None)
        if isinstance(listed, Seq):
            entries += zip(listed, listed.lines, strict=True)
        elif isinstance(listed, Map):
            entries.append((listed, listed.line))
        elif listed is not None:
            raise ConfigError(
                tr("{path}:1: expected `{key}:` and below it a list, each entry starting `- name:`", path=path, key=key)
            )
    return entries


def yaml_files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    found = (file for file in path.rglob("*") if file.suffix.lower() in (".yaml", ".yml"))
    return sorted(file for file in found if not any(part.startswith(".") for part in file.relative_to(path).parts))

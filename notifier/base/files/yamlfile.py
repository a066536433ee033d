"""Loads YAML with every scalar kept as text, every line remembered, and bounded size.

Ordinary loaders turn 0110000 into an octal number and 6:00 into 360, and let a repeated key win silently. So this
module takes only the parser's events from PyYAML, and builds the documents itself, out of `Map`, `Seq`, str and None.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from notifier.base.errors import ConfigError
from notifier.base.files.ime_repair import repair_punctuation
from notifier.base.files.text import read_text
from notifier.base.spelling import narrow
from notifier.base.translation import language, tr

MAX_DEPTH = 32
MAX_NODES = 1_000_000  # with aliases expanded

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


class Map(dict[str, Any]):
    """A YAML mapping that knows its own line, and the line of each key."""

    line: int
    lines: dict[str, int]


class Seq(list[Any]):
    """A YAML list that knows its own line, and the line of each entry."""

    line: int
    lines: list[int]


def _too_deep(path: Path, line: int) -> str:
    return tr(
        "{path}:{line}: nested deeper than the limit of {limit}; flatten it", path=path, line=line, limit=MAX_DEPTH
    )


@dataclass(slots=True)
class _OpenCollection:
    """A mapping or list whose end the parser has not reached."""

    node: Map | Seq
    anchor: str | None
    nodes_before: int
    pending_key: str | None = None  # has been read, and waits for its value


class _Builder:
    """Builds documents from the parser's events, so that neither depth nor aliases cost anything until counted."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.documents: list[Any] = []
        self._open: list[_OpenCollection] = []  # the innermost is last
        self._anchors: dict[str, tuple[Any, int]] = {}  # each one's value, and how many nodes that holds
        self._node_count = 0

    def take(self, event: Any) -> None:
        """Add the parser's next event to the document that is being built."""
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            self._add_scalar(event, line)
        elif isinstance(event, yaml.AliasEvent):
            self._add_alias(event, line)
        elif isinstance(event, yaml.CollectionStartEvent):
            self._open_collection(event, line)
        elif isinstance(event, yaml.CollectionEndEvent):
            self._close_collection()

    def _add_scalar(self, event: Any, line: int) -> None:
        is_null = not event.style and event.value in _NULLS
        value = None if is_null else event.value
        if event.anchor:
            self._anchors[event.anchor] = value, 1
        self._add(value, line, size=1)

    def _add_alias(self, event: Any, line: int) -> None:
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

    def _open_collection(self, event: Any, line: int) -> None:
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
        self._open.append(_OpenCollection(node, event.anchor, self._node_count))

    def _close_collection(self) -> None:
        closed = self._open.pop()
        node = closed.node
        if isinstance(node, Map) and "<<" in node:
            self._merge(node)
        if closed.anchor:
            self._anchors[closed.anchor] = node, self._node_count - closed.nodes_before + 1
        self._add(node, node.line, size=1)

    def _merge(self, node: Map) -> None:
        """Replace a mapping's `<<` with the keys of the mappings that it names. A key that is already there wins."""
        merged = node.pop("<<")
        sources = merged if isinstance(merged, Seq) else [merged]
        for source in sources:
            if not isinstance(source, Map):
                raise ConfigError(
                    tr("{path}:{line}: << needs an alias of a mapping", path=self.path, line=node.lines["<<"])
                )
            for key in source.keys() - node.keys():
                node[key] = source[key]
                node.lines[key] = source.lines[key]

    def _add(self, value: Any, line: int, size: int) -> None:
        """Put a finished value in the innermost open collection, and count it as `size` nodes."""
        self._node_count += size
        if self._node_count > MAX_NODES:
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
        elif parent.pending_key is not None:
            parent.node[parent.pending_key] = value
            parent.pending_key = None
        else:
            self._check_key(parent.node, value, line)
            parent.pending_key = value
            parent.node.lines[value] = line

    def _check_key(self, mapping: Map, key: Any, line: int) -> None:
        """Refuse a key that is not text, or that the mapping already has."""
        if not isinstance(key, str):
            raise ConfigError(
                tr(
                    "{path}:{line}: a key is missing or is not text; quote a value that has {{ or [",
                    path=self.path,
                    line=line,
                )
            )
        if key in mapping:
            name = narrow(key).partition(":")[0]  # what follows may be a secret
            raise ConfigError(
                tr(
                    "{path}:{line}: duplicate key {name!r} (also on line {first}); keep one",
                    path=self.path,
                    line=line,
                    name=name,
                    first=mapping.lines[key],
                )
            )


def _syntax_advice(faulty_line: str) -> str:
    """Return the likeliest way to correct a line that the parser refused."""
    if faulty_line.startswith("```"):
        return tr("delete the ``` lines")
    if re.search(r"(?<![\"'])\$\{|[\s\[][@%`]", faulty_line):
        return tr('put quotes around a value that starts with ${ or @, as in "${NAME}"')
    if re.search(r'"[^"]*\\', faulty_line):
        return tr("write a Windows path with / in place of \\, or without the double quotes")
    return tr("check the indentation, brackets and quotes")


def _syntax_fault(path: Path, text: str, error: yaml.YAMLError) -> str:
    """Return the message for a syntax error. It never quotes the line, which may hold a secret."""
    if isinstance(error, yaml.reader.ReaderError):
        line = text.encode()[: error.position].count(b"\n") + 1
        return tr("{path}:{line}: a control character; delete it", path=path, line=line)
    mark = getattr(error, "problem_mark", None)
    problem = str(getattr(error, "problem", ""))
    last_line = text.rstrip().count("\n") + 1
    line = min(mark.line + 1, last_line) if mark else 1
    if "nesting depth" in problem:
        return _too_deep(path, line)
    advice = _syntax_advice(text.split("\n")[line - 1])
    start_mark = getattr(error, "context_mark", None)
    if start_mark and start_mark.line + 1 != line:
        advice += tr(", from line {line} on", line=start_mark.line + 1)
    detail = f" ({problem})" if language() == "en" else ""  # the library's own words, which are English
    return tr("{path}:{line}: not valid YAML{detail}; {mend}", path=path, line=line, detail=detail, mend=advice)


def load_documents(path: Path) -> list[Any]:
    """Return the documents of a YAML file, less the empty ones. Raise ConfigError for any fault."""
    text = repair_punctuation(read_text(path))
    builder = _Builder(path)
    try:
        for event in yaml.parse(text, Loader=_LOADER):
            builder.take(event)
    except yaml.YAMLError as error:
        raise ConfigError(_syntax_fault(path, text, error)) from None
    return [document for document in builder.documents if document is not None]


def _value_of_only_key(document: Map, key: str, path: Path) -> Any:
    """Return what a document has under `key`, in any width or case. Refuse a document with any other key."""
    for typed in document:
        is_another_key = narrow(typed).lower() != key
        is_a_second_spelling = len(document) > 1 and typed != key
        if is_another_key or is_a_second_spelling:
            raise ConfigError(
                tr(
                    "{path}:{line}: unknown key {found!r}; start with `{key}:`",
                    path=path,
                    line=document.lines[typed],
                    found=typed,
                    key=key,
                )
            )
    return next(iter(document.values()), None)


def entries_under(key: str, path: Path) -> list[tuple[Any, int]]:
    """Return the entries under a file's one top-level key, each with its line. A bare list is taken too."""
    entries: list[tuple[Any, int]] = []
    for document in load_documents(path):
        listed = document
        if isinstance(document, Map):
            listed = _value_of_only_key(document, key, path)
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
    """Return the YAML files in and below a folder, sorted and without hidden ones. A file stands for itself."""
    if path.is_file():
        return [path]
    files = []
    for file in path.rglob("*"):
        if file.suffix.lower() not in (".yaml", ".yml"):
            continue
        is_hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
        if not is_hidden:
            files.append(file)
    return sorted(files)

"""All that is remembered of JMA and of what was told, to and from JSON documents."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from notifier.engine.decide.audiences import Audience
from notifier.engine.situation import stored
from notifier.engine.situation.state import Situation
from notifier.families.vocabulary import Status

SITUATION, AUDIENCES = "situation/", "audiences/"


class Stream(NamedTuple):
    """One rule's messages of one status, which keep their order. A routed rule has one for each recipient."""

    status: Status
    rule: str  # its key

    def __str__(self) -> str:
        return f"{self.status.name}/{self.rule}"

    @classmethod
    def parse(cls, text: str) -> "Stream":
        status, _, rule = text.partition("/")
        return cls(Status[status], rule)

    @property
    def rule_name(self) -> str:
        return self.rule.partition("\n")[0]

    @property
    def is_a_share(self) -> bool:
        return "\n" in self.rule


class Memory:
    def __init__(self, documents: Mapping[str, Any] | None = None) -> None:
        self.situations = {status: Situation(status) for status in Status}
        self._audiences: dict[Stream, Sequence[Audience]] = {}
        self._unsaved: set[Stream] = set()
        for path, document in (documents or {}).items():
            if path.startswith(AUDIENCES):
                stream = Stream.parse(path.removeprefix(AUDIENCES))
                self._audiences[stream] = [Audience.from_document(part) for part in document["audiences"]]
            else:
                _, status, name = path.split("/", 2)
                stored.load(self.situations[Status[status]], name, document)

    def audiences(self, stream: Stream) -> Sequence[Audience]:
        return self._audiences.get(stream, ())

    def streams(self) -> list[Stream]:
        return list(self._audiences)

    def keep(self, stream: Stream, audiences: Sequence[Audience]) -> None:
        """Replace a stream's audiences. With none, the stream is forgotten."""
        stored_parts = [(audience.destinations, audience.told) for audience in self.audiences(stream)]
        if stored_parts != [(audience.destinations, audience.told) for audience in audiences]:
            self._unsaved.add(stream)
        self._audiences[stream] = audiences
        if not audiences:
            del self._audiences[stream]

    def take_changes(self) -> dict[str, Any]:
        """Return the documents that differ since the last call. None stands for one to delete."""
        changes: dict[str, Any] = {}
        for stream in self._unsaved:
            parts = [audience.to_document() for audience in self.audiences(stream)]
            changes[f"{AUDIENCES}{stream}"] = {"audiences": parts} if parts else None
        self._unsaved.clear()
        for status, situation in self.situations.items():
            for name, document in stored.take_changes(situation).items():
                changes[f"{SITUATION}{status.name}/{name}"] = document
        return changes

"""All that is remembered of JMA and of what was told, to and from JSON documents."""

from collections.abc import Mapping
from typing import Any

from notifier.decide.told import Told
from notifier.model.vocabulary import Status
from notifier.situation import stored
from notifier.situation.state import Situation

SITUATION, TOLD = "situation/", "told/"
_NOTHING = Told()


class Memory:
    def __init__(self, documents: Mapping[str, Any] | None = None) -> None:
        self.situations = {status: Situation(status) for status in Status}
        self._told: dict[tuple[Status, str], Told] = {}
        self._unsaved: set[tuple[Status, str]] = set()
        for path, document in (documents or {}).items():
            _, status, name = path.split("/", 2)
            if path.startswith(TOLD):
                self._told[Status[status], name] = Told.from_document(document)
            else:
                stored.load(self.situations[Status[status]], name, document)

    def told(self, status: Status, rule: str) -> Told:
        return self._told.get((status, rule), _NOTHING)

    def rules_known(self) -> list[tuple[Status, str]]:
        return list(self._told)

    def keep(self, status: Status, rule: str, told: Told) -> None:
        if told != self.told(status, rule):
            self._unsaved.add((status, rule))
            self._told[status, rule] = told
            if told == _NOTHING:
                del self._told[status, rule]

    def take_changes(self) -> dict[str, Any]:
        """The documents that differ since the last call. None stands for one to delete."""
        changes: dict[str, Any] = {}
        for status, rule in self._unsaved:
            told = self._told.get((status, rule))
            changes[f"{TOLD}{status.name}/{rule}"] = None if told is None else told.to_document()
        self._unsaved.clear()
        for status, situation in self.situations.items():
            for name, document in stored.take_changes(situation).items():
                changes[f"{SITUATION}{status.name}/{name}"] = document
        return changes

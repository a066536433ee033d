"""Matches readings against one entry under a rule's `kinds`."""

from typing import NamedTuple

from notifier.families.telegram import Reading
from notifier.families.vocabulary import Source
from notifier.families.warnings.kinds import KINDS


class KindFilter(NamedTuple):
    """A filter that accepts one warning, and the more severe ones of its hazard."""

    label: str
    sources: frozenset[Source]
    hazard: str | None
    level: int
    is_abolished: bool = False  # JMA no longer issues it

    def accepts(self, source: Source, hazard: str, reading: Reading) -> bool:
        if source not in self.sources:
            return False
        if self._covers(hazard, reading.level):
            return True
        # A warning's name can differ from its reading: an old 大雨警報（土砂災害） is of landslides, and an old
        # 高潮警報 was level 4. Either view counts.
        if source is not Source.WARNING:
            return False
        named = KINDS.get(reading.kind or "")
        return named is not None and self._covers(named.hazard, named.level)

    def _covers(self, hazard: str, level: int) -> bool:
        return self.hazard in (None, hazard) and level >= self.level

"""Looks back over a stretch of time for what met a clause, as a rule's `since` and a stage's `until` require."""

from collections.abc import Sequence
from math import inf

from notifier.engine.decide import scope
from notifier.engine.decide.doubts import watched_keys
from notifier.engine.decide.items import make_item
from notifier.engine.decide.occurrences import Occurrence, bulletins_between, matching
from notifier.engine.decide.require_all import is_met_by
from notifier.engine.situation.state import Situation, State
from notifier.engine.situation.timeline import Spell
from notifier.families.vocabulary import Change
from notifier.model.rule import Rule


def what_met_between(
    clause: Rule, situation: Situation, now: float, start: float, moment: float, *, has_gaps: bool
) -> list[Occurrence]:
    """List what met a clause at some time from `start` to `moment`. The list is empty if nothing did.

    `has_gaps` says that the bot may have missed something in that time.
    """
    levels = _matching_levels(clause, situation, now, moment)
    occurrences = [level for level in levels if level.ends > start]
    occurrences += matching(clause, bulletins_between(clause, situation, start, moment, Change.CLEARED))
    if has_gaps:
        # What began earlier may have ended before we learnt of it.
        occurrences = [occurrence for occurrence in occurrences if occurrence.begins >= start or occurrence.ends == inf]
    if clause.require_all:
        return _first_held_together(clause, occurrences, start)
    return occurrences


def _matching_levels(clause: Rule, situation: Situation, now: float, moment: float) -> list[Occurrence]:
    """List each remembered level that matched a clause at any time up to a moment."""
    occurrences = []
    for key in watched_keys(clause, situation):
        if key.family.is_forecast:
            continue
        for spell, ends in _spells_that_held(situation.state(key, now, as_of=moment)):
            if scope.matches(clause, situation, key, spell.reading):
                item = make_item(situation, clause, key, Change.CLEARED, spell.reading, None, spell.since)
                occurrences.append(Occurrence(key, spell.reading, item, spell.since, ends))
    return occurrences


def _spells_that_held(state: State) -> list[tuple[Spell, float]]:
    """List each spell that truly held, with its end. The present one counts only as far as it is known to have."""
    spells = list(state.past())
    if state.spells and not state.spells[-1].doubt:
        ends = state.heard_at + 1 if state.doubt else inf
        spells.append((state.spells[-1], ends))
    return spells


def _first_held_together(clause: Rule, occurrences: Sequence[Occurrence], start: float) -> list[Occurrence]:
    """List what held at the first moment when all that a clause requires did. The list is empty if there was none."""
    beginnings = {max(occurrence.begins, start) for occurrence in occurrences}
    for moment in sorted(beginnings):
        together = [occurrence for occurrence in occurrences if occurrence.begins <= moment < occurrence.ends]
        if is_met_by(clause, together):
            return together
    return []

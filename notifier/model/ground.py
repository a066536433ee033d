"""Works out the areas that a rule's messages can speak of."""

from collections.abc import Iterable

from notifier.areas.rivers import all_sections
from notifier.areas.table import overlap
from notifier.model.rule import Rule


def ground_of(rule: Rule) -> tuple[str, ...]:
    """The areas that a rule's messages can speak of. With `rivers`, those are the rivers' cities."""
    if not (rule.rivers and rule.rivers <= all_sections().keys()):
        return rule.watched_areas
    cities = (city for code in sorted(rule.rivers) for city in all_sections()[code].cities)
    along = tuple(city for city in cities if any(overlap(area, city) for area in rule.watched_areas))
    return along or rule.watched_areas


def all_ground_of(rules: Iterable[Rule]) -> set[str]:
    return {area for rule in rules for clause in rule.every_clause for area in ground_of(clause)}

"""Works out the areas that a rule's messages can speak of."""

from collections.abc import Iterable

from notifier.areas.rivers import all_sections
from notifier.areas.table import overlap
from notifier.model.rule import Rule


def covered_areas(rule: Rule) -> tuple[str, ...]:
    """Return the areas that a rule's messages can speak of.

    With `rivers`, those are the rivers' cities within the rule's areas, provided that the table has every river.
    """
    if not rule.rivers or not rule.rivers <= all_sections().keys():
        return rule.watched_areas
    cities = []
    for code in sorted(rule.rivers):
        for city in all_sections()[code].cities:
            if any(overlap(area, city) for area in rule.watched_areas):
                cities.append(city)
    return tuple(cities) or rule.watched_areas


def all_covered_areas(rules: Iterable[Rule]) -> set[str]:
    """Return the areas that any clause of these rules can speak of."""
    areas: set[str] = set()
    for rule in rules:
        for clause in rule.every_clause:
            areas.update(covered_areas(clause))
    return areas

"""A digest goes by place, not by warning: each place stands once, under the worst that holds there."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from notifier.areas.table import municipalities
from notifier.base.words import say
from notifier.families.vocabulary import Change
from notifier.messages.groups import has_overflowed
from notifier.messages.names import river_name, spot, warning_name
from notifier.model.ground import ground_of
from notifier.model.notification import Item, Notification, worst_first


@dataclass
class _Unit:
    """A place, or an area where the rule has no place."""

    name: str
    is_place: bool
    holding: list[Item] = field(default_factory=list)
    ended: list[Item] = field(default_factory=list)
    beside: list[Item] = field(default_factory=list)  # in force, but not what the rule watches
    before: int = 0

    @property
    def worst(self) -> Item | None:
        """What the rule does not watch counts where it is as bad as what the rule follows there, or has just left."""
        floor = max((item.level for item in self.holding), default=self.before)
        counting = [*self.holding, *(item for item in self.beside if item.level >= floor)]
        return max(counting, key=lambda item: (item.level, not item.has_lapsed, item.advice_level), default=None)


@dataclass(frozen=True, slots=True)
class Section:
    kind: str  # holding, unconfirmed, lowered or ended
    level: int
    label: str  # for the title
    name: str
    count: int
    unit: str
    lines: list[str]
    is_watched: bool = True  # or else it is shown only because the rule has watched something there


def _units(notification: Notification, language: str) -> list[_Unit]:
    units: dict[object, _Unit] = {}

    def units_of(item: Item) -> Iterator[tuple[object, _Unit]]:
        if item.places:
            yield from ((name, _Unit(name, True)) for name in item.places)
        elif item.place:
            yield item.place, _Unit(item.place, True)
        else:
            prefecture, area = spot(item, language, with_places=False)
            yield item.area, _Unit(say(language, "where", "in_prefecture", prefecture=prefecture, area=area), False)

    for item in (item for item in notification.items if not item.is_outlook):
        for key, new in units_of(item):
            unit = units.setdefault(key, new)
            has_ended = item.change is Change.CLEARED or not (item.level or item.has_lapsed)
            (unit.ended if has_ended else unit.holding).append(item)
            has_not_moved = item.is_told or item.previous_level == item.level
            if has_not_moved or item.change in (Change.FALLING, Change.CLEARED, Change.CORRECTED):
                followed_at = item.level if item.is_told else item.previous_level or 0
                unit.before = max(unit.before, followed_at)
    for item in notification.remaining:
        for key, new in units_of(item):
            unit = units.setdefault(key, new)
            if item.subject not in {one.subject for one in unit.holding}:
                unit.beside.append(item)
    return list(units.values())


def _name(item: Item, language: str) -> str:
    name = warning_name(item, item.name, item.level or item.previous_level or 0, language)
    overflow = say(language, "digest", "overflow") * (has_overflowed(item) and "氾濫発生" not in name)
    return f"{river_name(item.river, language)} {name}{overflow}" if item.river else name


class _Heading(NamedTuple):
    kind: str
    level: int
    label: str
    name: str
    is_watched: bool = True


def _placings(unit: _Unit, language: str) -> Iterator[tuple[_Heading, str, list[str]]]:
    """Yield each section that a unit is in, with its mark there and what else holds."""
    worst = unit.worst
    others = [item for item in (*unit.holding, *unit.beside) if item is not worst and (item.level > 2 or unit.ended)]
    also = [_name(item, language) + say(language, "digest", "doubted") * item.unconfirmed for item in others]
    if worst is None:
        kind = "lowered" if others or any(item.level for item in unit.ended) else "ended"
        label = say(language, "digest", kind)
        yield _Heading(kind, 0, label, label), "", also
    elif worst.has_lapsed:
        yield (
            _Heading("unconfirmed", worst.level, say(language, "digest", "unconfirmed"), _name(worst, language)),
            "",
            also,
        )
    elif unit.holding:
        is_new = any(item.is_news_of_danger and not item.is_told and item.level == worst.level for item in unit.holding)
        mark = "▼" if worst.level < unit.before else "▲" if is_new and worst.level > unit.before else ""
        yield (
            _Heading(
                "holding", worst.level, worst.family.label(worst.name, worst.level, language), _name(worst, language)
            ),
            mark,
            also,
        )
    else:
        # The rule will never tell this one's end, so it is named as in force and is not counted as the rule's.
        name = say(language, "digest", "still", name=_name(worst, language))
        yield (
            _Heading(
                "holding", worst.level, worst.family.label(worst.name, worst.level, language), name, is_watched=False
            ),
            "",
            also,
        )
        for item in unit.ended[:1]:
            kind = "lowered" if item.level else "ended"
            name = say(language, "digest", f"what_{kind}", name=_name(item, language))
            yield _Heading(kind, 0, say(language, "digest", kind), name), "", []


def sections_of(notification: Notification, language: str) -> list[Section]:
    """Worst first. A line is the places of one area that are alike."""
    comma, colon = say(language, "where", "comma"), say(language, "where", "colon")
    found: dict[_Heading, dict[tuple[str, str, str], list[_Unit]]] = defaultdict(lambda: defaultdict(list))
    for unit in _units(notification, language):
        for heading, mark, also in _placings(unit, language):
            names = [name for name in dict.fromkeys(also) if name != heading.name]
            note = say(language, "digest", "also", names=comma.join(names)) * bool(names)
            alike = [item for item in (*unit.holding, *unit.beside) if item.level == heading.level] or unit.ended
            areas = (spot(item, language, with_places=False)[1] for item in alike if item.area and unit.is_place)
            found[heading][mark, comma.join(dict.fromkeys(areas)), note].append(unit)
    sections = []
    for (kind, level, label, name, is_watched), rows in found.items():
        lines = [
            f"{mark} {area and area + colon}{comma.join(unit.name for unit in units)}{note}".lstrip(" ")
            for (mark, area, note), units in sorted(rows.items(), key=lambda row: row[0][0] != "▲")
        ]
        every = [unit for units in rows.values() for unit in units]
        counted_as = say(language, "digest", "places" if any(unit.is_place for unit in every) else "areas")
        sections.append(Section(kind, level, label, name, len(every), counted_as, lines, is_watched))
    return sorted(sections, key=lambda one: (-one.level, one.kind != "holding", one.kind == "ended"))


def digest_title(notification: Notification, sections: list[Section], language: str) -> str:
    """Counts by level, and then the name of the worst. Empty where there is nothing to count."""
    sections = [section for section in sections if section.is_watched]
    counts: dict[str, int] = defaultdict(int)
    for section in sections:
        counts[section.label] += section.count
    if not sections:
        return ""
    parts = [
        say(language, "digest", "count", label=label, count=count, unit=sections[0].unit)
        for label, count in counts.items()
    ]
    worst = next((one.name for one in sections if one.kind == "holding"), "")
    worst = worst or next(
        (section.name for section in sections if section.name != section.label and not section.level), ""
    )
    more = say(language, "digest", "and_more") * (sum(one.kind == "holding" for one in sections) > 1)
    # "Lowered" and "unconfirmed" must not hide what those places have, or had when last heard of.
    counted = max((one.level for one in sections if one.kind == "holding"), default=0)
    in_force = worst_first([*notification.remaining, *(item for item in notification.items if item.has_lapsed)])
    for item in [item for item in in_force if item.level > counted][:1]:
        more += say(language, "title", "last_heard" if item.unconfirmed else "still", name=_name(item, language))
    return say(
        language, "digest", "title", counts=say(language, "where", "and").join(parts), worst=worst + more
    ).strip()


def map_of(notification: Notification) -> dict[str, Any]:
    """What grids.picture draws. -1 is unknown."""
    assert notification.rule
    rule = notification.rule
    levels = {leaf: 0 for area in ground_of(rule) for leaf in municipalities(area)}
    of_places: dict[str | None, int] = defaultdict(int)
    for item in sorted((*notification.items, *notification.remaining), key=lambda item: item.level):
        level = -1 if item.has_lapsed else item.level
        of_places |= dict.fromkeys([item.place, *item.places], level)
        if item.area and not (item.bulletin or item.is_outlook):  # which are for a whole region
            levels |= dict.fromkeys(municipalities(item.area.code) & levels.keys(), level)
    points = [(place.lat, place.lon, of_places[place.name]) for place in rule.places if place.has_position]
    return {"areas": levels, "points": points, "time": notification.time}

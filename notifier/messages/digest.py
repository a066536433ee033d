"""Words the sections and the title of a digest.

A digest goes by place, not by warning: each place stands once, under the worst that holds there. It is built in
three steps:

1. The notification's items are sorted into sites. A site is one of the rule's places, or an area that has none.
2. Each site gets an entry under a heading, with a mark if it has risen or fallen, and a note of what else holds.
3. Each heading becomes a section, in which the sites with the same mark, area and note share a line.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from notifier.base.words import say
from notifier.families.vocabulary import Change
from notifier.messages.groups import has_overflowed
from notifier.messages.names import location_of, river_name, warning_name
from notifier.model.notification import Item, Notification, worst_first

_RISEN = "▲"
_FALLEN = "▼"


@dataclass(frozen=True, slots=True)
class Section:
    """A heading of a digest with the lines under it, as templates see it."""

    kind: str  # holding, unconfirmed, lowered or ended
    level: int
    label: str  # for the title
    name: str
    count: int
    unit: str
    lines: list[str]
    is_watched: bool = True  # or else it is shown only because the rule has watched something there


@dataclass
class _Site:
    """A place, or an area where the rule has no place, with the items that concern it."""

    name: str
    is_place: bool
    holding: list[Item] = field(default_factory=list)
    ended: list[Item] = field(default_factory=list)
    unwatched: list[Item] = field(default_factory=list)  # in force, but not what the rule watches
    previous_level: int = 0

    def add_watched(self, item: Item) -> None:
        """Add an item that the rule follows, or has followed until now."""
        has_ended = item.change is Change.CLEARED or not (item.level or item.has_lapsed)
        if has_ended:
            self.ended.append(item)
        else:
            self.holding.append(item)

        if item.is_told:
            self.previous_level = max(self.previous_level, item.level)
        elif item.previous_level == item.level or item.change in (Change.FALLING, Change.CLEARED, Change.CORRECTED):
            self.previous_level = max(self.previous_level, item.previous_level or 0)

    def add_unwatched(self, item: Item) -> None:
        """Add something else that is in force here, unless the site already holds it."""
        if item.subject not in {held.subject for held in self.holding}:
            self.unwatched.append(item)

    def worst(self) -> Item | None:
        """Return the item under which the site is listed, or None if nothing that counts is in force.

        What the rule does not watch counts where it is as bad as what the rule follows there, or has just left.
        """
        lowest_level = max((item.level for item in self.holding), default=self.previous_level)
        candidates = self.holding + [item for item in self.unwatched if item.level >= lowest_level]
        return max(candidates, key=lambda item: (item.level, not item.has_lapsed, item.advice_level), default=None)


class _Heading(NamedTuple):
    """What tells one section from another. The fields are those of `Section`."""

    kind: str
    level: int
    label: str
    name: str
    is_watched: bool = True


class _Entry(NamedTuple):
    """A site's appearance under one heading."""

    heading: _Heading
    also_in_force: list[str]
    mark: str = ""


class _Line(NamedTuple):
    """What the sites on one line have in common."""

    mark: str
    areas: str
    note: str


def sections_of(notification: Notification, language: str) -> list[Section]:
    """Return a digest's sections, worst first. A line lists the places of one area that are alike."""
    sites_by_heading: dict[_Heading, dict[_Line, list[_Site]]] = defaultdict(lambda: defaultdict(list))
    for site in _sites_of(notification, language):
        for entry in _entries_of(site, language):
            sites_by_heading[entry.heading][_line_for(site, entry, language)].append(site)
    sections = [_section(heading, sites, language) for heading, sites in sites_by_heading.items()]
    return sorted(sections, key=lambda section: (-section.level, section.kind != "holding", section.kind == "ended"))


def _sites_of(notification: Notification, language: str) -> list[_Site]:
    """Sort a notification's items into sites, in the order in which each site is first met."""
    sites: dict[object, _Site] = {}

    def sites_for(item: Item) -> list[_Site]:
        if item.places:
            return [sites.setdefault(name, _Site(name, is_place=True)) for name in item.places]
        if item.place:
            return [sites.setdefault(item.place, _Site(item.place, is_place=True))]
        prefecture, area = location_of(item, language, with_places=False)
        full_name = say(language, "where", "in_prefecture", prefecture=prefecture, area=area)
        return [sites.setdefault(item.area, _Site(full_name, is_place=False))]

    for item in notification.items:
        if not item.is_outlook:
            for site in sites_for(item):
                site.add_watched(item)
    for item in notification.remaining:
        for site in sites_for(item):
            site.add_unwatched(item)
    return list(sites.values())


def _entries_of(site: _Site, language: str) -> list[_Entry]:
    """Return a site's entries. It has two only where what the rule watched has ended and something as bad remains."""
    worst = site.worst()
    also_in_force = _names_of_the_rest(site, worst, language)
    if worst is None:
        is_lowered = also_in_force or any(item.level for item in site.ended)
        kind = "lowered" if is_lowered else "ended"
        label = say(language, "digest", kind)
        return [_Entry(_Heading(kind, 0, label, label), also_in_force)]

    name = _name_of(worst, language)
    if worst.has_lapsed:
        label = say(language, "digest", "unconfirmed")
        return [_Entry(_Heading("unconfirmed", worst.level, label, name), also_in_force)]

    label = worst.family.label(worst.name, worst.level, language)
    if site.holding:
        return [_Entry(_Heading("holding", worst.level, label, name), also_in_force, _mark(site, worst.level))]

    # The rule will never tell this one's end, so it is named as in force and is not counted as the rule's.
    still_in_force = say(language, "digest", "still", name=name)
    entries = [_Entry(_Heading("holding", worst.level, label, still_in_force, is_watched=False), also_in_force)]
    if site.ended:
        entries.append(_Entry(_heading_for_what_ended(site.ended[0], language), also_in_force=[]))
    return entries


def _names_of_the_rest(site: _Site, worst: Item | None, language: str) -> list[str]:
    """Name what is in force at a site besides the worst. Level 2 and below are named only where something ended."""
    names = []
    for item in (*site.holding, *site.unwatched):
        if item is not worst and (item.level > 2 or site.ended):
            name = _name_of(item, language)
            if item.unconfirmed:
                name += say(language, "digest", "doubted")
            names.append(name)
    return names


def _mark(site: _Site, level: int) -> str:
    """Return the mark for a site that has risen or fallen to `level` since the last digest, or else ""."""
    if level < site.previous_level:
        return _FALLEN
    is_new = any(item.is_news_of_danger and not item.is_told and item.level == level for item in site.holding)
    if is_new and level > site.previous_level:
        return _RISEN
    return ""


def _heading_for_what_ended(item: Item, language: str) -> _Heading:
    kind = "lowered" if item.level else "ended"
    name = say(language, "digest", f"what_{kind}", name=_name_of(item, language))
    return _Heading(kind, 0, say(language, "digest", kind), name)


def _name_of(item: Item, language: str) -> str:
    """Return the name of an item's warning, with its river if it has one."""
    name = warning_name(item, item.name, item.level or item.previous_level or 0, language)
    if not item.river:
        return name
    if has_overflowed(item) and "氾濫発生" not in name:
        name += say(language, "digest", "overflow")
    return f"{river_name(item.river, language)} {name}"


def _line_for(site: _Site, entry: _Entry, language: str) -> _Line:
    """Return the line on which a site's entry belongs."""
    comma = say(language, "where", "comma")
    other_names = [name for name in dict.fromkeys(entry.also_in_force) if name != entry.heading.name]
    note = say(language, "digest", "also", names=comma.join(other_names)) if other_names else ""

    areas = []
    if site.is_place:
        at_this_level = [item for item in (*site.holding, *site.unwatched) if item.level == entry.heading.level]
        for item in at_this_level or site.ended:
            if item.area:
                areas.append(location_of(item, language, with_places=False).name)
    return _Line(entry.mark, comma.join(dict.fromkeys(areas)), note)


def _section(heading: _Heading, sites_by_line: dict[_Line, list[_Site]], language: str) -> Section:
    """Word the lines under a heading, with those that have risen first."""
    comma = say(language, "where", "comma")
    colon = say(language, "where", "colon")
    lines = []
    all_sites = []
    for line in sorted(sites_by_line, key=lambda line: line.mark != _RISEN):
        sites = sites_by_line[line]
        all_sites += sites
        names = comma.join(site.name for site in sites)
        if line.areas:
            names = line.areas + colon + names
        lines.append(f"{line.mark} {names}{line.note}".lstrip(" "))
    has_places = any(site.is_place for site in all_sites)
    return Section(
        kind=heading.kind,
        level=heading.level,
        label=heading.label,
        name=heading.name,
        count=len(all_sites),
        unit=say(language, "digest", "places" if has_places else "areas"),
        lines=lines,
        is_watched=heading.is_watched,
    )


def digest_title(notification: Notification, sections: list[Section], language: str) -> str:
    """Return a title that counts the sites by level and names the worst. Return "" if there is nothing to count."""
    watched = [section for section in sections if section.is_watched]
    if not watched:
        return ""
    holding = [section for section in watched if section.kind == "holding"]
    worst = _name_for_the_title(watched, holding)
    if len(holding) > 1:
        worst += say(language, "digest", "and_more")
    counted_level = max((section.level for section in holding), default=0)
    worst += _note_of_anything_above(counted_level, notification, language)
    return say(language, "digest", "title", counts=_counts(watched, language), worst=worst).strip()


def _counts(sections: list[Section], language: str) -> str:
    """Say how many sites stand under each label."""
    count_by_label: dict[str, int] = defaultdict(int)
    for section in sections:
        count_by_label[section.label] += section.count
    counts = []
    for label, count in count_by_label.items():
        counts.append(say(language, "digest", "count", label=label, count=count, unit=sections[0].unit))
    return say(language, "where", "and").join(counts)


def _name_for_the_title(sections: list[Section], holding: list[Section]) -> str:
    """Return the name of the worst that holds, or else of the first section that says what has ended."""
    if holding and holding[0].name:
        return holding[0].name
    for section in sections:
        if not section.level and section.name != section.label:
            return section.name
    return ""


def _note_of_anything_above(level: int, notification: Notification, language: str) -> str:
    """Name the worst that is in force or unconfirmed, if it is above `level`.

    "Lowered" and "unconfirmed" must not hide what those places have, or had when last heard of.
    """
    lapsed = [item for item in notification.items if item.has_lapsed]
    for item in worst_first(notification.remaining + lapsed):
        if item.level > level:
            return say(language, "title", "last_heard" if item.unconfirmed else "still", name=_name_of(item, language))
    return ""

"""Which feed entries are worth a download."""

import hashlib
from collections.abc import Collection, Iterable, Sequence

from notifier.areas.codes import NATIONWIDE
from notifier.areas.table import all_areas, offices_of
from notifier.base.timing import DAY, HOUR, MINUTE
from notifier.families.catalog import family_of_type
from notifier.families.registry import FORECAST_FAMILIES
from notifier.model.ground import all_ground_of
from notifier.model.rule import Rule
from notifier.sources.atom import Entry

# A snapshot is listed about 80 s after its own time, and is trusted only up to a quarter of an hour before that.
SNAPSHOT_MARGIN = 17 * MINUTE
CATCH_UP_IN_FULL = DAY


def _offices(rules: Iterable[Rule]) -> frozenset[str]:
    return frozenset(office for area in all_ground_of(rules) for office in offices_of(area))


def _looks_back(rule: Rule) -> bool:
    is_staged = rule.schedule is not None and rule.schedule.is_staged
    return is_staged or any(clause.since is not None for clause in rule.every_clause)


class Interest:
    """Every type for the watched areas, whatever the rules' hazards: "nothing remains" needs them all."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.offices = _offices(rules)
        self.offices_looked_back_on = _offices(filter(_looks_back, rules))
        self.outlook_offices: set[str] = set()  # a forecast is fetched only where a rule asks for it
        wanted = sorted(self.offices)
        for family in FORECAST_FAMILIES:
            offices = _offices(rule for rule in rules if family.source in rule.sources)
            self.outlook_offices.update(offices, map(family.reporting_office, offices))
            wanted += [f"{family.source} {office}" for office in sorted(offices)]
        self.digest = hashlib.sha256(repr(wanted).encode()).hexdigest()[:16]

    def wants(self, entry: Entry) -> bool:
        offices = self.outlook_offices if family_of_type(entry.type).is_forecast else self.offices
        if not (offices and entry.type):
            return False
        # A river floods cities outside the area that reports it.
        if family_of_type(entry.type).follows_rivers or entry.office == NATIONWIDE or entry.office in offices:
            return True
        area = all_areas().get(entry.office)
        if area and area.tier == "office":
            return False
        reach = offices_of(entry.office) or offices_of(entry.office[:2])
        return not reach or not offices.isdisjoint(reach)


def _newest_of_each_series(entries: Sequence[Entry]) -> set[Entry]:
    oldest_first = sorted(entries, key=lambda entry: entry.updated)
    return set({(entry.type, entry.office): entry for entry in oldest_first}.values())


def newest_outlooks(entries: Sequence[Entry]) -> set[Entry]:
    return _newest_of_each_series([entry for entry in entries if family_of_type(entry.type).is_forecast])


def needed_at_start(entries: Sequence[Entry], snapshot_listed: float | None, now: float) -> list[Entry]:
    """The least that tells what is in force."""
    newest = _newest_of_each_series(entries)

    def is_needed(entry: Entry) -> bool:
        family = family_of_type(entry.type)
        if family.follows_rivers:
            return True
        if family.is_event:
            return entry.updated > now - HOUR
        if not family.is_in_snapshots:
            return entry in newest
        if snapshot_listed is not None:
            return entry.updated >= snapshot_listed - SNAPSHOT_MARGIN
        # A link of another shape does not say whose telegram it is, so one cannot stand for the rest.
        return entry in newest or entry.updated > now - (DAY if entry.office == NATIONWIDE else 10 * MINUTE)

    return list(filter(is_needed, entries))


def needed_to_look_back(entries: Sequence[Entry], offices: Collection[str], now: float) -> list[Entry]:
    """All of the last day, and what was in force when it began."""
    if not offices:
        return []
    reaches = {office: offices_of(office) for office in {entry.office for entry in entries}}
    concerning = [entry for entry in entries if not reaches[entry.office].isdisjoint(offices)]
    before = [one for one in concerning if one.updated <= now - DAY and not family_of_type(one.type).is_event]
    return [*_newest_of_each_series(before), *(entry for entry in concerning if entry.updated > now - DAY)]


def needed_after_gap(entries: Sequence[Entry], since: float, now: float) -> list[Entry]:
    """All of the last day; of anything older, only what may still be in force."""
    missed = [entry for entry in entries if entry.updated >= since]
    newest = _newest_of_each_series([entry for entry in missed if not family_of_type(entry.type).is_event])
    return [
        e for e in missed if e.updated > now - CATCH_UP_IN_FULL or family_of_type(e.type).follows_rivers or e in newest
    ]

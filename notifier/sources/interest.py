"""Decides which feed entries are worth a download."""

import hashlib
from collections.abc import Collection, Iterable, Sequence

from notifier.areas.codes import NATIONWIDE
from notifier.areas.table import all_areas, offices_of
from notifier.base.timing import DAY, HOUR, MINUTE
from notifier.families.catalog import family_of_type
from notifier.families.registry import FORECAST_FAMILIES
from notifier.model.covered_areas import all_covered_areas
from notifier.model.rule import Rule
from notifier.sources.atom import Entry

# A snapshot is listed about 80 s after its own time, and is trusted only up to a quarter of an hour before that.
SNAPSHOT_MARGIN = 17 * MINUTE
CATCH_UP_IN_FULL = DAY  # after a gap, every telegram up to this age is read


def _offices_watched_by(rules: Iterable[Rule]) -> frozenset[str]:
    offices: set[str] = set()
    for area in all_covered_areas(rules):
        offices.update(offices_of(area))
    return frozenset(offices)


def _looks_back(rule: Rule) -> bool:
    """Say whether a rule asks what has held since some earlier time."""
    is_staged = rule.schedule is not None and rule.schedule.is_staged
    return is_staged or any(clause.since is not None for clause in rule.every_clause)


class Interest:
    """The offices whose telegrams some rules need.

    Every type is fetched for the watched areas, whatever the rules' hazards: "nothing remains" needs them all.
    `digest` changes whenever what is fetched does.
    """

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.offices = _offices_watched_by(rules)
        self.offices_looked_back_on = _offices_watched_by(rule for rule in rules if _looks_back(rule))
        self.outlook_offices: set[str] = set()  # a forecast is fetched only where a rule asks for it
        wanted = sorted(self.offices)
        for family in FORECAST_FAMILIES:
            offices = _offices_watched_by(rule for rule in rules if family.source in rule.sources)
            for office in sorted(offices):
                self.outlook_offices.add(office)
                self.outlook_offices.add(family.reporting_office(office))
                wanted.append(f"{family.source} {office}")
        self.digest = hashlib.sha256(repr(wanted).encode()).hexdigest()[:16]

    def wants(self, entry: Entry) -> bool:
        """Say whether an entry's telegram may concern a watched area."""
        family = family_of_type(entry.type)
        offices = self.outlook_offices if family.is_forecast else self.offices
        if not offices or not entry.type:
            return False
        if family.follows_rivers:
            return True  # a river floods cities outside the area that reports it
        if entry.office == NATIONWIDE or entry.office in offices:
            return True
        area = all_areas().get(entry.office)
        if area and area.tier == "office":
            return False
        # The code is no office's, so go by its area or its prefecture. If neither is known, it may concern anyone.
        concerned = offices_of(entry.office) or offices_of(entry.office[:2])
        return not concerned or not offices.isdisjoint(concerned)


def _newest_of_each_series(entries: Sequence[Entry]) -> set[Entry]:
    """Return the newest entry of each type from each office."""
    newest = {}
    for entry in sorted(entries, key=lambda entry: entry.updated):
        newest[entry.type, entry.office] = entry
    return set(newest.values())


def newest_outlooks(entries: Sequence[Entry]) -> set[Entry]:
    """Return each office's newest forecast of each type."""
    return _newest_of_each_series([entry for entry in entries if family_of_type(entry.type).is_forecast])


def needed_at_start(entries: Sequence[Entry], snapshot_listed: float | None, now: float) -> list[Entry]:
    """Return the fewest entries that tell what is in force, beside the snapshot listed at that time, if any."""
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
        if entry in newest:
            return True
        if entry.office == NATIONWIDE:
            # A link of another shape does not say whose telegram it is, so one cannot stand for the rest.
            return entry.updated > now - DAY
        return entry.updated > now - 10 * MINUTE

    return [entry for entry in entries if is_needed(entry)]


def needed_to_look_back(entries: Sequence[Entry], offices: Collection[str], now: float) -> list[Entry]:
    """Return these offices' entries of the last day, and those that tell what was in force when it began."""
    if not offices:
        return []
    # There are far fewer codes than entries, so each code is looked up once.
    codes = {entry.office for entry in entries}
    concerned_codes = {code for code in codes if not offices_of(code).isdisjoint(offices)}

    of_the_last_day = []
    earlier = []
    for entry in entries:
        if entry.office not in concerned_codes:
            continue
        if entry.updated > now - DAY:
            of_the_last_day.append(entry)
        elif not family_of_type(entry.type).is_event:
            earlier.append(entry)
    return [*_newest_of_each_series(earlier), *of_the_last_day]


def needed_after_gap(entries: Sequence[Entry], since: float, now: float) -> list[Entry]:
    """Return the entries to read after a gap: all of the last day, and of older ones what may still be in force."""
    missed = [entry for entry in entries if entry.updated >= since]
    newest = _newest_of_each_series([entry for entry in missed if not family_of_type(entry.type).is_event])
    needed = []
    for entry in missed:
        is_recent = entry.updated > now - CATCH_UP_IN_FULL
        if is_recent or family_of_type(entry.type).follows_rivers or entry in newest:
            needed.append(entry)
    return needed

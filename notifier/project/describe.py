"""What a rule watches, in words."""

from collections.abc import Iterable

from notifier.areas.rivers import all_sections
from notifier.areas.table import full_name, municipalities
from notifier.config.times import DAY_NAMES
from notifier.model.place import Place
from notifier.model.rule import DEFAULT_SOURCES, NATIONWIDE, Rule
from notifier.model.timing import DAY, EVERY_DAY, Calendar
from notifier.model.vocabulary import Change, Status


def _some(names: Iterable[str], joiner: str = ", ") -> str:
    listed = list(names)
    return joiner.join(listed[:8]) + (f" and {len(listed) - 8} more" if len(listed) > 8 else "")


def _time(seconds: int) -> str:
    return f"{seconds % DAY // 3600:02}:{seconds // 60 % 60:02}"


def _days(calendar: Calendar) -> str:
    days = (
        "daily"
        if calendar.weekdays == EVERY_DAY
        else "on " + ", ".join(DAY_NAMES[d] for d in sorted(calendar.weekdays))
    )
    skipped = ["holidays"] * calendar.skip_holidays + [f"{len(calendar.skip_dates)} date(s)"] * bool(
        calendar.skip_dates
    )
    return days + (f" except {' and '.join(skipped)}" if skipped else "")


def _area(code: str) -> str:
    count = len(municipalities(code))
    return f"{full_name(code)} ({count} areas)" if count > 1 else f"{full_name(code)} ({code})"


def _place(place: Place) -> str:
    extent = "a polygon" if place.polygons else f"{place.radius_km:g} km around" if place.radius_km else "one cell"
    warnings = f"warnings for {full_name(place.area)}" if place.area else "no `area`, so no warnings"
    return f"{place.name} ({extent}; {warnings})"


def _what(rule: Rule) -> str:
    what, joiner = rule.criteria, " and " if rule.require_all else " or "
    parts = [_some(sorted(what.hazards), joiner) or ("" if what.kinds else "any hazard")]
    parts.append(f"{_some((kind.label for kind in what.kinds), joiner)} (or worse)" * bool(what.kinds))
    parts.append(f"at level {what.level} or above" * (what.level > 1))
    parts.append(f"with code {' or '.join(sorted(what.codes))}" * bool(what.codes))
    parts.append(f"from {', '.join(sorted(what.sources))}" * (what.sources != DEFAULT_SOURCES))
    return " ".join(filter(None, parts))


def _when(rule: Rule) -> str:
    if schedule := rule.schedule:
        only = ", unless not met" * schedule.only_when_met
        return f"a report at {', '.join(map(_time, schedule.times))} JST {_days(schedule.calendar)}{only}"
    parts = ["every change" if rule.changes == set(Change) else ", ".join(c for c in Change if c in rule.changes)]
    parts += [f"{_time(w.start)}-{_time(w.start + w.length)} JST {_days(w.calendar)}" for w in rule.windows]
    parts += [f"a reminder every {(rule.repeat or 0) / 60:g} min"] * bool(rule.repeat)
    parts += [f"cooldown {rule.cooldown / 60:g} min"] * bool(rule.cooldown)
    return "; ".join(parts)


def describe(rule: Rule) -> str:
    sections = all_sections()
    where = [
        _some(sections[code].name if code in sections else code for code in sorted(rule.rivers)),
        "" if rule.rivers and rule.areas == (NATIONWIDE,) else _some(map(_area, rule.areas)),
        _some(map(_place, rule.places)),
    ]
    status = "" if rule.statuses == {Status.NORMAL} else f" (status {', '.join(sorted(rule.statuses))})"
    return (
        f"{rule.name}\n"
        f"  watches {_what(rule)}{status}\n"
        f"  in      {'; '.join(filter(None, where))}\n"
        f"  sends   {_when(rule)}\n"
        f"  to      {_some(rule.notify)}"
    )

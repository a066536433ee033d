"""What a rule watches, in words."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len, set_cell_size

from notifier.areas.codes import NATIONWIDE
from notifier.areas.place import Place
from notifier.areas.rivers import all_sections
from notifier.areas.table import full_name, municipalities
from notifier.base.files.mailing_list import MailingList
from notifier.base.timing import EVERY_DAY, Calendar, time_of_day
from notifier.base.translation import N_, tr
from notifier.config.glossary import hazard_name, term
from notifier.config.locating import area_names
from notifier.config.project import Project
from notifier.config.routing import row_of
from notifier.config.times import DAY_NAMES
from notifier.families.criteria import Criteria
from notifier.families.registry import DEFAULT_SOURCES, RIVER_SOURCES, family_of
from notifier.families.vocabulary import Change, Status
from notifier.model.rule import Rule
from notifier.model.schedule import Instruction, Result, Schedule

_LABEL_WIDTH = 8


def listed(names: Iterable[str], joiner: str = "", most: int = 8) -> str:
    every = list(names)
    shown = (joiner or tr(", ")).join(every[:most])
    return tr("{names} and {count} more", names=shown, count=len(every) - most) if len(every) > most else shown


def _days(calendar: Calendar) -> str:
    names = listed(term(DAY_NAMES[day]) for day in sorted(calendar.weekdays))
    days = tr("daily") if calendar.weekdays == EVERY_DAY else tr("on {days}", days=names)
    skipped = [tr("holidays")] * calendar.skip_holidays
    skipped += [tr("{count} date(s)", count=len(calendar.skip_dates))] * bool(calendar.skip_dates)
    return tr("{days} except {skipped}", days=days, skipped=tr(" and ").join(skipped)) if skipped else days


def _area(code: str) -> str:
    if (count := len(municipalities(code))) > 1:
        return tr("{name} ({count} areas)", name=full_name(code), count=count)
    return f"{full_name(code)} ({code})"


def _place(place: Place) -> str:
    extent = tr("{radius:g} km around", radius=place.radius_km) if place.radius_km else tr("one cell")
    parts = [tr("a polygon") if place.polygons else extent] * place.has_position
    parts.append(
        tr("warnings for {area}", area=area_names(place.areas)) if place.areas else tr("no `area`, so no warnings")
    )
    return f"{place.name} ({'; '.join(parts)})"


def _joined(names: Iterable[str], *, needs_all: bool = False) -> str:
    *rest, last = names
    if not rest:
        return last
    return tr(N_("{rest} and {last}") if needs_all else N_("{rest} or {last}"), rest=listed(rest, most=30), last=last)


def _criteria(what: Criteria, *, needs_all: bool = False) -> Iterator[str]:
    if what.hazards:
        yield _joined(map(hazard_name, sorted(what.hazards)), needs_all=needs_all)
    if what.kinds:
        kinds = _joined((kind.label for kind in what.kinds), needs_all=needs_all)
        yield kinds if all(kind.level == 5 for kind in what.kinds) else tr("{kinds} (or worse)", kinds=kinds)
    if not (what.hazards or what.kinds):
        yield tr("any hazard")
    if what.level > 1:
        yield tr("at level {level} or above", level=what.level)
    if what.codes:
        yield tr("with code {codes}", codes=_joined(sorted(what.codes)))
    if any(family_of(source).is_forecast for source in what.sources):
        yield tr("(the outlook at {likelihood} or above)", likelihood=what.likelihood)
    if what.within:
        yield tr("and also {what}", what=" ".join(_criteria(what.within)))


def _since(seconds: int) -> str:
    time = time_of_day(seconds)
    return (
        tr("at any time since {time} the day before", time=time)
        if seconds < 0
        else tr("at any time since {time}", time=time)
    )


def _where(rule: Rule) -> str:
    sections = all_sections()
    parts = [
        listed(sections[code].name if code in sections else code for code in sorted(rule.rivers)),
        "" if rule.rivers and rule.areas == (NATIONWIDE,) else listed(map(_area, rule.areas)),
        listed((place.name for place in rule.places), most=5),
    ]
    return "; ".join(filter(None, parts))


def _condition(clause: Rule, rule: Rule) -> str:
    what = clause.criteria
    parts = list(_criteria(what, needs_all=clause.require_all))
    if what.sources != (RIVER_SOURCES if clause.rivers else DEFAULT_SOURCES):
        parts.append(tr("from {sources}", sources=listed(map(term, sorted(what.sources)))))
    if clause.since is not None:
        parts.append(_since(clause.since))
    if (clause.areas, clause.rivers) != (rule.areas, rule.rivers):
        parts.append(tr("in {where}", where=_where(clause)))
    return " ".join(parts)


def _when(rule: Rule) -> str:
    if schedule := rule.schedule:
        times = listed(map(time_of_day, schedule.times), most=48)
        when = tr("a report at {times} JST {days}", times=times, days=_days(schedule.calendar))
        return when + tr(", unless not met") * schedule.only_when_met
    changes = (term(change) for change in Change if change in rule.changes)
    parts = [tr("every change") if rule.changes == set(Change) else listed(changes)]
    for window in rule.windows:
        hours = f"{time_of_day(window.start)}-{time_of_day(window.start + window.length)}"
        parts.append(tr("{hours} JST {days}", hours=hours, days=_days(window.calendar)))
    parts += [tr("a reminder every {minutes:g} min", minutes=(rule.repeat or 0) / 60)] * bool(rule.repeat)
    parts += [tr("cooldown {minutes:g} min", minutes=rule.cooldown / 60)] * bool(rule.cooldown)
    parts += [tr("as a digest, at most every {minutes:g} min", minutes=rule.digest / 60)] * bool(rule.digest)
    return "; ".join(parts)


def _words(instruction: Instruction) -> str:
    return " ".join([f"【{instruction.title}】", *instruction.text.split()])


def _rows(rule: Rule, schedule: Schedule) -> Iterator[tuple[str, str, str]]:
    for override in rule.overrides:
        condition = _joined(_condition(clause, rule) for clause in override.clauses)
        yield tr("each time"), condition, tr("{words} (ends the day)", words=_words(override.instruction))
    for stage in schedule.stages:
        is_last, time = stage is schedule.stages[-1], time_of_day(stage.at)
        met = tr("in force, or issued by {time}", time=time_of_day(stage.until)) if stage.until else tr("in force")
        cases = {Result.MET: met, Result.NOT_MET: tr("not in force"), Result.UNKNOWN: tr("cannot be checked")}
        for result, case in cases.items():
            words = _words(stage.instructions[result]) if result in stage.instructions else f"【{term(result)}】"
            words = words if schedule.sends(stage, result) else tr("(nothing is sent)")
            if schedule.is_staged and not (is_last or stage.until) and result is Result.NOT_MET:
                words = tr("{words} (ends the day)", words=words)
            yield time * (result is Result.MET), case, words


def _table(rows: Sequence[tuple[str, str, str]]) -> Iterator[str]:
    """The last column is left ragged, so that a narrow window wraps only that."""
    first, second = (max(cell_len(row[column]) for row in rows) for column in (0, 1))
    for number, (time, case, words) in enumerate(rows):
        if time and number:
            yield f"  {'-' * first}-+-{'-' * second}-+-{'-' * 24}"
        yield f"  {set_cell_size(time, first)} | {case}{' ' * (second - cell_len(case))} | {words}"


def describe(rule: Rule) -> str:
    first, *others = (_condition(clause, rule) for clause in rule.clauses)
    if rule.statuses != {Status.NORMAL}:
        first += tr(" (status {statuses})", statuses=listed(sorted(rule.statuses)))
    facts = [
        (tr("watches"), first),
        *((tr("or"), other) for other in others),
        (tr("in"), _where(rule)),
        (tr("sends"), _when(rule)),
        (tr("to"), listed([*rule.notify, *(f"{channel} → {column}" for channel, column in rule.routes)])),
        *[(tr("as"), rule.sender or "")] * bool(rule.sender),
        *(
            (tr("adds"), " ".join([f"{term(key)}:" * bool(key), *text.split()]).strip())
            for key, text in rule.messages.items()
        ),
    ]
    lines = [rule.name, *(f"  {label}{' ' * max(_LABEL_WIDTH - cell_len(label), 1)}{fact}" for label, fact in facts)]
    if rule.schedule and (rule.schedule.is_staged or rule.overrides):
        lines += ["", *_table([(tr("Time"), tr("Warnings"), tr("Decision")), *_rows(rule, rule.schedule)])]
    return "\n".join(lines)


def describe_list(channel: str, found: MailingList) -> str:
    return tr(
        "{channel}: {count} address(es) from {file}, column {columns}; {repeats} repeat(s), {blanks} row(s) with none",
        channel=channel,
        count=len(found.members),
        file=found.path,
        columns=listed(found.columns, most=24),
        repeats=found.repeats,
        blanks=found.blanks,
    )


def describe_places(project: Project) -> Iterator[str]:
    """What each row became."""
    yield tr("{count} place(s)", count=len(project.places))
    for place in project.places:
        basis = tr(" ← {clues}", clues=listed(map(tr, place.basis))) * bool(place.basis)
        yield f"  {row_of(place)}  {_place(place)}{basis}"


def describe_routes(project: Project) -> Iterator[str]:
    for (rule, channel), count in Counter((one.name, *one.notify) for one in project.routing.shares).items():
        yield tr(
            "{rule}: {count} recipient(s) by {channel}, each for their own places",
            rule=rule,
            channel=channel,
            count=count,
        )

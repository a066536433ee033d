"""The first line of a message: how severe, what, and where."""

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas, municipalities
from notifier.base.timing import jst
from notifier.base.words import phrases, say
from notifier.families.detail import LEVEL_4
from notifier.families.telegram import River
from notifier.families.vocabulary import Change, Status
from notifier.messages.details import level_4_words
from notifier.messages.groups import Group, group, still_matching_elsewhere, with_only_eased_places
from notifier.messages.names import area_words, in_brief, river_name
from notifier.model.notification import Item, Notification, Reason, worst_first
from notifier.model.rule import Rule
from notifier.model.schedule import Result

_EASINGS = (Change.FALLING, Change.CLEARED, Change.CORRECTED)


def mark(name: str, language: str) -> str:
    """`name` is a status, or another mark such as `late`. Empty for those that have none."""
    return phrases(language)["mark"].get(name.name.lower() if isinstance(name, Status) else name, "")


def _phrase(one: Group, language: str) -> str:
    form = one.change
    if one.change == Change.ONGOING and one.unconfirmed:
        form = "unconfirmed"
    elif one.change == Change.CLEARED and one.level:
        form = "falling"
    elif not one.level and one.change != Change.CLEARED:
        form = "corrected_to_nothing" if one.change == Change.CORRECTED else "withdrawn_release"
    if one.is_outlook and form in ("rising", "ongoing", "falling", "cleared"):
        form = "outlook" if one.level else "outlook_dropped"
    elif one.has_overflowed and form in ("rising", "ongoing") and "氾濫発生" not in one.name:
        form = "overflow"
    hours = f" {one.hours}".rstrip()
    name = one.name if form.startswith("outlook") else one.name + hours
    return say(language, "title", form, name=name, where=one.where, hours=hours)


def _when_level_4_is_expected(notification: Notification, language: str) -> str:
    """In the title only where that is the news, or where the level alone would understate it."""
    now = notification.now
    is_the_news = notification.reason is Reason.FURTHER_NEWS
    items = (item for item in notification.items if item.level and not item.has_lapsed)
    times = [one for item in items if is_the_news or item.level < 4 for one in item.details if one.kind == LEVEL_4]
    first = min((one for one in times if not one.is_over(now)), key=lambda one: one.start, default=None)
    if first is None or (notification.level >= 4 and not is_the_news):
        return ""
    form = "level_4" if len({one.start for one in times}) == 1 else "level_4_earliest"
    return say(language, "title", form, words=level_4_words(first, now, language))


def _nearest_rain_first(item: Item, rule: Rule | None) -> Item:
    if not (rule and item.bulletin and item.bulletin.rainfall):
        return item
    watched = {all_areas()[leaf].name for area in rule.watched_areas for leaf in municipalities(area)}
    rainfall = sorted(
        item.bulletin.rainfall, key=lambda rain: not any(name in rain.place or rain.place in name for name in watched)
    )
    return item._replace(bulletin=item.bulletin._replace(rainfall=tuple(rainfall)))


def _what_is_worse(notification: Notification, named: list[Group], language: str) -> str:
    """The worst that holds in the same areas, and then elsewhere, unless the title has already said as much."""
    items = notification.items
    if len(items) == 1 and items[0].is_news_of_danger and not notification.remaining:
        return ""
    said = max((one.level for one in named if not one.unconfirmed and one.change not in _EASINGS), default=0)
    eased_to = min((item.level for item in items if item.eases and not item.has_lapsed), default=0)
    names = {one.name for one in named if one.level and not one.unconfirmed}
    beside = group(
        worst_first([item for item in (*items, *notification.remaining) if item.level and not item.is_outlook]),
        language,
    )
    lapsed = {one.name for one in named if one.unconfirmed}
    reads_as_relief = any(one.change in _EASINGS for one in named)
    elsewhere = group(still_matching_elsewhere(notification), language) if reads_as_relief else []
    candidates = {
        "still": [one for one in beside if not one.unconfirmed and one.name not in names],
        "elsewhere": [one for one in elsewhere if not one.unconfirmed],
        "last_heard": [one for one in beside if one.unconfirmed and one.name not in lapsed],
    }
    words, said_of_here = "", said
    for form, groups in candidates.items():
        floor = said if form == "elsewhere" else said_of_here
        if groups and (worst := groups[0]).level > floor and worst.level >= eased_to:
            is_second = bool(words) and form == "elsewhere"  # the body says where
            words += say(language, "title", "elsewhere_too" if is_second else form, name=worst.name, where=worst.where)
            said = worst.level
            said_of_here = said_of_here if form == "elsewhere" else said
    if reads_as_relief and not said and notification.bulletins:
        words += say(language, "title", "bulletin", name=group(notification.bulletins, language)[0].name)
    is_doubt_named = any(one.unconfirmed for one in (*named, *beside[:1]))
    if reads_as_relief and notification.unconfirmed and not is_doubt_named:
        words += say(language, "title", "partly_unknown")
    return words


def _alert_title(notification: Notification, language: str) -> str:
    items = with_only_eased_places(notification)
    if notification.unwatched and not (items or notification.missed):
        [first, *_] = group(notification.unwatched, language)
        return say(language, "title", "unwatched", name=first.name, where=first.where)
    if not items:
        missed = group(notification.missed, language, by_previous=False)
        was_away = notification.reason is not Reason.RECAP and notification.late
        form = "missed" if was_away else "came_and_went"
        title = say(language, "title", form, name=missed[0].name, where=missed[0].where) if missed else ""
        return title and title + _what_is_worse(notification, [], language)
    # Areas that were already at a level belong with those that have just reached it.
    rising = {item.name for item in items if item.change is Change.RISING}
    joins = [item.change is Change.ONGOING and item.name in rising and not item.unconfirmed for item in items]
    merged = [
        item._replace(change=Change.RISING) if joined else item for item, joined in zip(items, joins, strict=True)
    ]
    lead, *others = group(
        [_nearest_rain_first(item, notification.rule) for item in merged],
        language,
        by_previous=False,
        now=notification.now,
    )
    # A rise must not hide behind a higher level elsewhere.
    second = next((one for one in others if one.change == Change.RISING), others[0] if len(others) == 1 else None)
    named = [lead, second] if second else [lead]
    parts = [_phrase(one, language) for one in named]
    if unsaid := len(others) - bool(second):
        parts.append(say(language, "title", "more", count=unsaid))
    expected = _when_level_4_is_expected(notification, language)
    return say(language, "title", "and").join(parts) + expected + _what_is_worse(notification, named, language)


def _where_it_watches(rule: Rule, language: str) -> str:
    rivers = (
        River(code, all_sections()[code].name if code in all_sections() else code) for code in sorted(rule.rivers)
    )
    spots = [("", river_name(river, language)) for river in rivers]
    spots = spots or [area_words(code, code, language) for code in rule.areas] + [
        ("", place.name) for place in rule.places
    ]
    return in_brief(spots, language)


def _stage_title(notification: Notification, rule: Rule, result: str, names: str, language: str) -> str:
    """As a school would write it: the decision, the day, the cause, and who says so."""
    instruction, day = notification.instruction, jst(notification.time)
    if instruction and notification.result is Result.UNKNOWN:
        names = say(language, "title", "stage_unknown")
    parts = (
        say(
            language, "title", "day", month=day.month, day=day.day, weekday=say(language, "weekday", str(day.weekday()))
        ),
        names,
    )
    lead = say(language, "title", "decision", decision=instruction.title) if instruction else result
    sender = say(language, "title", "sender", sender=rule.sender) if rule.sender else ""
    return lead + " ".join(filter(None, parts)) + sender


def _report_title(notification: Notification, language: str) -> str:
    rule, result = notification.rule, notification.result
    assert rule and result
    met = group([*notification.items, *notification.missed], language) if result is Result.MET else []
    names = say(language, "where", "and").join(list(dict.fromkeys(one.name for one in met))[:3])
    if notification.is_for_the_public:
        title = _stage_title(notification, rule, say(language, "result", result), names, language)
    else:
        title = say(
            language,
            "title",
            "report",
            result=say(language, "result", result),
            what=say(language, "title", "report_what", names=names) if names else "",
            where=_where_it_watches(rule, language),
            time=f"{jst(notification.time):%H:%M}",
            rule=rule.name,
        )
    # "Not met" must not read as "all is calm".
    in_force = worst_first([*notification.items, *notification.remaining])[:1] if result is Result.NOT_MET else []
    worth_saying = (one for one in group(in_force, language) if one.level >= 3)
    return title + "".join(
        say(language, "title", "last_heard" if one.unconfirmed else "still", name=one.name) for one in worth_saying
    )


def title_of(notification: Notification, language: str) -> str:
    if notification.trouble:
        return ""  # the operator template words its own
    return (_report_title if notification.result else _alert_title)(notification, language)

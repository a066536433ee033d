"""What a template is given. docs/messages.md lists these, and they are a promise to users."""

import re
from typing import Any

from notifier.base.timing import jst, wall_clock
from notifier.base.words import say
from notifier.config.glossary import answer
from notifier.families.vocabulary import LEVEL_COLOURS, Change
from notifier.messages.advice import advice_for, worse_elsewhere
from notifier.messages.details import level_4_lines
from notifier.messages.digest import digest_title, sections_of
from notifier.messages.groups import Group, group, still_matching_elsewhere, with_only_eased_places
from notifier.messages.links import flood_link_for, link_for
from notifier.messages.names import area_words, kind_name, office_name
from notifier.messages.titles import title_of
from notifier.model.notification import Item, Notification, Trouble
from notifier.model.rule import Rule

_ROW = re.compile(r"(\.(?:csv|tsv|txt|xls[xm])(?:\[.*?\])?):(\d+)", re.IGNORECASE)
_BETWEEN_NAMES = re.compile("[：、（）()]|[:,] ")
_RECIPIENTS = re.compile(r" → | \d+/\d+ \(")


def _not_said_already(notification: Notification) -> list[Item]:
    said = {item.subject for item in notification.items if not item.is_outlook}  # which a report splits by day
    return [item for item in notification.remaining if item.subject not in said]


def _beyond_the_title(groups: list[Group], title: str) -> list[str] | None:
    """Of the only group, the lines that add something. None where the title does not stand for the groups."""
    if len(groups) != 1 or groups[0].name not in title:
        return None
    lines = (*groups[0].lines, *groups[0].details)
    return [line for line in lines if not all(part.strip() in title for part in _BETWEEN_NAMES.split(line))]


def _asked_about(rule: Rule | None, language: str) -> dict[str, list[str]]:
    clauses = rule.clauses if rule else ()
    kinds = dict.fromkeys(kind for clause in clauses for kind in clause.criteria.kinds)
    ended = [kind for kind in kinds if kind.is_abolished]
    decide = all(map(_is_only_kinds, clauses))
    return {
        "kinds": [kind_name(kind.label, language) for kind in kinds if decide and kind not in ended],
        "ended_kinds": [kind_name(kind.label, language) for kind in ended],
    }


def _is_only_kinds(clause: Rule) -> bool:
    """Only then does "not met" mean that none of them is in force."""
    what = clause.criteria
    is_narrowed = what.hazards or what.codes or what.level > 1 or what.within or clause.rivers
    return bool(what.kinds) and not (clause.require_all or is_narrowed)


def _trouble(trouble: Trouble | None, language: str) -> dict[str, Any]:
    """As a person reads it. The JSON keeps the stored words."""
    kind, subject, detail = trouble or Trouble("")
    return {
        "trouble_subject": _ROW.sub(say(language, "where", "row", file=r"\1", row=r"\2"), subject),
        "trouble_detail": "; ".join(answer(part, language) for part in detail.split("; ")),
        "is_about_recipients": kind == "destination_broken" and bool(_RECIPIENTS.search(subject)),
    }


def variables_for(notification: Notification, data: dict[str, Any], language: str) -> dict[str, Any]:
    items, rule = notification.items, notification.rule
    has_ended = any(item.change is Change.CLEARED for item in items)
    sections = sections_of(notification, language) if rule and rule.digest else []
    title = digest_title(notification, sections, language) or title_of(notification, language)
    groups = group(with_only_eased_places(notification), language, now=notification.now)
    heading = notification.heading
    return {
        "result": None,
        "decision": None,
        "stage": None,
        "trouble": None,
        "recovered": False,
        "corrected": False,
        "link_label": say(language, "channel", "link"),
        **data,
        **_asked_about(rule, language),
        **_trouble(notification.trouble, language),
        "uncovered": [" ".join(area_words(code, code, language)).strip() for code in notification.uncovered],
        "title": title,
        "sections": sections,
        "expected": level_4_lines(items, notification.now, language) if sections else [],
        "language": language,
        "groups": groups,
        "beyond_the_title": _beyond_the_title(groups, title),
        "advice": advice_for(notification, language),
        "worse_elsewhere": worse_elsewhere(notification, language),
        "office": office_name(heading.office, language) if heading else "",
        "flood_link": flood_link_for(items, rule),
        "remaining_groups": group(_not_said_already(notification), language, now=notification.now),
        "elsewhere_groups": group(still_matching_elsewhere(notification), language),
        "bulletin_groups": group(notification.bulletins, language),
        "unwatched_groups": group(notification.unwatched, language),
        "missed_groups": group(notification.missed, language, by_previous=False),
        "nothing_remains": has_ended and notification.is_calm,
        "advice_level": notification.advice_level,
        "colour": LEVEL_COLOURS[notification.level],
        "time": wall_clock(notification.time),
        "clock": f"{jst(notification.time):%H:%M}",
        "due_time": f"{jst(notification.due or notification.time):%H:%M}",
        "instruction": notification.instruction.text if notification.instruction else "",
        "next_time": f"{jst(notification.next_stage):%H:%M}" if notification.next_stage else "",
        "link": "" if notification.trouble else link_for(items or notification.missed, rule, language),
    }

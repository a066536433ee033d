"""What to do. It stands first in a message."""

import re

from notifier.base.spelling import narrow
from notifier.base.words import say
from notifier.families.catalog import traits_of
from notifier.families.vocabulary import LEVEL_WORDS, LEVEL_WORDS_EN, Change
from notifier.model.notification import Notification

_MOST_HAZARDS = 2


def _by_level(notification: Notification) -> str:
    """Only the municipality can lift an evacuation order, so a fall must not read as leave to go home."""
    level = notification.advice_level
    eased = [item for item in notification.items if item.change in (Change.FALLING, Change.CLEARED)]
    from_4 = [item for item in eased if (item.previous_level or 0) >= 4 and item.family.may_bring_evacuation_orders]
    if any(item.has_lapsed for item in (*notification.items, *notification.remaining)):
        from_4 = []  # what is unconfirmed may be worse
    has_risen = any(item.is_news_of_danger and item.advice_level >= 3 for item in notification.news)
    if level <= 3 and not has_risen and any(item.level and item.advice_level == level for item in from_4):
        return "lowered"
    return str(level) if level >= 3 else "lifted" * bool(from_4)


def advice_for(notification: Notification, language: str) -> list[str]:
    """JMA's level says what to do where there is one. Other hazards, and bulletins, have a line of their own."""
    by_level = _by_level(notification)
    issued = (item for item in notification.items if item.change is not Change.WITHDRAWN)
    standing = (item for item in issued if item.level and not (item.has_lapsed or item.is_outlook))
    floor = 3 if notification.advice_level >= 3 else min(notification.level, 3)
    own = (item for item in standing if item.advice_level < 3 and (item.level >= floor or item.bulletin))
    is_worse_unknown = any(item.has_lapsed and item.advice_level >= 3 for item in notification.items)
    lines = [say(language, "advice", by_level)] if by_level else []
    if by_level != "5" and (by_level or not is_worse_unknown):
        by_hazard = {item.hazard: item.family.advice(item.hazard, language) for item in own}
        lines += list(by_hazard.values())[:_MOST_HAZARDS]
    coming = [item for item in notification.items if item.is_outlook and item.is_news_of_danger]
    if coming:
        lines.append(coming[0].family.advice(coming[0].hazard, language))
    return lines


def worse_elsewhere(notification: Notification, language: str) -> str:
    """The kind of warning in a prefecture's headline that none of the reader's areas has, or has just had."""
    heading, shown = notification.heading, (*notification.items, *notification.remaining)
    if not (heading and traits_of(heading.type).has_a_wide_headline):
        return ""
    own = max((max(item.level, item.previous_level or 0) for item in shown), default=0)
    for level in (5, 4):
        if own < level and re.search(f"{LEVEL_WORDS[level]}|レベル{level}(?!相当)", narrow(heading.headline)):
            return (LEVEL_WORDS if language == "ja" else LEVEL_WORDS_EN)[level]
    return ""

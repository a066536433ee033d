"""Chooses the advice on what to do, which stands first in a message."""

import re

from notifier.base.spelling import narrow
from notifier.base.words import say
from notifier.families.catalog import traits_of
from notifier.families.vocabulary import LEVEL_WORDS, LEVEL_WORDS_EN, Change
from notifier.model.notification import Item, Notification

_MOST_HAZARDS = 2


def advice_for(notification: Notification, language: str) -> list[str]:
    """Return the lines of advice.

    JMA's alert level says what to do where there is one. Other hazards, bulletins and outlooks have a line of their
    own.
    """
    lines = []
    level_phrase = _phrase_for_the_alert_level(notification)
    if level_phrase:
        lines.append(say(language, "advice", level_phrase))

    is_worse_unconfirmed = any(item.has_lapsed and item.advice_level >= 3 for item in notification.items)
    would_understate = level_phrase == "5" or (is_worse_unconfirmed and not level_phrase)
    if not would_understate:
        lines += _advice_by_hazard(notification, language)

    for item in notification.items:
        if item.is_outlook and item.is_news_of_danger:
            lines.append(item.family.advice(item.hazard, language))
            break
    return lines


def _phrase_for_the_alert_level(notification: Notification) -> str:
    """Return the key of the advice for the alert level: "3", "4", "5", "lowered" or "lifted". Return "" for none.

    Only the municipality can lift an evacuation order, so a fall must not read as leave to go home.
    """
    level = notification.advice_level
    eased = _eased_from_evacuation_level(notification)
    has_risen = any(item.is_news_of_danger and item.advice_level >= 3 for item in notification.news)
    has_fallen_to_this_level = any(item.level and item.advice_level == level for item in eased)
    if level <= 3 and has_fallen_to_this_level and not has_risen:
        return "lowered"
    if level >= 3:
        return str(level)
    if eased:
        return "lifted"
    return ""


def _eased_from_evacuation_level(notification: Notification) -> list[Item]:
    """Return the items that have fallen from level 4 or above, and so may have brought an evacuation order."""
    if any(item.has_lapsed for item in (*notification.items, *notification.remaining)):
        return []  # what is unconfirmed may be worse
    eased = []
    for item in notification.items:
        has_eased = item.change in (Change.FALLING, Change.CLEARED)
        if has_eased and (item.previous_level or 0) >= 4 and item.family.may_bring_evacuation_orders:
            eased.append(item)
    return eased


def _advice_by_hazard(notification: Notification, language: str) -> list[str]:
    """Return a line for each of the worst hazards in force that the advice for the alert level does not cover."""
    lowest_level = 3 if notification.advice_level >= 3 else min(notification.level, 3)
    advice = {}
    for item in notification.items:
        is_in_force = item.level and not (item.has_lapsed or item.is_outlook)
        deserves_advice = item.level >= lowest_level or item.bulletin
        if is_in_force and deserves_advice and item.advice_level < 3:
            advice[item.hazard] = item.family.advice(item.hazard, language)
    return list(advice.values())[:_MOST_HAZARDS]


def worse_elsewhere(notification: Notification, language: str) -> str:
    """Return the kind of warning in a prefecture's headline that none of the reader's areas has, or has just had."""
    heading = notification.heading
    if not (heading and traits_of(heading.type).has_a_wide_headline):
        return ""
    readers_level = 0
    for item in (*notification.items, *notification.remaining):
        readers_level = max(readers_level, item.level, item.previous_level or 0)
    level_words = LEVEL_WORDS if language == "ja" else LEVEL_WORDS_EN
    for level in (5, 4):
        if readers_level < level and re.search(f"{LEVEL_WORDS[level]}|レベル{level}(?!相当)", narrow(heading.headline)):
            return level_words[level]
    return ""

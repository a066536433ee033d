"""Puts times into words, as in 明日 6時から18時."""

from notifier.base.timing import DAY, day_start, jst
from notifier.base.words import say


def date_words(moment: float, language: str) -> str:
    """Return the month, the day and the day of the week."""
    date = jst(moment)
    weekday = say(language, "weekday", str(date.weekday()))
    return say(language, "title", "day", month=date.month, day=date.day, weekday=weekday)


def moment_words(moment: float, now: float, language: str) -> str:
    """Return a moment's day, as seen from `now`, and its time."""
    return f"{_day_words(moment, now, language)} {_time_words(moment - day_start(moment), language)}"


def period_words(start: float, end: float, now: float, language: str) -> str:
    """Return a period in words. One of whole days has no hours, and one within a day names the day once."""
    first_day = day_start(start)
    last_day = day_start(end - 1)  # a period that ends at midnight ends at 24:00 of the day before
    is_whole_days = start == first_day and end == last_day + DAY
    if is_whole_days:
        phrase = "all_day" if first_day == last_day else "span"
        return say(
            language, "hours", phrase, start=_day_words(start, now, language), end=_day_words(last_day, now, language)
        )
    until = _time_words(end - last_day, language)
    if last_day != first_day:
        until = f"{_day_words(last_day, now, language)} {until}"
    return say(language, "hours", "span", start=moment_words(start, now, language), end=until)


def _day_words(moment: float, now: float, language: str) -> str:
    """Name a day. Today and the next two days have words of their own, and any other has its date."""
    days_ahead = round((day_start(moment) - day_start(now)) / DAY)
    if 0 <= days_ahead <= 2:
        weekday = say(language, "weekday", str(jst(moment).weekday()))
        return say(language, "hours", str(days_ahead), weekday=weekday)
    return date_words(moment, language)


def _time_words(seconds_since_midnight: float, language: str) -> str:
    hour, minute = divmod(int(seconds_since_midnight) // 60, 60)
    return say(language, "hours", "with_minutes" if minute else "hour", hour=hour, minute=minute)

"""Hours in words, as in 明日 6時から18時."""

from notifier.base.timing import DAY, day_start, jst
from notifier.base.words import say


def _day(moment: float, now: float, language: str) -> str:
    days, date = round((day_start(moment) - day_start(now)) / DAY), jst(moment)
    if 0 <= days <= 2:
        return say(language, "hours", str(days), weekday=say(language, "weekday", str(date.weekday())))
    weekday = say(language, "weekday", str(date.weekday()))
    return say(language, "title", "day", month=date.month, day=date.day, weekday=weekday)


def _hour(seconds: float, language: str) -> str:
    hour, minute = divmod(int(seconds) // 60, 60)
    return say(language, "hours", "with_minutes" if minute else "hour", hour=hour, minute=minute)


def moment_words(moment: float, now: float, language: str) -> str:
    return f"{_day(moment, now, language)} {_hour(moment - day_start(moment), language)}"


def period_words(start: float, end: float, now: float, language: str) -> str:
    first_day, last_day = day_start(start), day_start(end - 1)
    if start == first_day and end == last_day + DAY:
        first, last = _day(start, now, language), _day(last_day, now, language)
        return say(language, "hours", "all_day" if first_day == last_day else "span", start=first, end=last)
    until = f"{_day(last_day, now, language)} " * (last_day != first_day) + _hour(end - last_day, language)
    return say(language, "hours", "span", start=moment_words(start, now, language), end=until)

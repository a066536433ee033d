"""Judges the scheduled reports that one reader gets, and those that the reader is owed."""

from datetime import datetime

from tests.storms.reader import require, shown
from tests.storms.weather import MINUTE, SPOTS, STARTS, WITHDRAWN

USUAL_WAIT = 3 * MINUTE  # for the feed


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()


def dues_of(rule):
    return [STARTS + minutes * MINUTE for minutes in rule.reports]


class ReportJudge:
    def __init__(self, checks, *, is_reliable):
        self.checks, self.is_reliable = checks, is_reliable
        self.added = {}  # when each rule was
        self.polls = []  # the times of those that reached the feed
        self.breaks = []  # the times at which the bot was stopped or cut off

    def _was_on_time(self, rule, due):
        """Say whether the bot was there, and in touch with JMA, all around a due time."""
        has_polled = any(due <= at <= due + USUAL_WAIT for at in self.polls)
        was_away = any(due - 30 * MINUTE <= at <= due + 8 * MINUTE for at in self.breaks)
        return has_polled and not was_away and self.added[rule.name] < due

    def hear(self, reader, rule, known, data, has_arrived):
        due, moment = _seconds(data["due"]), _seconds(data["timestamp"])
        require(moment == due or data["late"] or data["corrected"], 7, reader, "speaks of another time, unmarked")
        levels = {spot: known.levels_at(spot, moment) - {WITHDRAWN} for spot in SPOTS}
        if data["result"] == "met":
            require(any(rule.matches(spot, n) for spot in SPOTS for n in levels[spot]), 7, reader, "met, but", levels)
        if data["result"] == "not_met":
            self.checks[4] += 1
            for spot in (spot for spot in SPOTS if rule.reaches(spot, 5)):
                is_possible = any(not rule.matches(spot, n) for n in levels[spot])
                require(is_possible, 4, reader, "not met, but", spot, levels[spot])
        if not reader.is_a_program:
            self._is_not_overtaken(reader, rule, known, data, moment)
        if data["stage"] == 2:
            self._follows_the_first_stage(reader, rule, known)
        if reader.stands_in_for and "standby" not in reader.may_have_passed:
            has_begun = reader.last_tried >= (dues_of(rule)[0] if rule.is_staged else due)
            require(has_begun, "fallback", reader, "speaks while its channel is well:", data["title"])
        if has_arrived:
            self._is_no_repeat(reader, data, due)
            reader.reports[due], reader.has_new_places = (data["result"], moment), False

    def _is_not_overtaken(self, reader, rule, known, data, moment):
        """A report that could have gone a while ago must take account of what has begun since."""
        could_have_gone = any(moment + USUAL_WAIT <= at <= known.now - MINUTE for at in self.polls)
        if not could_have_gone or known.is_cut_off:
            return
        self.checks[7] += 1
        named = dict(shown(data["items"] + data["remaining"]))
        for spot in SPOTS:
            level = known.certain(spot)
            if level and rule.matches(spot, level) and all((n or 0) < level for n in known.levels_at(spot, moment)):
                require(data["result"] != "not_met", 7, reader, "says not met, but", spot, "has begun")
                is_named = spot in named and named[spot]["level"] == level
                require(is_named or level < 5, 7, reader, "leaves out level 5 of", spot)

    def _follows_the_first_stage(self, reader, rule, known):
        first = dues_of(rule)[0]
        could_be_met = any(rule.matches(spot, n) for spot in SPOTS for n in known.levels_since(spot, first))
        has_a_withdrawal = any(word.level is WITHDRAWN for words in known.words.values() for word in words)
        could_be_unknown = has_a_withdrawal or not (self.is_reliable and self._was_on_time(rule, first))
        require(could_be_met or could_be_unknown, "stages", reader, "gets a second stage on a calm day")

    def _is_no_repeat(self, reader, data, due):
        earlier = reader.reports.get(due)
        if earlier and not (reader.is_unsure or reader.has_new_places):
            require(earlier[0] != data["result"] and "訂正" in data["title"], 6, reader, "gets a report twice")

    def review(self, reader, known, *, is_owed):
        rule, now = reader.rule, known.now
        dues = [due for due in dues_of(rule) if self.added[rule.name] < due <= now]
        if not (dues and is_owed and self.polls[-1] == now and USUAL_WAIT <= now - dues[-1] < 55 * MINUTE):
            return
        due = dues[-1]
        if self._must_have_heard(reader, known, due):
            self.checks["reports"] += 1
            require(due in reader.reports, "reports", reader, "is overdue")
        result, moment = reader.reports.get(due, (None, due))
        if result == "not_met" and not reader.stands_in_for:
            require(not self._is_surely_met(rule, known, moment), 4, reader, "is left at not met")

    def _must_have_heard(self, reader, known, due):
        rule, first = reader.rule, dues_of(reader.rule)[0]
        if not rule.is_staged:
            return reader.added < due
        if due == first or self._was_on_time(rule, due):
            return self._was_on_time(rule, first) and self._is_surely_met(rule, known, first, since=due)
        return False

    def _is_surely_met(self, rule, known, moment, since=None):
        for spot in SPOTS:
            if all(level and rule.matches(spot, level) for level in known.levels_at(spot, moment)):
                # Evidence that came after the next stage cannot have decided whether that one ran.
                return since in (None, moment) or self.is_reliable
        return False

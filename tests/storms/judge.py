"""Holds every message, at every destination, against the seven promises.

It knows what JMA said, what the config says and what the receivers got, and nothing of the engine. A message to
people is judged by what was known when it was handed over. One to a webhook is judged by when it was made.
"""

from collections import Counter
from dataclasses import replace

from tests.storms.alerts import AlertJudge
from tests.storms.knowledge import Knowledge
from tests.storms.reader import Reader, require
from tests.storms.reports import ReportJudge
from tests.storms.weather import SPOTS


class Judge:
    def __init__(self, weather, receivers):
        self.receivers, self.readers, self.pauses, self.checks = receivers, {}, [], Counter()
        self.known = Knowledge(weather)
        self.reports = ReportJudge(self.checks, is_reliable=not weather.unreliable)
        self._polls = {}  # by time: what was known, and the rule of each reader

    def adopt(self, rules, now):
        """Work out who reads which rule, after a start or an edit."""
        before, self.readers = self.readers, {}
        for wish in rules:
            self.reports.added.setdefault(wish.name, now)
            for channel, address, rule, stands_in_for in self._readers_of(wish):
                name = f"{rule.name}/{address}"
                reader = self.readers[name] = before.get(name) or Reader(name, rule, channel, now)
                for spot, belief in list(reader.beliefs.items()):
                    if rule != reader.rule and not rule.reaches(spot, belief.level):
                        reader.before_an_edit[spot] = reader.beliefs.pop(spot)
                        if belief.follows and (rule.routed or rule.digest) and spot.city not in rule.cities:
                            reader.dropped.add(spot)
                reader.dropped = {spot for spot in reader.dropped if spot.city not in rule.cities}
                reader.has_new_places |= rule.cities != reader.rule.cities
                reader.rule, reader.stands_in_for = rule, stands_in_for
                self._note_standby(reader)

    def _readers_of(self, rule):
        channels = self.receivers.channels
        for channel in rule.notify:
            for address in channels[channel].addresses:
                yield channel, address, rule, ()
        if rule.routed:
            for address, cities in self.receivers.cities_by_manager().items():
                yield "line", address, replace(rule, cities=cities), ()
        used = [*rule.notify, *["line"] * rule.routed]
        if covered := tuple(channel for channel in used if channels[channel].fallback):
            yield "spare", "C1", rule, covered

    def learn(self, known):
        earlier, self.known = self.known, known
        amended = {
            spot
            for spot in SPOTS
            if any(word.amends for word in known.words[spot][earlier.sure[spot] + 1 : known.latest[spot] + 1])
        }
        for reader in self.readers.values():
            # A 訂正 or a 取消 goes wherever the original went, so it passes a closed window.
            if any(spot.city in reader.rule.cities for spot in amended):
                reader.may_have_passed.add("window")
        self._polls[known.now] = known, {name: reader.rule for name, reader in self.readers.items()}
        for reader in self.readers.values():
            self._note_open_holds(reader)

    def _highest_possible(self, reader):
        spots = [spot for spot in SPOTS if spot.city in reader.rule.cities]
        return max(level or 0 for spot in spots for level in self.known.sayable(spot))

    def _note_open_holds(self, reader):
        """What has once passed a hold may be sent later, so note each hold that is open while a message could wait."""
        if reader.rule.is_open(self.known.now, self._highest_possible(reader)):
            reader.may_have_passed.add("window")
        if self._highest_possible(reader) == 5:
            reader.may_have_passed.add("level 5")
        self._note_standby(reader)

    def _note_standby(self, reader):
        if any(self.receivers.channels[channel].failed_at for channel in reader.stands_in_for):
            reader.may_have_passed.add("standby")

    def _is_muted(self, reader, level=0):
        own = [pause for pause in self.pauses if pause.rule in (None, reader.rule.name)]
        return any(pause.holds(self.known.now, level) for pause in own if pause.channel in (None, reader.channel))

    def hear(self, handed, made_at):
        """Judge one hand-over. It must be true whether or not it arrives."""
        data, now = handed.data, self.known.now
        reader = self.readers.get(f"{data['rule']}/{handed.address}")
        require(reader, "readers", handed.address, "is no reader of", data["rule"])
        for other in self.readers.values():
            if handed.channel not in other.stands_in_for:
                continue
            if self.receivers.channels[handed.channel].failed_at:
                other.may_have_passed.add("standby")
            if "standby" in other.may_have_passed and other.rule.name == data["rule"]:
                # This message is judged below, so what it is about may go to the fallback whatever the hour.
                other.may_have_passed.add("window")
                other.is_behind = True
        # A webhook's waiting messages go with its level 5.
        goes_with_level_5 = reader.is_a_program and "level 5" in reader.may_have_passed
        require(not self._is_muted(reader, 5 if goes_with_level_5 else data["level"]), "mute", reader, data["title"])
        if data["status"] != "通常":
            require(reader.rule.drills or reader.is_a_program, "drills", data["title"])
            require("【訓練】" in data["title"], "drills", data["title"])
            return
        if reader.is_a_program:
            known, rules = self._polls[made_at]
            rule = rules[reader.name]
        else:
            known, rule = self.known.for_people(), reader.rule
            self.checks[7] += made_at < now or data["reason"] == "recap"
        if "result" in data:
            self.reports.hear(reader, rule, known, data, handed.has_arrived)
        else:
            AlertJudge(reader, rule, known, self.checks).hear(data, handed.has_arrived)
        reader.last_tried = now
        reader.is_unsure |= not handed.was_answered

    def review(self):
        """After a poll's messages, require that each reader who can have been told what is owed has been."""
        now = self.known.now
        for reader in self.readers.values():
            has_had_time = self.receivers.channels[reader.channel].has_had_time(now)
            mains = [self.receivers.channels[channel] for channel in reader.stands_in_for]
            is_on_duty = not mains or any(channel.is_broken for channel in mains)

            def may_hear(level, reader=reader, has_had_time=has_had_time):
                return has_had_time and not self._is_muted(reader, level)

            if reader.rule.reports:
                self.reports.review(reader, self.known, is_owed=may_hear(0) and is_on_duty)
            else:
                AlertJudge(reader, reader.rule, self.known, self.checks).review(may_hear, is_on_duty)
            reader.is_behind = not may_hear(0)
            if not reader.is_behind:
                reader.caught_up_at, reader.is_unsure, reader.may_have_passed = now, False, set()
        # What a fallback is given may have passed its holds on the way to the channel that failed.
        for reader in self.readers.values():
            self._note_standby(reader)
            if any(not self.receivers.channels[channel].has_had_time(now) for channel in reader.stands_in_for):
                reader.may_have_passed.add("window")
                reader.is_behind = True

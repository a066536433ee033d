"""Holds every message against the six promises. It knows what JMA said and what was sent, and nothing of the engine.

Where telegrams are lost or late, a spot has several *possible* levels: those from the last word that has surely
reached the bot to the last that can have. A promise binds only where all of them agree.
"""

import re
from collections import Counter, defaultdict
from datetime import datetime
from typing import NamedTuple

from tests.storms.weather import MINUTE, SPOTS, STARTS, WITHDRAWN, Spot

ADVICE = {5: "命の危険があります", 4: "全員が避難する", 3: "高齢者など|引き続き警戒"}
NOTHING_REMAINS = "残っていません"
COUNTED = {"レベル５": 5, "特別警報": 5, "レベル４": 4, "速報": 4, "レベル３": 3, "警報": 3, "レベル２": 2, "注意報": 2}


class Broken(AssertionError):
    def __init__(self, promise, detail):
        super().__init__(f"promise {promise}: {detail}")
        self.promise = promise


class Belief(NamedTuple):
    """What one rule's readers take a spot to be."""

    level: int = 0
    word: int = 0  # the earliest that they can have heard it from
    latest: int = 0  # and the latest
    at: float = 0
    unknown: bool = False
    follows: bool = False


def require(holds, promise, *detail):
    if not holds:
        raise Broken(promise, " ".join(map(str, detail)))


def spot_of(item):
    return Spot(item["area"]["code"], item["hazard"], item.get("river", {}).get("code", ""))


def shown(items):
    return [(spot, item) for item in items if (spot := spot_of(item)) in SPOTS]


class Judge:
    def __init__(self, weather):
        self.words, self.now, self.rules = weather.words, STARTS, {}
        self.sure, self.latest, self.listed, self.oldest = (dict.fromkeys(SPOTS, 0) for _ in range(4))
        self.arrived = {spot: {0} for spot in SPOTS}
        self.beliefs, self.last_message, self.added = defaultdict(dict), {}, {}
        self.bulletins, self.told_bulletins, self.reports = {}, Counter(), {}
        self.is_cut_off, self.checks, self.restored = False, Counter(), {}
        self.highest_in_digest, self.before_an_edit = Counter(), {}

    def adopt(self, rules, now):
        for rule in rules:
            self.added.setdefault(rule.name, now)
            beliefs = self.beliefs[rule.name]
            if rule != self.rules.get(rule.name):
                for spot in [spot for spot, belief in beliefs.items() if not rule.reaches(spot, belief.level)]:
                    self.before_an_edit[rule.name, spot] = beliefs.pop(spot)
        self.rules = {rule.name: rule for rule in rules}

    def learn(self, now, listed, readable, taken):
        """Before a poll's messages: the postings that it listed, could have read, and must have read."""
        self.now, before = now, dict(self.sure)
        news = Counter()
        for posting in listed:
            for spot, number in posting.holds.items():
                self.listed[spot] = max(self.listed[spot], number * (posting.built.type != "VPWS50"))
        for posting in readable:
            self.restored |= posting.restores
            for spot, number in posting.holds.items():
                self.latest[spot] = max(self.latest[spot], number)
        for posting in taken:
            if posting.bulletin:
                self.bulletins.setdefault(posting.bulletin, posting.built.issued)
            news.update(dict.fromkeys(posting.holds, 2 if posting.built.type == "VPWS50" else 1))
            for spot, number in posting.settles.items():
                self.sure[spot] = max(self.sure[spot], number)
                if posting.built.type != "VPWS50":
                    self.arrived[spot].add(number)
        # Several words on one spot in one poll are told one after another, and a snapshot is read last.
        self.oldest = {spot: before[spot] if news[spot] > 1 else self.sure[spot] for spot in SPOTS}

    def possible(self, spot, since=None):
        first = self.sure[spot] if since is None else since[spot]
        return self._levels(spot, first, self.latest[spot])

    def _levels(self, spot, first, last):
        restored = {self.restored[spot, n] for n in range(first, last + 1) if (spot, n) in self.restored}
        return restored | {word.level for word in self.words[spot][first : last + 1]}

    def certain(self, spot):
        levels = self.possible(spot)
        return next(iter(levels)) if len(levels) == 1 else None

    def hear(self, data):
        rule = self.rules[data["rule"]]
        if data["status"] != "通常":
            require(rule.drills and "【訓練】" in data["title"], "drills", data["title"])
        elif rule.channel:
            self._believe(rule, data)
        elif "result" in data:
            self._hear_report(rule, data)
        elif data["items"] and data["items"][0]["source"] == "bulletin" and not rule.digest:
            self.told_bulletins[rule.name, data["telegram"]["headline"]] += 1
            require(self.told_bulletins[rule.name, data["telegram"]["headline"]] == 1, 6, "a bulletin twice")
        else:
            if rule.digest:
                self._hear_digest(rule, data)
            self._is_true(rule, data)
            self._names_what_is_worse(data)
            self._calm_is_known(data)
            self._is_no_repeat(rule, data)
            self._believe(rule, data)

    def _is_in_the_period(self, rule):
        return self.now < self.last_message.get(rule.name, 0) + rule.digest * MINUTE

    def _waits_for_the_digest(self, rule, level=0):
        return self._is_in_the_period(rule) and level < 5 and level <= self.highest_in_digest[rule.name]

    def _hear_digest(self, rule, data):
        # One that is late, or tells of what came and went, was due for a rise that is over.
        if self._is_in_the_period(rule) and not data["late"]:
            news = [item for item in data["items"] if not item.get("unchanged") and item["change"] != "cleared"]
            highest = max((item["level"] for item in news + data["missed"]), default=0)
            beliefs = self.beliefs[rule.name].items()
            sure = [belief.level for spot, belief in beliefs if belief.follows and not self._has_moved(spot, belief)]
            require(highest > min(max(sure, default=0), 4), "digest", "goes early:", data["title"])
        self.highest_in_digest[rule.name] = max((item["level"] for item in data["items"]), default=0)
        if any(item["source"] == "bulletin" for item in data["items"] + data["missed"]):
            self.told_bulletins.update({(rule.name, event) for event in self.bulletins})
        named = dict(shown(data["items"] + data["remaining"]))
        for spot in SPOTS:
            level = self.certain(spot)
            is_owed = level and self.possible(spot, self.oldest) == {level} and rule.matches(spot, level)
            require(not (is_owed and rule.sends("rising")) or spot in named, "digest", "leaves out", spot)

    def _is_true(self, rule, data):
        for spot, item in shown(data["items"] + data["remaining"]):
            if item["change"] != "withdrawn" and not item.get("unconfirmed"):
                require(item["level"] in self.possible(spot, self.oldest), "truth", spot, item["level"])
        is_amendment = any(item["change"] in ("corrected", "withdrawn") for item in data["items"])
        require(is_amendment or rule.may_speak(self.now, data["level"]), "window", data["title"])

    def _names_what_is_worse(self, data):
        named = dict(shown(data["remaining"] + data["items"]))
        for spot, item in shown(data["items"]):
            beside = {other: self.possible(other, self.oldest) for other in SPOTS if other.city == spot.city}
            least = {other: min(levels) for other, levels in beside.items() if WITHDRAWN not in levels}
            worse = {other: level for other, level in least.items() if level > item["level"] and other != spot}
            if worse and item["change"] in ("falling", "cleared"):
                self.checks[3] += 1
                require(worse.keys() <= named.keys(), 3, "leaves out", worse)
                titled = [one["level"] for one in named.values() if one["name"] in data["title"]]
                titled += [COUNTED[label] for label in re.findall(r"[【・](\w+) \d", data["title"]) if label in COUNTED]
                require(max(titled, default=0) >= max(worse.values()), 3, "the title leaves out", worse)
            official = max((n for other, n in least.items() if other.hazard != "wind" or n == 5), default=0)
            advised = next((level for level, words in ADVICE.items() if re.search(words, data["text"])), 0)
            may_say_none = official < 3 or data["unconfirmed"]
            require(advised >= official or (not advised and may_say_none), 3, "advice", advised, "under", official)

    def _calm_is_known(self, data):
        if NOTHING_REMAINS in data["text"]:
            self.checks[4] += 1
            cities = {spot.city for spot, item in shown(data["items"]) if item["change"] == "cleared"}
            for spot in (spot for spot in SPOTS if spot.city in cities):
                require(0 in self.possible(spot, self.oldest), 4, spot, "is at", self.possible(spot))
                is_unread = self.listed[spot] > self.latest[spot] and self.words[spot][self.listed[spot]].level
                require(not is_unread or self._is_outdated(spot), 4, spot, "has an unread telegram")

    def _is_outdated(self, spot):
        return any(word.level == 0 for word in self.words[spot][self.listed[spot] :] if word.issued < self.now)

    def _is_no_repeat(self, rule, data):
        for spot, item in shown(data["items"]):
            belief = self.beliefs[rule.name].get(spot, Belief())
            is_same = item["level"] == belief.level > 0 and item["change"] != "withdrawn" and not item.get("unchanged")
            if is_same and item.get("unconfirmed") and item["change"] == "ongoing":
                require(not belief.unknown or self._has_moved(spot, belief), 6, spot, "is called unknown twice")
            elif is_same and not data["reminder"] and belief.follows:
                self.checks[6] += 1
                moved = self._has_moved(spot, belief)
                require(moved, 6, spot, "is told again at", belief.level)

    def _has_moved(self, spot, belief):
        return any(word.level != belief.level for word in self.words[spot][belief.word : self.latest[spot] + 1])

    def _believe(self, rule, data):
        beliefs = self.beliefs[rule.name]
        self.last_message[rule.name] = self.now
        items = {spot: item for spot, item in shown(data["items"]) if not item.get("unchanged")}
        said = dict(shown(data["remaining"] + data["items"])) | items
        levels = {spot: item["level"] * (item["change"] != "withdrawn") for spot, item in said.items()}
        if NOTHING_REMAINS in data["text"]:
            cities = {spot.city for spot, item in items.items() if item["change"] == "cleared"}
            levels = {spot: 0 for spot in SPOTS if spot.city in cities} | levels
        if data["reminder"]:
            levels = {spot: 0 for spot, belief in beliefs.items() if belief.follows and not belief.unknown} | levels
        for spot, level in levels.items():
            old, item = beliefs.get(spot, Belief()), said.get(spot, {})
            unknown = item.get("change") == "withdrawn" or item.get("unconfirmed", False)
            if spot not in items and (unknown or (level == old.level and not old.unknown)):
                continue
            follows = rule.matches(spot, level) or (rule.reaches(spot, level) and (spot in items or old.follows))
            follows = follows or item.get("unchanged", False)  # a digest shows what it follows from before an edit
            if data["reason"] == "recap" and not rule.matches(spot, level):
                follows = False  # the limit that docs/delivery.md states
            word = old.word if unknown or data["reminder"] else self.oldest[spot]
            beliefs[spot] = Belief(level * follows, word, self.latest[spot], self.now, unknown, follows)

    def _levels_at(self, spot, moment):
        """What can be thought to have held then, amendments included."""
        words = self.words[spot]
        last = max(n for n, word in enumerate(words) if words[n - word.amends].issued <= moment)
        first = max(n for n in self.arrived[spot] if n <= last)
        last = max(n for n, word in enumerate(words) if word.reported <= moment)  # a snapshot dates by the minute
        return self._levels(spot, first, last)

    def _hear_report(self, rule, data):
        due = datetime.fromisoformat(data["due"]).timestamp()
        earlier = self.reports.get((rule.name, due))
        require(earlier is None or (earlier[0] != data["result"] and "訂正" in data["title"]), 6, "a report twice")
        moment = earlier[1] if earlier else self.now if data["late"] else due
        self.reports[rule.name, due] = data["result"], moment
        levels = {spot: self._levels_at(spot, moment) - {WITHDRAWN} for spot in SPOTS}
        if data["result"] == "met":
            require(any(rule.matches(s, n) for s in SPOTS for n in levels[s]), "truth", "met, but", levels)
        if data["result"] == "not_met":
            self.checks[4] += 1
            for spot in (spot for spot in SPOTS if rule.reaches(spot, 5)):
                require(any(not rule.matches(spot, n) for n in levels[spot]), 4, "not met, but", spot, levels[spot])

    def review(self, was_running):
        """After a poll's messages: has everything that was owed been said?"""
        for rule in self.rules.values():
            if rule.reports:
                self._review_reports(rule, was_running)
                continue
            if rule.channel:
                self._allow_for_unseen_messages(rule)
            for spot in SPOTS:
                belief = self._without_what_is_left_out(rule, spot)
                self._review_rise(rule, spot, belief)
                self._review_end(rule, spot, belief)
            for event, issued in () if rule.channel else self.bulletins.items():
                is_owed = self.now - issued < 55 * MINUTE and rule.wants_record_rain and rule.may_speak(self.now)
                is_owed = is_owed and not self._waits_for_the_digest(rule)
                require(not is_owed or self.told_bulletins[rule.name, event], 1, rule.name, "never got", event)

    def _allow_for_unseen_messages(self, rule):
        """Behind a muted channel the rule goes on, and the judge cannot know when a period or a cooldown began."""
        self.highest_in_digest[rule.name] = 4
        if any(pause.holds(self.now) for pause in rule.mutes):
            self.last_message[rule.name] = self.now

    def _without_what_is_left_out(self, rule, spot):
        """What the condition leaves out when it happens is not owed after a later edit."""
        belief = self.beliefs[rule.name].get(spot, Belief())
        has_left = any(not rule.reaches(spot, level or 0) for level in self.possible(spot, self.oldest))
        if has_left and not rule.sends("cleared"):
            belief = belief._replace(follows=False)
        if not rule.sends("rising"):
            belief = belief._replace(latest=self.latest[spot])
        if spot in self.beliefs[rule.name]:
            self.beliefs[rule.name][spot] = belief
        return belief

    def _review_rise(self, rule, spot, belief):
        level = self.certain(spot)
        if not (level and rule.matches(spot, level) and rule.sends("rising") and rule.may_speak(self.now, level)):
            return
        if self._waits_for_the_digest(rule, level):
            return
        earlier = self.before_an_edit.get((rule.name, spot), Belief())
        if earlier.level == level and not self._has_moved(spot, earlier):
            return  # an edit has brought back what its readers were told, and it has held ever since
        self.checks[1] += 1
        require(level <= belief.level, 1, rule.name, spot, "is at", level, "but was told", belief.level)
        words = self.words[spot]
        between = [n for n in self.arrived[spot] if belief.latest < n < self.sure[spot] and not words[n + 1].amends]
        dips = [words[n] for n in between if words[n].level is not WITHDRAWN and words[n].level < level]
        self.checks[2] += level == 5
        require(level < 5 or not dips, 2, rule.name, spot, "came back to level 5 untold")
        has_ended = any(dip.level == 0 and dip.issued > belief.at + rule.cooldown * MINUTE for dip in dips)
        require(not has_ended, 1, rule.name, spot, "began a new episode untold")

    def _review_end(self, rule, spot, belief):
        if not (belief.follows and rule.sends("cleared") and rule.may_speak(self.now)):
            return
        has_cooled = self.now >= self.last_message[rule.name] + max(rule.cooldown, rule.digest) * MINUTE
        levels = self.possible(spot)
        self.checks[5] += 1
        if levels == {0} and has_cooled:
            require(belief.unknown, 5, rule.name, spot, "ended untold")
        if 0 not in levels and (levels == {WITHDRAWN} or self.is_cut_off) and has_cooled:
            require(belief.unknown, 5, rule.name, spot, "is unknown, and nobody was told")

    def _review_reports(self, rule, was_running):
        dues = [
            due for minutes in rule.reports if self.added[rule.name] < (due := STARTS + minutes * MINUTE) <= self.now
        ]
        if not (dues and was_running and 3 * MINUTE <= self.now - dues[-1] < 55 * MINUTE):
            return
        require((rule.name, dues[-1]) in self.reports, "reports", rule.name, "is overdue")
        result, moment = self.reports[rule.name, dues[-1]]
        for spot in SPOTS:
            is_met = all(level and rule.matches(spot, level) for level in self._levels_at(spot, moment))
            require(result != "not_met" or not is_met, 4, rule.name, "still says not met under", spot)

"""Whenever level 5 has not reached a working destination in time, the heartbeat has stopped or the operator knows.

Where nothing is wrong with the feed, the database or the rules, no alarm excuses it. Nor may a destination that
has lost messages to expiry go on believing in a level 5 that is over.
"""

import random
import re
from collections import Counter

from notifier.base.errors import StoreError
from notifier.base.timing import HOUR, MINUTE
from notifier.families.rivers.samples import river
from notifier.families.warnings.samples import Warned, snapshot, warning
from tests.support.bot import CHIBA, MOBARA, NOON, TONE_RIVER, Bot, rules_yaml
from tests.support.mail import smtp_server

KOGA, SAPPORO = "0820400", "0110000"
STEP, LASTS = 30, 90 * MINUTE
IN_TIME = 3 * MINUTE  # a poll, a pace gap and the longest wait between tries
READERS = [f"p{number}@example.jp" for number in range(40)]
LEVEL_5 = {"rain": "レベル５大雨特別警報", "river": "レベル５氾濫特別警報"}
SUBJECT = {"rain": "大雨", "river": "氾濫"}
ANSWERS = [(503, ""), (404, ""), (429, "", {"Retry-After": 60})]
# Each with how long the manual allows the bot to notice it.
OF_THE_BOT = {
    "unreachable": 5 * MINUTE,
    "frozen": 25 * MINUTE,
    "all frozen": 32 * MINUTE,
    "full": 2 * MINUTE,
    "no rules": 0,
}
OF_A_DESTINATION = ["hook", "chat", "mail", "ops", "one reader"]


class Simulation:
    def __init__(self, bot, mailbox, seed):
        self.bot, self.mailbox, self.chance = bot, mailbox, random.Random(seed)
        self.until = dict.fromkeys([*OF_THE_BOT, *OF_A_DESTINATION], 0)  # when each fault ended, or will
        self.began, self.how = {}, {}
        self.in_force, self.level_5_since = {}, {}
        self.heard = dict.fromkeys([(where, what) for where in ("hook", "chat", "mail") for what in LEVEL_5], 0)
        self.believed, self.ended = set(), {}
        self.open_troubles, self.last_beat, self.counts = set(), NOON, Counter()

    def is_on(self, fault):
        return self.bot.now < self.until[fault]

    def configure(self):
        server = f"host: 127.0.0.1, port: {self.mailbox.port}, tls: none"
        channels = "chat: {type: google_chat, url: 'URL/google_chat?key=k', pace: 15s}\n"
        channels += f"mail: {{type: email, {server}, from: a@example.jp, to: {READERS}}}"
        self.bot.configure(
            "name: spare, areas: 那覇市", channels=channels, config="heartbeat: URL/beat\nexpire_after: 20m"
        )
        rule = "name: home, areas: [茂原市, 古河市], notify: [hook, chat, mail]"
        (self.bot.folder / "rules/b.yaml").write_text(rules_yaml(rule) * (not self.is_on("no rules")))

    def open(self):
        database, real = self.bot.open().service.database, self.bot.service.database.write_lock
        simulation = self

        class Disk:
            def __enter__(self):
                if simulation.is_on("full"):
                    raise StoreError("database or disk is full")
                real.__enter__()

            def __exit__(self, *error):
                real.__exit__(*error)

        database.write_lock = Disk()

    def weather(self):
        bot, chance, now = self.bot, self.chance, self.bot.now
        if chance.random() < 0.12:
            code = chance.choice(["", "03", "43", "33"])
            self.issue(
                "rain", code == "33", MOBARA, code, warning("VPWW55", CHIBA, now, {MOBARA: code} if code else {})
            )
        if chance.random() < 0.04:
            code = chance.choice(["10", "30", "53"])
            self.issue("river", code == "53", None, "", river(TONE_RIVER, code, now))
        if now % (4 * MINUTE) == 0:  # somewhere in Japan the weather is always changing
            code = ["03", "10", "43"][int(now // (4 * MINUTE)) % 3]
            self.issue(None, False, SAPPORO, code, warning("VPWW55", "016000", now, {SAPPORO: code}))
        if now % (10 * MINUTE) == 0:
            self.last_snapshot = self.last_snapshot if self.is_on("all frozen") else self.snapshot()
            bot.feed.publish(self.last_snapshot._replace(issued=now))

    def snapshot(self):
        return snapshot(self.bot.now - 80, self.in_force, areas=[MOBARA, KOGA, SAPPORO, "4720100"])

    def issue(self, what, is_level_5, area, code, built):
        self.bot.feed.publish(built)
        if area:
            self.in_force[area] = Warned(code, time=self.bot.now) if code else None
        if is_level_5:
            self.level_5_since.setdefault(what, self.bot.now)
        elif self.level_5_since.pop(what, None):
            self.ended[what] = self.bot.now

    def misfortune(self):
        bot, chance, had_rules = self.bot, self.chance, (self.bot.folder / "rules/b.yaml").read_text()
        if chance.random() < 0.06 and not self.is_on(fault := chance.choice(list(self.until))):
            self.began[fault], self.how[fault] = bot.now, chance.randrange(3)
            self.until[fault] = bot.now + chance.choice([1, 3, 10, 40]) * MINUTE
            self.counts["faults"] += 1
        if chance.random() < 0.015:
            bot.clock_error = chance.choice([0, 0, -9 * MINUTE, 9 * MINUTE, -9 * HOUR, 9 * HOUR])
            self.counts["clock steps"] += 1
        if chance.random() < 0.02:
            self.open()
        if bool(had_rules) == self.is_on("no rules"):
            self.configure(), bot.reload()
        paths = {"hook": "/hook", "chat": "/google_chat", "ops": "/ops"}
        bot.receiver.always = {path: ANSWERS[self.how[name]] for name, path in paths.items() if self.is_on(name)}
        if self.is_on("chat") and self.how["chat"] == 0:
            bot.receiver.always["/google_chat"] = 200, "<html>Sign in</html>"
        replies = ["451 later", "550 5.4.5 quota", "421 closing"]
        self.mailbox.data_replies = [replies[self.how["mail"]]] * 99 if self.is_on("mail") else []
        self.mailbox.refuse = {READERS[0]: "550 5.1.1 unknown"} if self.is_on("one reader") else {}
        frozen = {name: answer for name, answer in bot.feed.faults.items() if name != "*"}
        if self.is_on("frozen") or self.is_on("all frozen"):
            bot.feed.faults = {}
            frozen = frozen or {name: bot.feed.answer(name) for name in ("extra.xml", "extra_l.xml")}
        else:
            frozen = {}
        bot.feed.faults = frozen | ({"*": (503, b"")} if self.is_on("unreachable") else {})

    def listen(self):
        bot = self.bot
        texts = {
            "hook": [request.json["data"]["text"] for request in bot.receiver.accepted("/hook")],
            "chat": [request.json["text"] for request in bot.receiver.accepted("/google_chat")]
            * (not self.is_on("chat")),
            "mail": [mail.get_body(["plain"]).get_content() for mail in self.mailbox.to(READERS[-1])],
        }
        for where, what in self.heard:
            for text in map(with_the_title_marked, texts[where]):
                if says_it_holds(text, LEVEL_5[what]):
                    self.heard[where, what] = bot.now
                    self.believed.add((where, what))
                elif any(SUBJECT[what] in line for line in text.split("\n") if line.startswith(tuple("▲●▼▽？"))):
                    self.believed.discard((where, what))
        for notice in (request.json["data"] for request in bot.receiver.accepted("/ops")):
            self.counts["expiries"] += notice["trouble"]["kind"] == "message_expired"
            (self.open_troubles.discard if notice["recovered"] else self.open_troubles.add)(notice["trouble"]["kind"])
        self.last_beat = bot.now if bot.receiver.at("/beat") else self.last_beat
        bot.forget_what_arrived(), self.mailbox.mails.clear()

    def judge(self):
        now = self.bot.now
        explains = {"feed_stale", "feed_unreachable", "store_failed", "stuck", "rules_removed"}
        is_alarmed = now - self.last_beat > 2 * MINUTE or self.open_troubles & explains
        is_operator_deaf = now < self.until["ops"] + 6 * MINUTE  # and a missing rule is no reason to stop the heartbeat
        for (where, what), heard in self.heard.items():
            since = self.level_5_since.get(what, now)
            owed_from = max(since, self.until[where])
            if heard >= since or now - owed_from <= IN_TIME:
                self.counts["in time"] += since <= heard == now
                continue
            faults = [fault for fault in OF_THE_BOT if self.until[fault] > now - IN_TIME]
            assert faults, f"level 5 of {what} has not reached {where}, {now - owed_from:.0f} s on"
            is_too_soon = any(now - self.began[fault] <= OF_THE_BOT[fault] + STEP for fault in faults)
            is_excused = is_too_soon or ("no rules" in faults and is_operator_deaf) or not any(map(self.is_on, faults))
            assert is_alarmed or is_excused, f"level 5 of {what} is held up by {faults}, and all looks well"
            self.counts["late, with an alarm"] += bool(is_alarmed)

    def judge_the_ends(self):
        """With no level 5 waiting, a broken channel is tried only every five minutes."""
        for where, what in self.believed:
            if what not in self.level_5_since:
                owed_from = max(self.ended[what], *(self.until[fault] for fault in (where, *OF_THE_BOT)))
                assert self.bot.now - owed_from <= 5 * MINUTE + IN_TIME, f"{where} still believes in level 5 of {what}"

    def play(self):
        bot = self.bot
        self.configure()
        self.last_snapshot = self.snapshot()
        bot.feed.publish(self.last_snapshot), self.open(), bot.step(0)
        while bot.now < NOON + LASTS:
            bot.now += STEP
            self.misfortune(), self.weather()
            bot.service.once()
            self.listen(), self.judge(), self.judge_the_ends()
            assert "internal_error" not in self.open_troubles
        return self.counts


def with_the_title_marked(text):
    """A message about one thing says it only in its title."""
    title = re.search("【(?!遅延).*", text)[0]
    if re.search("(?m)^[▲●▼▽？]", text):
        return text
    return ("▲ " if re.match("【レベル.[^】]*報】", title) else "▼ ") + title.partition("（")[0] + "\n" + text


def says_it_holds(text, name):
    """As in force, and not as over or as the last that was heard."""
    return any(name in line.partition("（")[0] for line in text.split("\n") if line.startswith(("▲", "●", "引き続き")))


def simulate(folder, seed):
    with Bot(folder) as bot, smtp_server() as mailbox:
        return Simulation(bot, mailbox, seed).play()

"""Plays one storm to the live service: feed, poller, store, dispatcher and a webhook, all real and on loopback."""

import json
import random
from collections import Counter

from sqlalchemy import select

from notifier.config.mailing_list import alias_of
from notifier.model.mute import Mute
from notifier.model.timing import wall_clock
from notifier.store import mutes
from notifier.store.database import Session
from notifier.store.tables import messages
from tests.storms.judge import Broken, Judge
from tests.storms.weather import LASTS, MINUTE, STARTS, Weather
from tests.storms.wishes import SHOPS, company_wish, edited, muted_wish, wish
from tests.support.bot import Bot

SHORT_FEED_HOLDS = 12 * MINUTE
CHANNELS = "line: {type: line, token: t, to: U9, api_url: URL/line/}\nown: {type: webhook, url: URL/own}"


class Storm:
    def __init__(self, bot, seed):
        self.bot, self.seed = bot, seed
        chance = self.chance = random.Random(seed)
        self.weather = Weather(chance)
        self.judge = Judge(self.weather)
        self.rules = [wish(chance, f"r{number}") for number in range(chance.randint(1, 4))]
        # With a chance of its own, so that the rest of a seed's storm is the same with or without it.
        self.company_chance = random.Random(f"company {seed}")
        self.company, self.routed = company_wish(self.company_chance), set()
        self.muted = muted_wish(random.Random(f"muted {seed}"))
        self.mutes_to_come, self.lines_read = list(self.muted.mutes), 0
        self.long_feed_every = chance.choice([1, 60 * MINUTE])
        self.waiting, self.offered, self.story = list(self.weather.postings), Counter(), []
        self.listed, self.untaken, self.last_poll = [], [], STARTS

    def _bring_the_feed_up_to_date(self):
        feed, now = self.bot.feed, self.bot.now
        while self.waiting and self.waiting[0].listed <= now:
            posting = self.waiting.pop(0)
            posting.name = feed.publish(posting.built)
            posting.entry = feed.listings["regular" if posting.built.type == "VPWS50" else "extra"][-1]
            self.listed.append(posting), self.untaken.append(posting)
        rebuilt = now // self.long_feed_every * self.long_feed_every
        snapshots = [posting for posting in self.listed if posting.built.type == "VPWS50"]
        others = [posting for posting in self.listed if posting.built.type != "VPWS50"]
        feed.listings["regular"] = [posting.entry for posting in snapshots[-2:]]
        feed.listings["extra"] = [posting.entry for posting in others if posting.listed > now - SHORT_FEED_HOLDS]
        feed.listings["extra_l"] = [posting.entry for posting in others if posting.listed <= rebuilt]
        feed.faults = {}
        changes = (at for posting in others for at in (posting.listed, posting.listed + SHORT_FEED_HOLDS) if at <= now)
        for name, updated in (("extra.xml", max(changes, default=STARTS)), ("extra_l.xml", rebuilt)):
            feed.answer(name)
            feed.updated[name] = updated
        feed.faults = {posting.name: (404, b"") for posting in self.listed if posting.readable > now}

    def _taken(self):
        """Whatever the bot fetched, and whatever it ought to have."""
        feed, now = self.bot.feed, self.bot.now
        fetched = {name for name, status, _ in feed.requests if status == 200}
        on_offer = {entry.name for entry in feed.listings["extra"] + feed.listings["extra_l"]}
        on_offer |= {entry.name for entry in feed.listings["regular"][-1:]}
        taken = []
        for posting in self.untaken:
            is_offered = posting.name in on_offer and posting.readable <= now
            self.offered[posting.name] += is_offered
            polls_allowed = 0 if posting.readable <= posting.listed else 3  # a failed download waits its turn
            if posting.name in fetched or (is_offered and self.offered[posting.name] > polls_allowed):
                taken.append(posting)
        self.untaken = [posting for posting in self.untaken if not any(posting is one for one in taken)]
        return taken

    def _routed(self):
        """LINE gets only the text, so the JSON behind it comes from the outbox."""
        requests, self.lines_read = (
            self.bot.receiver.accepted("/line")[self.lines_read :],
            len(self.bot.receiver.accepted("/line")),
        )
        if requests:
            with Session(self.bot.service.database) as session, session.reading() as connection:
                stored = [
                    json.loads(body)
                    for body in connection.scalars(select(messages.c.body).where(messages.c.rule == "company"))
                ]
        for request in requests:
            whom, text = request.json["to"], request.json["messages"][0]["text"].removeprefix("【遅延】")
            own = (one for one in stored if one["share"].endswith(alias_of(whom)) and one["id"] not in self.routed)
            data = next(
                one["document"]["data"]
                for one in own
                if one["document"]["data"]["text"].removeprefix("【遅延】") == text
            )
            self.routed.add(data["id"])
            yield data | {"rule": f"company/{whom}"}

    def _mute_when_due(self):
        while self.mutes_to_come and self.mutes_to_come[0].since <= self.bot.now:
            since, until, even_level_5 = self.mutes_to_come.pop(0)
            scope = (None, self.muted.channel) if self.muted.channel else (self.muted.name, None)
            with Session(self.bot.service.database) as session, session.writing() as connection:
                mutes.save(connection, [*mutes.load(connection), Mute(since, until, *scope, "", even_level_5)])
            self.note(f"muted {scope} until {wall_clock(until)[11:16]}" + ", even level 5" * even_level_5)

    def poll(self, *, reachable=True):
        bot, judge = self.bot, self.judge
        self._bring_the_feed_up_to_date()
        if not reachable:
            bot.feed.faults = {"*": (503, b"")}
        bot.feed.requests.clear()
        self._mute_when_due()
        sent = bot.step(0) + bot.news("/own") + list(self._routed())
        self.last_poll = bot.now if reachable else self.last_poll
        judge.is_cut_off = bot.now - self.last_poll > 45 * MINUTE
        taken = self._taken() if reachable else []
        listed = [posting for posting in self.listed if posting.listed <= self.last_poll]
        judge.learn(bot.now, listed, [posting for posting in listed if posting.readable <= self.last_poll], taken)
        for posting in taken:
            words = {spot: self.weather.words[spot][n] for spot, n in posting.holds.items()}
            said = " ".join(
                f"{s.city[2:5]}{s.hazard[:4]}{s.river[6:9]}={w.level}{'*' * w.amends}" for s, w in words.items()
            )
            self.note(f"read {posting.built.type} of {wall_clock(posting.built.issued)[11:16]} {said}")
        for data in sent:
            self.note(f"{data['rule']} {data['title']} {data.get('reason', '')}")
            judge.hear(data)
        judge.review(reachable)
        assert "+internal_error" not in bot.troubles()

    def note(self, line):
        self.story.append(f"{wall_clock(self.bot.now)[11:16]}:{self.bot.now % 60:02.0f} {line}")

    def configure(self):
        rules = [*self.rules, self.company, self.muted]
        self.bot.configure(*(rule.written() for rule in rules), channels=CHANNELS, config=f"places: {{{SHOPS}}}")
        self.judge.adopt([heard for rule in rules for heard in rule.as_heard()], self.bot.now)
        self.note("rules: " + " | ".join(rule.written() for rule in rules))

    def play(self):
        bot, chance = self.bot, self.chance
        self.configure(), bot.open(), self.poll()
        while bot.now < STARTS + LASTS:
            next_listing = self.waiting[0].listed if self.waiting else bot.now + 240
            bot.now = int(min(next_listing + chance.choice([1, 20, 150]), bot.now + 240))
            roll = chance.random()
            if roll < 0.015:
                self.note("stopped")
                bot.running.close()
                bot.now += chance.randint(3, 70) * MINUTE
                bot.open()
            elif roll < 0.025:
                self.note("cut off")
                for _ in range(chance.randint(1, 14)):
                    self.poll(reachable=False)
                    bot.now += 240
            elif roll < 0.055:
                bot.open()
            elif roll < 0.075:
                self.rules = [edited(chance, rule) if chance.random() < 0.5 else rule for rule in self.rules]
                self.rules += [wish(chance, f"r{len(self.rules)}")] * (chance.random() < 0.4)
                self.company = edited(self.company_chance, self.company)
                self.configure(), bot.reload()
            self.poll()


def play(folder, seed):
    """Raises Broken, with the story so far. Returns how often each promise was put to the test."""
    with Bot(folder) as bot:
        storm = Storm(bot, seed)
        try:
            storm.play()
        except Broken as broken:
            broken.add_note("\n".join([f"storm {seed}", *storm.story]))
            raise
    return storm.judge.checks

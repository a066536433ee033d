"""Plays one storm to the live service: feed, engine, store, dispatcher and receivers, all real and on loopback."""

import random
from collections import Counter
from unittest.mock import patch

from sqlalchemy import select

from notifier.base.timing import format_jst, iso
from notifier.delivery import sends
from notifier.model.mute import Mute
from notifier.store import mutes
from notifier.store.database import Session
from notifier.store.tables import messages
from tests.storms.judge import Judge
from tests.storms.reader import Broken
from tests.storms.receivers import Receivers
from tests.storms.reports import dues_of
from tests.storms.weather import LASTS, MINUTE, STARTS, Weather
from tests.storms.wishes import company_wish, edited, forecast_wish, pauses, school_wish, wish
from tests.support.bot import Bot

SHORT_FEED_HOLDS = 12 * MINUTE
_IN_THE_REGULAR_FEED = ("VPWS50", "VPFD61")


class Storm:
    def __init__(self, bot, seed):
        self.bot, self.seed = bot, seed
        bot.now = STARTS
        chance = self.chance = random.Random(seed)
        self.weather = Weather(chance)
        self.receivers = Receivers(bot, random.Random(f"receivers {seed}"), self.weather)
        self.judge = Judge(self.weather, self.receivers)
        self.rules = [wish(chance, f"r{number}") for number in range(chance.randint(1, 3))]
        self.rules += [company_wish(chance), school_wish(chance), forecast_wish(chance)]
        self.mutes_to_come = pauses(chance, self.rules)
        self.long_feed_every = chance.choice([1, 60 * MINUTE])
        self.waiting, self.offered, self.story = list(self.weather.postings), Counter(), []
        self.listed, self.untaken, self.frames, self.last_poll = [], [], [], STARTS
        (bot.folder / "inbox").mkdir(parents=True)

    def _bring_the_feed_up_to_date(self):
        feed, now = self.bot.feed, self.bot.now
        while self.waiting and self.waiting[0].listed <= now:
            posting = self.waiting.pop(0)
            if posting.built.type == "grid":
                (self.bot.folder / f"inbox/{posting.built.issued:.0f}.bin").write_bytes(posting.built.data)
                self.frames.append(posting)
                continue
            posting.name = feed.publish(posting.built)
            posting.entry = feed.listings["regular" if posting.built.type in _IN_THE_REGULAR_FEED else "extra"][-1]
            self.listed.append(posting), self.untaken.append(posting)
        rebuilt = now // self.long_feed_every * self.long_feed_every
        snapshots = [posting.entry for posting in self.listed if posting.built.type == "VPWS50"]
        outlooks = [posting.entry for posting in self.listed if posting.built.type == "VPFD61"]
        others = [posting for posting in self.listed if posting.built.type not in _IN_THE_REGULAR_FEED]
        feed.listings["regular"] = outlooks[-1:] + snapshots[-2:]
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
        on_offer |= {entry.name for entry in feed.listings["regular"][:1] + feed.listings["regular"][-1:]}
        taken = []
        for posting in self.untaken:
            is_offered = posting.name in on_offer and posting.readable <= now
            self.offered[posting.name] += is_offered
            polls_allowed = 0 if posting.readable <= posting.listed else 3  # a failed download waits its turn
            if posting.name in fetched or (is_offered and self.offered[posting.name] > polls_allowed):
                taken.append(posting)
        self.untaken = [posting for posting in self.untaken if not any(posting is one for one in taken)]
        return taken

    def _mute_when_due(self):
        while self.mutes_to_come and self.mutes_to_come[0].since <= self.bot.now:
            pause = self.mutes_to_come.pop(0)
            channel = pause.channel and self.receivers.channels[pause.channel].name
            mute = Mute(pause.since, pause.until, pause.rule, channel, "", pause.even_level_5)
            with Session(self.bot.service.database) as session, session.writing() as connection:
                mutes.save(connection, [*mutes.load(connection), mute])
            self.judge.pauses.append(pause)
            self.note(f"muted {pause[2:]} until {format_jst(pause.until)[11:16]}")

    def _learn(self, reachable):
        bot, reports = self.bot, self.judge.reports
        self.last_poll = bot.now if reachable else self.last_poll
        (reports.polls if reachable else reports.breaks).append(bot.now)
        frames, self.frames = self.frames, []
        taken = (self._taken() if reachable else []) + frames
        listed = [posting for posting in self.listed if posting.listed <= self.last_poll]
        readable = [posting for posting in listed if posting.readable <= self.last_poll] + frames
        is_cut_off = bot.now - self.last_poll > 45 * MINUTE
        is_whole = not (self.weather.unreliable or reports.breaks)
        self.judge.learn(
            self.judge.known.after(bot.now, listed, readable, taken, is_cut_off=is_cut_off, is_whole=is_whole)
        )
        for posting in taken:
            words = {spot: self.weather.words[spot][n] for spot, n in posting.holds.items()}
            said = " ".join(
                f"{s.city[2:5]}{s.hazard[:4]}{s.river[6:9]}={w.level}{'*' * w.amends}" for s, w in words.items()
            )
            self.note(f"read {posting.built.type} of {format_jst(posting.built.issued)[11:16]} {said}")

    def _when_made(self, handed):
        query = select(messages.c.id, messages.c.created).where(messages.c.id.in_({h.data["id"] for h in handed}))
        with Session(self.bot.service.database) as session, session.reading() as connection:
            return dict(connection.execute(query).all())

    def poll(self, *, reachable=True):
        bot = self.bot
        self._bring_the_feed_up_to_date()
        if not reachable:
            bot.feed.faults = {"*": (503, b"")}
        bot.feed.requests.clear()
        self._mute_when_due()
        bot.step(0)
        self._learn(reachable)
        all_handed = self.receivers.take_handed()
        made = self._when_made(all_handed) if all_handed else {}
        # A fallback is judged last, since what it may say depends on what its channels were handed.
        for handed in sorted(all_handed, key=lambda handed: handed.channel == "spare"):
            data = handed.data
            fate = ("got" if handed.has_arrived else "did not get") + "?" * (not handed.was_answered)
            self.note(f"{data['rule']}/{handed.address} {fate} {data['title']} {data['reason']}")
            self.judge.hear(handed, made[data["id"]])
        self.judge.review()
        assert "+internal_error" not in bot.troubles()

    def note(self, line):
        self.story.append(f"{iso(self.bot.now)[11:19]} {line}")

    def configure(self):
        written = [rule.written(self.receivers.names()) for rule in self.rules]
        channels = self.receivers.written()
        self.bot.configure(*written, channels=channels, config=f"inbox: inbox\n{self.receivers.places_written()}")
        self.judge.adopt(self.rules, self.bot.now)
        self.story += [*written, *channels.splitlines(), str(self.receivers.managers)]

    def _next_poll(self):
        """Choose a time soon after the next telegram, report, or turn of a channel that has a pace."""
        now, chance = self.bot.now, self.chance
        times = [now + 240, *(due + 1 for rule in self.rules for due in dues_of(rule) if due >= now)]
        times += [posting.listed + chance.choice([1, 20, 150]) for posting in self.waiting[:1]]
        for channel in self.receivers.channels.values():
            if channel.pace and channel.last_tried == now and not channel.failed_at and chance.random() < 0.8:
                times.append(now + channel.pace + 1)
        return max(int(min(times)), now + 1)

    def _edit(self):
        chance = self.chance
        if chance.random() < 0.5:
            self.note(self.receivers.edit())
        else:
            self.note("rules edited")
            self.rules = [edited(chance, rule) if chance.random() < 0.5 else rule for rule in self.rules]
            self.rules += [wish(chance, f"r{len(self.rules)}")] * (chance.random() < 0.4)
        self.configure(), self.bot.reload()

    def play(self):
        bot, chance = self.bot, self.chance
        self.configure(), bot.open(), self.poll()
        while bot.now < STARTS + LASTS:
            bot.now = self._next_poll()
            roll = chance.random()
            if roll < 0.008:
                self.note("stopped")
                bot.running.close()
                self.judge.reports.breaks += range(
                    bot.now, (back := bot.now + chance.randint(3, 70) * MINUTE) + 1, MINUTE
                )
                bot.now = back
                bot.open()
            elif roll < 0.014:
                self.note("cut off")
                for _ in range(chance.randint(1, 14)):
                    self.poll(reachable=False)
                    bot.now += 240
            elif roll < 0.035:
                bot.open()
            elif roll < 0.065:
                self._edit()
            self.poll()


def play(folder, seed):
    """Raise Broken, with the story so far, or return how often each promise was put to the test."""
    random.seed(seed)  # for the jitter of retries, so that a storm can be played again
    with Bot(folder) as bot:
        storm = Storm(bot, seed)
        try:
            with patch.object(sends, "deliver", storm.receivers.watching(sends.deliver)):
                storm.play()
        except Broken as broken:
            broken.add_note("\n".join([f"storm {seed}", *storm.story]))
            raise
    return storm.judge.checks

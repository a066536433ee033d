"""What the bot can know of JMA's words at one moment, worked out from the feed alone.

Where telegrams are lost or late, a spot has several *possible* levels: those from the last word that has surely
reached the bot to the last that can have. A promise binds only where all of them agree.
"""

from collections import Counter
from copy import copy

from tests.storms.weather import GRID, MINUTE, OUTLOOK, SPOTS, STARTS, WITHDRAWN


class Knowledge:
    def __init__(self, weather):
        self.words, self.now, self.is_cut_off = weather.words, STARTS, False
        self.sure, self.latest, self.listed, self.oldest = (dict.fromkeys(SPOTS, 0) for _ in range(4))
        self.arrived = {spot: {0} for spot in SPOTS}
        self.bulletins, self.restored = {}, {}
        self.is_whole = False  # nothing that was issued can be missing, so that calm is known

    def after(self, now, listed, readable, taken, *, is_cut_off, is_whole):
        """Return the knowledge after a poll that listed, could have read, and must have read these postings."""
        known = copy(self)
        known.now, known.is_cut_off, known.is_whole = now, is_cut_off, is_whole
        known.sure, known.latest, known.listed = dict(self.sure), dict(self.latest), dict(self.listed)
        known.arrived = {spot: set(numbers) for spot, numbers in self.arrived.items()}
        known.bulletins, known.restored = dict(self.bulletins), dict(self.restored)
        for posting in listed:
            for spot, number in posting.holds.items():
                known.listed[spot] = max(known.listed[spot], number * (posting.built.type != "VPWS50"))
        for posting in readable:
            known.restored |= posting.restores
            for spot, number in posting.holds.items():
                known.latest[spot] = max(known.latest[spot], number)
        news = Counter()
        for posting in taken:
            if posting.bulletin:
                known.bulletins.setdefault(posting.bulletin, posting.built.issued)
            news.update(dict.fromkeys(posting.holds, 2 if posting.built.type == "VPWS50" else 1))
            for spot, number in posting.settles.items():
                known.sure[spot] = max(known.sure[spot], number)
                if posting.built.type != "VPWS50":
                    known.arrived[spot].add(number)
        # A program hears each of one poll's words in turn: the feed's, then a snapshot's, then the inbox's.
        is_read_later = {spot: news[spot] > 1 or spot in (GRID, OUTLOOK) for spot in SPOTS}
        known.oldest = {spot: self.sure[spot] if is_read_later[spot] else known.sure[spot] for spot in SPOTS}
        return known

    def for_people(self):
        """Return the same knowledge for those who must get the present, and not each step towards it."""
        known = copy(self)
        known.oldest = self.sure
        return known

    def possible(self, spot):
        return self._levels(spot, self.sure[spot], self.latest[spot])

    def sayable(self, spot):
        """Return the levels that a message may give for a spot."""
        return self._levels(spot, self.oldest[spot], self.latest[spot])

    def certain(self, spot):
        levels = self.possible(spot)
        return next(iter(levels)) if len(levels) == 1 else None

    def has_lapsed(self, spot):
        """Say whether the last word on a spot is too old to go by."""
        if spot == GRID:
            return self.now > self.words[spot][self.latest[spot]].issued + 41 * MINUTE
        return self.is_cut_off and spot != OUTLOOK

    def levels_at(self, spot, moment):
        """Return what can be thought to have held then, amendments included."""
        words = self.words[spot]
        last = max(n for n, word in enumerate(words) if words[n - word.amends].issued <= moment)
        first = max(n for n in self.arrived[spot] if n <= last)
        last = max(n for n, word in enumerate(words) if word.reported <= moment)  # a snapshot dates by the minute
        return self._levels(spot, first, last)

    def levels_since(self, spot, moment):
        later = {word.level for word in self.words[spot][: self.latest[spot] + 1] if word.issued > moment}
        return (self.levels_at(spot, moment) | later) - {WITHDRAWN}

    def _levels(self, spot, first, last):
        restored = {self.restored[spot, n] for n in range(first, last + 1) if (spot, n) in self.restored}
        return restored | {word.level for word in self.words[spot][first : last + 1]}

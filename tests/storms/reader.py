"""One rule as one address gets it, and what that reader has come to believe."""

from collections import Counter
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from tests.storms.weather import GRID, OUTLOOK, SPOTS, Spot
from tests.storms.wishes import Wish


class Broken(AssertionError):
    def __init__(self, promise, detail):
        super().__init__(f"promise {promise}: {detail}")
        self.promise = promise


def require(holds, promise, *detail):
    if not holds:
        raise Broken(promise, " ".join(map(str, detail)))


def spot_of(item):
    if item["source"] == "kikikuru":
        return GRID
    if (item["source"] == "outlook") != (item["area"]["code"] == OUTLOOK.city):
        return None
    return Spot(item["area"]["code"], item["hazard"], item.get("river", {}).get("code", ""))


def shown(items):
    return [(spot, item) for item in items if (spot := spot_of(item)) in SPOTS]


class Belief(NamedTuple):
    """What a reader takes a spot to be."""

    level: int = 0
    word: int = 0  # the earliest that they can have heard it from
    latest: int = 0  # and the latest
    at: float = 0
    unknown: bool = False
    follows: bool = False


@dataclass
class Reader:
    name: str
    rule: Wish
    channel: str
    added: float
    stands_in_for: tuple = ()  # the channels whose fallback it is
    beliefs: dict = field(default_factory=dict)
    before_an_edit: dict = field(default_factory=dict)
    dropped: set = field(default_factory=set)  # followed until an edit, and owed word of that
    told_bulletins: Counter = field(default_factory=Counter)
    reports: dict = field(default_factory=dict)  # the result and the moment of each that was heard, by due time
    has_new_places: bool = False  # since the last report
    last_tried: float = 0
    highest_in_digest: int = 0
    period_began_after: float = -inf
    # The judge sets these three afresh whenever nothing can be waiting for the reader.
    caught_up_at: float = -inf
    may_have_passed: set = field(default_factory=set)  # the holds that a waiting message may have got through
    is_unsure: bool = False  # a message went unanswered, so the bot cannot know whether it arrived
    is_behind: bool = False  # something may have been waiting after the last poll

    @property
    def is_a_program(self):
        return self.channel == "hook"

    def __str__(self):
        return self.name

"""What JMA says during one made-up storm, and when the feed lets each telegram be had."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.outlook.samples import outlook
from notifier.families.rivers.samples import river
from notifier.families.samples import Built, Envelope, build_report, tag
from notifier.families.warnings.samples import Warned, warning_items
from tests.support.bot import NOON
from tests.support.grids import cell_of, grib, run_lengths

MINUTE = 60
OFFICE, DIVISION = "080000", "080020"
CITIES = {"0820400": "古河市", "0822800": "坂東市"}
RIVERS = {"830303000103": "利根川中流部", "830303020300": "鬼怒川"}  # both flood both cities
WARNINGS = {
    "heavy_rain": ("VPWW55", {2: "10", 3: "03", 4: "43", 5: "33"}),
    "landslide": ("VPWW56", {2: "29", 3: "09", 4: "49", 5: "39"}),
    "wind": ("VPWW58", {2: "15", 3: "05", 5: "35"}),
}
RIVER_CODES = {0: "10", 2: "20", 3: "30", 4: "40", 5: "53"}
WITHDRAWN = None
STARTS, LASTS = NOON + 600 * MINUTE, 240 * MINUTE  # from 22:00, so that each storm crosses midnight
HILL = 45.2, 141.9  # a place on the grids, near their corner so that a frame is small
SPELL = STARTS + 14 * 60 * MINUTE, STARTS + 26 * 60 * MINUTE  # the outlook's one spell: the next afternoon


class Spot(NamedTuple):
    city: str
    hazard: str
    river: str = ""


WARNED_SPOTS = [Spot(city, hazard) for city in CITIES for hazard in WARNINGS]
RIVER_SPOTS = [Spot(city, "flood", section) for city in CITIES for section in RIVERS]
GRID, OUTLOOK = Spot("hill", "heavy_rain"), Spot(DIVISION, "heavy_rain")
SPOTS = [*WARNED_SPOTS, *RIVER_SPOTS, GRID, OUTLOOK]


class LastNotified(NamedTuple):
    """One thing that JMA said of one spot."""

    issued: float
    reported: float
    level: int | None
    amends: bool = False


@dataclass
class Posting:
    built: Built
    listed: float  # never, for one that the feed loses
    readable: float  # until then it answers 404
    # For each spot, the number of the word that it holds, and of the word that it settles beyond dispute.
    holds: dict = field(default_factory=dict)
    settles: dict = field(default_factory=dict)
    restores: dict = field(default_factory=dict)  # a snapshot's level in place of each withdrawn word
    bulletin: str = ""
    name: str = ""
    entry: object = None


def _warning(kind, issued, in_force, envelope, stamped=None):
    items = warning_items(CITIES, in_force, old_format=kind == "VPWW53", stamped=stamped)
    office = "010000" if stamped else OFFICE
    return build_report(kind, office, issued, envelope, tag("Warning", items, type="気象警報・注意報（市町村等）"))


@cache
def _cells(level):
    row, column = cell_of(*HILL)
    cells = np.ones((row + 2, column + 2), np.uint8)
    cells[row, column] = max(level, 1)
    return cells, run_lengths(cells.ravel(), int(cells.max()))


class Weather:
    def __init__(self, chance):
        self.chance, self.postings = chance, []
        self.words = {spot: [LastNotified(STARTS - 7200, STARTS - 7200, 0)] for spot in SPOTS}
        self.unreliable = chance.choice([0, 0.1, 0.3])
        self._quiet_until = defaultdict(float)
        series = chance.sample([*WARNINGS, *RIVERS], chance.choice([1, 2, 2, 3, 4, 5]))
        minute = STARTS + 2 * MINUTE
        while (minute := minute + chance.choice([1, 1, 2, 4, 8, 15]) * MINUTE) < STARTS + LASTS - 40 * MINUTE:
            self._something_happens(chance.choice(series), minute)
        for minute in range(int(STARTS) - 10 * MINUTE, int(STARTS) + LASTS, 10 * MINUTE):
            self._snapshot(minute)
            self._frame(minute)
        self._outlook(STARTS - 5 * MINUTE, 0)
        for minute in sorted(chance.sample(range(5, 200, 5), 4)):
            self._outlook(STARTS + minute * MINUTE + 30, chance.choice([0, 1, 1]))
        self.postings.sort(key=lambda posting: posting.listed)

    def _post(self, built, holds=(), **more):
        chance, holds = self.chance, dict(holds)
        listed = readable = built.issued + chance.uniform(0, 120)
        if built.issued > STARTS and chance.random() < self.unreliable:
            fault = chance.choice(["slow", "slow", "gone", "unlisted"])
            readable = listed + chance.uniform(60, 1500) if fault == "slow" else math.inf
            listed = math.inf if fault == "unlisted" else listed
        self.postings.append(Posting(built, listed, readable, holds, **({"settles": holds} | more)))
        if listed == readable and chance.random() < 0.1:  # listed twice
            self.postings.append(Posting(built, listed + 30, listed, holds, **({"settles": holds} | more)))

    def _something_happens(self, series, minute):
        chance = self.chance
        issued, roll = minute + chance.randint(0, 50), chance.random()
        if roll < 0.06:
            event = f"JPTE{issued:.0f}"
            said = Envelope(headline=event, event_id=event)
            self._post(flash("記録雨", DIVISION, issued, said._replace(event_id="K" + event)), bulletin=event)
            self._post(old_bulletin("VPOA50", [OFFICE], issued + chance.randint(-2, 2), said), bulletin=event)
        elif roll < 0.1:
            self._post(_warning("VPWW55", issued, dict.fromkeys(CITIES, "33"), Envelope("訓練")))
        elif minute > self._quiet_until[series]:
            self._issue(series, issued, minute)
            if roll > 0.88:
                self._issue(series, issued + 2 * MINUTE, minute, chance.choice(["訂正", "取消"]))
                self._issue(series, issued + 6 * MINUTE, minute + 6 * MINUTE)
                self._quiet_until[series] = minute + 6 * MINUTE

    def _next_level(self, spot, levels):
        last = self.words[spot][-1].level
        return last if last is not WITHDRAWN and self.chance.random() < 0.3 else self.chance.choice([0, 0, 5, *levels])

    def _issue(self, series, issued, reported, info_type="発表"):
        spots = [spot for spot in (*WARNED_SPOTS, *RIVER_SPOTS) if series in (spot.hazard, spot.river)]
        envelope = Envelope(info_type=info_type, reported=reported)
        if series in RIVERS:
            levels = dict.fromkeys(spots, self._next_level(spots[0], [2, 3, 4, 5]))
            built = river(series, RIVER_CODES[levels[spots[0]]], issued, envelope, list(CITIES))
        else:
            kind, codes = WARNINGS[series]
            levels = {spot: self._next_level(spot, list(codes)) for spot in spots}
            in_force = {
                spot.city: Warned(codes[level], "発表" if level > (self.words[spot][-1].level or 0) else "継続")
                for spot, level in levels.items()
                if level
            }
            built = _warning(kind, issued, in_force, envelope)
            if self.chance.random() < 0.3:  # the old format knows no level 4
                twin = {city: one._replace(code={"43": "03"}.get(one.code, one.code)) for city, one in in_force.items()}
                self._post(_warning("VPWW53", issued + self.chance.randint(-2, 2), twin, envelope))
        for spot, level in levels.items():
            self.words[spot].append(
                LastNotified(issued, reported, WITHDRAWN if info_type == "取消" else level, info_type != "発表")
            )
        self._post(built, {spot: len(self.words[spot]) - 1 for spot in spots})

    def _frame(self, minute):
        """Add a frame of the grid, which comes through the inbox. An unreliable day has an hour without any."""
        if self.unreliable > 0.2 and 70 <= (minute - STARTS) / MINUTE < 130:
            return
        last = self.words[GRID][-1].level
        level = last if self.chance.random() < 0.5 or minute <= STARTS else self.chance.choice([0, 0, 3, 4, 5])
        self.words[GRID].append(LastNotified(minute, minute, level))
        cells, packed = _cells(level)
        holds = {GRID: len(self.words[GRID]) - 1}
        built = Built("grid", "", minute, grib(cells, minute, packed=packed))
        self.postings.append(Posting(built, minute + 5 * MINUTE, minute + 5 * MINUTE, holds, holds))

    def _outlook(self, issued, level):
        """Add an outlook that has the one spell, or has none."""
        slots_before_it = 2 if issued < STARTS + 120 * MINUTE else 1
        chances = ("-" * slots_before_it + "高高" * level).ljust(7, "-")
        self.words[OUTLOOK].append(LastNotified(issued, issued, level))
        holds = {OUTLOOK: len(self.words[OUTLOOK]) - 1}
        self.postings.append(
            Posting(outlook(OFFICE, issued, {"大雨": chances}), issued + 60, issued + 60, holds, holds)
        )

    def _snapshot(self, minute):
        """It may lack the last few minutes, and it dates each warning by the telegram that it came from."""
        horizon = minute - self.chance.choice([0, 0, 4 * MINUTE])
        kinds, dates, holds, settles, restores = defaultdict(list), defaultdict(float), {}, {}, {}
        for spot in WARNED_SPOTS:
            number = max(n for n, word in enumerate(self.words[spot]) if word.issued <= horizon)
            if self.words[spot][number].level is WITHDRAWN:
                restores[spot, number] = self.words[spot][number - 2].level
                number -= 2
            word, holds[spot] = self.words[spot][number], number
            dates[spot.city] = max(dates[spot.city], word.reported)
            if word.level:
                kinds[spot.city].append(Warned(WARNINGS[spot.hazard][1][word.level], "継続", time=word.reported))
            if (word.level and not word.amends) or word.issued < minute - 15 * MINUTE:
                settles[spot] = number
        in_force = {city: kinds[city] or Warned("", "発表警報・注意報はなし", time=dates[city]) for city in CITIES}
        built = _warning("VPWS50", minute + 80, in_force, Envelope(reported=minute), minute)
        self._post(built, holds, settles=settles, restores=restores)

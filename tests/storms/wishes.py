"""Random rules, and what the manual says that each one means."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tests.storms.weather import CITIES, MINUTE, RIVERS, STARTS

KINDS = {
    "大雨警報": ("heavy_rain", 3),
    "土砂災害危険警報": ("landslide", 4),
    "暴風警報": ("wind", 3),
    "特別警報": (None, 5),
}
MANAGERS = {"U0": tuple(CITIES)[:1], "U1": tuple(CITIES)[1:], "U2": tuple(CITIES)}
SHOPS = ", ".join(f"s{n}: {{address: {name}, columns: {{to: U{n} U2}}}}" for n, name in enumerate(CITIES.values()))


def _clock(minutes):
    return f"{12 + minutes // 60}:{minutes % 60:02}"


class Pause(NamedTuple):
    since: float
    until: float
    even_level_5: bool

    def holds(self, now, level=0):
        return self.since <= now < self.until and (self.even_level_5 or level < 5)


@dataclass(frozen=True)
class Wish:
    name: str
    cities: tuple
    level: int = 0
    hazards: tuple = ()
    kinds: tuple = ()
    codes: tuple = ()
    rivers: tuple = ()
    condition: tuple = ()
    cooldown: int = 0  # minutes, as are the rest
    repeat: int = 0
    closed: tuple = ()
    hold_level_5: bool = False
    reports: tuple = ()
    drills: bool = False
    digest: int = 0
    routed: bool = False  # to the manager of each city's shop, and to one who has both
    mutes: tuple = ()  # of Pause
    channel: str = ""  # its own, which is what gets muted; it then hears recaps

    def written(self):
        keys = {"name": self.name, "areas": [CITIES[city] for city in self.cities], "level": self.level}
        keys |= {key: list(getattr(self, key)) for key in ("hazards", "kinds", "codes", "rivers", "condition")}
        keys |= {key: f"{getattr(self, key)}m" for key in ("cooldown", "repeat", "digest") if getattr(self, key)}
        if self.closed:
            hours = f"{_clock(self.closed[1])}-{_clock(self.closed[0])}"
            keys["active"] = {"hours": hours, "hold_level_5": self.hold_level_5}
        keys |= {"schedule": list(map(_clock, self.reports)), "status": ["通常", "訓練"] * self.drills}
        keys["notify"] = self.channel
        if self.routed:
            keys |= {"areas": [], "places": "all", "route": "{line: to}"}
        return ", ".join(f"{key}: {value}" for key, value in keys.items() if value)

    def as_heard(self):
        """To the judge, each recipient has a rule of their own."""
        if not self.routed:
            return [self]
        return [replace(self, name=f"{self.name}/{whom}", cities=cities) for whom, cities in MANAGERS.items()]

    def matches(self, spot, level):
        code = level * 10 + (spot.hazard != "wind")
        kinds = (hazard in (None, spot.hazard) and level >= least for hazard, least in map(KINDS.get, self.kinds))
        return (
            level >= max(self.level, 1)
            and spot.city in self.cities
            and spot.hazard in (self.hazards or [spot.hazard])
            and spot.river in (self.rivers or [spot.river])
            and code in (self.codes or [code])
            and (not self.kinds or any(kinds))
        )

    def reaches(self, spot, level):
        """Whether it matches this level or a lower one."""
        return any(self.matches(spot, lower) for lower in range(2, level + 1))

    @property
    def wants_record_rain(self):
        narrowed = self.hazards or self.kinds or self.codes or self.rivers or self.reports
        return not narrowed and self.level <= 4 and self.sends("rising")

    def sends(self, change):
        return not self.condition or change in self.condition or (change == "cleared" and "falling" in self.condition)

    def may_speak(self, now, level=0):
        is_closed = self.closed and self.closed[0] <= (now - STARTS) / MINUTE < self.closed[1]
        is_open = not is_closed or (level == 5 and not self.hold_level_5)
        return is_open and not any(pause.holds(now, level) for pause in self.mutes)


def _what(chance):
    return chance.choice(
        [
            {},
            {"level": chance.randint(3, 5)},
            {"level": chance.randint(3, 4), "hazards": ("heavy_rain", "landslide")},
            {"kinds": tuple(chance.sample(list(KINDS), 2))},
            {"codes": chance.choice([(41, 51), (31, 51), (41,)])},
            {"rivers": (chance.choice(list(RIVERS)),), "level": chance.choice([0, 4])},
        ]
    )


def _when(chance):
    closes = chance.randint(10, 150)
    return {
        "condition": chance.choice([(), (), (), ("rising",), ("rising", "cleared"), ("falling",)]),
        "cooldown": chance.choice([0, 0, 15, 60]),
        "repeat": chance.choice([0, 0, 20]),
        "closed": chance.choice([(), (), (closes, closes + chance.randint(20, 80))]),
        "hold_level_5": chance.random() < 0.2,
    }


def wish(chance, name):
    cities = tuple(chance.sample(list(CITIES), chance.randint(1, 2)))
    if chance.random() < 0.2:
        return Wish(name, cities, **_what(chance), reports=tuple(sorted(chance.sample(range(20, 220, 10), 4))))
    return Wish(name, cities, **_what(chance), **_when(chance), drills=chance.random() < 0.1)


def company_wish(chance):
    """A digest, a route, or both."""
    digest, routed = chance.choice([(10, False), (30, False), (0, True), (10, True)])
    return Wish("company", tuple(CITIES), **_what(chance), **_when(chance), digest=digest, routed=routed)


def muted_wish(chance):
    """The rule is muted three times, or else its channel is."""
    starts = (STARTS + (hour * 60 + chance.randint(5, 30)) * MINUTE for hour in range(3))
    mutes = tuple(Pause(at, at + chance.randint(3, 30) * MINUTE, chance.random() < 0.3) for at in starts)
    timing = _when(chance) | {"digest": chance.choice([0, 0, 10])}
    return Wish("muted", tuple(CITIES), **_what(chance), **timing, mutes=mutes, channel=chance.choice(["", "own"]))


def edited(chance, old):
    if old.reports:
        return old
    if chance.random() < 0.6:
        return replace(old, **_when(chance))
    return Wish(old.name, old.cities, **_what(chance), **_when(chance), digest=old.digest, routed=old.routed)

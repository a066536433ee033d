"""Random rules, and what the manual says that each one means."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tests.storms.weather import CITIES, GRID, MINUTE, OUTLOOK, RIVERS, STARTS

KINDS = {
    "大雨警報": ("heavy_rain", 3),
    "土砂災害危険警報": ("landslide", 4),
    "暴風警報": ("wind", 3),
    "特別警報": (None, 5),
}
BACK_TO_WORK = "通常勤務に戻ってください"


def _clock(minutes):
    return f"{(22 + minutes // 60) % 24}:{minutes % 60:02}"


class Pause(NamedTuple):
    since: float
    until: float
    even_level_5: bool
    rule: str | None = None
    channel: str | None = None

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
    is_staged: bool = False  # its two reports are a school's stages
    routed: bool = False  # to the manager of each city's shop, and to one who has both
    notify: tuple = ("hook",)

    def written(self, channel_names):
        keys = {"name": self.name, "areas": [CITIES.get(city, "古河市") for city in self.cities], "level": self.level}
        keys |= {key: list(getattr(self, key)) for key in ("hazards", "kinds", "codes", "rivers", "condition")}
        keys |= {key: f"{getattr(self, key)}m" for key in ("cooldown", "repeat", "digest") if getattr(self, key)}
        if self.closed:
            hours = f"{_clock(self.closed[1])}-{_clock(self.closed[0])}"
            keys["active"] = {"hours": hours, "hold_level_5": self.hold_level_5}
        keys |= {"schedule": list(map(_clock, self.reports)), "status": ["通常", "訓練"] * self.drills}
        keys["notify"] = [channel_names[channel] for channel in self.notify]
        if self.is_staged:
            first, second = map(_clock, self.reports)
            stages = [{"at": first, "met": "自宅待機"}, {"at": second, "met": "休業", "not_met": "午後から営業"}]
            keys["schedule"] = {"stages": stages}
        elif not self.reports:
            keys["message"] = {"cleared": BACK_TO_WORK}
        if self.routed:
            keys |= {"areas": [], "places": ["s0", "s1"], "route": "{line: to}"}
        if self.cities == (GRID.city,):
            keys |= {"areas": [], "places": ["hill"], "sources": "kikikuru"}
        if self.cities == (OUTLOOK.city,):
            keys["sources"] = "outlook"
        return ", ".join(f"{key}: {value}" for key, value in keys.items() if value)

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
        return any(self.matches(spot, lower) for lower in range(1 if spot == OUTLOOK else 2, level + 1))

    @property
    def wants_record_rain(self):
        narrowed = (
            self.hazards or self.kinds or self.codes or self.rivers or self.reports or self.cities[0] not in CITIES
        )
        return not narrowed and self.level <= 4 and self.sends("rising")

    def sends(self, change):
        return not self.condition or change in self.condition or (change == "cleared" and "falling" in self.condition)

    def is_open(self, now, level=0):
        is_closed = self.closed and self.closed[0] <= (now - STARTS) / MINUTE < self.closed[1]
        return not is_closed or (level == 5 and not self.hold_level_5)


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


def _whom(chance):
    return {"notify": tuple(sorted(set(chance.sample(["hook", "chat", "chat", "list"], chance.choice([1, 1, 2])))))}


def wish(chance, name):
    cities = tuple(chance.sample(list(CITIES), chance.randint(1, 2)))
    if chance.random() < 0.2:
        reports = tuple(sorted(chance.sample(range(20, 220, 10), 4)))
        return Wish(name, cities, **_what(chance), **_whom(chance), reports=reports)
    return Wish(name, cities, **_what(chance), **_when(chance), **_whom(chance), drills=chance.random() < 0.1)


def company_wish(chance):
    """Make a rule with a digest, a route, or both."""
    digest, routed = chance.choice([(10, False), (30, False), (0, True), (10, True)])
    whom = {"notify": ()} if routed else _whom(chance)
    return Wish("company", tuple(CITIES), **_what(chance), **_when(chance), **whom, digest=digest, routed=routed)


def school_wish(chance):
    """Make a rule with two stages on one side of midnight, for a list or for each shop's manager."""
    first = chance.choice([30, 50, 130, 150])
    stages = {"reports": (first, first + chance.choice([30, 60])), "is_staged": True}
    if chance.random() < 0.5:
        return Wish("school", tuple(CITIES), **_what(chance), **stages, routed=True, notify=())
    return Wish("school", tuple(CITIES)[:1], **_what(chance), **stages, **_whom(chance))


def forecast_wish(chance):
    """Make a rule on the grids or on the outlook."""
    timing = _when(chance) | _whom(chance)
    if chance.random() < 0.5:
        return Wish("grid", (GRID.city,), level=chance.choice([3, 4]), hazards=("heavy_rain",), **timing)
    return Wish("outlook", (OUTLOOK.city,), **timing)


def pauses(chance, rules):
    """Make three mutes, each of a rule, of a channel, or of one rule on one channel."""
    found = []
    for hour in range(3):
        since = STARTS + (hour * 70 + chance.randint(5, 30)) * MINUTE
        rule, channel = chance.choice(rules).name, chance.choice(["hook", "chat", "list", "line"])
        scope = chance.choice([(rule, None), (None, channel), (None, channel), (rule, channel)])
        found.append(Pause(since, since + chance.randint(3, 30) * MINUTE, chance.random() < 0.3, *scope))
    return found


def edited(chance, old):
    if not old.routed and chance.random() < 0.3:
        return replace(old, **_whom(chance))
    if old.reports:
        return old
    if chance.random() < 0.6 or old.cities[0] not in CITIES:
        return replace(old, **_when(chance))
    kept = {"digest": old.digest, "routed": old.routed, "notify": old.notify}
    return Wish(old.name, old.cities, **_what(chance), **_when(chance), **kept)

"""This module plays a made-up evening in Chiba through the real service."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from notifier.base.timing import HOUR, MINUTE, Clock, Clocks
from notifier.engine.setup import Setup
from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.outlook.samples import outlook
from notifier.families.samples import Built, Envelope
from notifier.families.warnings.samples import Warned, level_4_expected, snapshot, warning
from notifier.service.runner import Service
from notifier.tools.demo.feed import LoopbackFeed

_CHIBA = "120000"
_MOBARA = "1221000"
_TOGANE = "1221300"

# These are JMA's codes for the kinds of warning.
_RAIN_ADVISORY = "10"
_RAIN_WARNING = "03"
_RAIN_LEVEL_4 = "43"
_RAIN_LEVEL_5 = "33"
_LANDSLIDE_WARNING = "09"

RULES = """\
rules:
  - name: demo
    areas: [茂原市, 東金市]
    level: 3
  - name: outlook
    areas: [茂原市]
    sources: [outlook]
"""


def _scenes(clock: Clock) -> Iterator[tuple[str, list[Built]]]:
    """Yield each scene's caption and telegrams. A scene is built only when its turn comes, so it bears that time."""

    def rain(in_force: dict[str, str | Warned], headline: str = "", status: str = "通常") -> Built:
        return warning("VPWW55", _CHIBA, clock(), in_force, Envelope(status, headline=headline))

    yield "A calm start. Nothing is sent.", [snapshot(clock() - 5 * MINUTE, {})]

    yield "JMA's outlook, for a rule that asks for it.", [outlook(_CHIBA, clock(), {"大雨": "高高---"})]

    advisory = rain({_MOBARA: _RAIN_ADVISORY, _TOGANE: _RAIN_ADVISORY})
    yield "An advisory, below the rule's level. Nothing is sent.", [advisory]

    raised = rain({_MOBARA: _RAIN_WARNING, _TOGANE: _RAIN_WARNING}, "低い土地の浸水に警戒してください。")
    yield "It becomes a warning.", [raised]

    hour_after_next = (clock() // HOUR + 2) * HOUR
    worsening = Warned(_LANDSLIDE_WARNING, properties=level_4_expected(hour_after_next, 3))
    landslide = warning("VPWW56", _CHIBA, clock(), {_MOBARA: worsening})
    yield "A landslide warning, with the time when JMA expects level 4.", [landslide]

    yield "A drill. Nothing is sent.", [rain({_MOBARA: _RAIN_LEVEL_5}, status="訓練")]

    envelope = Envelope(headline="茂原市付近で１時間に約１１０ミリ。", event_id="JPTE1")
    new_format = flash("記録雨", "120020", clock(), envelope._replace(event_id="KJPTE1"))
    old_format = old_bulletin("VPOA50", [_CHIBA], clock(), envelope)
    yield "Record rain, in two formats. One message.", [new_format, old_format]

    still_warned = Warned(_RAIN_WARNING, "継続")
    level_4 = rain({_MOBARA: _RAIN_LEVEL_4, _TOGANE: still_warned}, "浸水に厳重に警戒してください。")
    yield "Level 4 for one city.", [level_4]

    repeated = rain({_MOBARA: Warned(_RAIN_LEVEL_4, "継続"), _TOGANE: still_warned})
    yield "The same again. Nothing is sent.", [repeated]

    eased = rain({_MOBARA: Warned(_RAIN_ADVISORY, "危険警報から注意報"), _TOGANE: Warned(_RAIN_WARNING, "解除")})
    yield "The rain eases, and the message says what remains.", [eased]


def play(language: str, narrate: Callable[[str], None]) -> bool:
    """Play every scene in a temporary project, and pass each caption to `narrate`. Say whether every poll worked."""
    now = time.time() // 600 * 600

    def clock() -> float:
        return now

    with tempfile.TemporaryDirectory() as folder, LoopbackFeed(clock) as feed:
        config = Path(folder, "config.yaml")
        config.write_text(f"language: {language}\nrules: rules.yaml\nfeed: {{url: '{feed.url}'}}\n", encoding="utf-8")
        Path(folder, "rules.yaml").write_text(RULES, encoding="utf-8")
        setup = Setup.load(config, label="demo")
        with Service.open(setup, state=f"{folder}/demo.db", clocks=Clocks(clock, clock)) as service:
            for caption, telegrams in _scenes(clock):
                narrate(caption)
                for telegram in telegrams:
                    feed.publish(telegram)
                if not service.once():
                    return False
                now += 2 * MINUTE
    return True

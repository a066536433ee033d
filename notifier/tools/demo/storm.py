"""A made-up evening in Chiba, played through the real service."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from notifier.base.timing import HOUR, MINUTE, Clocks
from notifier.engine.setup import Setup
from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.outlook.samples import outlook
from notifier.families.samples import Built, Envelope
from notifier.families.warnings.samples import Warned, level_4_expected, snapshot, warning
from notifier.service.runner import Service
from notifier.tools.demo.feed import LoopbackFeed

_CHIBA, _MOBARA, _TOGANE = "120000", "1221000", "1221300"
RULES = """\
rules:
  - name: demo
    areas: [茂原市, 東金市]
    level: 3
  - name: outlook
    areas: [茂原市]
    sources: [outlook]
"""


def _scenes(at: Callable[[], float]) -> Iterator[tuple[str, list[Built]]]:
    def rain(in_force: dict[str, str | Warned], headline: str = "", status: str = "通常") -> Built:
        return warning("VPWW55", _CHIBA, at(), in_force, Envelope(status, headline=headline))

    yield "A calm start. Nothing is sent.", [snapshot(at() - 5 * MINUTE, {})]
    yield "JMA's outlook, for a rule that asks for it.", [outlook(_CHIBA, at(), {"大雨": "高高---"})]
    yield "An advisory, below the rule's level. Nothing is sent.", [rain({_MOBARA: "10", _TOGANE: "10"})]
    yield ("It becomes a warning.", [rain({_MOBARA: "03", _TOGANE: "03"}, "低い土地の浸水に警戒してください。")])
    expected = Warned("09", properties=level_4_expected((at() // HOUR + 2) * HOUR, 3))
    slopes = warning("VPWW56", _CHIBA, at(), {_MOBARA: expected})
    yield "A landslide warning, with the time when JMA expects level 4.", [slopes]
    yield "A drill. Nothing is sent.", [rain({_MOBARA: "33"}, status="訓練")]
    twin = Envelope(headline="茂原市付近で１時間に約１１０ミリ。", event_id="JPTE1")
    twins = [
        flash("記録雨", "120020", at(), twin._replace(event_id="KJPTE1")),
        old_bulletin("VPOA50", [_CHIBA], at(), twin),
    ]
    yield "Record rain, in two formats. One message.", twins
    yield (
        "Level 4 for one city.",
        [rain({_MOBARA: "43", _TOGANE: Warned("03", "継続")}, "浸水に厳重に警戒してください。")],
    )
    yield ("The same again. Nothing is sent.", [rain({_MOBARA: Warned("43", "継続"), _TOGANE: Warned("03", "継続")})])
    eased = rain({_MOBARA: Warned("10", "危険警報から注意報"), _TOGANE: Warned("03", "解除")})
    yield "The rain eases, and the message says what remains.", [eased]


def play(language: str, narrate: Callable[[str], None]) -> bool:
    now = time.time() // 600 * 600

    def clock() -> float:
        return now

    with tempfile.TemporaryDirectory() as folder, LoopbackFeed(clock) as feed:
        config = Path(folder, "config.yaml")
        config.write_text(f"language: {language}\nrules: rules.yaml\nfeed: {{url: '{feed.url}'}}\n", encoding="utf-8")
        Path(folder, "rules.yaml").write_text(RULES, encoding="utf-8")
        with Service.open(
            Setup.load(config, label="demo"), state=f"{folder}/demo.db", clocks=Clocks(clock, clock)
        ) as service:
            for caption, telegrams in _scenes(clock):
                narrate(caption)
                for telegram in telegrams:
                    feed.publish(telegram)
                if not service.once():
                    return False
                now += 2 * MINUTE
    return True

"""The pipeline without the network: at this time this arrives, and these notifications leave."""

import json
import re

from notifier.areas.table import all_areas, municipalities, offices_of
from notifier.engine.decide.memory import Memory
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.engine.situation.coverage import Coverage
from notifier.families.samples import Envelope, area_tag, build_report, tag
from notifier.families.warnings.samples import snapshot, warning, warning_items
from notifier.messages.wording import Wording
from notifier.sources.batch import Batch
from tests.support.bot import CHIBA, NOON, write_project

OFFICES = sorted(offices_of("010000"))


def through_json(memory, stored):
    stored |= json.loads(json.dumps(memory.take_changes()))
    return Memory({path: body for path, body in stored.items() if body is not None})


class Story:
    """The engine is stored and loaded again after every step, as if the process restarted each time."""

    def __init__(self, folder, *rules, config="", now=NOON):
        self.setup, self.now, self.stored = Setup.load(write_project(folder, *rules, config=config)), now, {}
        self.pipeline = Pipeline(self.setup, Memory())
        self.now -= 1
        self.after(0)
        self.now += 1

    def _leave(self, notifications):
        self.pipeline = Pipeline(self.setup, through_json(self.pipeline.engine.memory, self.stored))
        wording, faults = Wording(self.setup.settings.language), []
        self.messages = [self.setup.renderer.message(one, wording, faults) for one in notifications]
        self.faults = faults
        return [message.document["data"] for message in self.messages]

    def arrives(self, *built, **batch):
        """In one poll, which is no earlier than the last of them."""
        telegrams = [self.pipeline.read(getattr(one, "data", one)) for one in built]
        self.now = max(self.now, *(telegram.issued for telegram in telegrams))
        return self._leave(self.pipeline.take(Batch("feed", telegrams, **batch), self.now))

    def warn(self, in_force, kind="VPWW55", office=CHIBA, *, minutes=1, **envelope):
        self.now += minutes * 60
        return self.arrives(warning(kind, office, self.now, in_force, Envelope(**envelope)))

    def snapshot(self, in_force, *, minutes=10):
        self.now += minutes * 60
        return self.arrives(snapshot(self.now - 80, in_force))

    def after(self, minutes, **coverage):
        self.now += minutes * 60
        self.pipeline.engine.set_coverage(Coverage(**coverage))
        return self._leave(self.pipeline.tick(self.now))


def full_snapshot(reported, in_force, issued=None):
    """A VPWS50 of JMA's size: all four tiers, and a LastKind and a Property on every Kind in force."""
    tiers = {
        "office": "府県予報区等",
        "division": "一次細分区域等",
        "group": "市町村等をまとめた地域等",
        "municipal": "市町村等",
    }
    body = ""
    for tier, name in tiers.items():
        areas = [code for code, area in all_areas().items() if area.tier == tier]
        # Each office issued at a time of its own, so no two offices' Kinds are alike.
        items = [
            warning_items(
                [code],
                {code: in_force.get(min(municipalities(code)))},
                stamped=(issued or {}).get(office, NOON - 300 - OFFICES.index(office)),
            )
            for code in areas
            for office in [min(offices_of(code))]
        ]
        body += tag("Warning", *items, type=f"気象警報・注意報（{name}）")
    rating = tag("Significancy", tag("Name", "警戒レベル２"), tag("Code", "21"), type="大雨浸水危険度")
    detail = tag("Property", tag("Type", "大雨浸水危険度"), tag("SignificancyPart", tag("Base", rating)))
    body = re.sub(
        r"<Kind>(<Name>.*?</Code>)(<Status>.*?</Status>)(.*?)</Kind>",
        rf"<Kind>\1\2<LastKind>\1</LastKind>\3{detail}</Kind>",
        body,
    )
    return build_report("VPWS50", "010000", reported + 80, Envelope(reported=reported), body.replace("><", ">\n<"))


def vprn50(issued, codes, *, kind="危険度", condition="上昇", envelope=None):
    """`codes` maps an area to {Significancy type: code}."""

    def item(area, by_type):
        ratings = (
            tag("Significancy", tag("Name", f"code {code}"), tag("Code", code), tag("Condition", condition), type=name)
            for name, code in by_type.items()
        )
        about = tag("Property", tag("Type", kind), tag("SignificancyPart", tag("Base", *ratings)))
        return tag("Item", tag("Kind", about), area_tag(area, codeType="二次細分区域"))

    info = tag(
        "MeteorologicalInfo", tag("DateTime", "2026-09-01T12:00:00+09:00"), *(item(*pair) for pair in codes.items())
    )
    return build_report(
        "VPRN50", "010000", issued, envelope or Envelope(), tag("MeteorologicalInfos", info, type="区域予報")
    )

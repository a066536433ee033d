"""Builds bulletins, valid against JMA's schemas, for the demo and the tests."""

from collections.abc import Sequence

from notifier.areas.table import offices_of
from notifier.families.catalog import TYPES
from notifier.families.samples import Built, Envelope, area_tag, build_report, information_tag, tag

_WIDE_AREAS = "気象情報／府県予報区・細分区域等"
_MUNICIPAL_CODE_LENGTH = 7


def flash(condition: str, area: str, issued: float, envelope: Envelope) -> Built:
    """Build a VPBS50. `condition` is its tag, such as 記録雨."""
    kind_content = tag("Name", "情報タグ") + tag("Condition", condition)
    information = information_tag("情報タグ", kind_content, area_tag(area), _WIDE_AREAS)
    return build_report("VPBS50", min(offices_of(area)), issued, envelope, "", information)


def old_bulletin(kind: str, areas: Sequence[str], issued: float, envelope: Envelope) -> Built:
    """Build a bulletin's own telegram, such as a VPOA50. Its tier is that of the areas given."""
    name, _, _ = TYPES[kind].title.partition("（")
    in_force = tag("Kind", tag("Name", name), tag("Code", "1"), tag("Status", "発表"))
    is_municipal = len(areas[0]) == _MUNICIPAL_CODE_LENGTH
    tier = name + ("（市町村等）" if is_municipal else "（発表細分）")
    items = [tag("Item", in_force, area_tag(area)) for area in areas]
    body = tag("Warning", *items, type=tier)
    return build_report(kind, min(offices_of(areas[0])), issued, envelope, body)

"""府県気象防災速報 (VPBS50) and its old twin for record rain (VPOA50)."""

import re

from notifier.jma.document import Element, find_all, text
from notifier.model.errors import DecodeError
from notifier.model.spelling import narrow
from notifier.model.telegram import Bulletin, Rainfall, Telegram
from notifier.model.vocabulary import HAZARDS

_TAGS = {
    "記録雨": "record_rain",
    "線状降水帯発生": "rainband",
    "線状降水帯直前": "rainband_forecast",
    "短時間大雪": "snow_burst",
}
_AMOUNT = re.compile(r"([^\s。]+?)(?:付近)?で(?:1時間に)?(約)?(\d{1,4}(?:\.\d)?)ミリ(以上)?")
_TWIN_PREFIX = re.compile(r"^K(?=[A-Z]{4}\d)")


def event_name(telegram: Telegram) -> str:
    """Equal for twins: a record-rain VPBS50's EventID is K + that of its VPOA50."""
    return _TWIN_PREFIX.sub("", telegram.event_id) or f"{telegram.editor}@{telegram.reported:.0f}"


def _rainfall_in_headline(headline: str) -> tuple[Rainfall, ...]:
    sentences = narrow(headline).replace("記録的短時間大雨", "。")
    return tuple(
        Rainfall(place, None, float(amount), about or at_least or None)
        for place, about, amount, at_least in _AMOUNT.findall(sentences)
    )


def _rainfall_in_body(root: Element) -> tuple[Rainfall, ...]:
    found = []
    for item in find_all(root, "Body/MeteorologicalInfos/MeteorologicalInfo/Item"):
        for amount in find_all(item, ".//Precipitation"):
            if re.fullmatch(r"\d{1,4}(\.\d+)?", mm := (amount.text or "").strip()):
                place = text(item, "Area/Name") or text(item, "Station/Name")
                found.append(Rainfall(place, text(item, "Area/Code") or None, float(mm), amount.get("condition")))
    return tuple(found)


def _add(telegram: Telegram, hazard: str, areas: list[Element], rainfall: tuple[Rainfall, ...]) -> None:
    names = {text(area, "Code"): text(area, "Name") for area in areas}
    if not names or not all(code.isdecimal() for code in names):
        raise DecodeError("a bulletin without area codes")
    telegram.area_names.update(names)
    telegram.bulletins.append(Bulletin(event_name(telegram), hazard, HAZARDS[hazard].ja, tuple(names), rainfall))


def read_flash(root: Element, telegram: Telegram) -> None:
    areas_by_tag: dict[str, list[Element]] = {}
    for item in find_all(root, 'Head/Headline/Information[@type="情報タグ"]/Item'):
        for kind in find_all(item, "Kind"):
            for tag in text(kind, "Condition").split() or [""]:
                areas_by_tag.setdefault(tag, []).extend(find_all(item, "Areas/Area"))
    if not areas_by_tag:
        raise DecodeError("no 情報タグ")
    for tag, areas in areas_by_tag.items():
        if tag not in _TAGS:
            telegram.report(f"unknown 情報タグ {tag[:20]!r}: {telegram.heading.headline[:200]}")
        elif tag == "記録雨":
            rainfall = _rainfall_in_body(root) or _rainfall_in_headline(telegram.heading.headline)
            _add(telegram, "record_rain", areas, rainfall)
        else:
            _add(telegram, _TAGS[tag], areas, ())


def areas_in_force(items: list[Element], telegram: Telegram) -> list[Element]:
    """Bulletins list unaffected areas too, with code 0. An unknown code is taken as affected."""
    areas = []
    for item in items:
        code = text(item, "Kind/Code")
        if code not in ("0", "1"):
            telegram.report(f"unknown code {code[:8]!r} for {text(item, 'Area/Name')[:30]}, read as in force")
        if code != "0":
            areas += find_all(item, "Area")
    return areas


def read_record_rain(root: Element, telegram: Telegram) -> None:
    areas = areas_in_force(find_all(root, "Body/Warning/Item"), telegram)
    _add(telegram, "record_rain", areas, _rainfall_in_headline(telegram.heading.headline))

"""記録的短時間大雨情報: an hour's rain such as comes once in several years."""

import re

from notifier.base.spelling import narrow
from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.bulletins.common import add_bulletin, areas_in_force
from notifier.families.bulletins.flash import FLASH
from notifier.families.document import Element, find_all, text
from notifier.families.family import TelegramType
from notifier.families.telegram import Rainfall, Telegram
from notifier.families.vocabulary import Hazard, Source

_NAMES = Hazard("記録的短時間大雨", "Record Short-Time Heavy Rain", ("記録雨", "記録的短時間大雨情報"))
# It names a whole prefecture, where its VPBS50 twin names the part.
_OLD_FORMAT = TelegramType(
    "VPOA50", "記録的短時間大雨情報", (Source.BULLETIN,), ("record_rain",), is_lesser_twin=True, awaits_twin=FLASH
)
_AMOUNT = re.compile(r"([^\s。]+?)(?:付近)?で(?:1時間に)?(約)?(\d{1,4}(?:\.\d)?)ミリ(以上)?")


def _rainfall_in_headline(headline: str) -> tuple[Rainfall, ...]:
    """Return the amounts that a headline gives in words, such as 茂原市付近で約100ミリ."""
    sentences = narrow(headline).replace("記録的短時間大雨", "。")  # or it would be read as part of a place's name
    rainfall = []
    for place, about, amount, at_least in _AMOUNT.findall(sentences):
        qualifier = about or at_least or None
        rainfall.append(Rainfall(place, None, float(amount), qualifier))
    return tuple(rainfall)


def _rainfall_in_body(root: Element) -> tuple[Rainfall, ...]:
    rainfall = []
    for item in find_all(root, "Body/MeteorologicalInfos/MeteorologicalInfo/Item"):
        for precipitation in find_all(item, ".//Precipitation"):
            amount = (precipitation.text or "").strip()
            if not re.fullmatch(r"\d{1,4}(\.\d+)?", amount):
                continue
            place = text(item, "Area/Name") or text(item, "Station/Name")
            code = text(item, "Area/Code") or None
            rainfall.append(Rainfall(place, code, float(amount), precipitation.get("condition")))
    return tuple(rainfall)


def _read_rainfall(root: Element, telegram: Telegram) -> tuple[Rainfall, ...]:
    return _rainfall_in_body(root) or _rainfall_in_headline(telegram.heading.headline)


def _read_old_format(root: Element, telegram: Telegram) -> None:
    areas = areas_in_force(find_all(root, "Body/Warning/Item"), telegram)
    add_bulletin(telegram, "record_rain", _NAMES.ja, areas, _rainfall_in_headline(telegram.heading.headline))


TYPE = BulletinType(
    hazard="record_rain",
    names=_NAMES,
    level=4,
    advice={
        "ja": "災害につながる猛烈な雨です。崖や川、低い場所からすぐに離れてください。",
        "en": "Rain this violent causes disasters. Move away from cliffs, rivers and low places now.",
    },
    flash_tag="記録雨",
    telegram_types=(_OLD_FORMAT,),
    read=_read_old_format,
    read_rainfall=_read_rainfall,
)

"""線状降水帯発生: a band of very heavy rain has formed, and stays in one place."""

from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.vocabulary import Hazard

TYPE = BulletinType(
    hazard="rainband",
    names=Hazard("線状降水帯発生", "Linear Rainband", ("線状降水帯",)),
    level=4,
    advice={
        "ja": "非常に激しい雨が同じ場所で続いています。崖や川、低い場所からすぐに離れてください。",
        "en": "Very heavy rain keeps falling on the same places. Move away from cliffs, rivers and low places now.",
    },
    flash_tag="線状降水帯発生",
)

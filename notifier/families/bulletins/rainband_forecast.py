"""線状降水帯直前予測: a band of very heavy rain is likely to form within hours."""

from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.vocabulary import Hazard

TYPE = BulletinType(
    hazard="rainband_forecast",
    names=Hazard("線状降水帯直前予測", "Linear Rainband Imminent", ("線状降水帯直前",)),
    level=3,
    advice={
        "ja": "まもなく非常に激しい雨が続くおそれがあります。移動できるうちに、安全な場所へ移ってください。",
        "en": "Hours of very heavy rain may begin soon. Move somewhere safe while you still can.",
    },
    flash_tag="線状降水帯直前",
    overtaken_by="rainband",
)

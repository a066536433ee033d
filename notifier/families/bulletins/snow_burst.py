"""短時間大雪: so much snow has fallen in a few hours that roads may be blocked."""

from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.vocabulary import Hazard

TYPE = BulletinType(
    hazard="snow_burst",
    names=Hazard("短時間大雪", "Short-Time Heavy Snow"),
    level=4,
    advice={
        "ja": "車が立ち往生するおそれがあります。運転を控えてください。",
        "en": "Cars may be stranded. Do not drive.",
    },
    flash_tag="短時間大雪",
)

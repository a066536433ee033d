"""Defines the keys of config.yaml, apart from those within its channels and places.

A model's docstring would be published in the JSON Schema, so the models here are introduced by comments.
"""

import re
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, SecretStr, ValidationInfo, model_validator

from notifier.base.files.fields import (
    Duration,
    FilePath,
    Flag,
    Language,
    Text,
    Whole,
    Words,
    hinted,
    parse_flag,
    parse_path,
    parsed,
    scalar,
)
from notifier.base.files.urls import FolderUrl, SecretUrl, parse_folder_url, url_is_loopback
from notifier.base.files.validation import KeyFault, Section
from notifier.base.spelling import narrow
from notifier.base.timing import DAY, HOUR
from notifier.base.translation import tr

# The limits of `feed.interval`, in seconds. They do not apply to a feed on this machine.
MIN_INTERVAL = 10
MAX_INTERVAL = 240
JMA_TILES = "https://www.jma.go.jp/bosai/jmatile/data/risk/"
_LIKE_A_CONNECTION_STRING = re.compile(r"://|^postgres(ql)?:|:.*@|\b(host|dbname|user|password)\s*=", re.IGNORECASE)


# `feed`: where JMA's telegrams are fetched from, and how often.
class FeedSettings(Section):
    url: FolderUrl = "https://www.data.jma.go.jp/developer/xml/feed/"
    interval: Duration = 20
    enabled: Flag = Field(True, description="Turn off where every telegram comes through `inbox`.")

    @model_validator(mode="after")
    def _check_interval(self) -> Self:
        if url_is_loopback(self.url):
            if self.interval <= 0:
                raise KeyFault("interval", tr("must be above zero"))
        elif not MIN_INTERVAL <= self.interval <= MAX_INTERVAL:
            raise KeyFault(
                "interval",
                tr(
                    "must be from {min_interval}s (JMA refreshes once a minute) to {limit}s",
                    min_interval=MIN_INTERVAL,
                    limit=MAX_INTERVAL,
                ),
            )
        return self


def _parse_tiles(typed: str) -> str | None:
    """Read `tiles`, which is a URL or a yes-or-no value, as the URL to fetch from. None turns the tiles off."""
    if "://" in typed:
        return parse_folder_url(typed)
    return JMA_TILES if parse_flag(typed) else None


# `kikikuru`: the 1 km grids of JMA's risk maps (キキクル).
class KikikuruSettings(Section):
    tiles: Annotated[str | None, parsed(_parse_tiles), hinted(True, False)] = Field(
        None, description="true to read JMA's free map tiles (no official API), or another base URL."
    )
    max_tiles: Whole = Field(400, description="The most tiles to fetch for one ten-minute frame.")
    boundaries: FilePath | None = Field(None, description="GeoJSON of municipal boundaries.")


def _parse_listen(typed: str) -> tuple[str, int]:
    """Read `listen` as a host and a port. A port alone is on the loopback address."""
    address = re.fullmatch(r"(?:\[?(?P<host>.*?)\]?:)?(?P<port>\d{1,5})", narrow(typed))
    if not address or int(address["port"]) > 65535:
        raise ValueError(tr('expected an address and a port, as in "127.0.0.1:8080"'))
    return address["host"] or "127.0.0.1", int(address["port"])


# `web`: the built-in web server.
class WebSettings(Section):
    listen: Annotated[tuple[str, int], parsed(_parse_listen), hinted("127.0.0.1:8080")] = ("127.0.0.1", 8080)


def _parse_state(value: Any, info: ValidationInfo) -> SecretStr:
    """Read `state` as a PostgreSQL URL, or as a file's path from the config's folder. A URL may hold a password."""
    typed = scalar(value)
    if re.match(r"postgres(ql)?(\+psycopg)?://", typed):
        return SecretStr(typed)
    if _LIKE_A_CONNECTION_STRING.search(typed):
        raise ValueError(tr("expected a file's path or postgresql://…"))
    folder = (info.context or {})["base"]
    return SecretStr(str(folder / parse_path(typed)))


# The top level of config.yaml.
class Settings(Section):
    state: Annotated[SecretStr, PlainValidator(_parse_state), hinted()] = Field(
        "state/notifier.db", validate_default=True, description="A SQLite file, or postgresql://…"
    )
    rules: FilePath = Field("rules", validate_default=True)
    templates: FilePath = Field("templates", validate_default=True)
    tests: FilePath = Field("rule-tests", validate_default=True, description="Where `notifier test` looks.")
    language: Language = "ja"
    feed: FeedSettings = Field(default_factory=lambda: FeedSettings())
    channels: Any = None
    operator: Words[Text] = Field(("console",), description="Told when the bot itself is in trouble.")
    heartbeat: SecretUrl | None = Field(None, description="Fetched each minute while the bot is healthy.")
    inbox: FilePath | None = Field(None, description="A folder watched for telegrams and grids.")
    places: Any = None
    kikikuru: KikikuruSettings = Field(default_factory=lambda: KikikuruSettings())
    web: WebSettings | None = None
    expire_after: Duration = Field(6 * HOUR, description="Give up on a message that is still undelivered.")
    keep_history: Duration = 30 * DAY

    @classmethod
    def may_be_blank(cls, key: str) -> bool:
        """Say whether a key may have no value. Commenting out everything under a heading leaves it blank."""
        return key in ("channels", "places", "kikikuru", "feed", "web", "operator")

    @model_validator(mode="after")
    def _check_something_can_be_sent(self) -> Self:
        if not (self.feed.enabled or self.inbox or self.kikikuru.tiles):
            raise KeyFault("feed", tr("is off and there is no `inbox`, so nothing would ever arrive; set one"))
        if self.expire_after <= 0:
            raise KeyFault("expire_after", tr("must be above zero, or nothing would be sent"))
        return self

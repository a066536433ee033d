"""config.yaml, apart from its channels and places."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, SecretStr, ValidationInfo, model_validator

from notifier.base.files.fields import (
    Duration,
    FilePath,
    Flag,
    KeyFault,
    Language,
    Section,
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
from notifier.base.spelling import narrow
from notifier.base.timing import DAY, HOUR
from notifier.base.translation import tr

MIN_INTERVAL = 10
MAX_INTERVAL = 240
JMA_TILES = "https://www.jma.go.jp/bosai/jmatile/data/risk/"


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


def _tiles(typed: str) -> str | None:
    if "://" in typed:
        return parse_folder_url(typed)
    return JMA_TILES if parse_flag(typed) else None


class KikikuruSettings(Section):
    tiles: Annotated[str | None, parsed(_tiles), hinted(True, False)] = Field(
        None, description="true to read JMA's free map tiles (no official API), or another base URL."
    )
    max_tiles: Whole = Field(400, description="The most tiles to fetch for one ten-minute frame.")
    boundaries: FilePath | None = Field(None, description="GeoJSON of municipal boundaries.")


def _listen(typed: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[?(.*?)\]?:)?(\d{1,5})", narrow(typed))
    if not found or int(found[2]) > 65535:
        raise ValueError(tr('expected an address and a port, as in "127.0.0.1:8080"'))
    return found[1] or "127.0.0.1", int(found[2])


class WebSettings(Section):
    listen: Annotated[tuple[str, int], parsed(_listen), hinted("127.0.0.1:8080")] = ("127.0.0.1", 8080)


def _state(value: Any, info: ValidationInfo) -> SecretStr:
    typed = scalar(value)
    if re.match(r"postgres(ql)?(\+psycopg)?://", typed):
        return SecretStr(typed)
    if re.search(r"://|^postgres(ql)?:|:.*@|\b(host|dbname|user|password)\s*=", typed, re.IGNORECASE):
        raise ValueError(tr("expected a file's path or postgresql://…"))
    return SecretStr(str((info.context or {})["base"] / parse_path(typed)))


class Settings(Section):
    state: Annotated[SecretStr, PlainValidator(_state), hinted()] = Field(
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
        """Commenting out everything under a heading leaves it blank."""
        return key in ("channels", "places", "kikikuru", "feed", "web", "operator")

    @model_validator(mode="after")
    def _check_something_arrives(self) -> Self:
        if not (self.feed.enabled or self.inbox or self.kikikuru.tiles):
            raise KeyFault("feed", tr("is off and there is no `inbox`, so nothing would ever arrive; set one"))
        if self.expire_after <= 0:
            raise KeyFault("expire_after", tr("must be above zero, or nothing would be sent"))
        return self

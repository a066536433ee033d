"""The settings of each type of channel."""

import base64
import re
from collections.abc import Iterator
from email.utils import parseaddr
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, Field, SecretStr, model_validator

from notifier.config.addresses import FolderUrl, Secret, SecretUrl, is_loopback
from notifier.config.fields import (
    Duration,
    FilePath,
    KeyFault,
    Language,
    Section,
    Text,
    Whole,
    Words,
    hinted,
    one_of,
    parsed,
)
from notifier.model.spelling import narrow

MAX_TIMEOUT = 60
_ADDRESS = re.compile(r'(?:[\w.!#$%&\'*+/=?^`{|}~-]+|"[ !#-~]+")@[A-Za-z0-9.-]+', re.ASCII)
_HEADER_NAME = re.compile(r"[A-Za-z0-9_-]+")


class ChannelSettings(Section):
    # Seconds between messages, and how many may go at once before that applies.
    default_pace: ClassVar[tuple[float, int]] = (0, 1)

    type: Text
    language: Language | None = None
    fallback: Text | None = Field(None, description="A channel that also gets this one's messages while it fails.")
    timeout: Duration = Field(15, description="For one whole request.")
    pace: Duration | None = Field(None, description="The least time between messages.")

    @model_validator(mode="after")
    def _check_timeout(self) -> Self:
        if not 0 < self.timeout <= MAX_TIMEOUT:
            raise KeyFault("timeout", f"must be above zero and at most {MAX_TIMEOUT}s")
        return self

    @property
    def rate(self) -> tuple[float, int]:
        return self.default_pace if self.pace is None else (self.pace, 1)

    @property
    def recipients(self) -> tuple[str, ...]:
        """Each has a queue of its own."""
        return ("",)

    @property
    def keeps_threads(self) -> bool:
        return False

    @property
    def body_template(self) -> str | None:
        return None


class SlackSettings(ChannelSettings):
    default_pace = (1, 3)

    url: SecretUrl | None = Field(None, description="An incoming webhook.")
    token: Secret | None = Field(None, description="A bot token, for threads and pictures.")
    channel: Text | None = None
    api_url: FolderUrl = "https://slack.com/api/"

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if bool(self.url) == bool(self.token):
            raise ValueError("give either `url` (an incoming webhook) or `token` and `channel` (a bot)")
        if self.token and not self.channel:
            raise KeyFault("token", 'needs a `channel` too, such as "#bousai"')
        return self

    @property
    def keeps_threads(self) -> bool:
        return self.token is not None


def _address(typed: str) -> str:
    text = narrow(typed)
    address = found[1] if (found := re.search(r"<(.*)>$", text)) else text
    if not _ADDRESS.fullmatch(address):
        raise ValueError(f"{text[:60]!r} is not a mail address; write it as in staff@example.jp")
    return address


def _sender(typed: str) -> tuple[str, str]:
    return " ".join(parseaddr(typed)[0].split()) if "<" in typed else "", _address(typed)


class OAuthSettings(Section):
    token_url: SecretUrl
    client_id: Text
    client_secret: Secret
    scope: Text | None = None
    refresh_token: Secret | None = Field(None, description="Without one, client credentials are used.")


class EmailSettings(ChannelSettings):
    host: Text
    port: Whole | None = None
    tls: Annotated[
        str | None,
        parsed(one_of("tls mode", {"starttls": "starttls", "tls": "tls", "ssl": "tls", "none": "none"})),
        hinted("starttls", "tls", "none"),
    ] = None
    ca_file: FilePath | None = Field(None, description="Trust this certificate authority as well.")
    username: Text | None = None
    password: Secret | None = None
    oauth2: OAuthSettings | None = None
    sender: Annotated[tuple[str, str], parsed(_sender), hinted()] = Field(alias="from")
    to: Words[Annotated[str, parsed(_address), hinted()]]

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password and self.oauth2:
            raise KeyFault("password", "give either `password` or `oauth2`")
        if bool(self.username) != bool(self.password or self.oauth2):
            raise ValueError("`username` goes with `password` or `oauth2`; give both or neither")
        if self.username and self.security == "none" and not is_loopback(self.host):
            raise KeyFault("tls", "would send the password in the clear; use starttls or tls")
        if self.port is not None and not 0 < self.port < 65536:
            raise KeyFault("port", "must be from 1 to 65535")
        if self.ca_file and not self.ca_file.is_file():
            raise KeyFault("ca_file", f"{self.ca_file} does not exist; check the path")
        return self

    @property
    def security(self) -> str:
        return self.tls or ("tls" if self.port == 465 else "starttls")

    @property
    def server_port(self) -> int:
        return self.port or {"tls": 465, "starttls": 587, "none": 25}[self.security]

    @property
    def recipients(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.to))


class UrlSettings(ChannelSettings):
    url: SecretUrl


class WebhookSettings(UrlSettings):
    secret: Secret | None = Field(None, description="whsec_ and base64, to sign per Standard Webhooks.")
    headers: dict[str, Secret] = Field(default_factory=dict)
    template: Text | None = Field(None, description="A template for the body, instead of the default JSON.")

    @model_validator(mode="after")
    def _check_headers_and_secret(self) -> Self:
        if not all(_HEADER_NAME.fullmatch(name) for name in self.headers):
            raise KeyFault("headers", "a header's name may hold only ASCII letters, digits, - and _")
        if self.secret and not self.signing_key:
            raise KeyFault("secret", "is not base64; make one with: echo whsec_$(openssl rand -base64 32)")
        return self

    @property
    def signing_key(self) -> bytes:
        encoded = self.secret.get_secret_value().removeprefix("whsec_") if self.secret else ""
        try:
            return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            return b""

    @property
    def content_type(self) -> str:
        given = (value for name, value in self.headers.items() if name.lower() == "content-type")
        return next((value.get_secret_value() for value in given), "application/json")

    @property
    def body_template(self) -> str | None:
        return self.template


class TeamsSettings(UrlSettings):
    default_pace = (15, 5)  # 25 posts in five minutes


class GoogleChatSettings(UrlSettings):
    default_pace = (1, 1)


class DiscordSettings(UrlSettings):
    default_pace = (2, 4)


class LineSettings(ChannelSettings):
    token: Secret
    to: Words[Text] = Field(description="User, group or room IDs.")
    api_url: FolderUrl = "https://api.line.me/"

    @property
    def recipients(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.to))


class ChatworkSettings(ChannelSettings):
    default_pace = (2, 4)  # 10 posts in ten seconds

    token: Secret
    room: Whole
    api_url: FolderUrl = "https://api.chatwork.com/"


class NtfySettings(ChannelSettings):
    default_pace = (5, 30)

    topic: Secret = Field(description="Whoever knows it can read it, so it is treated as a secret.")
    url: FolderUrl = "https://ntfy.sh/"
    token: Secret | None = None


CHANNEL_TYPES: dict[str, type[ChannelSettings]] = {
    "console": ChannelSettings,
    "slack": SlackSettings,
    "email": EmailSettings,
    "webhook": WebhookSettings,
    "teams": TeamsSettings,
    "google_chat": GoogleChatSettings,
    "discord": DiscordSettings,
    "line": LineSettings,
    "chatwork": ChatworkSettings,
    "ntfy": NtfySettings,
}


def secrets_in(value: Any) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel):
        yield from secrets_in(dict(value))
    elif isinstance(value, dict):
        for inner in value.values():
            yield from secrets_in(inner)

"""The keys of a mail channel."""

import re
from email.utils import parseaddr
from typing import Annotated, Self

from pydantic import Field, model_validator

from notifier.channels.settings import ChannelSettings
from notifier.config.addresses import Secret, SecretUrl, is_loopback
from notifier.config.fields import FilePath, KeyFault, Section, Text, Whole, Words, hinted, one_of, parsed
from notifier.model.spelling import narrow

_ADDRESS = re.compile(r'(?:[\w.!#$%&\'*+/=?^`{|}~-]+|"[ !#-~]+")@[A-Za-z0-9.-]+', re.ASCII)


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

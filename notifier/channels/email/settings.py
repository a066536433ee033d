"""The keys of a mail channel."""

import re
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from notifier.channels.settings import ChannelSettings
from notifier.config.addresses import Secret, SecretUrl, is_loopback
from notifier.config.fields import FilePath, KeyFault, Section, Text, Whole, Words, hinted, one_of, parsed
from notifier.model.spelling import narrow

_ADDRESS = re.compile(r'(?:[\w.!#$%&\'*+/=?^`{|}~-]+|"[ !#-~]+")@[A-Za-z0-9.-]+', re.ASCII)
_MOST_A_MINUTE = 30
_MOST_RECIPIENTS = 100  # which RFC 5321 has every server take


def _address(typed: str) -> str:
    text = narrow(typed)
    address = found[1] if (found := re.search(r"<([^<]*)>$", text)) else text
    if not _ADDRESS.fullmatch(address):
        raise ValueError(f"{text[:60]!r} is not a mail address; write it as in staff@example.jp")
    return address


def _sender(typed: str) -> tuple[str, str]:
    """All before the address is the name. A mail parser would take (株) for a comment, and a comma for a list."""
    name, bracket, _ = typed.replace("＜", "<").rpartition("<")
    name = " ".join(name.split())
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = re.sub(r"\\(.)", r"\1", name[1:-1])
    return name if bracket else "", _address(typed)


class OAuthSettings(Section):
    token_url: SecretUrl
    client_id: Text
    client_secret: Secret
    scope: Text | None = None
    refresh_token: Secret | None = Field(None, description="Without one, client credentials are used.")


class EmailSettings(ChannelSettings):
    # Microsoft 365's limits for one mailbox.
    default_most_a_minute = _MOST_A_MINUTE
    connections = 3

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
    recipients_per_mail: Whole | None = Field(
        None, description="1 gives each a mail of their own. By default a list of over 30 goes 100 at a time."
    )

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
        if self.recipients_per_mail is not None and not 0 < self.recipients_per_mail <= 1000:
            raise KeyFault("recipients_per_mail", "must be from 1 to 1000")
        if self.ca_file and not self.ca_file.is_file():
            raise KeyFault("ca_file", f"{self.ca_file} does not exist; check the path")
        return self

    @property
    def security(self) -> str:
        return self.tls or ("tls" if self.port == 465 else "starttls")

    @property
    def server_port(self) -> int:
        return self.port or {"tls": 465, "starttls": 587, "none": 25}[self.security]

    @cached_property
    def recipients(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.to))

    def most_at_once(self, *, is_pressed: bool = False) -> int:
        shares = is_pressed or len(self.recipients) > _MOST_A_MINUTE
        return self.recipients_per_mail or (_MOST_RECIPIENTS if shares else 1)

    @property
    def address(self) -> object:
        return self.host, self.server_port, self.username

    @property
    def account(self) -> object:
        """Channels that agree in this can use each other's idle connections."""
        return self.address, self.security, self.ca_file, self.password, self.oauth2

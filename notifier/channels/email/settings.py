"""The keys of a mail channel."""

import re
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from notifier.base.errors import ConfigError
from notifier.base.files.fields import (
    FilePath,
    KeyFault,
    Many,
    Section,
    Text,
    Whole,
    as_word_list,
    hinted,
    key_name,
    one_of,
    parsed,
    scalar,
)
from notifier.base.files.mailing_list import MailingList, addresses_in, alias_of, read_mailing_list
from notifier.base.files.sheets import SUFFIXES
from notifier.base.files.urls import Secret, SecretUrl, is_loopback
from notifier.base.spelling import narrow
from notifier.base.translation import N_, tr
from notifier.channels.settings import ChannelSettings, RouteParser

_ADDRESS = re.compile(r'(?:[\w.!#$%&\'*+/=?^`{|}~-]+|"[ !#-~]+")@[A-Za-z0-9.-]+', re.ASCII)
_SERVER = re.compile(
    r"(?:(?P<scheme>smtps?|ssl|tls)://)?(?P<host>[\w.-]+|\[[0-9A-Fa-f:.]+\])(?:\s*:\s*(?P<port>\d{1,5}))?/?", re.ASCII
)
_MOST_A_MINUTE = 30
_MOST_RECIPIENTS = 100  # which RFC 5321 has every server take


def _address(typed: str) -> str:
    text = narrow(typed)
    address = found[1] if (found := re.search(r"<([^<]*)>$", text)) else text
    if not _ADDRESS.fullmatch(address):
        raise ValueError(tr("{text!r} is not a mail address; write it as in staff@example.jp", text=text[:60]))
    return address


def _sender(typed: str) -> tuple[str, str]:
    """All before the address is the name. A mail parser would take (株) for a comment, and a comma for a list."""
    name, bracket, _ = typed.replace("＜", "<").rpartition("<")
    name = " ".join(name.split())
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = re.sub(r"\\(.)", r"\1", name[1:-1])
    return name if bracket else "", _address(typed)


def split_host(typed: str) -> tuple[str, str]:
    """The host, and the port or an empty text."""
    text = narrow(typed)
    found = _SERVER.fullmatch(text)
    if found is None and text.count(":") > 1 and re.fullmatch("[0-9A-Fa-f:.]+", text):
        return text, ""
    if found is None:
        raise KeyFault("host", tr("is not a server's name; write it as in smtp.example.jp or smtp.example.jp:587"))
    return found["host"].strip("[]"), found["port"] or ("465" if found["scheme"] in ("smtps", "ssl") else "")


class ListFile(Section):
    file: FilePath = Field(description="A CSV or an Excel workbook.")
    column: Many[Text] = Field((), description="Headings or letters. By default, every column of mail addresses.")
    sheet: Many[Text] = Field((), description="By default, every visible sheet.")


def names_a_file(typed: object) -> bool:
    return isinstance(typed, str) and narrow(typed).lower().endswith(SUFFIXES)


def _recipients(value: Any, info: ValidationInfo) -> tuple[str | MailingList, ...]:
    context, found = info.context or {}, list[str | MailingList]()
    for one in [value] if names_a_file(value) else as_word_list(value):
        if not (isinstance(one, dict) or names_a_file(one)):
            found.append(_address(scalar(one)))
            continue
        spec = ListFile.model_validate(one if isinstance(one, dict) else {"file": one}, context=context)
        try:
            found.append(read_mailing_list(spec.file, spec.column, spec.sheet))
        except ConfigError as error:
            if not context.get("without_bad_files"):
                raise ValueError(str(error)) from None
    return tuple(found)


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
        parsed(one_of(N_("tls mode"), {"starttls": "starttls", "tls": "tls", "ssl": "tls", "none": "none"})),
        hinted("starttls", "tls", "none"),
    ] = None
    ca_file: FilePath | None = Field(None, description="Trust this certificate authority as well.")
    username: Annotated[str, parsed(narrow), hinted()] | None = None
    password: Secret | None = None
    oauth2: OAuthSettings | None = None
    sender: Annotated[tuple[str, str], parsed(_sender), hinted()] = Field(alias="from")
    to: Annotated[
        tuple[Any, ...], PlainValidator(_recipients, json_schema_input_type=str | ListFile | list[str | ListFile])
    ] = Field((), description="Addresses, or a CSV or an Excel workbook that lists them.")
    recipients_per_mail: Whole | None = Field(
        None, description="1 gives each a mail of their own. By default a list of over 30 goes 100 at a time."
    )

    @model_validator(mode="before")
    @classmethod
    def _split_host(cls, given: Any) -> Any:
        """Providers write their server as smtp.example.jp:587."""
        keys = {key_name(key): key for key in given} if isinstance(given, dict) else {}
        if not isinstance(typed := given[keys["host"]] if "host" in keys else None, str):
            return given
        host, port = split_host(typed)
        if port and "port" in keys and narrow(str(given[keys["port"]])) != port:
            raise KeyFault("host", tr("names another port than `port` does; keep one"))
        return given | {keys["host"]: host} | ({keys.get("port", "port"): port} if port else {})

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password and self.oauth2:
            raise KeyFault("password", tr("give either `password` or `oauth2`"))
        if bool(self.username) != bool(self.password or self.oauth2):
            raise ValueError(tr("`username` goes with `password` or `oauth2`; give both or neither"))
        if self.username and self.security == "none" and not is_loopback(self.host):
            raise KeyFault("tls", tr("would send the password in the clear; use starttls or tls"))
        if self.port is not None and not 0 < self.port < 65536:
            raise KeyFault("port", tr("must be from 1 to 65535"))
        if self.recipients_per_mail is not None and not 0 < self.recipients_per_mail <= 1000:
            raise KeyFault("recipients_per_mail", tr("must be from 1 to 1000"))
        if self.ca_file and not self.ca_file.is_file():
            raise KeyFault("ca_file", tr("{ca_file} does not exist; check the path", ca_file=self.ca_file))
        return self

    @property
    def security(self) -> str:
        return self.tls or ("tls" if self.port == 465 else "starttls")

    @property
    def server_port(self) -> int:
        return self.port or {"tls": 465, "starttls": 587, "none": 25}[self.security]

    @property
    def lists(self) -> tuple[MailingList, ...]:
        return tuple(one for one in self.to if isinstance(one, MailingList))

    @cached_property
    def recipients(self) -> tuple[str, ...]:
        """A list's members go by their aliases."""
        members = {alias: None for one in self.lists for alias in one.members}
        written = (one for one in self.to if isinstance(one, str) and alias_of(one) not in members)
        return *dict.fromkeys(written), *members

    @property
    def route_parser(self) -> RouteParser:
        return addresses_in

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

"""URLs and secrets. No error here repeats the value: it may be a secret."""

import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import SecretStr

from notifier.base.files.fields import hinted, parsed
from notifier.base.translation import tr


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def url_is_loopback(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname)


def without_login(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def parse_url(typed: str) -> str:
    try:
        parts = urlsplit(typed)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or any(character.isspace() or not character.isprintable() for character in typed):
        raise ValueError(tr("not a web address; it must start with https:// and hold no spaces"))
    return typed


def parse_folder_url(typed: str) -> str:
    return parse_url(typed).rstrip("/") + "/"


def _token(typed: str) -> SecretStr:
    if not (typed.isascii() and typed.isprintable()):
        raise ValueError(tr("holds a line break or a non-ASCII character; copy it again"))
    return SecretStr(typed)


FolderUrl = Annotated[str, parsed(parse_folder_url), hinted()]
SecretUrl = Annotated[SecretStr, parsed(lambda typed: SecretStr(parse_url(typed))), hinted()]
Secret = Annotated[SecretStr, parsed(_token), hinted()]

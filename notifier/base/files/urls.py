"""Field types for URLs and secrets. No error here repeats the value, because it may be a secret."""

import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import SecretStr

from notifier.base.files.fields import hinted, parsed
from notifier.base.translation import tr


def is_loopback(host: str | None) -> bool:
    """Say whether a host name or IP address means this machine."""
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def url_is_loopback(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname)


def without_login(url: str) -> str:
    """Return a URL without its `user:password@`."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _is_web_address(typed: str) -> bool:
    if any(character.isspace() or not character.isprintable() for character in typed):
        return False
    try:
        parts = urlsplit(typed)
        # Reading the port raises ValueError if it is not a number in range.
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def parse_url(typed: str) -> str:
    """Return an http or https URL as it was typed. Raise ValueError for anything else."""
    if not _is_web_address(typed):
        raise ValueError(tr("not a web address; it must start with https:// and hold no spaces"))
    return typed


def parse_folder_url(typed: str) -> str:
    """Return a URL with exactly one slash at its end, so that a file's name can follow."""
    return parse_url(typed).rstrip("/") + "/"


def _parse_secret(typed: str) -> SecretStr:
    if not (typed.isascii() and typed.isprintable()):
        raise ValueError(tr("holds a line break or a non-ASCII character; copy it again"))
    return SecretStr(typed)


FolderUrl = Annotated[str, parsed(parse_folder_url), hinted()]
SecretUrl = Annotated[SecretStr, parsed(lambda typed: SecretStr(parse_url(typed))), hinted()]
Secret = Annotated[SecretStr, parsed(_parse_secret), hinted()]

"""What a check comes to."""

from enum import StrEnum
from typing import NamedTuple

from notifier.base.translation import tr
from notifier.config.glossary import answer


class Grade(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAULT = "fault"  # an alert could be missed


class Finding(NamedTuple):
    check: str
    grade: Grade
    words: str
    mend: str = ""


def failed(check: str, reason: str, otherwise: str) -> Finding:
    """A fault of the network has the same mend wherever it shows."""
    if "certificate" in reason:
        mend = tr("if your network inspects TLS, set SSL_CERT_FILE to its authority's certificate; check the clock too")
    elif "proxy" in reason:
        mend = tr("check HTTPS_PROXY and NO_PROXY, in the environment and in .env")
    else:
        mend = otherwise
    return Finding(check, Grade.FAULT, answer(reason), mend)

"""This module defines the result of one of the doctor's checks."""

from enum import StrEnum
from typing import NamedTuple

from notifier.base.translation import tr
from notifier.config.glossary import translate_answer


class Grade(StrEnum):
    """This says how serious a finding is."""

    OK = "ok"
    WARNING = "warning"
    FAULT = "fault"  # an alert could be missed


class Finding(NamedTuple):
    """This is the result of one check. Its fields are the keys of `doctor --json`."""

    check: str
    grade: Grade
    words: str  # what was found
    mend: str = ""  # what the user can do about it


def network_fault(check: str, reason: str, default_mend: str) -> Finding:
    """Return the finding for a failed request. A bad certificate or proxy has the same remedy wherever it shows."""
    if "certificate" in reason:
        mend = tr("if your network inspects TLS, set SSL_CERT_FILE to its authority's certificate; check the clock too")
    elif "proxy" in reason:
        mend = tr("check HTTPS_PROXY and NO_PROXY, in the environment and in .env")
    else:
        mend = default_mend
    return Finding(check, Grade.FAULT, translate_answer(reason), mend)

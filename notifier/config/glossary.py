"""The fixed words that are stored and in the JSON, as the command line shows them."""

import re

from notifier.base.translation import language, tr, translations
from notifier.config.shipped import built_in_templates
from notifier.families.registry import HAZARDS

_VARIABLE = re.compile(r"\b\d{3}\b|(?<=^internal error \()\w+|^SSL_CERT_\w+")


def hazard_name(hazard: str) -> str:
    return HAZARDS[hazard].ja if language() == "ja" and hazard in HAZARDS else hazard


def term(word: str) -> str:
    """A change, result, reason, source, day or state of delivery."""
    return tr(str(word))


def trouble_name(kind: str, into: str = "") -> str:
    """As the operator's notice words it. `status` in English keeps the stored word."""
    chosen = into or language()
    worded = re.search(rf'"{re.escape(kind)}": \["(.*?)"', built_in_templates()[f"operator.{chosen}.j2"])
    return worded[1] if worded and (into or chosen == "ja") else kind


def answer(stored: str, into: str = "") -> str:
    """What a channel or the feed answered is stored in English, with at most one part that varies."""
    translate = translations(into or language()).gettext
    if not stored or translate(stored) != stored or len(values := _VARIABLE.findall(stored)) != 1:
        return stored and translate(stored)
    return translate(_VARIABLE.sub("{value}", stored)).replace("{value}", values[0])

"""Tells an unedited copy of a built-in template, which must not keep newer wording from its owner."""

import hashlib

# Every wording that has been released. Add to a list when a template changes, and never remove from it.
RELEASED = {
    "alert.en.j2": {"c178430101353c81", "535ae9324127a05e"},
    "alert.ja.j2": {"c27f7977c0aca13f", "909e52a501319a09"},
    "mail.html.j2": {"f34e1894b6b3c3e4", "1b898be1fc851917"},
    "operator.en.j2": {"11781100c8d8503c", "775c99fa0fc44c6f"},
    "operator.ja.j2": {"d49cc36e297b75a1", "53cadfd72cef7826"},
    "report.en.j2": {"cc5911aaed4bfc8e", "4e273c43712cf0de"},
    "report.ja.j2": {"090c99efd26d9134", "6d619a2bc4e8dc6e"},
    "summary.en.j2": {"defef34fd2825ff1"},
    "summary.ja.j2": {"fd80922412af2c11"},
}


def digest(source: str) -> str:
    """Editors and git change line ends and trailing spaces, which is no edit."""
    return hashlib.sha256(" ".join(source.split()).encode()).hexdigest()[:16]


def is_unedited(name: str, source: str) -> bool:
    return digest(source) in RELEASED.get(name, ())

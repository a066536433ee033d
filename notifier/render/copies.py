"""Tells an unedited copy of a built-in template, which must not keep newer wording from its owner."""

import hashlib

# Every wording that has been released. Add to a list when a template changes, and never remove from it.
RELEASED = {
    "alert.en.j2": {"c178430101353c81", "f477a301c1ee81c9"},
    "alert.ja.j2": {"c27f7977c0aca13f", "411e51ece9730464"},
    "digest.en.j2": {"9a72b335c3e6cde1"},
    "digest.ja.j2": {"ea8bbfd638689c59"},
    "mail.html.j2": {"f34e1894b6b3c3e4", "0b740ad4786fc3ed"},
    "operator.en.j2": {"11781100c8d8503c", "d3913d2a24611271"},
    "operator.ja.j2": {"d49cc36e297b75a1", "3ad5ddc5f7fad671"},
    "report.en.j2": {"cc5911aaed4bfc8e", "960db33ea99548c0"},
    "report.ja.j2": {"090c99efd26d9134", "303e14f037b191f0"},
    "stage.en.j2": {"dc119ac4062101d0"},
    "stage.ja.j2": {"9eba870855e43e94"},
    "summary.en.j2": {"defef34fd2825ff1", "3a95683a14a9b47e"},
    "summary.ja.j2": {"fd80922412af2c11", "f4bcb5e021fb3b31"},
}


def digest(source: str) -> str:
    """Editors and git change line ends and trailing spaces, which is no edit."""
    return hashlib.sha256(" ".join(source.split()).encode()).hexdigest()[:16]


def is_unedited(name: str, source: str) -> bool:
    return digest(source) in RELEASED.get(name, ())

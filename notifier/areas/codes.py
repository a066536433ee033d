"""Area codes, each of which carries its scheme.

JMA numbers several kinds of area, and the numbers collide: 341 is an earthquake region, but begins as 広島県's weather
areas do. So a code of any scheme but the weather's has a prefix, and the weather's tables know nothing of it.
"""

from typing import NamedTuple

NATIONWIDE = "010000"


class Scheme(NamedTuple):
    """A way of numbering areas. A new one has a prefix that ends in a colon, such as `quake:`."""

    prefix: str

    def qualify(self, bare_code: str) -> str:
        """Return one of JMA's codes with this scheme's prefix."""
        return self.prefix + bare_code


WEATHER_AREAS = Scheme("")
PLACES = Scheme("@")  # the user's own, by name


def scheme_of(code: str) -> Scheme:
    """Return the scheme that a code's prefix names."""
    if is_place(code):
        return PLACES
    name, colon, _ = code.partition(":")
    return Scheme(name + colon) if colon else WEATHER_AREAS


def is_place(code: str) -> bool:
    """Say whether a code stands for one of the user's places."""
    return code.startswith(PLACES.prefix)


def place_code(name: str) -> str:
    """Return the code that stands for the user's place of this name."""
    return PLACES.qualify(name)


def place_name(code: str) -> str:
    """Return the name in a place's code. Any other code comes back as it is."""
    return code.removeprefix(PLACES.prefix)

"""JMA's time, as its feeds give it. This machine's clock may be hours out."""

from math import inf
from typing import NamedTuple

from notifier.base.timing import FEED_STALE_AFTER, LISTING_LAG


class Sighting(NamedTuple):
    updated: float  # by JMA's clock: when the listing last changed
    seen: float  # by ours: when we last read it


def corrected_offset(offset: float, before: Sighting | None, after: Sighting, served: float | None) -> float:
    """What to add to this machine's clock. `served` is the reply's Date.

    A listing's time is never ahead of JMA's, but a frozen feed's is far behind. So it shows that we are slow at any
    time, and that we are fast only once it moves, or where the server that sent it agrees.
    """
    least, most = after.updated - after.seen, inf
    has_moved = before is not None and after.updated > before.updated
    if (before is None or has_moved) and served and -LISTING_LAG <= served - after.updated <= FEED_STALE_AFTER:
        least = most = served - after.seen
    elif before and has_moved:
        most = after.updated - min(before.seen, after.seen) + LISTING_LAG

    def fits(candidate: float) -> bool:
        return least - LISTING_LAG <= candidate <= most + LISTING_LAG

    if fits(0) and (most < inf or not fits(offset)):
        return 0
    return offset if fits(offset) else least

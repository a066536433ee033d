"""Works out JMA's time from its feeds, since this machine's clock may be hours out."""

from math import inf
from typing import NamedTuple

from notifier.base.timing import FEED_STALE_AFTER, LISTING_LAG


class Sighting(NamedTuple):
    """One reading of a feed's listing, timed by both clocks."""

    updated: float  # by JMA's clock: when the listing last changed
    seen: float  # by ours: when we last read it


def corrected_offset(offset: float, before: Sighting | None, after: Sighting, served: float | None) -> float:
    """Return what to add to this machine's clock to get JMA's time.

    `offset` is the answer so far, `before` and `after` are the last two sightings of one feed, and `served` is the
    reply's Date header.

    A listing's time is never ahead of JMA's, but a frozen feed's is far behind. So it shows that we are slow at any
    time, and that we are fast only once it moves, or where the server that sent it agrees.
    """
    # These are the bounds that the sightings put on the true offset.
    least = after.updated - after.seen
    most = inf
    has_moved = before is not None and after.updated > before.updated
    may_be_live = before is None or has_moved
    if may_be_live and served and -LISTING_LAG <= served - after.updated <= FEED_STALE_AFTER:
        least = most = served - after.seen
    elif before and has_moved:
        most = after.updated - min(before.seen, after.seen) + LISTING_LAG

    def fits(candidate: float) -> bool:
        return least - LISTING_LAG <= candidate <= most + LISTING_LAG

    # An offset that still fits is given up for 0 only if there is a bound on both sides.
    if fits(0) and (most < inf or not fits(offset)):
        return 0
    if fits(offset):
        return offset
    return least

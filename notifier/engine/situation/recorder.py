"""Adds claims to a situation's timelines, and notes which keys have news.

A claim normally takes its place by JMA's time. This module handles the cases in which that time is not enough: a
clock that was wrong, a snapshot's coarse dates, an old format's twin, and an episode that ended unseen.

A nationwide telegram makes the same claim of thousands of areas, most of which share a timeline. So areas are grouped
by the timeline that they have, and each group's new timeline is built only once.
"""

from collections import defaultdict
from collections.abc import Iterable

from notifier.base.timing import CLOCK_MARGIN, LISTING_LAG, TWIN_SPREAD
from notifier.engine.situation.claims import FORGOTTEN_AFTER, SNAPSHOT_LAG, WHOLE_RIVER, Claim, Key, Topic
from notifier.engine.situation.news import News
from notifier.engine.situation.state import Situation
from notifier.engine.situation.timeline import Timeline
from notifier.families.catalog import SNAPSHOT
from notifier.families.telegram import Telegram


class Recorder:
    """Adds the claims of one telegram to a situation."""

    def __init__(self, situation: Situation, telegram: Telegram, now: float, news: News) -> None:
        self._situation = situation
        self._telegram = telegram
        self._now = now
        self._news = news
        _, self._earlier_snapshot_news = situation.snapshot_news

    def add(self, topic: Topic, areas: Iterable[str], claim: Claim, still_so_at: float | None = None) -> None:
        """Add a claim to the timeline of each area.

        For a claim from a snapshot, `still_so_at` is the time up to which the snapshot vouches for it.
        """
        situation = self._situation
        timelines = situation.timelines.get(topic, {})
        snapshot_timelines = situation.snapshot_calm if topic.family.is_in_snapshots else {}
        whole_river = timelines.get(WHOLE_RIVER)

        areas_by_history = defaultdict(list)
        for area in areas:
            areas_by_history[timelines.get(area), snapshot_timelines.get(area)].append(area)

        for (old, snapshot), group in areas_by_history.items():
            history = _with_snapshots_calm(old or whole_river, snapshot)
            new = self._extended(topic, history, claim, still_so_at)
            if new is None:
                continue
            if self._telegram.type == SNAPSHOT:
                self._note_snapshot_news(old, new, claim)
            is_news = self._is_news(topic, group[0], old, new)  # it asks the situation, so it comes before the change
            situation.put(topic, group, new)
            if is_news:
                self._note_news(topic, group, old, new, claim)

    def _extended(self, topic: Topic, old: Timeline | None, claim: Claim, still_so_at: float | None) -> Timeline | None:
        """Return a timeline with the claim in its right place, or None if the claim adds nothing."""
        if old is None:
            return Timeline([no_earlier_than(still_so_at or 0, claim)])
        if old.claims[-1].time > self._now + CLOCK_MARGIN:  # taken in by a clock that has since been put right
            old = _backdated(old, claim.time - 1)

        last = old.last
        if self._telegram.misdated or self._is_a_rise_after(last, claim):
            claim = claim._replace(time=max(claim.time, last.time + 0.001))
        elif still_so_at is not None and claim.time <= last.time:
            agrees = last.reading.says_the_same_as(claim.reading) and last.doubt == claim.doubt and not last.legacy
            if agrees:
                return None
            claim = no_earlier_than(still_so_at, claim)

        if last.legacy and not claim.legacy and last.time > claim.time + TWIN_SPREAD:
            return None  # the current format prevails over its twin, but not over newer word
        if not old.is_calm and self._has_begun_anew(topic, old, claim):
            return Timeline([claim])
        new = old.with_claim(claim)
        return None if new is old else new

    def _is_a_rise_after(self, last: Claim, claim: Claim) -> bool:
        """Say whether a claim is a rise that belongs after `last`, whatever its own time.

        Where the times leave it open which came last, the higher level did.
        """
        if claim.reading.rank <= last.reading.rank or claim.amends is not None:
            return False
        if self._telegram.type != SNAPSHOT:
            return last.received < claim.time  # the other was in our hands before this one was issued
        # A snapshot dates by the minute, and after a 取消 by a telegram that is older. A 訂正 shares its date.
        if last.doubt:
            may_be_later = claim.reported != last.amends  # or it is the very one that was withdrawn
        else:
            may_be_later = last.amends is None and claim.reported >= last.reported > 0
        return may_be_later and self._telegram.reported > last.time + LISTING_LAG

    def _has_begun_anew(self, topic: Topic, old: Timeline, claim: Claim) -> bool:
        """Say whether the last episode must have ended unseen before this claim."""
        if claim.time > old.known_at + topic.family.lifetime.level + FORGOTTEN_AFTER:
            return True
        is_issued_anew = claim.reading.announced and claim.amends is None and claim.reported > old.last.time
        return is_issued_anew and old.last.time < self._situation.coverage.loss.until(topic.family)

    def _note_snapshot_news(self, old: Timeline | None, new: Timeline, claim: Claim) -> None:
        """Keep the date of the newest change of level that this snapshot has taught us."""
        old_rank = old.last.reading.rank if old else 0
        if new.last.reading.rank == old_rank:
            return
        changed_at = min(claim.reported, self._telegram.reported)
        _, newest = self._situation.snapshot_news
        if changed_at > newest:
            self._situation.snapshot_news = [self._earlier_snapshot_news, changed_at]

    def _is_news(self, topic: Topic, area: str, old: Timeline | None, new: Timeline) -> bool:
        """Say whether the rules should look at a change. To say again what was not in doubt concerns no rule."""
        if old is None or not old.is_eventful:
            return new.is_eventful
        if old.spells != new.spells:
            return True
        key = Key(topic.source, topic.hazard, area, topic.river)
        return self._situation.state(key, self._now).doubt is not None

    def _note_news(self, topic: Topic, areas: list[str], old: Timeline | None, new: Timeline, claim: Claim) -> None:
        """Note the timeline that these areas had, and this telegram's heading if it brought what now holds."""
        keys = [Key(topic.source, topic.hazard, area, topic.river) for area in areas]
        before = self._news.before
        for key in keys:
            before.setdefault(key, old)

        present_spell = new.spells[-1]
        has_new_spell = old is None or not old.spells[-1].began_as(present_spell)
        brought_the_spell = has_new_spell and present_spell.opening.received == self._now
        brought_details = old is not None and claim.reading.details and new.last is claim
        if brought_the_spell or brought_details:
            self._news.headings.update(dict.fromkeys(keys, self._telegram.heading))


def no_earlier_than(trusted_until: float, claim: Claim) -> Claim:
    """Return a snapshot's claim, moved up to the time until which the snapshot is trusted if it is dated earlier."""
    if claim.time >= trusted_until:
        return claim
    # Calm that a snapshot leaves undated may have begun at any time up to the snapshot's own.
    leeway = 0 if claim.reading.level else SNAPSHOT_LAG
    return claim._replace(time=trusted_until, leeway=leeway)


def _backdated(timeline: Timeline, latest: float) -> Timeline:
    """Return a timeline with every claim that is dated after `latest` moved back to it."""
    return Timeline(claim._replace(time=min(claim.time, latest)) for claim in timeline.claims)


def _with_snapshots_calm(timeline: Timeline | None, snapshot: Timeline | None) -> Timeline | None:
    """Return a key's timeline together with what the newest snapshot says of its area.

    A snapshot's calm is written into a key's timeline only once there is something to put beside it.
    """
    if timeline is None:
        return snapshot
    if snapshot is not None and timeline.is_calm and snapshot.last.time > timeline.last.time:
        return timeline.with_claim(snapshot.last)
    return timeline

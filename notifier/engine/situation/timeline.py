"""Keeps one key's claims in JMA's order, and works out the spells that they add up to.

A timeline is built by going through its claims, oldest first:

1. Each claim is weighed against the one before it in the same layer. A layer (`Claim.legacy`) is the current format,
   an old format, or one half of a forecast. A withdrawn or unreadable claim keeps the reading that held, under a doubt.
2. The latest claims of all the layers are combined into the one that prevails.
3. If that says something new, a spell begins. If not, the last spell goes on.

Adding a claim builds the timeline again, so the order of arrival does not matter. Repeats are thinned out and the
number of claims is capped, which keeps that cheap.
"""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from notifier.base.timing import HOUR
from notifier.engine.situation.claims import Claim, Doubt
from notifier.families.catalog import SNAPSHOT
from notifier.families.family import ForecastFamily
from notifier.families.registry import FORECAST_FAMILIES
from notifier.families.telegram import CALM, Reading

MOST_CLAIMS = 32
# The first word of a spell and its last two are enough to place a late one.
_KEPT_OF_A_RUN = 3
_SENT_TOGETHER_WITHIN = 8 * HOUR  # or else one issue of the near half has been missed
_CURRENT_FORMAT = ""  # its layer has no name


class Spell(NamedTuple):
    """A stretch in which one reading held. Under a doubt, that is the last one known."""

    reading: Reading
    doubt: Doubt | None
    opening: Claim
    amends: float | None  # when the report that this one corrects or withdraws was made

    @property
    def start(self) -> float:
        """Return the spell's place in JMA's order."""
        return self.opening.time

    @property
    def since(self) -> float:
        """Return the time that readers are shown as the spell's beginning. For an amendment it is the original's."""
        return self.amends or self.opening.reported or self.opening.time

    def began_as(self, other: "Spell") -> bool:
        """Say whether two spells began in the same way, even if their readings have since come to differ."""
        return (self.doubt, self.opening, self.amends) == (other.doubt, other.opening, other.amends)


def _weighed(claim: Claim, previous: Claim | None) -> Claim:
    """Return what a claim comes to, given the one before it in its layer."""
    held = previous.reading if previous else CALM
    if not claim.listed and not held.level:
        return claim._replace(reading=CALM, doubt=None)  # a city stays with its river only until the release
    if claim.doubt is Doubt.WITHDRAWN:
        return claim._replace(reading=held)

    has_lost_cells = previous and held.level and claim.outline == previous.outline and claim.reading.gaps > held.gaps
    if claim.doubt is not Doubt.UNREADABLE and not has_lost_cells:
        return claim

    # The claim is incomplete, so it can confirm or raise the level, but not lower it.
    if claim.reading.level and claim.reading.rank >= held.rank:
        reading = claim.reading
        if has_lost_cells:
            reading = reading._replace(gaps=held.gaps)
        return claim._replace(reading=reading, doubt=None)
    if previous and previous.doubt:
        return claim._replace(reading=held, doubt=previous.doubt)
    return claim._replace(reading=held, doubt=Doubt.UNREADABLE)


def _whole_forecast(family: ForecastFamily, near: Claim | None, week: Claim) -> Claim:
    """Join the near half of a forecast and the week's half into one claim."""
    if near is None or near.time < week.time - _SENT_TOGETHER_WITHIN:
        return _forecast_without_its_near_half(family, near, week)

    week_reading = week.reading
    if week.doubt and near.reading.level:
        week_reading = CALM
    reading = family.join_halves(near.reading, near.reported, week_reading)

    doubt = near.doubt
    rests_on_the_week = reading.level and not near.reading.level
    if not doubt and rests_on_the_week:
        doubt = week.doubt

    later = week if week.time > near.time else near
    return later._replace(reading=reading, doubt=doubt)


def _forecast_without_its_near_half(family: ForecastFamily, outdated_near: Claim | None, week: Claim) -> Claim:
    """Return the forecast when its near half is missing or old. The week's half cannot say that tomorrow is calm."""
    doubt = week.doubt
    if not doubt and not week.reading.level:
        doubt = Doubt.NOT_HEARD
    if outdated_near is None:
        reading = family.join_halves(None, 0, week.reading)
    else:
        reading = family.join_halves(outdated_near.reading, outdated_near.reported, week.reading)
    return week._replace(reading=reading, doubt=doubt)


def _prevailing(latest_by_layer: dict[str, Claim]) -> Claim:
    """Return the claim that counts, out of the latest of each layer.

    That is the current format's, once it has spoken. Until then it is the highest that any old format says.
    """
    for family in FORECAST_FAMILIES:
        if family.far_half in latest_by_layer:
            return _whole_forecast(family, latest_by_layer.get(family.near_half), latest_by_layer[family.far_half])
    if _CURRENT_FORMAT in latest_by_layer:
        return latest_by_layer[_CURRENT_FORMAT]
    return max(latest_by_layer.values(), key=lambda claim: (claim.reading.rank, bool(claim.doubt)))


def _amends_a_replaced_report(amends: float, previous: Claim) -> bool:
    """Say whether the report made at the time `amends` has been replaced by the claim `previous`."""
    # A snapshot dates an area's calm by its last telegram of any hazard, which need not have replaced anything.
    is_a_snapshots_calm = previous.sender.startswith(SNAPSHOT) and not previous.reading.level
    return previous.reported > amends and not is_a_snapshots_calm


def _order(claim: Claim) -> tuple[float, bool, int]:
    """Return a claim's sort key. Within one second there is no telling which came last, so the higher level does."""
    return claim.time, claim.amends is not None, claim.reading.rank


def _gist(claim: Claim) -> object:
    """Return a value that is equal for two claims that say the same thing, whenever they were made."""
    return claim.reading.rank, claim.reading.news, claim.doubt, claim.amends, claim.legacy, claim.listed


def _thinned(claims: Sequence[Claim]) -> list[Claim]:
    """Return the claims without the middle of each run of repeats, and no more than `MOST_CLAIMS` of them."""
    kept: list[Claim] = []
    run_length = 0
    previous_gist = None
    for claim in claims:
        gist = _gist(claim)
        if gist == previous_gist:
            run_length += 1
        else:
            run_length = 1
        previous_gist = gist
        if run_length > _KEPT_OF_A_RUN:
            del kept[-2]
        kept.append(claim)
    if len(kept) <= MOST_CLAIMS:
        return kept
    # The first stays, since a timeline that begins after what was told means a new episode.
    return [kept[0], *kept[-(MOST_CLAIMS - 1) :]]


class Timeline:
    """One key's claims and spells. It is never changed, so that areas with the same history can share one."""

    __slots__ = ("claims", "is_calm", "is_eventful", "known_at", "last", "spells")

    def __init__(self, claims: Iterable[Claim]) -> None:
        self.claims = tuple(_thinned(sorted(claims, key=_order)))
        self.known_at = self.claims[0].time  # of the last word that could be read
        spells: list[Spell] = []
        latest_by_layer: dict[str, Claim] = {}
        for claim in self.claims:
            previous = latest_by_layer.get(claim.legacy)
            if claim.amends and previous and _amends_a_replaced_report(claim.amends, previous):
                continue
            latest_by_layer[claim.legacy] = _weighed(claim, previous)
            prevailing = _prevailing(latest_by_layer)
            if not prevailing.doubt:
                self.known_at = prevailing.time

            continues_the_spell = (
                spells
                and spells[-1].doubt == prevailing.doubt
                and spells[-1].reading.says_the_same_as(prevailing.reading)
            )
            if not continues_the_spell:
                amends = claim.amends
                if amends == 0 and previous:
                    amends = self._original_of(claim, previous)
                spells.append(Spell(prevailing.reading, prevailing.doubt, claim, amends))
            elif spells[-1].reading is not prevailing.reading:
                spells[-1] = spells[-1]._replace(reading=prevailing.reading)

        self.last: Claim = prevailing  # what all the claims come to; the first is never skipped, so there is one
        self.spells = tuple(spells)
        self.is_calm: bool = not (self.last.reading.level or self.last.doubt)
        self.is_eventful: bool = len(spells) > 1 or not self.is_calm

    def _original_of(self, amendment: Claim, previous: Claim) -> float:
        """Return when the original of an amendment that names none was reported.

        Such an amendment means its sender's last report, but a snapshot's calm may have been placed in between.
        """
        senders_last = None
        for claim in self.claims:
            if claim.sender == amendment.sender and claim.time < amendment.time:
                senders_last = claim
        follows_a_snapshot = previous.sender != amendment.sender and not previous.reading.level
        if senders_last and follows_a_snapshot and previous.reported < senders_last.reported:
            return senders_last.reported
        return previous.reported

    def with_claim(self, claim: Claim) -> "Timeline":
        """Return a timeline with the claim added, or this very one if the claim is a repeat."""
        for known in self.claims:
            if known.time == claim.time and _gist(known) == _gist(claim):
                return self
        return Timeline((*self.claims, claim))

    def as_of(self, moment: float) -> "Timeline | None":
        """Return the timeline of what had been issued by a moment, with any later amendment of it. None if nothing."""
        amendments = [spell.opening for spell in self.spells if spell.amends and spell.amends <= moment]
        claims = [claim for claim in self.claims if claim.counts_from <= moment or claim in amendments]
        if len(claims) == len(self.claims):
            return self
        if not claims:
            return None
        return Timeline(claims)

    def doubt_between(self, start: float, end: float) -> Doubt | None:
        """Return why the spells may not tell all that held between two times, or None if they do."""
        may_have_dropped_claims = len(self.claims) >= MOST_CLAIMS and self.claims[1].time > start
        if may_have_dropped_claims:
            return Doubt.TOO_OLD
        spell_ends = [spell.start for spell in self.spells[1:]]
        spell_ends.append(inf)
        for spell, spell_end in zip(self.spells, spell_ends, strict=True):
            overlaps = spell.start <= end and spell_end > start
            if overlaps and spell.doubt and spell.doubt is not Doubt.REDRAWN:
                return spell.doubt
        return None

    def without_episodes_before(self, moment: float) -> "Timeline":
        """Return the timeline without the episodes that ended before a moment, or this very one if none did."""
        for spell in reversed(self.spells[1:]):
            is_calm = not (spell.reading.level or spell.doubt)
            if is_calm and spell.start < moment:
                return Timeline(claim for claim in self.claims if claim.time >= spell.start)
        return self

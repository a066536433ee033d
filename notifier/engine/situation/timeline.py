"""One key's claims in JMA's order, and the spells that they add up to."""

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


class Spell(NamedTuple):
    """A stretch in which one reading held. Under a doubt, that is the last one known."""

    reading: Reading
    doubt: Doubt | None
    opening: Claim
    amends: float | None  # when the report that this one corrects or withdraws was made

    @property
    def start(self) -> float:
        return self.opening.time

    @property
    def since(self) -> float:
        return self.amends or self.opening.reported or self.opening.time

    def began_as(self, other: "Spell") -> bool:
        return (self.doubt, self.opening, self.amends) == (other.doubt, other.opening, other.amends)


def _weighed(claim: Claim, last: Claim | None) -> Claim:
    """What a claim comes to, given the one before it."""
    held = last.reading if last else CALM
    if not (claim.listed or held.level):
        return claim._replace(reading=CALM, doubt=None)  # a city stays with its river only until the release
    if claim.doubt is Doubt.WITHDRAWN:
        return claim._replace(reading=held)
    has_lost_cells = last and held.level and claim.outline == last.outline and claim.reading.gaps > held.gaps
    if claim.doubt is not Doubt.UNREADABLE and not has_lost_cells:
        return claim
    if claim.reading.level and claim.reading.rank >= held.rank:
        reading = claim.reading._replace(gaps=held.gaps) if has_lost_cells else claim.reading
        return claim._replace(reading=reading, doubt=None)
    return claim._replace(reading=held, doubt=(last and last.doubt) or Doubt.UNREADABLE)


def _whole_forecast(family: ForecastFamily, near: Claim | None, week: Claim) -> Claim:
    """The week's half alone cannot say that tomorrow is calm."""
    if near is None or near.time < week.time - _SENT_TOGETHER_WITHIN:
        doubt = week.doubt or (None if week.reading.level else Doubt.NOT_HEARD)
        return week._replace(
            reading=family.join_halves(near and near.reading, near.reported if near else 0, week.reading), doubt=doubt
        )
    reading = family.join_halves(
        near.reading, near.reported, CALM if week.doubt and near.reading.level else week.reading
    )
    doubt = near.doubt or (week.doubt if reading.level and not near.reading.level else None)
    return max(near, week, key=lambda claim: claim.time)._replace(reading=reading, doubt=doubt)


def _prevailing(standing: dict[str, Claim]) -> Claim:
    """The current format, once it has spoken. Until then, the highest that any old format says."""
    for family in FORECAST_FAMILIES:
        if family.far_half in standing:
            return _whole_forecast(family, standing.get(family.near_half), standing[family.far_half])
    return standing.get("") or max(standing.values(), key=lambda claim: (claim.reading.rank, bool(claim.doubt)))


def _is_a_snapshots_calm(claim: Claim) -> bool:
    """A snapshot dates an area's calm by its last telegram of any hazard, which need not have replaced anything."""
    return claim.sender.startswith(SNAPSHOT) and not claim.reading.level


def _order(claim: Claim) -> tuple[float, bool, int]:
    """Within one second there is no telling which came last, so the higher level does."""
    return claim.time, claim.amends is not None, claim.reading.rank


def _gist(claim: Claim) -> object:
    return claim.reading.rank, claim.reading.news, claim.doubt, claim.amends, claim.legacy, claim.listed


def _thinned(claims: Sequence[Claim]) -> list[Claim]:
    kept: list[Claim] = []
    run, previous = 0, None
    for claim in claims:
        gist = _gist(claim)
        run = run + 1 if gist == previous else 1
        previous = gist
        if run > _KEPT_OF_A_RUN:
            del kept[-2]
        kept.append(claim)
    # The first stays, since a timeline that begins after what was told means a new episode.
    return kept if len(kept) <= MOST_CLAIMS else [kept[0], *kept[1 - MOST_CLAIMS :]]


class Timeline:
    """Never changed, so that areas with the same history can share one."""

    __slots__ = ("claims", "is_calm", "is_eventful", "known_at", "last", "spells")

    def __init__(self, claims: Iterable[Claim]) -> None:
        self.claims = tuple(_thinned(sorted(claims, key=_order)))
        self.known_at = self.claims[0].time  # of the last word that could be read
        spells: list[Spell] = []
        standing: dict[str, Claim] = {}
        for claim in self.claims:
            before = standing.get(claim.legacy)
            if claim.amends and before and before.reported > claim.amends and not _is_a_snapshots_calm(before):
                continue  # it amends a report that a newer one has replaced
            standing[claim.legacy] = _weighed(claim, before)
            last = self.last = _prevailing(standing)
            if not last.doubt:
                self.known_at = last.time
            if not (spells and spells[-1].doubt == last.doubt and spells[-1].reading.says_the_same_as(last.reading)):
                amends = self._original_of(claim, before) if claim.amends == 0 and before else claim.amends
                spells.append(Spell(last.reading, last.doubt, claim, amends))
            elif spells[-1].reading is not last.reading:
                spells[-1] = spells[-1]._replace(reading=last.reading)
        self.spells = tuple(spells)
        self.is_calm: bool = not (self.last.reading.level or self.last.doubt)
        self.is_eventful: bool = len(spells) > 1 or not self.is_calm

    def _original_of(self, amendment: Claim, before: Claim) -> float:
        """One that names none means its sender's last. A snapshot's calm may have been placed in between."""
        own = [one for one in self.claims if one.sender == amendment.sender and one.time < amendment.time]
        is_from_a_snapshot = before.sender != amendment.sender and not before.reading.level
        return (
            own[-1].reported if own and is_from_a_snapshot and before.reported < own[-1].reported else before.reported
        )

    def with_claim(self, claim: Claim) -> "Timeline":
        is_repeat = any(one.time == claim.time and _gist(one) == _gist(claim) for one in self.claims)
        return self if is_repeat else Timeline((*self.claims, claim))

    def as_of(self, moment: float) -> "Timeline | None":
        """What had been issued by then, with any later amendment of it."""
        amending = [spell.opening for spell in self.spells if spell.amends and spell.amends <= moment]
        claims = [claim for claim in self.claims if claim.counts_from <= moment or claim in amending]
        if len(claims) == len(self.claims):
            return self
        return Timeline(claims) if claims else None

    def doubt_between(self, start: float, end: float) -> Doubt | None:
        """Why the spells may not tell all that held in a stretch."""
        if len(self.claims) >= MOST_CLAIMS and self.claims[1].time > start:
            return Doubt.TOO_OLD
        ends = [*(spell.start for spell in self.spells[1:]), inf]
        doubts = (one.doubt for one, until in zip(self.spells, ends, strict=True) if one.start <= end and until > start)
        return next((doubt for doubt in doubts if doubt and doubt is not Doubt.REDRAWN), None)

    def without_episodes_before(self, moment: float) -> "Timeline":
        ends = [one for one in self.spells[1:] if one.start < moment and not (one.reading.level or one.doubt)]
        return Timeline(claim for claim in self.claims if claim.time >= ends[-1].start) if ends else self

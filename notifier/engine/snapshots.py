"""VPWS50 repairs what was missed, and never undoes a telegram that it may not include yet."""

from collections.abc import Collection

from notifier.areas.table import city_of
from notifier.engine.shifts import Recorder
from notifier.engine.world import CURRENT, OLD_LAYERS, SNAPSHOT_TRACK, Fact, Key, Stamp, Track
from notifier.model.telegram import CALM, Block, Telegram
from notifier.model.timing import MINUTE
from notifier.model.vocabulary import InfoType, Source

# A snapshot is trusted to include whatever was issued this long before its own time.
SNAPSHOT_LAG = 3 * MINUTE


def apply_snapshot(recorder: Recorder, telegram: Telegram) -> None:
    world = recorder.world
    last = next(iter(world.peek(SNAPSHOT_TRACK).stamps.values()), None)
    if last and (last.issued >= telegram.issued or last.reported > telegram.reported):
        return
    areas = set(telegram.blocks[0].areas)
    for block in telegram.blocks:
        _apply_hazard(recorder, telegram, block, areas)
        retire_old_formats(recorder, telegram, block.hazard, areas - block.unknown if block.unknown else areas)
    retire_old_formats(recorder, telegram, "flood", areas)
    world.note_reformed(areas)
    world.edit(SNAPSHOT_TRACK).stamps = dict.fromkeys(areas, Stamp(telegram.issued, telegram.reported))


def _apply_hazard(recorder: Recorder, telegram: Telegram, block: Block, listed: set[str]) -> None:
    world, name = recorder.world, (CURRENT, block.hazard)
    track = world.tracks.setdefault(name, Track())
    horizon = telegram.reported - SNAPSHOT_LAG
    covered = world.peek(SNAPSHOT_TRACK).stamps
    settled = set()
    for area in block.readings.keys() | track.facts.keys() | track.doubts:
        fact, stamp = track.facts.get(area), track.stamps.get(area)
        time = block.times.get(area)
        if fact and time == fact.reported and fact.reading == block.readings[area] and not track.doubts:
            continue  # as most are
        reading, held = block.readings.get(area, CALM), fact.reading if fact else CALM
        if area in block.unknown or (reading is CALM and held is CALM and area not in block.times and not track.doubts):
            continue
        issued = max(fact.issued if fact else 0, stamp.issued if stamp else 0)
        reported = max(fact.reported if fact else 0, stamp.reported if stamp else 0)
        if fact and fact.snapshot and time and area not in track.doubts and (stamp is None or stamp.issued < horizon):
            # Only an earlier snapshot stands against this one, and that may have been wrong.
            is_newer = stamp is None or time >= stamp.reported
        elif time is None or time == reported or area in track.doubts:
            is_newer = issued < horizon or (time or 0) > reported or _corrects(telegram, fact)
        else:
            is_newer = time > reported
        if not is_newer:
            continue
        settled.add(area)
        since = telegram.reported if time is None else time
        # Absence dates from the horizon, so that a telegram which the snapshot may lack still counts.
        dated = horizon if time is None else time
        if not reading.says_the_same_as(held):
            before = held if fact or stamp or area in covered else None
            amends = fact.since if fact and _corrects(telegram, fact) else None
            recorder.write(name, area, Fact(reading, since, before, dated, dated, telegram.reported), telegram, amends)
            if area not in listed:
                _note_if_redrawn(recorder, block.hazard, area, block.readings)
        elif time is not None and time > reported:
            known = fact or Fact(CALM, since, CALM, time, time)
            world.edit(name).facts[area] = Fact(known.reading, known.since, known.before, time, time, known.snapshot)
    if track.doubts or block.unknown:
        world.edit(name).doubts = track.doubts - settled | block.unknown


def _corrects(telegram: Telegram, fact: Fact | None) -> bool:
    return telegram.info_type is InfoType.CORRECTION and fact is not None and fact.snapshot == telegram.reported


def _note_if_redrawn(recorder: Recorder, hazard: str, area: str, candidates: Collection[str]) -> None:
    """When JMA splits or merges areas, the old code's end is no all-clear while the city is still warned."""
    facts, city = recorder.world.peek((CURRENT, hazard)).facts, city_of(area)
    others = (other for other in candidates if other != area and city_of(other) == city)
    if any(other not in facts or facts[other].reading.level for other in others):
        recorder.replaced.add(Key(Source.WARNING, hazard, area))


def retire_old_formats(recorder: Recorder, telegram: Telegram, hazard: str, areas: set[str]) -> None:
    """The 2026 format has spoken for these areas, so what an old format said there no longer counts."""
    world = recorder.world
    for layer in OLD_LAYERS:
        track = world.peek((layer, hazard))
        cities = {city_of(area) for area in areas} if track.facts or track.doubts else set()
        for area in [area for area in track.facts.keys() | track.doubts if city_of(area) in cities]:
            world.edit((layer, hazard)).doubts.discard(area)
            if area in track.facts and track.facts[area].issued <= telegram.issued + MINUTE:
                recorder.write((layer, hazard), area, None, telegram)
                if area not in areas:
                    _note_if_redrawn(recorder, hazard, area, world.peek((CURRENT, hazard)).facts)


def withdraw_snapshot(recorder: Recorder, telegram: Telegram) -> None:
    world = recorder.world
    withdrawn = world.snapshot_time
    if withdrawn is None or withdrawn > telegram.reported:
        return
    for block in telegram.blocks:
        name = CURRENT, block.hazard
        for area, fact in list(world.peek(name).facts.items()):
            if fact.snapshot == withdrawn:
                restored = Fact(fact.before or CALM, telegram.issued, fact.before, 0, 0)
                recorder.write(name, area, restored, telegram, amends=fact.since)
                world.edit(name).doubts.add(area)

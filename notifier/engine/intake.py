"""Applies a telegram to a World. Late and repeated telegrams never roll it back."""

from notifier.areas.table import all_areas, city_of
from notifier.engine.shifts import Recorder
from notifier.engine.snapshots import SNAPSHOT_LAG, apply_snapshot, retire_old_formats, withdraw_snapshot
from notifier.engine.world import CURRENT, OLD_LAYERS, SNAPSHOT_TRACK, Fact, Stamp, TrackName, World, layer_of
from notifier.model.telegram import CALM, SNAPSHOT, Block, Telegram
from notifier.model.vocabulary import InfoType, Source

# Twins leave JMA within seconds of each other, in no fixed order.
TWIN_SPREAD = 60


def apply(recorder: Recorder, telegram: Telegram) -> None:
    world = recorder.world
    _learn_names(world, telegram)
    series = f"{telegram.type}/{telegram.river.code if telegram.river else telegram.editor}"
    withdrawn_at = world.withdrawals.get(series, 0)
    if not telegram.blocks or telegram.issued <= withdrawn_at:
        return
    if telegram.info_type is not InfoType.ISSUE and telegram.type != SNAPSHOT:
        _credit_snapshot_facts(world, telegram)
    if telegram.info_type is InfoType.WITHDRAWAL:
        world.withdrawals[series] = telegram.issued
        world.unsaved.add("withdrawals")
        if telegram.type == SNAPSHOT:
            withdraw_snapshot(recorder, telegram)
        else:
            for block in telegram.blocks:
                _withdraw(recorder, telegram, (layer_of(telegram, block.source), block.hazard))
    elif telegram.type == SNAPSHOT:
        apply_snapshot(recorder, telegram)
    else:
        for block in telegram.blocks:
            _apply_block(recorder, telegram, block)


def _learn_names(world: World, telegram: Telegram) -> None:
    names = {code: telegram.area_names[code] for code in telegram.area_names.keys() - all_areas().keys()}
    if telegram.river and telegram.river.name:
        names[telegram.river.code] = telegram.river.name
    if not names.items() <= world.names.items():
        world.names.update(names)
        world.unsaved.add("names")


def _credit_snapshot_facts(world: World, telegram: Telegram) -> None:
    """The telegram that is amended may have reached us only through a snapshot, which names no sender."""
    for block in telegram.blocks:
        name = layer_of(telegram, block.source), block.hazard
        track = world.peek(name)
        for area in track.facts.keys() & block.areas:
            fact, stamp = track.facts[area], track.stamps.get(area)
            if 0 < fact.snapshot < telegram.issued and (stamp is None or stamp.reported < fact.reported):
                world.edit(name).stamps[area] = Stamp(fact.issued, fact.reported, telegram.editor)


def _areas_that_count(world: World, telegram: Telegram, block: Block, name: TrackName) -> set[str]:
    track, areas = world.peek(name), set(block.areas)
    if block.source is Source.RIVER:
        areas.update(track.stamps)  # a city that drops off the list still follows its river
    if name[0] in OLD_LAYERS:
        # What an old format put in force, it may still end.
        areas = {
            area
            for area in areas
            if city_of(area) not in world.reformed or (area in track.facts and track.facts[area].reading.level)
        }
    correction = telegram.info_type is InfoType.CORRECTION
    newer = {
        stamp
        for stamp in set(track.stamps.values())
        if stamp.issued > telegram.issued or (correction and stamp.reported > telegram.reported)
    }
    if newer and block.source is Source.RIVER:
        return set()
    if newer:
        areas = {area for area in areas if track.stamps.get(area) not in newer}
    if name[0] == CURRENT:
        areas = {area for area in areas if not _known_from_later_word(world, telegram, name, area)}
    return areas


def _known_from_later_word(world: World, telegram: Telegram, name: TrackName, area: str) -> bool:
    """Whether a snapshot or an old-format twin has already told us something newer."""
    for layer in OLD_LAYERS:
        old = world.peek((layer, name[1])).facts.get(area)
        if old and old.issued > telegram.issued + TWIN_SPREAD:
            return True
    snapshot = world.peek(SNAPSHOT_TRACK).stamps.get(area)
    if snapshot is None:
        return False
    track = world.peek(name)
    fact, stamp = track.facts.get(area), track.stamps.get(area)
    if fact and fact.reported > telegram.reported and (stamp is None or fact.reported > stamp.reported):
        return True
    evidently_left_out = fact is not None and fact.reading.level > 0 and fact.reported < telegram.reported
    return telegram.issued < snapshot.reported - SNAPSHOT_LAG and not evidently_left_out


def _apply_block(recorder: Recorder, telegram: Telegram, block: Block) -> None:
    world = recorder.world
    name = layer_of(telegram, block.source), block.hazard
    areas = _areas_that_count(world, telegram, block, name)
    if not areas:
        return
    track = world.edit(name)
    readings, unknown = block.readings, block.unknown & areas
    if block.source is Source.RIVER:
        readings = dict.fromkeys(areas, next(iter(readings.values()))) if readings else {}
        unknown = areas if block.unknown else set()
    correction = telegram.info_type is InfoType.CORRECTION
    for area in (readings.keys() | track.facts.keys()) & areas:
        reading, fact = readings.get(area, CALM), track.facts.get(area)
        held = fact.reading if fact else CALM
        if held.level and block.gaps.get(area, 0) > held.gaps:
            unknown.add(area)
        if reading is held or (reading.says_the_same_as(held) and reading.kind == held.kind):
            continue
        stamp = track.stamps.get(area)
        # Between two telegrams of the same second there is no telling which came last.
        tie = stamp is not None and stamp.issued == telegram.issued and area not in track.doubts and not correction
        if (tie or area in unknown) and reading.rank <= held.rank:
            continue
        before = held if fact or stamp or (name[0] == CURRENT and world.snapshot_time) else None
        since, amends = telegram.reported, stamp.reported if correction and stamp else None
        if amends is not None:
            since, before = amends, fact.before if fact and fact.since == amends else before
        recorder.write(name, area, Fact(reading, since, before, telegram.issued, telegram.reported), telegram, amends)

    understood = areas - unknown
    if name[0] == CURRENT:
        retire_old_formats(recorder, telegram, block.hazard, understood)
        world.note_reformed(understood)
    elif name[0] in ("VPWW50", "VPWW53"):
        _end_stale_twin(recorder, telegram, block, understood)
    track.doubts = track.doubts - understood | unknown
    stamp = Stamp(telegram.issued, telegram.reported, telegram.editor)
    # An unreadable area that we never knew stays without a stamp: it is not calm.
    track.stamps.update(dict.fromkeys(understood | (unknown & (track.stamps.keys() | readings.keys())), stamp))


def _end_stale_twin(recorder: Recorder, telegram: Telegram, block: Block, areas: set[str]) -> None:
    """A missed twin must not hold a level up for good. VPWW50 shows a 特別警報 as a 警報, so cannot end one."""
    twin = "VPWW53" if telegram.type == "VPWW50" else "VPWW50", block.hazard
    track = recorder.world.peek(twin)
    for area in track.facts.keys() & areas:
        hides_emergency = telegram.type == "VPWW50" and block.readings.get(area, CALM).level >= 3
        if track.stamps[area].issued < telegram.issued - TWIN_SPREAD and not hides_emergency:
            recorder.write(twin, area, None, telegram)


def _withdraw(recorder: Recorder, telegram: Telegram, name: TrackName) -> None:
    """Goes back to the reading before, and doubts it until JMA speaks again."""
    track = recorder.world.peek(name)
    for area, stamp in list(track.stamps.items()):
        ours = telegram.river is not None or stamp.editor == telegram.editor
        if not ours or stamp.issued > telegram.issued or stamp.reported > telegram.reported:
            continue
        if (fact := track.facts.get(area)) and fact.since == stamp.reported and area not in track.doubts:
            restored = Fact(fact.before or CALM, telegram.issued, fact.before, telegram.issued, stamp.reported)
            recorder.write(name, area, restored, telegram, amends=stamp.reported)
        recorder.world.edit(name).stamps[area] = stamp._replace(issued=telegram.issued)
        track.doubts.add(area)

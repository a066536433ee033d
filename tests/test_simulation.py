"""Random storms through a bad network: the state ends true, and no level is announced twice in a row."""

import random

import pytest

from notifier.demo.telegrams import Envelope, Warned, flash, old_bulletin, snapshot, warning
from notifier.model.vocabulary import KINDS
from tests.support.bot import CHIBA, NOON

AREAS = ("1221000", "1221300", "1223000")
SERIES = {
    "VPWW55": (None, "10", "03", "43", "33"),
    "VPWW56": (None, "29", "09", "49", "39"),
    "VPWW58": (None, "15", "05"),
}


def make_storm(chance):
    """Everything that JMA sends, the truth at the end, and the record-rain events."""
    truth, issued_at, sent, events, now = {kind: {} for kind in SERIES}, {}, [], [], NOON

    def take_snapshot(at):
        in_force = {
            area: [Warned(truth[k][area], "継続", time=issued_at[k]) for k in SERIES if area in truth[k]]
            for area in AREAS
        }
        return snapshot(at, in_force, areas=AREAS)

    sent.append(take_snapshot(now - 600))
    for _ in range(40):
        now += chance.randint(70, 400)
        kind = chance.choice(list(SERIES))
        lagging = take_snapshot(now + 30)  # sent after the next telegram, yet without it
        for area in chance.sample(AREAS, 2):
            truth[kind][area] = chance.choice(SERIES[kind])
        truth[kind], issued_at[kind] = {area: code for area, code in truth[kind].items() if code}, now
        sent.append(warning(kind, CHIBA, now, truth[kind]))
        if chance.random() < 0.5:
            old = {
                area: [{"43": "03"}.get(code, code) for k in ("VPWW55", "VPWW58") if (code := truth[k].get(area))]
                for area in AREAS
            }
            sent.append(warning("VPWW53", CHIBA, now + chance.randint(-2, 2), old))
        if chance.random() < 0.3:
            sent.append(lagging if chance.random() < 0.5 else take_snapshot(now + 30))
        if chance.random() < 0.15:
            events.append(f"JPTE{now:.0f}")
            sent.append(flash("記録雨", "120020", now, Envelope(headline=events[-1], event_id="K" + events[-1])))
            sent.append(old_bulletin("VPOA50", [CHIBA], now, Envelope(headline=events[-1], event_id=events[-1])))
    return sent, take_snapshot(now + 1200), truth


@pytest.mark.parametrize("seed", range(40))
def test_the_final_state_is_true_and_no_level_is_told_twice(story, seed):
    chance, s = random.Random(seed), story(f"areas: [{', '.join(AREAS)}]")
    (first, *sent), last, truth = make_storm(chance)
    arrivals = [
        (built.issued + (chance.uniform(0, 1500) if chance.random() < 0.3 else 0), built)
        for built in sent
        for _ in range(chance.choices([0, 1, 2], [2, 6, 2])[0])
    ]
    arrivals = sorted([(first.issued, first), *arrivals, (last.issued, last)], key=lambda pair: pair[0])
    told, events = {}, []
    for s.now, built in arrivals:
        for data in s.arrives(built):
            if data["items"][0]["source"] == "bulletin":
                events.append(data["telegram"]["headline"])
                continue
            for item in data["items"]:
                key = item["area"]["code"], item["hazard"]
                assert told.get(key, 0) != item["level"]
                told[key] = item["level"]
    expected = {
        (area, KINDS[code].hazard): KINDS[code].level for series in truth.values() for area, code in series.items()
    }
    world = next(iter(s.pipeline.engine.memory.worlds.values()))
    assert {(key.area, key.hazard): fact.reading.level for key, fact in world.in_force()} == expected
    assert {key: level for key, level in told.items() if level} == expected
    assert (
        len(events)
        == len(set(events))
        == len({built.issued for _, built in arrivals if built.type in ("VPBS50", "VPOA50")})
    )

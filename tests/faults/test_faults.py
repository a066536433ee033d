"""A few runs, and proof that the judge would notice. `make bench ONLY=faults` has more."""

from collections import Counter

import pytest

from notifier.delivery import results
from notifier.delivery.notices import Notices
from notifier.engine.loop import waiting
from notifier.service.direct import DirectNotices
from notifier.service.runner import Service
from tests.faults.simulation import Simulation, simulate


def test_level_5_arrives_or_somebody_knows(tmp_path):
    counts = sum((simulate(tmp_path / str(seed), seed) for seed in (0, 1, 2, 3, 92, 183)), Counter())
    assert counts["expiries"] and counts["in time"] and counts["late, with an alarm"]


def test_the_judge_catches_a_bot_that_always_looks_well(tmp_path, monkeypatch):
    monkeypatch.setattr(Service, "_would_an_alert_arrive", lambda _: True)
    monkeypatch.setattr(Notices, "_tell", lambda *_, **__: None)
    monkeypatch.setattr(DirectNotices, "_tell", lambda *_, **__: True)
    with pytest.raises(AssertionError, match="all looks well"):
        for seed in range(20):
            simulate(tmp_path / str(seed), seed)


def test_the_judge_catches_level_5_that_waits(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_FIRST_WAIT", dict.fromkeys(results._FIRST_WAIT, 900))
    monkeypatch.setattr(results, "_LONGEST_WAIT_FOR_LEVEL_5", dict.fromkeys(results._FIRST_WAIT, 900))
    with pytest.raises(AssertionError, match="has not reached"):
        for seed in range(20):
            simulate(tmp_path / str(seed), seed)


def test_the_judge_catches_an_end_that_is_lost_to_expiry(tmp_path, monkeypatch):
    monkeypatch.setattr(waiting, "rewound", lambda told, dropped: told)
    monkeypatch.setattr(Simulation, "judge", lambda _: None)
    with pytest.raises(AssertionError, match="still believes"):
        simulate(tmp_path, 16)

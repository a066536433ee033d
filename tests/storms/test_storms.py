"""A few storms, and proof that the judge would notice. `make bench ONLY=storms` plays 2,000."""

from collections import Counter

import pytest

from notifier.decide.draft import Draft
from notifier.decide.why import Comparison
from notifier.model.notification import Reason
from tests.storms.reader import Broken
from tests.storms.run import play


@pytest.mark.parametrize(
    "seeds", [range(10), [*range(10, 14), 20, 155, 187, 352, 967, 973, 1178, 1213, 1356, 1711, 1726, 1782]]
)
def test_the_promises_hold(tmp_path, seeds):
    checks = sum((play(tmp_path / str(seed), seed) for seed in seeds), Counter())
    assert checks.keys() == {1, 2, 3, 4, 5, 6}


def after(method, change):
    return lambda *arguments, **options: change(method(*arguments, **options))


def always_calm(notification):
    notification.is_calm = True
    return notification


def unless_higher(difference):
    return None if difference and difference.reason is Reason.HIGHER else difference


SABOTAGE = {
    1: (Comparison, "difference", after(Comparison.difference, unless_higher)),
    2: (Comparison, "_unseen_dip", lambda *_: None),
    3: (Draft, "remaining", lambda _: {}),
    4: (Draft, "finish", after(Draft.finish, always_calm)),
    5: (Comparison, "has_lapsed", property(lambda _: False)),
    6: (Comparison, "_is_owed", property(lambda compared: compared.matches)),
}


@pytest.mark.parametrize("promise", SABOTAGE)
def test_the_judge_catches_a_promise_that_is_broken_on_purpose(tmp_path, monkeypatch, promise):
    monkeypatch.setattr(*SABOTAGE[promise])
    with pytest.raises(Broken) as caught:
        for seed in range(30):
            play(tmp_path / str(seed), seed)
    assert caught.value.promise == promise

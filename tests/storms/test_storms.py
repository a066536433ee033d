"""Plays a few storms, and proves that the judge would notice a fault. `make bench ONLY=storms` plays hundreds."""

from collections import Counter

import pytest

from notifier.engine.decide import rewind, rulings
from notifier.engine.decide.draft import Draft
from notifier.engine.decide.holds import Circumstances
from notifier.engine.decide.why import Comparison
from notifier.engine.loop import waiting
from notifier.model.notification import Reason
from tests.storms.reader import Broken
from tests.storms.run import play


@pytest.mark.parametrize("seeds", [range(8), range(8, 16)])
def test_the_promises_hold(tmp_path, seeds):
    checks = Counter()
    for seed in seeds:
        checks += play(tmp_path / str(seed), seed)
    assert checks.keys() >= {1, 2, 3, 5, 6, 7, "reports"}


def after(method, change):
    """Return a function that calls `method`, and passes its result through `change`."""
    return lambda *arguments, **options: change(method(*arguments, **options))


def always_calm(notification):
    notification.is_calm = True
    return notification


def a_lying_recap(notification):
    if notification.reason is Reason.RECAP:
        notification.items = [item._replace(level=min(item.level, 3)) for item in notification.items]
    return notification


def unless_higher(difference):
    if difference and difference.reason is Reason.HIGHER:
        return None
    return difference


def without_what_was_heard(record):
    return record._replace(words={})


def never_standing_by(holds):
    return holds._replace(is_standing_by=False)


# Each fault has the promises of which the judge must find one broken, and then the arguments of `monkeypatch.setattr`.
SABOTAGE = {
    "a rise is left out": ({1}, Comparison, "difference", after(Comparison.difference, unless_higher)),
    "a return is left out": ({1, 2}, Comparison, "_unseen_dip", lambda *_: None),
    "what is worse is left out": ({3}, Draft, "remaining", lambda _: {}),
    "calm is always claimed": ({4}, Draft, "finish", after(Draft.finish, always_calm)),
    "nothing ever lapses": ({5}, Comparison, "has_lapsed", property(lambda _: False)),
    "every level is told again": ({6}, Comparison, "_is_an_untold_rise", property(lambda compared: compared.matches)),
    "nothing is checked again": ({3, 4, 7, "digest"}, waiting, "true_until", lambda *arguments: arguments[-1] + 3600),
    "a recap lies": ({7}, Draft, "finish", after(Draft.finish, a_lying_recap)),
    "a recap forgets what was heard": ({5, 6}, waiting, "rewound", after(rewind.rewound, without_what_was_heard)),
    "a lost reply counts as unheard": ({1, 2, 5}, rewind, "_safe_either_way", lambda unheard, _: unheard),
    "a late report is not judged again": ({7}, rulings, "present_if_worse", lambda *_: None),
    "a fallback hears all": ({"fallback"}, Circumstances, "holds_on", after(Circumstances.holds_on, never_standing_by)),
}


@pytest.mark.parametrize("fault", SABOTAGE)
def test_the_judge_catches_a_promise_that_is_broken_on_purpose(tmp_path, monkeypatch, fault):
    promises, *patch = SABOTAGE[fault]
    monkeypatch.setattr(*patch)
    first_seed = 35 if "lost reply" in fault else 0
    with pytest.raises(Broken) as caught:
        for seed in range(first_seed, 60):
            play(tmp_path / str(seed), seed)
    assert caught.value.promise in promises

"""What holds depends on what JMA said, never on how it arrived."""

from hypothesis import given
from hypothesis import strategies as st

from notifier.engine.decide.memory import Memory
from notifier.engine.situation.claims import Key
from notifier.engine.situation.intake import take_in
from notifier.engine.situation.news import News
from notifier.families.decoding import decode
from notifier.families.rivers.samples import river
from notifier.families.samples import Envelope
from notifier.families.vocabulary import Source, Status
from notifier.families.warnings.samples import warning
from tests.support.bot import CHIBA, MOBARA, NOON, TONE_RIVER
from tests.support.story import through_json

NOW = NOON + 3600
KEYS = Key(Source.WARNING, "heavy_rain", MOBARA), Key(Source.RIVER, "flood", "0820400", TONE_RIVER)
STEPS = st.lists(
    st.sampled_from(["", "10", "03", "43", "33", "99", "取消", "river 10", "river 40", "river 51"]), max_size=8
)


def telegram(number, step):
    at = NOON + 120 * number
    if step.startswith("river"):
        return decode(river(TONE_RIVER, step[-2:], at).data)
    if step == "取消":
        return decode(warning("VPWW55", CHIBA, at, {}, Envelope(info_type=step, reported=at - 120)).data)
    return decode(warning("VPWW55", CHIBA, at, {MOBARA: step} if step else {}).data)


def answers(telegrams):
    memory, stored = Memory(), {}
    for one in telegrams:
        take_in(memory.situations[Status.NORMAL], one, NOW, News())
        memory = through_json(memory, stored)
    states = (memory.situations[Status.NORMAL].state(key, NOW) for key in KEYS)
    return [(state.reading.level, state.doubt) for state in states]


@given(STEPS, st.randoms())
def test_order_repeats_and_restarts_make_no_difference(steps, chance):
    telegrams = [telegram(number, step) for number, step in enumerate(steps)]
    jumbled = telegrams + chance.sample(telegrams, len(telegrams) // 2)
    chance.shuffle(jumbled)
    assert answers(jumbled) == answers(telegrams)

"""Reports in stages, with `until`, `since` and overrides, through the real service."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.base.timing import DAY, HOUR, MINUTE
from notifier.families.bulletins.samples import flash
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import Warned, snapshot, warning
from tests.support.bot import CHIBA, MOBARA, NOON, TOGANE
from tests.support.story import Story

MIDNIGHT = NOON + 12 * HOUR
STORM, GALE, EMERGENCY = "05", "15", "35"
FIRST, SECOND = "at: '06:00', met: 自宅待機", "at: '10:00', met: 休校, not_met: {title: 午後から, text: 13時に}"
SCHOOL = f"areas: 茂原市, kinds: 暴風警報, sender: さくら小, schedule: {{stages: [{{{FIRST}}}, {{{SECOND}}}]}}"
OPEN = SCHOOL.replace(FIRST, FIRST + ", until: '08:30'")
OVERRIDDEN = SCHOOL + ", overrides: {kinds: 特別警報, since: '00:00', say: 終日休校}"


def at(clock):
    hours, minutes = map(int, clock.split(":"))
    return MIDNIGHT + hours * HOUR + minutes * MINUTE


class Morning:
    """JMA goes on whether or not the bot is there. Its short feed holds ten minutes."""

    def __init__(self, bot, rule, starts="-1:00"):
        self.bot, self.in_force, self.sent = bot, {}, []
        bot.now = MIDNIGHT - 2 * DAY
        bot.feed.publish(warning("VPWW59", "474000", bot.now, {}))
        bot.now = at("-2:00")
        bot.configure(rule)
        if starts:
            self.away(starts).restart()

    def _pass(self, clock, *, polls):
        bot = self.bot
        while bot.now < at(clock):
            half_hour = bot.now - bot.now % (30 * MINUTE)
            bot.now = min(
                at(clock), *(half_hour + m * MINUTE for m in (3, 12, 21, 30) if half_hour + m * MINUTE > bot.now)
            )
            bot.feed.forget_before(bot.now - 10 * MINUTE)
            bot.feed.publish(snapshot(bot.now - 80, self.in_force, areas=[MOBARA]))
            bot.feed.publish(warning("VPWW59", "474000", bot.now, {}))
            self.sent += bot.step(0) if polls else []
        return self

    def until(self, clock):
        return self._pass(clock, polls=True)

    def away(self, clock):
        return self._pass(clock, polls=False)

    def restart(self):
        self.sent += self.bot.open().step(0)
        return self

    def wind(self, code, ago=0, **envelope):
        self.bot.rain({MOBARA: code} if code else {}, kind="VPWW58", ago=ago, **envelope)
        self.in_force = {MOBARA: Warned(code, time=self.bot.now - ago)} if code else {}
        return self

    @property
    def said(self):
        return [(one["stage"], "訂正" * one["corrected"] + (one["decision"] or one["result"])) for one in self.sent]


def test_a_calm_day_sends_nothing(bot):
    assert Morning(bot, OVERRIDDEN).until("10:30").sent == []


@pytest.mark.parametrize(("later", "decision"), [(GALE, "午後から"), (STORM, "休校"), (EMERGENCY, "休校")])
def test_the_second_stage_follows_the_first_across_a_restart(bot_on_each_database, later, decision):
    day = Morning(bot_on_each_database, SCHOOL, "05:00").wind(STORM).until("07:00").restart().wind(later).until("10:30")
    assert day.said == [(1, "自宅待機"), (2, decision)]
    assert day.sent[0]["title"] == "【自宅待機】9月2日(水) 暴風警報（さくら小）" and "次は10時" in day.sent[0]["text"]
    assert "管理者" not in day.sent[0]["text"] and "次は" not in day.sent[1]["text"]


def test_a_warning_after_a_calm_first_stage_does_not_close_the_school(bot):
    assert Morning(bot, SCHOOL, "05:00").until("07:00").wind(STORM).until("10:30").sent == []


def test_yesterdays_first_stage_does_not_open_todays_second(bot):
    day = Morning(bot, SCHOOL, "05:00").wind(STORM).until("09:00").wind(None).away("29:00").restart().until("34:30")
    assert day.said == [(1, "自宅待機")]


def test_unknown_is_sent_without_words_and_the_next_stage_runs(bot):
    day = Morning(bot, SCHOOL, "05:00")
    bot.feed.faults["*"] = 503, b""
    day.until("07:30"), bot.feed.faults.clear(), day.until("10:30")
    assert day.said == [(1, "unknown"), (2, "午後から")] and day.sent[0]["title"].startswith("【判定できません】")


def test_unknown_in_the_schools_own_words_still_says_that_it_is_unknown(bot):
    day = Morning(bot, SCHOOL.replace(FIRST, FIRST + ", unknown: 各家庭で判断"), "05:00")
    bot.feed.faults["*"] = 503, b""
    [sent] = day.until("06:30").sent
    assert sent["title"].startswith("【各家庭で判断】") and "確認できません" in sent["title"]


def test_a_correction_goes_even_where_its_result_has_no_words_and_ends_the_day(bot):
    day = Morning(bot, SCHOOL, "05:00").until("05:40").wind(STORM).until("06:10").wind(None, ago=15 * MINUTE)
    day.sent += bot.step()
    assert day.until("10:30").said == [(1, "自宅待機"), (1, "訂正not_met")]


@pytest.mark.parametrize(("issued", "is_met"), [("06:01", True), ("07:15", True), ("08:29", True), ("08:31", False)])
def test_until_keeps_a_stage_open(bot, issued, is_met):
    day = Morning(bot, OPEN, "05:00").until(issued).wind(STORM)
    day.sent += bot.step(4 * MINUTE)
    assert day.said == [(1, "自宅待機")] * is_met and not any(one["late"] for one in day.sent)
    assert day.wind(None).until("08:40").wind(STORM).until("10:30").said == [(1, "自宅待機"), (2, "休校")] * is_met


def test_until_counts_what_is_issued_in_time_and_listed_after_it(bot):
    day = Morning(bot, OPEN, "05:00").until("08:31").wind(STORM, ago=2 * MINUTE).until("08:40")
    assert day.said == [(1, "自宅待機")]


def test_a_stage_that_closes_while_the_feed_is_down_says_so(bot):
    day = Morning(bot, OPEN, "05:00").until("07:00")
    bot.feed.faults["*"] = 503, b""
    day.until("08:30").until("08:33").until("08:50")
    assert day.said == [(1, "unknown")]


def test_a_start_within_an_open_stage_sends_it(bot):
    assert Morning(bot, OPEN, None).away("07:00").wind(STORM).away("07:30").restart().said == [(1, "自宅待機")]


@pytest.mark.parametrize(
    ("at_six", "at_ten", "said"),
    [(STORM, STORM, [(2, "休校")]), (STORM, None, [(2, "午後から")]), (None, STORM, []), (None, None, [])],
)
def test_a_first_stage_that_was_missed_is_worked_out_from_the_long_feed(bot, at_six, at_ten, said):
    day = Morning(bot, SCHOOL, "04:00").away("05:00").wind(at_six).away("08:00").wind(at_ten).away("09:30").restart()
    assert day.until("10:30").said == said and "+report_skipped" in bot.troubles()


@pytest.mark.parametrize("starts", ["04:00", None])
def test_nobody_is_told_to_come_in_late_when_the_first_stage_was_never_seen(bot, starts):
    bot.feed.faults["extra_l.xml"] = 404, b""
    assert Morning(bot, SCHOOL, starts).away("09:30").restart().until("10:30").sent == []


@pytest.mark.parametrize(
    ("issued", "lifted", "holds"), [("01:00", "03:00", True), ("-1:30", "00:30", True), ("-1:30", "-1:10", False)]
)
@pytest.mark.parametrize("bot_was", ["there", "stopped", "not yet installed"])
def test_since_sees_what_came_and_went(bot, issued, lifted, holds, bot_was):
    day = Morning(bot, OVERRIDDEN, None if bot_was == "not yet installed" else "-2:10")
    passing = day.until if bot_was == "there" else day.away
    passing(issued).wind(EMERGENCY), passing(lifted).wind(None), passing("05:30").restart().until("10:30")
    assert day.said == [(1, "終日休校")] * holds
    assert all("暴風特別警報" in one["title"] and "命の危険" not in one["text"] for one in day.sent)


@pytest.mark.parametrize("starts", ["-1:00", None])
def test_a_night_that_was_not_seen_and_cannot_be_filled_is_unknown(bot, starts):
    day = Morning(bot, OVERRIDDEN, starts)
    bot.feed.faults["extra_l.xml"] = 404, b""
    assert day.away("05:30").restart().until("06:30").said == [(1, "unknown")]


def test_an_unseen_night_does_not_hide_a_warning_that_holds(bot):
    bot.feed.faults["extra_l.xml"] = 404, b""
    assert Morning(bot, OVERRIDDEN, "05:30").wind(STORM).until("06:30").said == [(1, "自宅待機")]


def test_a_telegram_that_could_not_be_read_leaves_the_night_unknown(bot):
    day = Morning(bot, OVERRIDDEN).until("01:00")
    bot.feed.files[bot.rain({}, kind="VPWW58")] = b"<Report></Report>"
    assert day.until("06:30").said == [(1, "unknown")]


def test_a_withdrawn_emergency_warning_does_not_close_the_day(bot):
    day = Morning(bot, OVERRIDDEN).until("01:00").wind(EMERGENCY).until("01:10").wind(None, info_type="取消")
    assert day.until("01:20").wind(None).until("06:30").said == [(1, "unknown")]


def test_an_override_at_a_later_stage_replaces_its_words(bot):
    day = Morning(bot, OVERRIDDEN).until("05:00").wind(STORM).until("07:00").wind(EMERGENCY).until("08:00").wind(None)
    assert day.until("10:30").said == [(1, "自宅待機"), (2, "終日休校")] and day.sent[1]["result"] == "met"


def test_an_edit_between_stages_keeps_the_day_going(bot):
    day = Morning(bot, SCHOOL, "05:00").wind(STORM).until("07:00")
    bot.configure(SCHOOL.replace("休校", "臨時休業").replace("kinds: 暴風警報", "kinds: [暴風警報, 大雪警報]")).reload()
    assert day.until("10:30").said == [(1, "自宅待機"), (2, "臨時休業")]


def test_since_an_evening_hour_is_the_day_before_and_takes_bulletins_too(story):
    s = story("areas: 茂原市, hazards: 記録雨, since: '18:00', schedule: '06:00'", now=at("-7:00"))
    s.snapshot({}), s.arrives(flash("記録雨", CHIBA, at("-4:00"), Envelope(event_id="K1")))
    assert [one["result"] for one in s.after(10 * 60) + s.after(24 * 60)] == ["met", "not_met"]


CHANGES = st.tuples(st.sampled_from(["VPWW55", "VPWW56"]), st.sampled_from([MOBARA, TOGANE, None]))


@given(st.lists(CHANGES, max_size=9), st.booleans())
def test_since_is_met_exactly_when_the_condition_held_at_some_moment(tmp_path_factory, changes, needs_both):
    rule = f"areas: 千葉県, kinds: [大雨警報, 土砂災害警報], require: {'all' if needs_both else 'any'}"
    s = Story(tmp_path_factory.mktemp("since"), f"{rule}, since: '14:15', schedule: '18:00'")
    s.snapshot({}, minutes=0)
    warned, moments = {"VPWW55": None, "VPWW56": None}, []
    for kind, area in [*changes, *[(None, None)] * (10 - len(changes))]:
        if kind:
            s.warn({area: "03" if kind == "VPWW55" else "09"} if area else {}, kind, minutes=30)
            warned[kind] = area
        else:
            s.after(30)
        rain, landslide = warned.values()
        moments.append(bool(rain and rain == landslide) if needs_both else bool(rain or landslide))
    [report] = s.after(60)
    assert report["result"] == ("met" if any(moments[3:]) else "not_met")


@pytest.mark.parametrize("edit", [("'10:00'", "'10:30'"), ("}}]", "}}, {at: '11:00', not_met: 登校}]")])
def test_an_edit_after_the_days_last_word_does_not_reopen_it(bot, edit):
    day = Morning(bot, SCHOOL, "05:00").wind(STORM).until("10:10").wind(None).until("10:20")
    bot.configure(SCHOOL.replace(*edit)).reload()
    assert day.until("11:30").said == [(1, "自宅待機"), (2, "休校")]


def test_a_stage_that_has_gone_is_not_sent_again_when_it_is_moved(bot):
    day = Morning(bot, SCHOOL, "05:00").wind(STORM).until("06:10")
    bot.configure(SCHOOL.replace("06:00", "06:30")).reload()
    assert day.until("10:30").said == [(1, "自宅待機"), (2, "休校")]


def test_a_wider_condition_does_not_reopen_a_stage_that_has_closed(bot):
    day = Morning(bot, OPEN, "05:00").wind(GALE).until("08:45")
    bot.configure(OPEN.replace("暴風警報", "強風注意報")).reload()
    assert day.until("10:30").sent == []


def test_an_unknown_stage_is_corrected_for_as_long_as_it_is_open(bot):
    day = Morning(bot, OPEN, "05:00")
    bot.feed.faults["*"] = 503, b""
    day.until("07:20"), bot.feed.faults.clear()
    assert day.until("10:30").said == [(1, "unknown"), (1, "訂正not_met")]


def test_a_stop_over_an_open_stage_that_was_last_heard_met_is_not_silence(bot):
    bot.feed.faults["extra_l.xml"] = 404, b""
    day = Morning(bot, OPEN, "05:00").wind(STORM).until("05:30").away("06:20").wind(GALE).away("06:50").restart()
    assert day.until("06:55").said == [(1, "unknown")]


def test_the_operator_hears_of_a_stage_whose_end_was_not_seen(bot):
    bot.feed.faults["extra_l.xml"] = 404, b""
    day = Morning(bot, OPEN, "05:00").until("06:10").away("09:40").restart().until("10:30")
    assert day.sent == [] and "+report_skipped" in bot.troubles()


def test_a_new_state_learns_from_the_snapshot_that_the_first_stage_was_met(bot):
    bot.feed.faults["extra_l.xml"] = 404, b""
    day = Morning(bot, SCHOOL, None).away("05:00").wind(STORM).away("09:00").restart()
    assert day.until("10:30").said == [(2, "休校")]


def test_a_stage_at_midnight_does_not_depend_on_the_day_before(bot):
    assert Morning(bot, SCHOOL.replace("06:00", "00:00")).wind(STORM).until("00:30").said == [(1, "自宅待機")]


def test_an_override_is_not_tried_before_its_since(bot):
    day = Morning(bot, SCHOOL + ", overrides: {since: '08:00', say: 終日休校}", "05:00").wind(STORM).until("06:30")
    assert day.wind(None).until("10:30").said == [(1, "自宅待機"), (2, "午後から")]


def test_a_withdrawal_of_the_warning_behind_a_stage_corrects_it(bot):
    day = Morning(bot, SCHOOL, "05:00").until("05:50").wind(STORM).until("06:10").wind(None, info_type="取消")
    day.sent += bot.step()
    assert day.said == [(1, "自宅待機"), (1, "訂正unknown")]

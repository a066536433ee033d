"""Puts a recap in the outbox in place of alerts that would be old news, or that have expired."""

import logging
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cached_property, reduce

from sqlalchemy import Connection

from notifier.decide.memory import Memory
from notifier.decide.recap import dips_shown, is_outdated, recap
from notifier.decide.reports import DROPPED_AFTER
from notifier.decide.told import Dip
from notifier.decide.unsent import Unsent
from notifier.delivery import dips
from notifier.delivery.notices import Notices
from notifier.model.message import RECAP_PREFIX, Letter, Message
from notifier.model.notification import Trouble
from notifier.model.rule import Rule
from notifier.model.vocabulary import Status
from notifier.pipeline.setup import Setup
from notifier.render.wording import wording_of
from notifier.store import outbox
from notifier.store.outbox import Row

log = logging.getLogger(__name__)

Recall = Callable[[Connection, Setup, float], tuple[Memory, float]]  # the stored memory, and the time by JMA's clock
_Group = tuple[Rule, Status, list[Message], list[Row]]
_NOTHING_HEARD = Unsent({}, {}, from_nothing=True)


def _unsent_in(messages: Sequence[Message]) -> Unsent:
    """An alert that the first release stored does not say what it changed."""
    parts = (_NOTHING_HEARD if one.unsent is None else Unsent.from_document(one.unsent) for one in messages)
    return reduce(Unsent.then, parts, Unsent({}, {}))


def _of_rule(groups: Sequence[_Group], wanted: Rule) -> list[Message]:
    return [one for rule, status, some, _ in groups if rule is wanted and status is Status.NORMAL for one in some]


class Recaps:
    """For one transaction."""

    def __init__(self, connection: Connection, setup: Setup, now: float, recall: Recall) -> None:
        self._connection, self._setup, self._now, self._recall = connection, setup, now, recall

    @cached_property
    def _memory(self) -> tuple[Memory, float]:
        return self._recall(self._connection, self._setup, self._now)

    def _rule(self, name: str | None, status: Status) -> Rule | None:
        rule = self._setup.rules.get(name or "")
        return rule if rule and self._memory[0].told(status, rule.key).fingerprint else None

    def _letters(self, rule: Rule, status: Status, unsent: Unsent, channel: str, like: Message | None) -> list[Letter]:
        """With no destinations yet. The first is in the channel's own wording."""
        memory, now = self._memory
        told = memory.told(status, rule.key)
        situation = memory.situations[status]
        dips.add(self._connection, list(dips_shown(rule, told, situation, now)))
        notification = recap(rule, told, situation, now, unsent)
        if notification is None:
            return []
        notification.id, notification.channels = RECAP_PREFIX + uuid.uuid4().hex[:18], (channel,)
        notification.episode = told.thread or (like and like.episode) or notification.id
        return [one._replace(destinations=[]) for one in self._setup.renderer.letters(notification, [])]

    def _alike(self, rows: Sequence[Row]) -> list[_Group]:
        """Destinations that have the same alerts waiting share a recap."""
        rows = [row for row in rows if row.purpose in ("alert", "refresh")]
        messages = outbox.load_messages(self._connection, {row.message for row in rows})
        queues: dict[tuple[str, str | None, str], list[Row]] = defaultdict(list)
        for row in rows:
            message = messages[row.message]
            queues[row.destination, message.rule_key, message.document["data"]["status"]].append(row)
        groups: dict[tuple[str | None, str, tuple[str, ...]], list[Row]] = defaultdict(list)
        for (_, name, status), queue in queues.items():
            groups[name, status, tuple(row.message for row in queue)] += queue
        return [
            (rule, Status(status), [messages[key] for key in keys], members)
            for (name, status, keys), members in groups.items()
            if (rule := self._rule(name, Status(status)))
        ]

    def _enqueue(self, letters: Sequence[Letter], rows: Sequence[Row], created: float) -> None:
        if letters:
            first = letters[0]._replace(destinations=list(dict.fromkeys(row.destination for row in rows)))
            diverted = all(row.diverted for row in rows)
            outbox.enqueue(self._connection, [first, *letters[1:]], self._now, created=created, diverted=diverted)

    def merge(self, channel: str, rule_name: str, destinations: Collection[str]) -> None:
        waiting = outbox.waiting_for(self._connection, destinations, rule=rule_name)
        for rule, status, messages, rows in self._alike(waiting):
            if any(message.unsent is None for message in messages):
                continue
            if all(message.purpose == "refresh" for message in messages):
                continue
            if len(messages) == 1 and self._still_stands(messages[0], status):
                continue
            letters = self._letters(rule, status, _unsent_in(messages), channel, messages[-1])
            outbox.close(self._connection, rows, "merged", self._now)
            self._enqueue(letters, rows, min(row.created for row in rows))
            self._close_thread(rows[0].destination, messages, letters)
            log.info("%s is behind, so %d alerts of %s go as one", channel, len(messages), rule.name)

    def _still_stands(self, message: Message, status: Status) -> bool:
        """A recap does, since it is made afresh when it is sent."""
        memory, now = self._memory
        return message.is_recap or not is_outdated(_unsent_in([message]), memory.situations[status], now)

    def _close_thread(self, destination: str, messages: Sequence[Message], letters: Sequence[Letter]) -> None:
        """The first message of an episode that has ended must not go on saying that it holds."""
        last = [message for message in messages if message.episode == messages[0].episode][-1]
        if last.summary and last.episode != (letters[0].message.episode if letters else None):
            # With no rule it has a queue of its own, and so is not merged in its turn.
            document = last.document | {"data": last.document["data"] | {"rule": None}}
            refresh = replace(last, id=f"end_{last.id}", purpose="refresh", document=document, share=None)
            outbox.enqueue(self._connection, [Letter(refresh.id, refresh, [destination])], self._now, diverted=True)

    def step_behind(self, destination: str, rule_name: str) -> None:
        """For a channel that gets every change: the present must come after the past."""
        waiting = outbox.waiting_for(self._connection, [destination], rule=rule_name)
        for rule, status, messages, rows in self._alike(waiting):
            if len(messages) > 1 and messages[0].is_recap:
                recaps = [row for row in rows if row.id.startswith(RECAP_PREFIX)]
                unsent = _unsent_in([message for message in messages if message.is_recap])
                outbox.close(self._connection, recaps, "merged", self._now)
                self._follow(rule, status, unsent, [message for message in messages if not message.is_recap], recaps)

    def _follow(
        self,
        rule: Rule,
        status: Status,
        unsent: Unsent,
        ahead: list[Message],
        rows: Sequence[Row],
        dropped: Sequence[Message] = (),
    ) -> None:
        """A recap behind other alerts, unless they say all that it would. It takes over the thread of `dropped`."""
        channel, said = self._setup.channel_of[rows[0].destination], _unsent_in(ahead)
        if self._setup.project.channels[channel].wants_every_change and ahead:
            following = self._memory[0].told(status, rule.key).following if unsent.from_nothing else ()
            moves = {key: move for key, move in unsent.moves.items() if key not in said.moves}
            if not (moves or unsent.bulletins or set(following) - said.moves.keys()):
                return
            unsent = unsent._replace(moves=moves)
        letters = self._letters(rule, status, unsent, channel, dropped[-1] if dropped else None)
        self._enqueue(letters, rows, self._now)
        if dropped:
            self._close_thread(rows[0].destination, dropped, letters)

    def _leave_owed(self, rows: Sequence[Row]) -> None:
        """A rule that is off can give no recap. If it comes back, it must not take these alerts for told."""
        memory, now = self._memory
        for message in outbox.load_messages(self._connection, {row.message for row in rows}).values():
            name = message.rule_key
            if name and name not in self._setup.rules:
                status, unsent = Status(message.document["data"]["status"]), _unsent_in([message])
                told = memory.told(status, name)
                keys = unsent.moves.keys() & told.words.keys()
                bulletins = (one for one, was_heard in unsent.bulletins.items() if not was_heard)
                owed = [Dip(status, name, key, 0, told.words[key].sent_at, now) for key in keys]
                owed += [Dip(status, name, one, 0, told.last_sent, now) for one in bulletins]
                dips.add(self._connection, owed)

    def expire(self, channel: str, destinations: Collection[str]) -> None:
        oldest = self._now - self._setup.settings.expire_after
        waiting = outbox.waiting_for(self._connection, destinations)
        lost = [row for row in waiting if row.created <= oldest]
        outbox.close(self._connection, lost, "expired", self._now)
        self._leave_owed(lost)
        if titles := list(dict.fromkeys(row.title for row in lost if row.purpose in ("alert", "report"))):
            notices = Notices(self._connection, self._setup, self._now)
            notices.raise_(Trouble("message_expired", channel, "\n".join(titles[:10])))
        if channel not in self._setup.project.channels:
            return
        expired = {row.seq for row in lost}
        for rule, status, messages, rows in self._alike(waiting):
            count = sum(row.seq in expired for row in rows[: len(messages)])
            if count and rows[0].destination in self._setup.channel_of:
                dropped, ahead = messages[:count], messages[count:]
                self._follow(rule, status, _unsent_in(dropped).without_peaks(), ahead, rows, () if ahead else dropped)

    def drop_old_reports(self, rule_name: str, destinations: Collection[str]) -> None:
        """After a mute, only the last goes, and only while it is recent."""
        waiting = outbox.waiting_for(self._connection, destinations, rule=rule_name)
        reports = [row for row in waiting if row.purpose == "report"]
        last = max((row.created for row in reports), default=0)
        outdated = [row for row in reports if row.created < max(last, self._now - DROPPED_AFTER)]
        outbox.close(self._connection, outdated, "muted", self._now)

    def after_a_mute(self, rule_name: str, destinations: Collection[str]) -> None:
        """What came and went is left out."""
        waiting = outbox.waiting_for(self._connection, destinations, rule=rule_name)
        self._leave_owed(waiting)
        if rule_name not in self._setup.rules:
            outbox.close(self._connection, waiting, "muted", self._now)
        for rule, status, messages, rows in self._alike(waiting):
            if alerts := [message for message in messages if message.purpose == "alert"]:
                unsent = _unsent_in(alerts)
                outbox.close(self._connection, rows, "muted", self._now)
                self._follow(
                    rule, status, unsent.without_peaks()._replace(bulletins=unsent.bulletins), [], rows, messages
                )

    def welcome(self, channel: str, destinations: Collection[str], replaced: Sequence[Row]) -> None:
        """They are new, or their address has been corrected. `replaced` waited for addresses that have gone."""
        waiting = self._alike(outbox.waiting_for(self._connection, destinations))
        inherited = self._alike(replaced)
        for rule in (rule for rule in self._setup.project.rules if channel in rule.notify):
            told = self._memory[0].told(Status.NORMAL, rule.name)
            unsent = _NOTHING_HEARD.then(_unsent_in(_of_rule(inherited, rule)).without_peaks())
            if channel in told.channels and (told.following or told.bulletins or unsent.moves):
                rows = [Row(0, "", name, "", None, 0, False, "alert", rule.name, "") for name in destinations]
                self._follow(rule, Status.NORMAL, unsent, _of_rule(waiting, rule), rows)

    def renew(self, channel: str, key: str, message: Message) -> Message | None:
        """A recap that has waited, as of now and under the same id. None where nothing is left to say."""
        data = message.document["data"]
        status = Status(data["status"])
        if (rule := self._rule(message.rule_key, status)) is None:
            return message
        letters = self._letters(rule, status, _unsent_in([message]), channel, message)
        wording = wording_of(self._setup.project, channel).name
        fresh = next((letter.message for letter in letters if letter.key.endswith(wording)), None)
        if fresh:
            fresh.id = fresh.document["data"]["id"] = message.id
            outbox.rewrite(self._connection, key, fresh)
        return fresh

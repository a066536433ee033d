"""The keys that every type of channel has."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, Field, PrivateAttr, SecretStr, model_validator

from notifier.base.files.fields import Duration, KeyFault, Language, Section, Text
from notifier.base.files.mailing_list import MailingList, Member
from notifier.base.files.urls import SecretUrl
from notifier.base.spelling import narrow
from notifier.base.translation import tr

MAX_TIMEOUT = 60
RouteParser = Callable[[str], Iterable[str | None]]


class ChannelSettings(Section):
    # Seconds between messages, and how many may go at once before that applies.
    default_pace: ClassVar[tuple[float, int]] = (0, 1)
    default_most_a_minute: ClassVar[int | None] = None
    connections: ClassVar[int] = 1  # sends in flight
    # A program does. People who are behind want the present instead.
    wants_every_change: ClassVar[bool] = False
    reads_mrkdwn: ClassVar[bool] = False

    type: Text
    language: Language | None = None
    template: Text | None = Field(None, description="A template for its messages. A rule's own comes first.")
    fallback: Text | None = Field(None, description="A channel that also gets this one's messages while it fails.")
    timeout: Duration = Field(15, description="For one whole request.")
    pace: Duration | None = Field(None, description="The least time between messages.")
    _routed: Mapping[str, Member] = PrivateAttr(default={})

    @model_validator(mode="after")
    def _check_timeout(self) -> Self:
        if not 0 < self.timeout <= MAX_TIMEOUT:
            raise KeyFault("timeout", tr("must be above zero and at most {limit}s", limit=MAX_TIMEOUT))
        return self

    @property
    def rate(self) -> tuple[float, int]:
        return self.default_pace if self.pace is None else (self.pace, 1)

    @property
    def recipients(self) -> tuple[str, ...]:
        """Each has a queue of its own."""
        return ("",)

    @property
    def routed(self) -> Mapping[str, Member]:
        """By alias: those whom only a rule's `route` reaches."""
        return self._routed

    def with_routed(self, members: Mapping[str, Member]) -> Self:
        copy = self.model_copy()
        copy._routed = members
        return copy

    @property
    def route_parser(self) -> RouteParser | None:
        """What a cell of a routed column holds, with None for a bad part. None where it has only one address."""
        return None

    def address_of(self, recipient: str) -> str:
        return member.address if (member := self._member(recipient)) else recipient

    def _member(self, recipient: str) -> Member | None:
        return next(
            (some[recipient] for some in (*(one.members for one in self.lists), self._routed) if recipient in some),
            None,
        )

    @property
    def lists(self) -> tuple[MailingList, ...]:
        return ()

    def shown_as(self, recipient: str) -> str:
        """A member of a list is shown by their row, since the address is personal data."""
        return member.row if (member := self._member(recipient)) else recipient

    @property
    def most_a_minute(self) -> int | None:
        return self.default_most_a_minute if self.pace is None else None

    def most_at_once(self, *, is_pressed: bool = False) -> int:
        """Recipients of one send. `is_pressed` where level 5 would otherwise wait for the pace."""
        return 1

    @property
    def address(self) -> object:
        """Where it sends. What was learnt of one address says nothing of another."""
        return None

    @property
    def has_a_login(self) -> bool:
        """One that `probe` tries."""
        return self.type != "ntfy" and bool(getattr(self, "token", None) or getattr(self, "username", None))

    @property
    def keeps_threads(self) -> bool:
        return False

    @property
    def body_template(self) -> str | None:
        return None


class UrlSettings(ChannelSettings):
    url: SecretUrl

    @property
    def address(self) -> object:
        return self.url.get_secret_value()


def words_like(pattern: str) -> RouteParser:
    def parse(cell: str) -> Iterator[str | None]:
        for word in filter(None, re.split(r"[,;、\s]+", narrow(cell))):
            yield found[1] if (found := re.fullmatch(pattern, word)) else None

    return parse


def secrets_in(value: Any) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel):
        yield from secrets_in(dict(value))
    elif isinstance(value, dict):
        for inner in value.values():
            yield from secrets_in(inner)

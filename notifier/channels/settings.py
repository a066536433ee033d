"""The keys that every type of channel has."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

from pydantic import BaseModel, Field, SecretStr, model_validator

from notifier.config.addresses import SecretUrl
from notifier.config.fields import (
    Duration,
    KeyFault,
    Language,
    Section,
    Text,
)
from notifier.config.mailing_list import MailingList
from notifier.model.catalogue import tr

MAX_TIMEOUT = 60


class ChannelSettings(Section):
    # Seconds between messages, and how many may go at once before that applies.
    default_pace: ClassVar[tuple[float, int]] = (0, 1)
    default_most_a_minute: ClassVar[int | None] = None
    connections: ClassVar[int] = 1  # sends in flight
    # A program does. People who are behind want the present instead.
    wants_every_change: ClassVar[bool] = False

    type: Text
    language: Language | None = None
    fallback: Text | None = Field(None, description="A channel that also gets this one's messages while it fails.")
    timeout: Duration = Field(15, description="For one whole request.")
    pace: Duration | None = Field(None, description="The least time between messages.")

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
    def lists(self) -> tuple[MailingList, ...]:
        return ()

    def shown_as(self, recipient: str) -> str:
        """A member of a list is shown by their row, since the address is personal data."""
        return next((one.members[recipient].row for one in self.lists if recipient in one.members), recipient)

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


def secrets_in(value: Any) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel):
        yield from secrets_in(dict(value))
    elif isinstance(value, dict):
        for inner in value.values():
            yield from secrets_in(inner)

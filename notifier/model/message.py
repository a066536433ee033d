"""A notification in words, as it waits in the outbox."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

RECAP_PREFIX = "msg_recap_"  # of its id


@dataclass(slots=True)
class Message:
    """The words of a notification, with all that any channel needs to send it. It is stored as JSON."""

    id: str
    purpose: str
    title: str
    body: str  # everything below the title
    level: int  # the highest of its items, from 0 to 5
    language: str
    document: dict[str, Any]  # the public JSON
    link: str = ""
    html: str = ""
    custom_body: str | None = None  # a webhook's own template, rendered
    mentions: list[str] = field(default_factory=list)
    episode: str | None = None
    # False where it has only falls and ends, which need not wake anyone or leave their thread.
    prominent: bool = True
    # The episode as it stands now, for the first message of its thread.
    summary: str | None = None
    summary_level: int = 0
    # The grid cells around the place. They become a picture only once the alert is safely stored.
    sketch: dict[str, Any] | None = None
    late_body: str | None = None  # `custom_body` as it is once the message is late
    is_for_one_try: bool = False  # if that fails, it is decided afresh
    # `text` and `summary` in Slack's markup, where a template gave any.
    markup: str | None = None
    summary_markup: str | None = None

    @property
    def is_recap(self) -> bool:
        return self.id.startswith(RECAP_PREFIX)

    @property
    def text(self) -> str:
        """Return the title and the body together."""
        return f"{self.title}\n{self.body}" if self.body else self.title

    def to_json(self) -> str:
        """Return the message as it is stored, without the fields that are None."""
        fields = {name: getattr(self, name) for name in self.__slots__}
        return json.dumps({name: value for name, value in fields.items() if value is not None}, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Build a message from what `to_json` stored."""
        stored = json.loads(text)
        # Formats 1 and 2 stored some fields that only their migration reads.
        return cls(**{name: stored[name] for name in cls.__slots__ if name in stored})


class AddressedMessage(NamedTuple):
    """One wording of a notification, and the destinations that get it."""

    key: str
    message: Message
    destinations: list[str]

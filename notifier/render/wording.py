"""Which form of a message each channel gets."""

from dataclasses import replace
from typing import NamedTuple

from notifier.model.message import Message
from notifier.project.loading import Project
from notifier.render.titles import mark


class Wording(NamedTuple):
    """Channels that share one get the same stored message."""

    language: str
    form: str = ""  # html, thread, or the name of a webhook that has its own template

    @property
    def name(self) -> str:
        return f"{self.language}:{self.form}"


def wording_of(project: Project, channel: str) -> Wording:
    settings = project.channels[channel]
    form = "html" if settings.type == "email" else "thread" if settings.keeps_threads else ""
    return Wording(project.language_of(channel), f"body:{channel}" if settings.body_template else form)


def marked_late(message: Message) -> Message:
    """For a message that has waited in the outbox."""
    if message.document["data"]["late"]:
        return message
    title = mark("late", message.language) + message.title
    data = message.document["data"] | {"late": True, "title": title, "text": f"{title}\n{message.body}"}
    own_body = message.late_body or message.custom_body
    return replace(message, title=title, document=message.document | {"data": data}, custom_body=own_body)

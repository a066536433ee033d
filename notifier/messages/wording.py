"""Which form of a message each channel gets."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

from notifier.config.project import Project
from notifier.messages.titles import mark
from notifier.model.message import Message


class Wording(NamedTuple):
    """What decides a channel's words. Channels that share a wording get the same stored message."""

    language: str
    form: str = ""  # html, thread, or the name of a webhook that has its own template
    template: str | None = None  # the channel's own
    for_slack: bool = False

    @property
    def name(self) -> str:
        parts = [self.language]
        if self.for_slack:
            parts.append("slack")
        if self.template:
            parts.append(hashlib.sha256(self.template.encode()).hexdigest()[:8])
        return f"{'+'.join(parts)}:{self.form}"


def wording_of(project: Project, channel: str) -> Wording:
    settings, language = project.channels[channel], project.language_of(channel)
    if settings.body_template:
        return Wording(language, f"body:{channel}")
    form = "html" if settings.type == "email" else "thread" if settings.keeps_threads else ""
    return Wording(language, form, settings.template, settings.reads_mrkdwn)


def marked_late(message: Message) -> Message:
    """Return the message as it reads once it has waited in the outbox."""
    if message.document["data"]["late"]:
        return message
    title = mark("late", message.language) + message.title
    data = message.document["data"] | {"late": True, "title": title, "text": f"{title}\n{message.body}"}
    own_body = message.late_body or message.custom_body
    markup = message.markup and f"{mark('late', message.language)} {message.markup}"
    document = message.document | {"data": data}
    return replace(message, title=title, markup=markup, document=document, custom_body=own_body)

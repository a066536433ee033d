"""Decides which form of a message each channel gets, and marks a stored message as late."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

from notifier.config.project import Project
from notifier.messages.titles import mark
from notifier.model.message import Message


class Wording(NamedTuple):
    """What decides a channel's words. Channels that share a wording get the same stored message."""

    language: str
    form: str = ""  # "html", "thread", or "body:" and the name of a webhook that has its own template
    template: str | None = None  # the channel's own
    for_slack: bool = False

    @property
    def name(self) -> str:
        """Return the name that tells this wording from others in the key of a stored message."""
        parts = [self.language]
        if self.for_slack:
            parts.append("slack")
        if self.template:
            parts.append(hashlib.sha256(self.template.encode()).hexdigest()[:8])
        return f"{'+'.join(parts)}:{self.form}"


def wording_of(project: Project, channel: str) -> Wording:
    """Return the wording that the channel of this name gets."""
    settings = project.channels[channel]
    language = project.language_of(channel)
    if settings.body_template:
        return Wording(language, f"body:{channel}")
    if settings.type == "email":
        form = "html"
    elif settings.keeps_threads:
        form = "thread"
    else:
        form = ""
    return Wording(language, form, settings.template, settings.reads_mrkdwn)


def marked_late(message: Message) -> Message:
    """Return the message as it reads once it has waited in the outbox."""
    if message.document["data"]["late"]:
        return message
    late_mark = mark("late", message.language)
    title = late_mark + message.title
    data = message.document["data"] | {"late": True, "title": title, "text": f"{title}\n{message.body}"}
    markup = message.markup
    if markup:
        markup = f"{late_mark} {markup}"
    return replace(
        message,
        title=title,
        markup=markup,
        document=message.document | {"data": data},
        custom_body=message.late_body or message.custom_body,
    )

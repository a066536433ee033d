"""A notification → a message in each wording that its channels need."""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from notifier.base.errors import ConfigError
from notifier.base.timing import iso
from notifier.base.translation import tr
from notifier.base.words import mrkdwn, say
from notifier.channels.fitting import clip_title
from notifier.channels.webhook import WebhookSettings
from notifier.config.project import Project, destination_name
from notifier.families.vocabulary import Change, Status
from notifier.messages.digest import map_of
from notifier.messages.document import data_of
from notifier.messages.groups import group
from notifier.messages.sandbox import Escaping
from notifier.messages.templates import OwnTemplate, TemplateFault, Templates, is_inline
from notifier.messages.titles import mark
from notifier.messages.unused import files_in_use
from notifier.messages.variables import variables_for
from notifier.messages.wording import Wording, marked_late, wording_of
from notifier.model.message import AddressedMessage, Message
from notifier.model.notification import Notification, Purpose, Trouble
from notifier.model.rule import Rule

log = logging.getLogger(__name__)

MAX_TITLE = 250
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e]")
_BLANK_LINES = re.compile(r"\n\s*\n")


def _tidy(text: str) -> str:
    return _BLANK_LINES.sub("\n\n", _CONTROLS.sub(" ", text)).strip()


class Choice(NamedTuple):
    name: str
    own: OwnTemplate | None  # None where the name stands for a built-in template


class Rendered(NamedTuple):
    text: str
    markup: str | None = None  # the same in Slack's markup, where the template has any

    def markup_after(self, marks: str) -> str | None:
        """Put marks such as 【訓練】 first. Slack reads a `*` only after a space."""
        return self.markup and f"{mrkdwn.escape(marks)} {self.markup}".lstrip()


def _usual_template(notification: Notification) -> str:
    if notification.is_for_the_public:
        return "stage"
    if notification.rule and notification.rule.digest:
        return "digest"
    return notification.purpose.value


def _barest(notification: Notification, language: str) -> Message:
    title = mark(notification.status, language) + say(language, "title", "unworded")
    lines = [
        f"{item.name} {item.place or (item.area and item.area.name)} ({item.change})" for item in notification.items
    ]
    body = "\n".join([*lines, *filter(None, notification.trouble or ())])
    data = data_of(notification) | {"title": title, "text": f"{title}\n{body}"}
    document = {"type": notification.purpose.value, "timestamp": iso(notification.time), "data": data}
    return Message(notification.id, notification.purpose.value, title, body, notification.level, language, document)


class Renderer:
    def __init__(self, project: Project, *, label: str = "") -> None:
        """`label` is `demo` or `replay`, to mark every title."""
        self._project, self._label = project, label
        self.templates = Templates(project.settings.templates)
        self._wordings = {name: wording_of(project, name) for name in project.channels}
        # A draft that nothing uses must not keep the service from starting.
        self.templates.check_syntax(files_in_use(project, self.templates))
        self._check_names()

    def _check_names(self) -> None:
        """Refuse a `template` that names nothing, or whose text cannot be compiled."""
        project = self._project
        uses = []
        for rule in project.running_rules:
            # A rule may have a template for Slack alone. Its other channels then keep their usual one.
            goes_to_slack = any(project.channels[name].reads_mrkdwn for name in rule.notify)
            for name in rule.notify:
                uses.append((rule.origin, rule.template, project.language_of(name), goes_to_slack))
        for name, channel in project.channels.items():
            origin = f"{project.path}: channels.{name}"
            uses.append((origin, channel.template, project.language_of(name), channel.reads_mrkdwn))
        faults = []
        for origin, template, language, for_slack in dict.fromkeys(uses):
            if template and not self.templates.exists(template, language, for_slack=for_slack):
                faults.append(f"{origin}: template: {self.templates.describe_missing(template, language)}")
            elif template:
                self.templates.own(template, language, for_slack=for_slack)
        if faults:
            raise ConfigError(*dict.fromkeys(faults))

    def warm_up(self) -> None:
        """Compile the usual templates, so that the first alert does not wait for that."""
        for wording in set(self._wordings.values()):
            self.templates.built_in(f"alert.{wording.language}.j2")
            if wording.form == "html":
                self.templates.built_in("mail.html.j2")

    def _with_fallbacks(self, channels: Iterable[str]) -> Iterable[str]:
        found = list(channels)
        for name in found:
            if (fallback := self._project.fallbacks.get(name)) and fallback not in found:
                found.append(fallback)
        return found

    def letters(self, notification: Notification, faults: list[Trouble]) -> list[AddressedMessage]:
        """Adds to `faults` each template that failed, and so gave way to the built-in one."""
        destinations: dict[Wording, list[str]] = defaultdict(list)
        for name in notification.channels:
            destinations[self._wordings[name]] += self._destinations(notification, name)
        # A rule's fallback is decided for by itself. Any other message is copied to the fallback if need be.
        if notification.recipients is None or self._label:
            for name in self._with_fallbacks(notification.channels):
                destinations.setdefault(self._wordings[name], [])
        return [
            AddressedMessage(f"{notification.id}/{wording.name}", self._safely(notification, wording, faults), names)
            for wording, names in destinations.items()
        ]

    def _destinations(self, notification: Notification, channel: str) -> list[str]:
        if notification.rule and notification.rule.recipient:
            return [destination_name(channel, notification.rule.recipient)]
        chosen = (notification.recipients or {}).get(channel, [channel])
        return self._project.destinations_of(channel) if chosen == [channel] else chosen

    def _safely(self, notification: Notification, wording: Wording, faults: list[Trouble]) -> Message:
        """A fault of ours in one message's wording must stop neither it nor those that are stored with it."""
        try:
            return self.message(notification, wording, faults)
        except Exception as error:
            log.exception("a message could not be worded, and goes in its barest form")
            if notification.purpose is not Purpose.OPERATOR:
                faults.append(Trouble("internal_error", type(error).__name__))
            return _barest(notification, wording.language)

    def message(self, notification: Notification, wording: Wording, faults: list[Trouble]) -> Message:
        language, rule = wording.language, notification.rule
        data = data_of(notification)
        variables = variables_for(notification, data, language)
        rendered = Rendered("")
        if notification.purpose is not Purpose.REFRESH:
            usual = _usual_template(notification)
            rendered = self._render(usual, self._choose(usual, rule, wording), language, variables, faults)
        marks = mark(self._label, language) + mark(notification.status, language)
        first_line, _, body = _tidy(rendered.text).partition("\n")
        caveats = mark("corrected", language) * notification.corrected + mark("late", language) * notification.late
        title = clip_title(marks + caveats + first_line, MAX_TITLE, len)
        message = Message(
            id=notification.id,
            purpose=notification.purpose.value,
            title=title,
            body=body.strip(),
            level=notification.level,
            language=language,
            document={"type": notification.purpose.value, "timestamp": iso(notification.time), "data": data},
            markup=rendered.markup_after(marks + caveats) if wording.for_slack else None,
            link=variables["link"],
            mentions=notification.mentions,
            episode=notification.episode,
            is_for_one_try=notification.is_for_one_try,
            prominent=any(item.change not in (Change.FALLING, Change.CLEARED) for item in notification.news)
            or bool(notification.instruction),
        )
        data.update(title=title, text=message.text)
        variables |= {"title": title, "text": message.text, "body": message.body}
        if rule and rule.digest and notification.items and wording.form in ("html", "thread"):
            message.sketch = map_of(notification)
        if wording.form == "html":
            paragraphs = [paragraph.split("\n") for paragraph in message.body.split("\n\n")]
            frame = self._choose("mail.html", None, wording)
            message.html = self._render(
                "mail.html", frame, language, variables | {"paragraphs": paragraphs}, faults
            ).text
        elif wording.form == "thread" and notification.current is not None:
            current = {
                "message": rule and (rule.message_for(Change.ONGOING) or rule.message_for(Change.RISING)),
                "groups": group(notification.current, language),
                "remaining_groups": group(notification.remaining, language),
                "unconfirmed": any(item.unconfirmed for item in notification.current or notification.items),
            }
            summary = self._render(
                "summary", self._choose("summary", None, wording), language, variables | current, faults
            )
            message.summary = marks + _tidy(summary.text)
            message.summary_markup = summary.markup_after(marks)
            message.summary_level = max((item.level for item in notification.current), default=0)
        elif wording.form.startswith("body:"):
            message.custom_body = self._custom_body(wording, notification, variables | message.document, faults)
            late = marked_late(message)
            variables |= {"late": True, "title": late.title, "text": late.text} | late.document
            message.late_body = message.custom_body and self._custom_body(wording, notification, variables, [])
        return message

    def _choose(self, usual: str, rule: Rule | None, wording: Wording) -> Choice:
        """Choose the rule's template, or else the channel's, or else the usual one for this kind of message."""
        language, for_slack = wording.language, wording.for_slack
        if rule and rule.template and self.templates.exists(rule.template, language, for_slack=for_slack):
            name = rule.template
        elif rule and wording.template:
            name = wording.template
        else:
            name = usual
        # A rule's text goes to every kind of channel, so only that of a Slack channel can be taken as markup.
        is_markup = for_slack and is_inline(name) and not (rule and rule.template)
        escaping = Escaping.MRKDWN if is_markup else Escaping.NONE
        return Choice(name, self.templates.own(name, language, for_slack=for_slack, escaping=escaping))

    def _render(
        self, usual: str, choice: Choice, language: str, variables: dict[str, Any], faults: list[Trouble]
    ) -> Rendered:
        """Run the user's template, or the built-in one where they have none or theirs fails."""
        try:
            if choice.own and choice.own.is_markup:
                markup = _tidy(choice.own.render(variables))
                return Rendered(mrkdwn.without_markup(markup), markup)
            if choice.own:
                return Rendered(choice.own.render(variables))
        except TemplateFault as fault:
            # An edited copy has no words for a trouble that is newer than it.
            if not (variables["trouble"] and repr(variables["trouble"]["kind"]) in str(fault)):
                faults.append(Trouble("template_failed", choice.name[:80], str(fault)))
        file_name = "mail.html.j2" if usual == "mail.html" else f"{usual}.{language}.j2"
        return Rendered(self.templates.built_in(file_name).render(variables))

    def _custom_body(
        self, wording: Wording, notification: Notification, variables: dict[str, Any], faults: list[Trouble]
    ) -> str | None:
        channel = wording.form.removeprefix("body:")
        settings = self._project.channels[channel]
        assert isinstance(settings, WebhookSettings) and settings.template
        as_json = "json" in settings.content_type
        own = self.templates.own(
            settings.template, wording.language, escaping=Escaping.JSON if as_json else Escaping.NONE
        )
        if own is None:
            return None
        try:
            body = own.render(variables)
            shown = json.dumps(json.loads(body), ensure_ascii=False) if as_json else body
            signs = notification.status.value, mark(notification.status, wording.language)
            if notification.status is not Status.NORMAL and not any(sign in shown for sign in signs):
                raise TemplateFault(
                    tr("{path}:1: a drill would look real; print `title`, `text` or `status`", path=own.path)
                )
        except TemplateFault as fault:
            faults.append(Trouble("template_failed", channel, str(fault)))
        except (ValueError, RecursionError):
            faults.append(Trouble("template_failed", channel, tr("{path}:1: did not print valid JSON", path=own.path)))
        else:
            return body
        return None

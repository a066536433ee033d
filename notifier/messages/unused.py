"""Finds the files in the templates folder that do not do what their author will expect."""

import re
from collections.abc import Iterator
from pathlib import Path

from notifier.base.files.text import read_text
from notifier.base.translation import tr
from notifier.config.project import Project
from notifier.messages.copies import RELEASED, is_unedited
from notifier.messages.templates import SUFFIXES, Templates, is_inline

_KINDS = ("alert", "digest", "report", "stage", "operator", "summary")
_NOT_MEANT_AS_A_TEMPLATE = re.compile(r"^\.|^readme|^thumbs\.db$|^desktop\.ini$|(~|\.(example|bak|orig|old))$")
_JINJA = re.compile(r"\{\{.*?\}\}|\{%.*?%\}|\{#.*?#\}", re.DOTALL)
_SLACK_MARKUP = re.compile(r"(?<![\w*])\*[^*\s][^*\n]*\*(?![\w*])|<[^<>\s|]+\|[^<>\n]+>|<!(here|channel)>")


def _template_names_for(project: Project, channel: str) -> list[str]:
    """List every template that this channel would use, were a message of each kind sent to it."""
    settings = project.channels[channel]
    names = list(_KINDS)
    if settings.type == "email":
        names.append("mail.html")
    if settings.template:
        names.append(settings.template)
    for rule in (*project.rules, *project.disabled_rules):
        if rule.template:
            names.append(rule.template)
    return names


def files_in_use(project: Project, templates: Templates) -> set[str]:
    """Return the names of the user's files that some message can use, or that one of those includes."""
    used: set[str] = set()
    sources: list[str] = []
    for channel, settings in project.channels.items():
        for name in _template_names_for(project, channel):
            if is_inline(name):
                sources.append(name)
                continue
            file = templates.file_for(name, project.language_of(channel), for_slack=settings.reads_mrkdwn)
            if file:
                used.add(file)
                sources.append(templates.sources[file])
    # The list grows as it is read, since an included file may include another.
    for source in sources:
        for file in templates.sources.keys() - used:
            if f'"{file}"' in source or f"'{file}'" in source:
                used.add(file)
                sources.append(templates.sources[file])
    return used


def _kind_named_in(file_name: str) -> str:
    """Guess from a file's name which kind of message it is meant for."""
    for kind in _KINDS:
        if kind in file_name:
            return kind
    return "alert"


def _name_that_would_work(file_name: str, language: str) -> str:
    """Guess what an unused file should have been called."""
    kind = _kind_named_in(file_name)
    if "slack" in file_name or "mrkdwn" in file_name:
        return f"{kind}.mrkdwn.j2"
    if "html" in file_name:
        return "mail.html.j2"
    return f"{kind}.{language}.j2"


def _before_the_first_dot(file_name: str) -> str:
    return file_name.partition(".")[0]


def _are_rivals(file_name: str, other: str) -> bool:
    """Say whether two files are for the same use, so that only one of them can be taken."""
    have_same_name = _before_the_first_dot(file_name) == _before_the_first_dot(other)
    return have_same_name and ("mrkdwn" in file_name) == ("mrkdwn" in other)


def _why_unused(file: Path, project: Project, templates: Templates, used: set[str]) -> str:
    """Return a warning that gives the likeliest reason why nothing uses a file, and how to mend that."""
    file_name = file.name.lower()
    better = _name_that_would_work(file_name, project.settings.language)
    has_slack = any(settings.reads_mrkdwn for settings in project.channels.values())
    if "mrkdwn" in better and not has_slack:
        return tr("{file}: nothing uses it, since no channel has `type: slack`", file=file)
    if better == "mail.html.j2" and file_name == better:
        return tr("{file}: nothing uses it, since no channel has `type: email`", file=file)
    if file.parent != templates.folder or file.suffix.lower() not in SUFFIXES:
        return tr("{file}: nothing uses it; rename it to {path}", file=file, path=templates.folder / better)

    languages = {project.language_of(channel) for channel in project.channels}
    for language in {"ja", "en"} - languages:
        if f".{language}." in file_name:
            return tr(
                "{file}: nothing uses it, since no channel has `language: {code}`; rename it to {better}",
                file=file,
                code=language,
                better=file_name.replace(f".{language}.", f".{min(languages)}."),
            )

    template_name = _before_the_first_dot(file.name)
    if ".json" in file_name:
        return tr("{file}: nothing uses it; give a webhook `template: {name}`", file=file, name=template_name)
    for rival in sorted(used):
        if _are_rivals(file_name, rival):
            return tr("{file}: nothing uses it, since {rival} is taken in its place", file=file, rival=rival)
    if _before_the_first_dot(file_name) in _KINDS:
        template_name = file.name  # the short name would stand for the usual template
    return tr(
        "{file}: nothing uses it; rename it to {better}, or give a rule or a channel `template: {name}`",
        file=file,
        better=better,
        name=template_name,
    )


def _files_meant_as_templates(folder: Path) -> Iterator[Path]:
    """Yield each file that its author probably expects to be used, even one that is a folder too deep."""
    for file in sorted([*folder.glob("*"), *folder.glob("[!.]*/*.j2")]):
        file_name = file.name.lower()
        if not file.is_file() or _NOT_MEANT_AS_A_TEMPLATE.search(file_name):
            continue
        is_a_plain_copy = file_name in RELEASED and is_unedited(file_name, read_text(file))
        if not is_a_plain_copy:
            yield file


def unused_files(project: Project, templates: Templates) -> Iterator[str]:
    """Yield a warning for each file that no message will use, with the name that would work."""
    used = files_in_use(project, templates)
    for file in _files_meant_as_templates(templates.folder):
        if file.parent != templates.folder or file.name.lower() not in used:
            yield _why_unused(file, project, templates, used)


def markup_shown_as_text(project: Project, templates: Templates) -> Iterator[str]:
    """Yield a warning for each plain template that holds Slack's markup and goes to Slack."""
    files = set()
    for channel, settings in project.channels.items():
        if not settings.reads_mrkdwn:
            continue
        for name in _template_names_for(project, channel):
            file = templates.file_for(name, project.language_of(channel), for_slack=True)
            if file:
                files.add(file)
    for file in sorted(files):
        if ".mrkdwn" in file:
            continue
        text_outside_tags = _JINJA.sub("x", templates.sources[file])
        if _SLACK_MARKUP.search(text_outside_tags):
            yield tr(
                "{file}: Slack will show its marks as text; rename it to {better}",
                file=templates.folder / file,
                better=f"{Path(file).stem}.mrkdwn.j2",
            )

"""Everything that a config file leads to, loaded and cross-checked."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from notifier.areas.place import Place
from notifier.base.errors import ConfigError
from notifier.base.files.fields import key_name, line_of, one_of, validate
from notifier.base.files.yamlfile import Map, load_documents, yaml_files
from notifier.base.net import route
from notifier.base.spelling import fold, unknown
from notifier.base.translation import N_, tr
from notifier.channels import CHANNEL_TYPES, settings_for
from notifier.channels.settings import ChannelSettings, secrets_in
from notifier.config.environment import environment_beside, expand, saved_beside
from notifier.config.places import load_places
from notifier.config.routing import Routing, route_rules
from notifier.config.rules import load_rules
from notifier.config.settings import Settings
from notifier.config.shipped import built_in_files
from notifier.model.rule import Rule

parse_channel_type = one_of(
    N_("channel type"),
    {name: name for name in CHANNEL_TYPES}
    | dict.fromkeys(("mail", "smtp", "メール", "Eメール", "電子メール"), "email")
    | {
        "スラック": "slack",
        "チームズ": "teams",
        "ライン": "line",
        "ラインワークス": "line_works",
        "チャットワーク": "chatwork",
    }
    | {"Microsoft Teams": "teams", "ディスコード": "discord", "画面": "console", "コンソール": "console"},
)
# Not every command needs these, so an unset variable in one is an error only on use.
_NEEDED_ON_USE = ("state", "heartbeat", "feed")


def destination_name(channel: str, recipient: str) -> str:
    return f"{channel} → {recipient}" if recipient else channel


@dataclass(slots=True)
class Project:
    path: Path
    settings: Settings
    channels: dict[str, ChannelSettings] = field(default_factory=dict)
    operator: tuple[str, ...] = ()
    fallbacks: dict[str, str] = field(default_factory=dict)
    places: list[Place] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    disabled_rules: list[Rule] = field(default_factory=list)
    routing: Routing = field(default_factory=Routing)
    other_files: list[Path] = field(default_factory=list)
    is_partial: bool = False  # only the channels have been read, and without any list that cannot be
    unset: dict[str, list[str]] = field(default_factory=dict)  # faults, by setting or by channels.NAME

    def require(self, *parts: str) -> None:
        """Raises where one of these parts, or with none given any part, uses an unset variable."""
        faults = [fault for part, own in self.unset.items() if not parts or part in parts for fault in own]
        if faults:
            raise ConfigError(*faults)

    def language_of(self, channel: str) -> str:
        return self.channels[channel].language or self.settings.language

    def destinations_of(self, channel: str) -> list[str]:
        """Each recipient of a channel has a queue of its own."""
        return [destination_name(channel, whom) for whom in self.channels[channel].recipients]

    @property
    def running_rules(self) -> list[Rule]:
        """A routed rule runs as its shares, and as itself only if it has `notify` too."""
        return [*(rule for rule in self.rules if rule.notify), *self.routing.shares]

    def routed_destinations_of(self, channel: str) -> list[str]:
        settings = self.channels[channel]
        return [destination_name(channel, whom) for whom in settings.routed.keys() - set(settings.recipients)]

    def every_destination_of(self, channel: str) -> list[str]:
        return [*self.destinations_of(channel), *sorted(self.routed_destinations_of(channel))]

    def shown_as(self, destination: str) -> str:
        channel, _, recipient = destination.partition(" → ")
        settings = self.channels.get(channel)
        return destination_name(channel, settings.shown_as(recipient)) if settings else destination

    def channel_named(self, typed: str) -> str:
        if typed in self.channels:
            return typed
        for name in self.channels:
            if fold(name) == fold(typed):
                return name
        raise ValueError(unknown(N_("channel"), typed, self.channels))

    def rule_named(self, typed: str) -> Rule:
        """Whether or not it is turned on."""
        rules = {rule.name: rule for rule in (*self.rules, *self.disabled_rules)}
        if found := rules.get(typed) or next((rules[name] for name in rules if fold(name) == fold(typed)), None):
            return found
        raise ValueError(unknown(N_("rule"), typed, rules))

    def secrets(self) -> Iterator[str]:
        yield from secrets_in({**self.channels, "": self.settings.heartbeat})
        sources = self.settings.feed.url, self.settings.kikikuru.tiles or ""
        yield from filter(None, (urlsplit(url).password for url in sources))

    def signature(self) -> list[tuple[Path, int, int]]:
        """Differs once any file that the project is made of has been edited, added or removed."""
        settings = self.settings
        files = [self.path, self.path.parent / ".env", *self.other_files, *built_in_files()]
        return list(_stat([*files, *yaml_files(settings.rules), *sorted(settings.templates.glob("*"))]))


def _stat(files: Iterable[Path]) -> Iterator[tuple[Path, int, int]]:
    for file in files:
        try:
            status = file.stat()
        except OSError:
            continue
        yield file, status.st_mtime_ns, status.st_size


def _top_level(path: Path) -> Map:
    if not path.exists():
        raise ConfigError(
            tr("{path}: no such file; run `notifier init` to write one, or pass --config FILE", path=path)
        )
    documents = load_documents(path)
    if len(documents) > 1 or (documents and not isinstance(documents[0], Map)):
        raise ConfigError(tr("{path}:1: expected one set of keys and values, such as `rules: rules`", path=path))
    if documents:
        top: Map = documents[0]
        return top
    empty = Map()
    empty.line, empty.lines = 1, {}
    return empty


def _unset_faults(path: Path, unset: list[tuple[int, str]]) -> list[str]:
    return [
        tr(
            "{path}:{line}: ${{{name}}} is not set; export it, or add {name}=… to a .env beside this file",
            path=path,
            line=line,
            name=name,
        )
        for line, name in unset
    ]


def _channel(project: Project, name: str, node: Any, line: int, environment: dict[str, str]) -> ChannelSettings:
    path, unset = project.path, list[tuple[int, str]]()
    node = expand(node, line, environment, unset)
    keys = {key_name(key): key for key in node} if isinstance(node, Map) else {}
    try:
        typed = node[keys["type"]] if "type" in keys else None
        if not isinstance(typed, str):
            raise ValueError(tr("needs a `type`: one of {choices}", choices=", ".join(CHANNEL_TYPES)))
        node[keys["type"]] = kind = parse_channel_type(typed)
    except ValueError as error:
        raise ConfigError(f"{path}:{line_of(node, ('type',), line)}: channels.{name}: {error}") from None
    model = settings_for(kind)
    if unset:
        project.unset[f"channels.{name}"] = _unset_faults(path, unset)
        model, node = ChannelSettings, {key: node[keys[key]] for key in ("type", "language") if key in keys}
    context = {"base": path.parent, "without_bad_files": project.is_partial}
    settings = validate(model, node, path, line, context, f"channels.{name}")
    project.other_files += [one.path for one in settings.lists]
    return settings


def _load_channels(project: Project, node: Any, line: int, environment: dict[str, str]) -> None:
    if node is not None and not isinstance(node, Map):
        raise ConfigError(
            tr(
                "{path}:{line}: channels: expected names with settings, as in `ops: {{type: …}}`",
                path=project.path,
                line=line,
            )
        )
    project.channels["console"] = settings_for("console").model_validate({"type": "console"})
    faults: list[str] = []
    seen: set[str] = set()
    node = node or Map()
    for name, settings in node.items():
        try:
            if fold(name) in seen:
                raise ConfigError(
                    tr(
                        "{path}:{line}: channels.{name}: too like another name; rename it",
                        path=project.path,
                        line=node.lines[name],
                        name=name,
                    )
                )
            seen.add(fold(name))
            project.channels[name] = _channel(project, name, settings, node.lines[name], environment)
        except ConfigError as error:
            faults += error.faults
    if faults:
        raise ConfigError(*faults)
    for name, channel in project.channels.items():
        try:
            if channel.fallback and project.fallbacks.setdefault(name, project.channel_named(channel.fallback)) == name:
                raise ValueError(tr("a channel cannot be its own fallback; name another"))
        except ValueError as error:
            at = line_of(node, (name, "fallback"), line)
            raise ConfigError(f"{project.path}:{at}: channels.{name}.fallback: {error}") from None


def _add_routes(project: Project) -> None:
    is_unset = {name for name in project.channels if f"channels.{name}" in project.unset}
    project.routing = route_rules(project.rules, project.channels, is_unset)
    for name, members in project.routing.members.items():
        project.channels[name] = project.channels[name].with_routed(members)


def _check_audiences(project: Project, top: Map) -> None:
    """Only a channel that is routed to, and nothing else, may leave out whom it sends to."""
    notified = {
        *project.operator,
        *project.fallbacks.values(),
        *(name for rule in project.rules for name in rule.notify),
    }
    for name, channel in project.channels.items():
        if name in notified and not channel.recipients:
            key = {"slack": "channel", "chatwork": "room"}.get(channel.type, "to")
            where = f"{project.path}:{line_of(top, ('channels', name), 1)}: channels.{name}"
            raise ConfigError(tr("{where}: needs a `{key}`, unless it is used only in `route`", where=where, key=key))


def load_project(path: Path, *, with_rules: bool = True, only_channels: bool = False) -> Project:
    """`only_channels` leaves out every other file, so that the operator can be told of a fault in one."""
    top, environment = _top_level(path), environment_beside(path)
    route.adopt(saved_beside(path))
    unset_by_key: dict[str, list[str]] = {}
    for typed in list(top):
        unset: list[tuple[int, str]] = []
        if key_name(typed) != "channels":
            top[typed] = expand(top[typed], top.lines[typed], environment, unset)
        if unset and key_name(typed) not in _NEEDED_ON_USE:
            raise ConfigError(*_unset_faults(path, unset))
        if unset:
            unset_by_key[key_name(typed)] = _unset_faults(path, unset)
            del top[typed]

    settings = validate(Settings, top, path, 1, {"base": path.parent})
    project = Project(path, settings, is_partial=only_channels, unset=unset_by_key)
    _load_channels(project, settings.channels, line_of(top, ("channels",), 1), environment)
    try:
        project.operator = tuple(dict.fromkeys(map(project.channel_named, settings.operator)))
    except ValueError as error:
        raise ConfigError(f"{path}:{line_of(top, ('operator',), 1)}: operator: {error}") from None
    if only_channels:
        project.settings = settings.model_copy(update={"templates": Path(os.devnull)})
        return project
    project.places = load_places(settings.places, path, line_of(top, ("places",), 1), project.other_files)
    if settings.kikikuru.boundaries:
        project.other_files.append(settings.kikikuru.boundaries)
    if with_rules:
        for rule in load_rules(settings.rules, project.channels, project.places):
            (project.rules if rule.is_enabled else project.disabled_rules).append(rule)
        _add_routes(project)
    _check_audiences(project, top)
    return project

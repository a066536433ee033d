"""The `mute` and `unmute` commands store a request, which the running service picks up."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import ConfigError
from notifier.base.translation import language, tr
from notifier.cli.options import DEFAULT_CONFIG, Config, load, parse_option
from notifier.cli.stored import writing

if TYPE_CHECKING:
    from notifier.config.project import Project

_MAX_REASON_LENGTH = 200

RuleName = Annotated[str | None, typer.Option(metavar="NAME", help="Only this rule.")]
ChannelName = Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel.")]


def _resolve_names(project: "Project", rule: str | None, channel: str | None) -> tuple[str | None, str | None]:
    """Return the rule's and the channel's names as the project spells them. None stands for all."""
    if rule is not None:
        rule = parse_option("--rule", project.rule_named, rule).name
    if channel is not None:
        channel = parse_option("--channel", project.channel_named, channel)
    return rule, channel


def _clean_reason(typed: str) -> str:
    """Return the text of `--why` as one short line of printable characters."""
    printable = "".join(char if char.isprintable() else " " for char in typed)
    return " ".join(printable.split())[:_MAX_REASON_LENGTH]


def mute(
    lasts: Annotated[str, typer.Option("--for", metavar="TIME", help="How long, as in 30m or 2h. At most 7d.")],
    config: Config = DEFAULT_CONFIG,
    rule: RuleName = None,
    channel: ChannelName = None,
    why: Annotated[str, typer.Option(metavar="TEXT", help="Shown in `status` and on the page.")] = "",
    even_level_5: Annotated[bool, typer.Option("--even-level-5", help="Hold level 5 too.")] = False,
) -> None:
    """Hold messages for a while. When it ends, what still holds is told."""
    from notifier.base.files.fields import parse_duration
    from notifier.messages.mutes import mute_words
    from notifier.model.mute import LONGEST, Mute
    from notifier.model.note import FULL_MUTE, MUTE, Note
    from notifier.service.overview import mutes_in_force
    from notifier.store import commands, journal, mutes

    seconds = parse_option("--for", parse_duration, lasts)
    if not 0 < seconds <= LONGEST:
        raise ConfigError(tr("--for: must be above zero and at most 7d; for longer, set `enabled: false` on the rule"))
    # The rules are read only where one is named, so that a broken file does not stand in the way.
    setup = load(config, with_rules=rule is not None)
    rule, channel = _resolve_names(setup.project, rule, channel)

    now = time.time()
    reason = _clean_reason(why)
    new_mute = Mute(now, now + seconds, rule, channel, reason, even_level_5)
    note_kind = FULL_MUTE if even_level_5 else MUTE
    with writing(setup) as connection:
        earlier_mutes = mutes.in_force(connection, now)
        mutes.ask(connection, commands.StartMute(new_mute))
        journal.write(connection, [Note(now, note_kind, channel or "", rule, reason, new_mute.until)])
        current_mutes = mutes_in_force(connection, now)

    if any(earlier.rule == rule and earlier.channel == channel for earlier in earlier_mutes):
        print(tr("This replaces the earlier mute."))
    print("\n".join(mute_words(current, language()) for current in current_mutes))


def unmute(config: Config = DEFAULT_CONFIG, rule: RuleName = None, channel: ChannelName = None) -> None:
    """End every mute, or those of one rule or channel."""
    from notifier.messages.mutes import mute_words
    from notifier.model.note import UNMUTE, Note
    from notifier.service.overview import mutes_in_force
    from notifier.store import commands, journal, mutes

    now = time.time()
    with writing(load(config, with_rules=False)) as connection:
        stored_mutes = mutes.in_force(connection, now)
        # Names that match a mute are taken as typed, since the rule or channel may have been removed since.
        matches_as_typed = any(stored.rule == rule and stored.channel == channel for stored in stored_mutes)
        if not matches_as_typed:
            project = load(config, with_rules=rule is not None).project
            rule, channel = _resolve_names(project, rule, channel)
        command = commands.EndMutes(now, rule, channel)
        ended_mutes = [stored for stored in stored_mutes if command.ends(stored)]
        if ended_mutes:
            mutes.ask(connection, command)
        journal.write(connection, [Note(now, UNMUTE, ended.channel or "", ended.rule) for ended in ended_mutes])
        current_mutes = mutes_in_force(connection, now)

    if ended_mutes:
        print(tr("Unmuted. What still holds will be told."))
    else:
        print(tr("No such mute is in force."))
    for current in current_mutes:
        print(mute_words(current, language()))

"""mute and unmute."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import ConfigError
from notifier.base.translation import language, tr
from notifier.cli.options import DEFAULT_CONFIG, Config, load, option
from notifier.cli.stored import writing

if TYPE_CHECKING:
    from notifier.engine.setup import Setup

RuleName = Annotated[str | None, typer.Option(metavar="NAME", help="Only this rule.")]
ChannelName = Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel.")]


def _scope(config: Path, rule: str | None, channel: str | None) -> tuple["Setup", str | None, str | None]:
    """The rules are read only where one is named, so that a broken file does not stand in the way."""
    setup = load(config, with_rules=rule is not None)
    named = None if rule is None else option("--rule", setup.project.rule_named, rule).name
    return setup, named, None if channel is None else option("--channel", setup.project.channel_named, channel)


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
    from notifier.service.overview import mutes_on
    from notifier.store import commands, journal, mutes

    seconds = option("--for", parse_duration, lasts)
    if not 0 < seconds <= LONGEST:
        raise ConfigError(tr("--for: must be above zero and at most 7d; for longer, set `enabled: false` on the rule"))
    setup, rule, channel = _scope(config, rule, channel)
    now, why = time.time(), " ".join("".join(char if char.isprintable() else " " for char in why).split())[:200]
    new = Mute(now, now + seconds, rule, channel, why, even_level_5)
    with writing(setup) as connection:
        replaced = [old for old in mutes.in_force(connection, now) if (old.rule, old.channel) == (rule, channel)]
        mutes.ask(connection, commands.StartMute(new))
        journal.write(connection, [Note(now, FULL_MUTE if even_level_5 else MUTE, channel or "", rule, why, new.until)])
        current = mutes_on(connection, now)
    if replaced:
        print(tr("This replaces the earlier mute."))
    print(*(mute_words(one, language()) for one in current), sep="\n")


def unmute(config: Config = DEFAULT_CONFIG, rule: RuleName = None, channel: ChannelName = None) -> None:
    """End every mute, or those of one rule or channel."""
    from notifier.messages.mutes import mute_words
    from notifier.model.note import UNMUTE, Note
    from notifier.service.overview import mutes_on
    from notifier.store import commands, journal, mutes

    now = time.time()
    with writing(load(config, with_rules=False)) as connection:
        stored = mutes.in_force(connection, now)
        if not any((old.rule, old.channel) == (rule, channel) for old in stored):  # its name may have gone since
            _, rule, channel = _scope(config, rule, channel)
        command = commands.EndMutes(now, rule, channel)
        ending = [old for old in stored if command.ends(old)]
        if ending:
            mutes.ask(connection, command)
        journal.write(connection, [Note(now, UNMUTE, one.channel or "", one.rule) for one in ending])
        current = mutes_on(connection, now)
    print(tr("Unmuted. What still holds will be told.") if ending else tr("No such mute is in force."))
    for one in current:
        print(mute_words(one, language()))

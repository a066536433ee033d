"""The `explain` command says why rules fire on a telegram, or where one rule stands now."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import ConfigError, DecodeError
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config, load, parse_option
from notifier.cli.telegram_files import read_telegrams

if TYPE_CHECKING:
    from notifier.engine.setup import Setup
    from notifier.model.rule import Rule


def _explain_file(setup: "Setup", rules: Sequence["Rule"], file: Path) -> None:
    """Print what each rule makes of each telegram in a file, as if no other telegram had come before."""
    from notifier.base.timing import format_jst
    from notifier.engine.decide.memory import Memory
    from notifier.engine.pipeline import Pipeline
    from notifier.tools.explain import explain_telegram, first_seen

    telegrams, faults = read_telegrams(Pipeline(setup, Memory()), [file])
    for telegram in telegrams:
        situation, news = first_seen(telegram)
        print(f"{telegram.type} {telegram.heading.title}, {format_jst(telegram.reported)}, {telegram.status}")
        for rule in rules:
            verdict, *reasons = explain_telegram(rule, telegram, situation, news)
            print(f"\n{rule.name}: {verdict}")
            for reason in reasons:
                print(f"  - {reason}")
    if faults:
        raise DecodeError("\n".join(faults))
    if not telegrams:
        print(tr("No rule fires."))


def explain(
    file: Annotated[Path | None, typer.Argument(help="A telegram, taken as the first one seen.")] = None,
    config: Config = DEFAULT_CONFIG,
    name: Annotated[str | None, typer.Option("--rule", metavar="NAME", help="Only this rule.")] = None,
) -> None:
    """Say why rules do or do not fire on a telegram; or, with only --rule, where that rule stands now."""
    from notifier.cli.explain_rule import explain_rule

    setup = load(config)
    if name is None:
        if file is None:
            raise ConfigError(tr("give a telegram's file, or --rule NAME"))
        _explain_file(setup, setup.project.rules, file)
        return
    rule = parse_option("--rule", setup.project.rule_named, name)
    if file is None:
        explain_rule(setup, rule)
    else:
        _explain_file(setup, [rule], file)

"""The `test` command runs the user's own rule tests, each on a throw-away state."""

from pathlib import Path
from typing import Annotated

import typer

from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config, load


def test(
    paths: Annotated[list[Path] | None, typer.Argument(help="Default: the folder that `tests` names.")] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Run your own rule tests."""
    from notifier.config.rule_tests import load_rule_tests
    from notifier.tools.rule_testing import run_rule_test

    setup = load(config)
    rule_tests = load_rule_tests(paths or [setup.settings.tests])
    failed = 0
    for origin, rule_test in rule_tests:
        failures = run_rule_test(setup, origin, rule_test)
        if failures:
            failed += 1
            print(tr("FAIL  {name} ({origin})", name=rule_test.name, origin=origin))
            for failure in failures:
                print(f"      {failure}")
        else:
            print(tr("ok    {name}", name=rule_test.name))
    print(tr("{passed} passed, {failed} failed", passed=len(rule_tests) - failed, failed=failed))
    raise typer.Exit(1 if failed else 0)

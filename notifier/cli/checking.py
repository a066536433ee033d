"""check and doctor: the project, and then the world around it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from notifier import __version__
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, print_json

if TYPE_CHECKING:
    from notifier.engine.setup import Setup


def _grid_warnings(setup: "Setup") -> Iterator[str]:
    project = setup.project
    if setup.grids.has_dropped_whole_areas:
        yield tr(
            "{file}: whole areas are left off the grids, as they would need more tiles than `kikikuru.max_tiles`; "
            "watch fewer, or raise it",
            file=project.path,
        )
    drawn_for = (name for rule in project.rules if rule.digest or setup.grids.surveyor for name in rule.notify)
    if any(project.language_of(name) == "ja" and project.channels[name].type == "email" for name in drawn_for):
        from notifier.channels.pictures.lettering import japanese_font

        if japanese_font() is None:
            yield tr("no Japanese font was found, so pictures are labelled in English; install fonts-noto-cjk")


def check(config: Config = DEFAULT_CONFIG) -> None:
    """Validate the config, rules and templates, and say what each rule watches."""
    from notifier.config.describe import describe, describe_list, describe_places, describe_routes
    from notifier.config.lint import position_warnings, project_warnings
    from notifier.tools.drills import template_faults

    setup = load(config)
    setup.project.require()
    project = setup.project
    lists = [describe_list(name, one) for name, channel in project.channels.items() for one in channel.lists]
    places = ["\n".join(describe_places(project))] * bool(project.places)
    off = [tr("{name}: turned off ({origin})", name=rule.name, origin=rule.origin) for rule in project.disabled_rules]
    print(*places, *map(describe, project.rules), *off, *lists, *describe_routes(project), sep="\n\n")
    warnings = [*project_warnings(project, with_cells=True), *template_faults(setup)]
    warnings += [*position_warnings(project), *_grid_warnings(setup)]
    for warning in warnings:
        print("\n" + tr("warning: {warning}", warning=warning))
    counts = {"rules": len(project.rules), "channels": len(project.channels), "warnings": len(warnings)}
    print("\n" + tr("OK: {rules} rule(s), {channels} channel(s), {warnings} warning(s)", **counts))


def doctor(config: Config = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Check the feed, the clock and the channels from this machine. It sends nothing and leaves the state alone."""
    from notifier.tools.doctor import examine
    from notifier.tools.doctor.findings import Grade

    grades = {Grade.OK: tr("ok     "), Grade.WARNING: tr("caution"), Grade.FAULT: tr("FAULT  ")}
    findings = []
    for finding in examine(load(config)):
        findings.append(finding)
        if not as_json:
            mend = [f"        → {finding.mend}"] * bool(finding.mend)
            print(f"{grades[finding.grade]} {finding.check}: {finding.words}", *mend, sep="\n", flush=True)
    is_well = all(finding.grade is not Grade.FAULT for finding in findings)
    if as_json:
        print_json({"version": __version__, "ok": is_well, "findings": [one._asdict() for one in findings]})
    if not is_well:
        raise SystemExit(1)

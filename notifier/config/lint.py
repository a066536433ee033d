"""Every warning about a project: its channels, lists and places, and those of `rule_lint`."""

from collections.abc import Iterator
from itertools import product

from notifier.areas.shapes import Locator
from notifier.areas.table import overlap
from notifier.base.translation import tr
from notifier.config.locating import area_names, at_sea
from notifier.config.project import Project
from notifier.config.routing import row_of
from notifier.config.rule_lint import rule_warnings

_MOST_CELLS_SHOWN = 100


def _channel_warnings(project: Project, name: str) -> Iterator[str]:
    channel = project.channels[name]
    if getattr(channel, "is_workflow", False):
        yield tr(
            "is a Slack Workflow's address, which loses mentions and layout, and shows nothing unless the workflow "
            "has a variable `text`; use an incoming webhook"
        )
    if getattr(channel, "is_guessable", False):
        yield tr(
            "has a topic that strangers could guess, and so read or forge its alerts; use 20 or more random letters"
        )
    for found in channel.lists:
        if len(found.sheets) > 1:
            yield tr(
                "mails everyone on the sheets {sheets}; name those that you mean with `sheet`",
                sheets=", ".join(found.sheets),
            )
    if not (channel.recipients or channel.routed):
        yield tr("sends to nobody: it names no recipient, and no rule has it in `route`")
    is_a_helper = name in (*project.operator, *project.fallbacks.values())
    if channel.lists and not (is_a_helper or any(name in rule.notify for rule in project.rules)):
        yield tr("gets nothing, since no rule names it; add `notify: {name}` to a rule", name=name)
    if channel.lists and name in project.operator:
        yield tr("is the `operator`, so its whole list would hear of the bot's own troubles; name another channel")


def list_warnings(project: Project, *, with_cells: bool) -> Iterator[str]:
    """A cell is personal data, so it is shown on a terminal but kept out of the log."""
    for found in (one for channel in project.channels.values() for one in channel.lists):
        for text, row in found.bad_cells[:_MOST_CELLS_SHOWN]:
            cell = repr(text) if with_cells else tr("a cell")
            yield tr("{row}: {cell} is not a mail address, so nothing goes there; correct it", row=row, cell=cell)
        for _, row in found.strays[:_MOST_CELLS_SHOWN]:
            yield tr("{row}: its only address is in a column that is not read, so nothing goes there; move it", row=row)
        if (more := len(found.bad_cells) - _MOST_CELLS_SHOWN) > 0:
            yield tr("{file}: {count} more cells are not mail addresses; check `column`", file=found.path, count=more)


def _place_warnings(project: Project, *, with_cells: bool) -> Iterator[str]:
    for place in project.places:
        yield from (f"{place.origin}: {place.name}: {doubt}" for doubt in place.doubts)
    for text, row in project.routing.bad_cells:
        cell = repr(text) if with_cells else tr("a cell")
        yield tr("{row}: {cell} is no recipient, so nothing goes there; correct it", row=row, cell=cell)
    bad_rows = {cell.row for cell in project.routing.bad_cells}
    for place, rule in project.routing.unrouted.items():
        if row_of(place) not in bad_rows:
            yield tr(
                "{origin}: {name} has no recipient, so {rule} tells nobody of it",
                origin=place.origin,
                name=place.name,
                rule=rule,
            )


def position_warnings(project: Project) -> Iterator[str]:
    """For `check` alone, since they need the outlines."""
    locator = Locator()
    for place in (one for one in project.places if one.has_position and "position" not in one.basis):
        around = locator.areas_at(place.lat, place.lon)
        if not (around or place.polygons or place.radius_km > 1):
            yield f"{place.origin}: {place.name}: {at_sea(place.lat, place.lon)}"
        elif around and place.areas and not any(overlap(*pair) for pair in product(place.areas, around)):
            yield tr(
                "{origin}: {name}: its position is in {found}, but its warnings are those of {areas}; correct one",
                origin=place.origin,
                name=place.name,
                found=area_names(around),
                areas=area_names(place.areas),
            )


def project_warnings(project: Project, *, with_cells: bool = False) -> Iterator[str]:
    for rule in project.rules:
        for warning in rule_warnings(rule, project):
            yield tr("{origin}: {rule} {warning}", origin=rule.origin, rule=rule.name, warning=warning)
    if project.disabled_rules and not project.rules:
        yield tr("every rule is turned off, so nothing is watched; remove an `enabled: false`")
    if project.settings.rules.is_dir():
        for file in sorted(project.settings.rules.rglob("*.txt")):
            if file.stem.lower().endswith((".yaml", ".yml")):
                yield tr("{file}: is not read; remove .txt from its name", file=file)
    for name in project.channels:
        yield from (f"{project.path}: channels.{name} {warning}" for warning in _channel_warnings(project, name))
    if len(project.channels) > 1 and project.operator == ("console",):
        yield tr(
            "{file}: only the console hears when the bot itself is in trouble; set `operator` to a channel",
            file=project.path,
        )
    yield from list_warnings(project, with_cells=with_cells)
    yield from _place_warnings(project, with_cells=with_cells)

"""Gives each recipient of a `route` a rule of their own, over their own places. All else then works as for any rule."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from notifier.areas.place import Place
from notifier.base.errors import ConfigError
from notifier.base.files.mailing_list import Member, alias_of
from notifier.base.spelling import fold, suggest
from notifier.base.translation import tr
from notifier.channels.settings import ChannelSettings, RouteParser, words_like
from notifier.model.rule import Rule


@dataclass
class Routing:
    shares: list[Rule] = field(default_factory=list)
    members: dict[str, dict[str, Member]] = field(default_factory=lambda: defaultdict(dict))  # by channel and alias
    bad_cells: dict[Member, None] = field(default_factory=dict)
    unrouted: dict[Place, str] = field(default_factory=dict)  # with the rule that tells nobody of it


def row_of(place: Place) -> str:
    return place.origin.replace("\\", "/").rpartition("/")[2]


def _share(
    rule: Rule, channel: str, recipient: str, places: list[Place], watched: dict[Rule, set[Place]]
) -> Rule | None:
    def narrowed(clauses: tuple[Rule, ...]) -> tuple[Rule, ...]:
        """An entry with `areas` of its own has only the places that lie in them."""
        own = ((clause, tuple(filter(watched[clause].__contains__, places))) for clause in clauses)
        return tuple(replace(clause, areas=(), places=some) for clause, some in own if some)

    if rule.any_of and not (any_of := narrowed(rule.any_of)):
        return None
    overrides = tuple(one._replace(clauses=some) for one in rule.overrides if (some := narrowed(one.clauses)))
    own = replace(rule, areas=(), places=tuple(places), notify=(channel,), routes=(), recipient=recipient)
    return replace(own, any_of=any_of if rule.any_of else (), overrides=overrides)


def _cells(rule: Rule, column: str) -> Iterator[tuple[Place, str]]:
    headings = {heading for place in rule.places for heading in place.columns}
    wanted = [heading for heading in headings if fold(heading) == fold(column)]
    if not wanted:
        mend = suggest(column, sorted(headings))
        raise ConfigError(
            tr(
                "{origin}: route: no place has anything under {column!r}; {mend}",
                origin=rule.origin,
                column=column,
                mend=mend,
            )
        )
    return ((place, place.columns[heading]) for place in rule.places for heading in wanted if heading in place.columns)


def _route(rule: Rule, parsers: Mapping[str, RouteParser | None], routing: Routing) -> None:
    places_of: dict[tuple[str, str], dict[Place, None]] = defaultdict(dict)
    for channel, column in rule.routes:
        if (parse := parsers[channel]) is None:
            raise ConfigError(
                tr(
                    "{origin}: route: {channel} has only one address; route to email, line, chatwork or a Slack bot",
                    origin=rule.origin,
                    channel=channel,
                )
            )
        for place, cell in _cells(rule, column):
            for address in parse(cell):
                if address is None:
                    routing.bad_cells[Member(cell[:80], row_of(place))] = None
                else:
                    routing.members[channel].setdefault(alias_of(address), Member(address, row_of(place)))
                    places_of[channel, alias_of(address)][place] = None
    reached = {place for places in places_of.values() for place in places}
    routing.unrouted |= {place: rule.name for place in rule.places if place not in reached}
    watched = {clause: set(clause.places) for clause in rule.every_clause}
    shares = (_share(rule, *whom, list(places), watched) for whom, places in places_of.items())
    routing.shares += filter(None, shares)


def route_rules(rules: list[Rule], channels: dict[str, ChannelSettings], stand_ins: set[str]) -> Routing:
    """A channel whose secrets are not set is a stand-in, which takes any word, so that `replay` needs none."""
    routing = Routing()
    parsers = {name: words_like(r"(\S+)") if name in stand_ins else one.route_parser for name, one in channels.items()}
    for rule in rules:
        if rule.routes:
            _route(rule, parsers, routing)
    return routing

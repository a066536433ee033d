"""Defines the keys that say what a rule watches, and turns them into clauses.

A clause is a `Rule` that stands for one condition. The same keys can be written in three places:

- On the rule itself, which is then its own only clause.
- In an entry of `any_of`. The entry inherits each key that it lacks from the rule. Where both have a key, both must be
  satisfied, so an entry can only narrow the rule.
- In an entry of `overrides`. It watches where the rule does unless it names somewhere else, but it does not inherit
  what the rule watches for unless it says nothing about that itself.

The docstring of a model here is published in the JSON Schema, so notes for programmers are comments.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import chain, product
from typing import Annotated, Self

from pydantic import Field

from notifier.areas.codes import NATIONWIDE
from notifier.areas.place import Place
from notifier.areas.rivers import resolve_sections
from notifier.areas.search import resolve_all
from notifier.areas.table import municipalities, overlap
from notifier.base.files.fields import Many, Words, hinted, one_of, one_or_several, parsed
from notifier.base.files.validation import Section
from notifier.base.timing import DAY
from notifier.base.translation import N_, tr
from notifier.config import terms
from notifier.config.times import InstructionField, TimeOfDay
from notifier.families.criteria import Criteria
from notifier.families.detail import LIKELY, POSSIBLE
from notifier.families.kind_filter import KindFilter
from notifier.families.registry import DEFAULT_SOURCES, GRID_FAMILY, HAZARDS, RIVER_SOURCES
from notifier.families.vocabulary import Source
from notifier.model.rule import Override, Rule

# The keys that say what to watch for, as against where or when.
_CRITERIA_KEYS = frozenset({"hazards", "level", "codes", "kinds", "sources", "likelihood"})
_REQUIREMENTS = {"any": False, "all": True, "いずれか": False, "すべて": True, "両方": True}
_LIKELIHOODS = {LIKELY: LIKELY, "high": LIKELY, POSSIBLE: POSSIBLE, "medium": POSSIBLE, "中以上": POSSIBLE}


@lru_cache(maxsize=8192)
def _codes_of(typed: str) -> tuple[str, ...]:
    return tuple(area.code for area in resolve_all(typed))


def area_codes(typed: str) -> list[str]:
    """Return the codes of the area or areas that a user typed.

    `千葉市, 市川市` without brackets is a list, but `Fuchu, Tokyo` is one name, so the whole is tried first.
    """
    try:
        return list(chain(*one_or_several(_codes_of)(typed)))
    except ValueError:
        if not _is_a_list_with_spaces(typed):
            raise
        codes: list[str] = []
        for name in typed.split():
            codes.extend(_codes_of(name))
        return codes


def _is_a_list_with_spaces(typed: str) -> bool:
    """Say whether spaces part several Japanese names. A prefecture before a name only says where that name is."""
    names = typed.split()
    if typed.isascii() or len(names) < 2:
        return False
    return not any(name.endswith(("都", "道", "府", "県")) for name in names[:-1])


def _river_section_codes(typed: str) -> list[str]:
    return list(chain(*one_or_several(resolve_sections)(typed)))


def _areas_within(areas: tuple[str, ...], bounds: tuple[str, ...]) -> tuple[str, ...]:
    """Return the parts of `areas` that lie in `bounds`. An area that lies wholly inside keeps its own code."""
    allowed = frozenset().union(*map(municipalities, bounds))
    inside = []
    for area in areas:
        if municipalities(area) <= allowed:
            inside.append(area)
        else:
            inside.extend(sorted(municipalities(area) & allowed))
    return tuple(inside)


def _places_within(places: tuple[Place, ...], areas: tuple[str, ...]) -> tuple[Place, ...]:
    inside = []
    for place in places:
        if any(overlap(area, place_area) for area, place_area in product(areas, place.areas)):
            inside.append(place)
    return tuple(inside)


class ConditionSpec(Section):
    """Keys combine with AND, the values of one key with OR."""

    areas: Many[Annotated[list[str], parsed(area_codes), hinted("全国")]] = Field(
        (), description="Codes or names at any tier. `notifier areas NAME` finds them."
    )
    rivers: Words[Annotated[list[str], parsed(_river_section_codes), hinted()]] = Field(
        (), description="River sections by name or code."
    )
    hazards: Words[Annotated[list[str], parsed(one_or_several(terms.parse_hazard)), hinted(*HAZARDS)]] = ()
    level: Annotated[int, parsed(terms.parse_level), hinted(*terms.LEVELS)] = Field(1, description="At least this.")
    codes: Words[Annotated[str, parsed(terms.parse_code), hinted(*map(int, terms.CODES))]] = Field(
        (), description="Exact Significancy codes."
    )
    kinds: Words[Annotated[list[KindFilter], parsed(terms.parse_kinds), hinted("特別警報", *terms.WARNING_NAMES)]] = (
        Field((), description="Warnings by name or Kind code. Each includes the more severe ones of its hazard.")
    )
    sources: Words[Annotated[Source, parsed(terms.parse_source), hinted(*Source)]] = ()
    likelihood: Annotated[str, parsed(one_of(N_("value"), _LIKELIHOODS)), hinted(LIKELY, POSSIBLE)] = Field(
        LIKELY, description="At least this, for `sources: [outlook]`."
    )
    require: Annotated[bool, parsed(one_of(N_("value"), _REQUIREMENTS)), hinted("any", "all")] = Field(
        False, description="`all` needs every one of `hazards` and `kinds` at once, in one area."
    )
    since: TimeOfDay | None = Field(None, description="In a report: at any time since then.")

    @property
    def watched_areas(self) -> tuple[str, ...]:
        """Return the codes of `areas` in the order given, each once."""
        return tuple(dict.fromkeys(chain(*self.areas)))

    @property
    def requires_all_of_nothing(self) -> bool:
        """Say whether it has `require: all` with neither `hazards` nor `kinds` for that to apply to."""
        return self.require and not (self.hazards or self.kinds)

    def _criteria(self, sources: frozenset[Source]) -> Criteria:
        hazards = frozenset(chain(*self.hazards))
        kinds = tuple(chain(*self.kinds))
        return Criteria(sources, hazards, self.level, frozenset(self.codes), kinds, likelihood=self.likelihood)

    def _sources(self, needs_grids: bool) -> frozenset[Source]:
        """Return the sources that it names, or else those that its other keys imply."""
        if self.sources:
            return frozenset(self.sources)
        if self.rivers:
            return RIVER_SOURCES
        if needs_grids:
            return DEFAULT_SOURCES | {GRID_FAMILY.source}
        return DEFAULT_SOURCES

    def applied_to(self, rule: Rule) -> Rule:
        """Return a copy of the rule that watches what these keys say.

        The rule keeps its own areas and rivers where these keys name none.
        """
        areas = self.watched_areas or rule.areas
        if not areas and not rule.places:
            areas = (NATIONWIDE,)
        rivers = frozenset(chain(*self.rivers)) or rule.rivers
        has_a_grid_code = not terms.GRID_ONLY_CODES.isdisjoint(self.codes)
        names_the_grids = has_a_grid_code or GRID_FAMILY.source in self.sources
        sources = self._sources(needs_grids=bool(rule.place_codes) or has_a_grid_code)
        since = None
        if self.since is not None and rule.schedule:
            since = rule.schedule.look_back(self.since % DAY)
        return replace(
            rule,
            criteria=self._criteria(sources),
            areas=areas,
            rivers=rivers,
            grids_for_areas=not rule.places or (bool(areas) and names_the_grids),
            names_the_grids=names_the_grids,
            require_all=self.require,
            since=since,
        )

    def joined_with(self, outer: "ConditionSpec") -> Self:
        """Return this `any_of` entry with each key that it lacks taken from `outer`, the rule's own keys."""
        outer_keys = outer.model_fields_set & ConditionSpec.model_fields.keys()
        inherited_keys = outer_keys - self.model_fields_set
        return self.model_copy(update={key: getattr(outer, key) for key in inherited_keys})

    def build_clause(self, outer: "ConditionSpec", rule: Rule) -> Rule:
        """Return this `any_of` entry as a clause of the rule, whose own keys are `outer`.

        Where both have a key, both must be satisfied. Raise ValueError if that leaves nowhere to watch.
        """
        clause = self.joined_with(outer).applied_to(rule)
        shared_keys = self.model_fields_set & outer.model_fields_set
        if shared_keys & _CRITERIA_KEYS:
            outer_criteria = outer._criteria(frozenset(outer.sources or Source))
            within = replace(outer_criteria, likelihood=POSSIBLE)
            clause = replace(clause, criteria=replace(clause.criteria, within=within))
        if self.rivers and outer.rivers:
            clause = replace(clause, rivers=clause.rivers.intersection(chain(*outer.rivers)))
        if self.areas and (outer.areas or rule.places):
            places = _places_within(rule.places, self.watched_areas)
            areas = _areas_within(self.watched_areas, outer.watched_areas)
            clause = replace(clause, areas=areas, places=places)

        has_no_river_left = bool(self.rivers) and not clause.rivers
        has_nowhere_left = not (clause.areas or clause.places)
        if has_no_river_left or has_nowhere_left:
            raise ValueError(
                tr("an entry of `any_of` lies outside the rule's own areas or rivers; name them in one place")
            )
        return clause


# An entry of `overrides`: a condition, and the words that replace a stage's when it holds.
class OverrideSpec(ConditionSpec):
    say: InstructionField = Field(description="A title, or a title and a text, in place of the stage's words.")

    def build(self, rule: Rule) -> Override:
        """Return the override, which watches where the rule does.

        With no condition of its own but `since`, it has the rule's.
        """
        has_a_condition = bool(self.model_fields_set & (_CRITERIA_KEYS | {"rivers"}))
        clauses = self._clauses_with_own_condition(rule) if has_a_condition else self._clauses_of_the_rule(rule)
        return Override(self._without_redundant(clauses), self.say.build())

    def _clauses_with_own_condition(self, rule: Rule) -> list[Rule]:
        """Return a clause with this condition for each set of areas and rivers that the rule watches."""
        clauses_by_location = {(clause.areas, clause.rivers): clause for clause in rule.clauses}
        return [self.applied_to(clause) for clause in clauses_by_location.values()]

    def _clauses_of_the_rule(self, rule: Rule) -> list[Rule]:
        """Return the rule's clauses, with this override's `since` and any `areas` that it has."""
        since = self.applied_to(rule).since
        return [replace(clause, since=since, areas=self.watched_areas or clause.areas) for clause in rule.clauses]

    def _without_redundant(self, clauses: list[Rule]) -> tuple[Rule, ...]:
        """Drop repeats, and any clause that inherited rivers where another watches the same areas as a whole."""
        watched_as_a_whole = {clause.areas for clause in clauses if not clause.rivers}
        by_fingerprint = {}
        for clause in clauses:
            has_inherited_rivers = bool(clause.rivers) and not self.rivers
            if has_inherited_rivers and clause.areas in watched_as_a_whole:
                continue
            by_fingerprint[clause.fingerprint] = clause
        return tuple(by_fingerprint.values())

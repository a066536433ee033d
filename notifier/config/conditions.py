"""The keys that say what a rule watches, and how those of an `any_of` entry or an override join the rule's own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, product
from typing import Annotated, Self

from pydantic import Field

from notifier.areas.codes import NATIONWIDE
from notifier.areas.rivers import resolve_sections
from notifier.areas.search import resolve_all
from notifier.areas.table import municipalities, overlap
from notifier.base.files.fields import Many, Section, Words, hinted, one_of, one_or_several, parsed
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

_WHAT = frozenset({"hazards", "level", "codes", "kinds", "sources", "likelihood"})
_REQUIREMENTS = {"any": False, "all": True, "いずれか": False, "すべて": True, "両方": True}
_LIKELIHOODS = {LIKELY: LIKELY, "high": LIKELY, POSSIBLE: POSSIBLE, "medium": POSSIBLE, "中以上": POSSIBLE}


@lru_cache(maxsize=8192)
def _codes_of(typed: str) -> tuple[str, ...]:
    return tuple(area.code for area in resolve_all(typed))


def area_codes(typed: str) -> list[str]:
    """`千葉市, 市川市` without brackets is a list, but `Fuchu, Tokyo` is one name."""
    try:
        return list(chain(*one_or_several(_codes_of)(typed)))
    except ValueError:
        parts = [] if typed.isascii() else typed.split()
        if len(parts) < 2 or any(part.endswith(tuple("都道府県")) for part in parts[:-1]):
            raise
        return [code for part in parts for code in _codes_of(part)]


def _sections(typed: str) -> list[str]:
    return list(chain(*one_or_several(resolve_sections)(typed)))


def _common_ground(own: tuple[str, ...], outer: tuple[str, ...]) -> Iterator[str]:
    around = frozenset().union(*map(municipalities, outer))
    for area in own:
        yield from [area] if municipalities(area) <= around else sorted(municipalities(area) & around)


class ConditionSpec(Section):
    """Keys combine with AND, the values of one key with OR."""

    areas: Many[Annotated[list[str], parsed(area_codes), hinted("全国")]] = Field(
        (), description="Codes or names at any tier. `notifier areas NAME` finds them."
    )
    rivers: Words[Annotated[list[str], parsed(_sections), hinted()]] = Field(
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
        return tuple(dict.fromkeys(chain(*self.areas)))

    @property
    def lacks_a_list(self) -> bool:
        return self.require and not (self.hazards or self.kinds)

    def _criteria(self, sources: frozenset[Source]) -> Criteria:
        hazards, kinds = frozenset(chain(*self.hazards)), tuple(chain(*self.kinds))
        return Criteria(sources, hazards, self.level, frozenset(self.codes), kinds, likelihood=self.likelihood)

    def _sources(self, grids_asked_for: bool) -> frozenset[Source]:
        if self.sources:
            return frozenset(self.sources)
        if self.rivers:
            return RIVER_SOURCES
        return DEFAULT_SOURCES | {GRID_FAMILY.source} if grids_asked_for else DEFAULT_SOURCES

    def applied_to(self, rule: Rule) -> Rule:
        """The rule, watching what these keys say. It keeps its own areas and rivers where they name none."""
        areas, rivers = self.watched_areas or rule.areas, frozenset(chain(*self.rivers)) or rule.rivers
        grid_codes = not terms.GRID_ONLY_CODES.isdisjoint(self.codes)
        names_the_grids = grid_codes or GRID_FAMILY.source in self.sources
        since = None if self.since is None or not rule.schedule else rule.schedule.look_back(self.since % DAY)
        return replace(
            rule,
            criteria=self._criteria(self._sources(bool(rule.place_codes) or grid_codes)),
            areas=areas or (() if rule.places else (NATIONWIDE,)),
            rivers=rivers,
            grids_for_areas=not rule.places or bool(areas and names_the_grids),
            names_the_grids=names_the_grids,
            require_all=self.require,
            since=since,
        )

    def joined_with(self, outer: "ConditionSpec") -> Self:
        """An `any_of` entry, with the rule's keys that it does not have itself."""
        missing = (outer.model_fields_set & ConditionSpec.model_fields.keys()) - self.model_fields_set
        return self.model_copy(update={key: getattr(outer, key) for key in missing})

    def entry_of(self, outer: "ConditionSpec", rule: Rule) -> Rule:
        """Where both have a key, both must be satisfied."""
        clause = self.joined_with(outer).applied_to(rule)
        if self.model_fields_set & outer.model_fields_set & _WHAT:
            within = replace(outer._criteria(frozenset(outer.sources or Source)), likelihood=POSSIBLE)
            clause = replace(clause, criteria=replace(clause.criteria, within=within))
        if self.rivers and outer.rivers:
            clause = replace(clause, rivers=clause.rivers.intersection(chain(*outer.rivers)))
        if self.areas and (outer.areas or rule.places):
            areas = self.watched_areas
            places = [place for place in rule.places if any(overlap(*pair) for pair in product(areas, place.areas))]
            clause = replace(clause, areas=tuple(_common_ground(areas, outer.watched_areas)), places=tuple(places))
        if (self.rivers and not clause.rivers) or not (clause.areas or clause.places):
            raise ValueError(
                tr("an entry of `any_of` lies outside the rule's own areas or rivers; name them in one place")
            )
        return clause


class OverrideSpec(ConditionSpec):
    say: InstructionField = Field(description="A title, or a title and a text, in place of the stage's words.")

    def build(self, rule: Rule) -> Override:
        """It watches where the rule does. With no condition of its own but `since`, it has the rule's."""
        if self.model_fields_set & (_WHAT | {"rivers"}):
            grounds = {(clause.areas, clause.rivers): clause for clause in rule.clauses}
            clauses = [self.applied_to(clause) for clause in grounds.values()]
        else:
            own = self.applied_to(rule)
            clauses = [replace(one, since=own.since, areas=self.watched_areas or one.areas) for one in rule.clauses]
        wide = {clause.areas for clause in clauses if not clause.rivers}
        distinct = {
            one.fingerprint: one for one in clauses if not (one.rivers and not self.rivers and one.areas in wide)
        }
        return Override(tuple(distinct.values()), self.say.build())

"""What was told, as format 2 stored it: one record for each rule, under `told/`, with its fields by position."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from notifier.base.stored import from_document
from notifier.engine.decide.audiences import Audience
from notifier.engine.decide.memory import Stream
from notifier.engine.decide.told import AudienceRecord, LastNotified
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Key
from notifier.families.vocabulary import Status
from notifier.model.rule import Rule

TOLD = "told/"


class Ledger(NamedTuple):
    told: AudienceRecord
    channels: tuple[str, ...]  # that had heard it; none for a report


def ledgers_of_format_2(documents: Mapping[str, Any], dips: list[Any]) -> dict[Stream, Ledger]:
    ledgers = {}
    for path, document in documents.items():
        plain = dict(document)
        channels, words = tuple(plain.pop("channels")), dict[Key, LastNotified]()
        for record, keys in plain.pop("words"):
            word = from_document(LastNotified, record)
            words.update((from_document(Key, key), word) for key in keys)
        ledgers[Stream.parse(path.removeprefix(TOLD))] = Ledger(
            from_document(AudienceRecord, plain)._replace(words=words), channels
        )
    for status, rule, subject, rank, sent_at, _ in dips:
        stream = Stream(Status(status), rule)
        if stream in ledgers:
            ledgers[stream] = ledgers[stream]._replace(told=_lowered(ledgers[stream].told, subject, rank, sent_at))
    return ledgers


def _lowered(told: AudienceRecord, subject: Any, rank: int, sent_at: float) -> AudienceRecord:
    """Apply a dip, which said that a recap had left some readers believing less than the rule had told."""
    if isinstance(subject, str):
        others = {name: revision for name, revision in told.bulletins.items() if name != subject}
        return told._replace(bulletins=others) if told.last_sent == sent_at else told
    key = from_document(Key, subject)
    word = told.words.get(key)
    if word and word.sent_at == sent_at and word.known_rank > rank:
        return told._replace(words={**told.words, key: word._replace(known_rank=rank)})
    return told


def audiences_of(
    ledger: Ledger, stream: Stream, rule: Rule | None, setup: Setup, roster: Mapping[str, Any]
) -> list[Audience]:
    """Make one audience of all who had heard the rule. Anyone whom the upgrade's own edits add is left to be new."""
    told, report = ledger.told, ledger.told.last_report
    if rule and told.fingerprint == rule.fingerprint_with_channels:
        told = told._replace(fingerprint=rule.fingerprint)
    if rule and report and report.fingerprint == rule.fingerprint_with_channels:
        report = report._replace(fingerprint=rule.fingerprint)
    told = told._replace(last_report=report, heard_report=report if report and report.sent else None)
    if stream.is_a_share:
        _, channel, recipient = stream.rule.split("\n")
        places = tuple(place.identity for place in rule.places) if rule and rule.schedule else told.places
        return [Audience((f"{channel} → {recipient}",), told._replace(places=places))]
    destinations = []
    for channel in ledger.channels or (rule.notify if rule else ()):
        if channel in roster:
            destinations += roster[channel]["destinations"]
        elif channel in setup.project.channels:
            destinations += setup.project.destinations_of(channel)
    return [Audience(tuple(destinations) or ("",), told)]

"""Reads what the rules had told, as format 2 stored it.

Format 2 kept one record for each rule, under `told/`, with its fields by position. It also kept *dips*, each of which
said that a recap had left some readers believing less than the rule had told.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from notifier.base.stored import from_document
from notifier.engine.decide.audiences import Audience
from notifier.engine.decide.memory import Stream
from notifier.engine.decide.record import AudienceRecord, LastNotified
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Key
from notifier.families.vocabulary import Status
from notifier.model.rule import Rule

TOLD = "told/"


class Ledger(NamedTuple):
    """What one rule had told, in a format that kept a single record for all of its readers."""

    told: AudienceRecord
    channels: tuple[str, ...]  # that had heard it; none for a report


def ledgers_of_format_2(documents: Mapping[str, Any], dips: list[Any]) -> dict[Stream, Ledger]:
    """Return each rule's ledger, with the dips applied."""
    ledgers = {}
    for path, document in documents.items():
        ledgers[Stream.parse(path.removeprefix(TOLD))] = _load_ledger(document)
    for status, rule, subject, rank, sent_at, _ in dips:
        stream = Stream(Status(status), rule)
        if stream in ledgers:
            ledger = ledgers[stream]
            ledgers[stream] = ledger._replace(told=_with_dip(ledger.told, subject, rank, sent_at))
    return ledgers


def _load_ledger(document: Mapping[str, Any]) -> Ledger:
    fields = dict(document)
    channels = tuple(fields.pop("channels"))
    words: dict[Key, LastNotified] = {}
    for record, keys in fields.pop("words"):
        last_notified = from_document(LastNotified, record)
        for key in keys:
            words[from_document(Key, key)] = last_notified
    return Ledger(from_document(AudienceRecord, fields)._replace(words=words), channels)


def _with_dip(told: AudienceRecord, subject: Any, rank: int, sent_at: float) -> AudienceRecord:
    """Return a record lowered by a dip, unless more has been sent since. `subject` is a bulletin's name or a key."""
    if isinstance(subject, str):
        if told.last_sent != sent_at:
            return told
        other_bulletins = {name: revision for name, revision in told.bulletins.items() if name != subject}
        return told._replace(bulletins=other_bulletins)

    key = from_document(Key, subject)
    last_notified = told.words.get(key)
    if last_notified and last_notified.sent_at == sent_at and last_notified.known_rank > rank:
        return told._replace(words={**told.words, key: last_notified._replace(known_rank=rank)})
    return told


def audiences_of(
    ledger: Ledger, stream: Stream, rule: Rule | None, setup: Setup, roster: Mapping[str, Any]
) -> list[Audience]:
    """Make one audience of all who had heard the rule. Anyone whom the upgrade's own edits add is left to be new."""
    told = ledger.told
    if rule:
        told = _with_present_fingerprints(told, rule)
    report = told.last_report
    told = told._replace(heard_report=report if report and report.sent else None)

    if stream.is_a_share:
        _, channel, recipient = stream.rule.split("\n")
        if rule and rule.schedule:
            told = told._replace(places=tuple(place.identity for place in rule.places))
        return [Audience((f"{channel} → {recipient}",), told)]

    channels: Sequence[str] = ledger.channels
    if not channels and rule:
        channels = rule.notify
    destinations = []
    for channel in channels:
        if channel in roster:
            destinations += roster[channel]["destinations"]
        elif channel in setup.project.channels:
            destinations += setup.project.destinations_of(channel)
    return [Audience(tuple(destinations) or ("",), told)]


def _with_present_fingerprints(told: AudienceRecord, rule: Rule) -> AudienceRecord:
    """Replace the rule's old fingerprint, which covered its channels, so that the upgrade is not taken for an edit."""
    if told.fingerprint == rule.fingerprint_with_channels:
        told = told._replace(fingerprint=rule.fingerprint)
    report = told.last_report
    if report and report.fingerprint == rule.fingerprint_with_channels:
        told = told._replace(last_report=report._replace(fingerprint=rule.fingerprint))
    return told

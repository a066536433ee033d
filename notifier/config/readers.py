"""Works out which destinations read each rule, its channels' fallbacks included."""

from collections import defaultdict
from collections.abc import Mapping

from notifier.config.project import Project, destination_name
from notifier.model.reader import Reader
from notifier.model.rule import Rule


class Readers:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._by_channels: dict[object, dict[str, Reader]] = {}

    def of(self, rule: Rule) -> Mapping[str, Reader]:
        """Return the rule's readers by destination. The fallback of a route reads the whole rule, not each share."""
        if rule.recipient:
            [channel] = rule.notify
            return {destination_name(channel, rule.recipient): self._reader(channel)}
        channels = rule.notify, rule.routes
        if channels not in self._by_channels:
            readers = self._by_channels[channels] = {}
            for channel, chains in (dict.fromkeys(rule.notify, ()) | self._fallbacks_of(rule)).items():
                # A channel whose secrets are not set has no recipients, and `replay` must still show its messages.
                destinations = self._project.destinations_of(channel) or [channel]
                readers.update(dict.fromkeys(destinations, self._reader(channel, tuple(chains))))
        return self._by_channels[channels]

    def _reader(self, channel: str, stands_in_for: tuple[tuple[str, ...], ...] = ()) -> Reader:
        settings = self._project.channels.get(channel)
        if settings is None:
            return Reader(channel)
        return Reader(channel, settings.wants_every_change, settings.keeps_threads, stands_in_for)

    def _fallbacks_of(self, rule: Rule) -> dict[str, list[tuple[str, ...]]]:
        """Return each fallback that the rule does not notify anyway, with the chains of channels that lead to it."""
        chains = defaultdict(list)
        for channel in (*rule.notify, *(channel for channel, _ in rule.routes)):
            chain: tuple[str, ...] = (channel,)
            while (fallback := self._project.fallbacks.get(chain[-1])) and fallback not in (*chain, *rule.notify):
                chains[fallback].append(chain)
                chain = (*chain, fallback)
        return chains

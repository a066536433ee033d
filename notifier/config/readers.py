"""Works out which destinations read each rule, its channels' fallbacks included."""

from collections import defaultdict
from collections.abc import Mapping

from notifier.config.project import Project, destination_name
from notifier.model.reader import Reader
from notifier.model.rule import Rule


class Readers:
    """Looks up the readers of a project's rules. Rules that name the same channels share one cached answer."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._by_channels: dict[object, dict[str, Reader]] = {}

    def of(self, rule: Rule) -> Mapping[str, Reader]:
        """Return the rule's readers by destination. The fallback of a route reads the whole rule, not each share."""
        if rule.recipient:
            [channel] = rule.notify
            return {destination_name(channel, rule.recipient): self._reader(channel)}
        channels = (rule.notify, rule.routes)
        if channels not in self._by_channels:
            self._by_channels[channels] = self._readers_of_whole_rule(rule)
        return self._by_channels[channels]

    def _readers_of_whole_rule(self, rule: Rule) -> dict[str, Reader]:
        """Return, by destination, the readers on the channels that the rule notifies and then on its fallbacks."""
        channel_readers = [self._reader(channel) for channel in rule.notify]
        for fallback, chains in self._fallbacks_of(rule).items():
            channel_readers.append(self._reader(fallback, tuple(chains)))
        readers = {}
        for reader in channel_readers:
            # A channel whose secrets are not set has no recipients, and `replay` must still show its messages.
            destinations = self._project.destinations_of(reader.channel) or [reader.channel]
            readers.update(dict.fromkeys(destinations, reader))
        return readers

    def _reader(self, channel: str, stands_in_for: tuple[tuple[str, ...], ...] = ()) -> Reader:
        settings = self._project.channels.get(channel)
        if settings is None:
            return Reader(channel)
        return Reader(channel, settings.wants_every_change, settings.keeps_threads, stands_in_for)

    def _fallbacks_of(self, rule: Rule) -> dict[str, list[tuple[str, ...]]]:
        """Return each fallback that the rule does not notify anyway, with the chains of channels that lead to it."""
        chains = defaultdict(list)
        routed_channels = [channel for channel, _ in rule.routes]
        for channel in (*rule.notify, *routed_channels):
            chain: tuple[str, ...] = (channel,)
            fallback = self._project.fallbacks.get(channel)
            while fallback and fallback not in chain and fallback not in rule.notify:
                chains[fallback].append(chain)
                chain = (*chain, fallback)
                fallback = self._project.fallbacks.get(fallback)
        return chains

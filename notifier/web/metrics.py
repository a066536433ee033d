"""This module gives Prometheus its metrics, which are read afresh for each scrape."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from notifier.base.errors import StoreError
from notifier.channels.base import Verdict
from notifier.service import overview
from notifier.service.runner import Service
from notifier.store import records
from notifier.store.database import Session


def _gauge(name: str, meaning: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"notifier_{name}", meaning, value=float(value or 0))


def _gauges(name: str, meaning: str, label: str, values: Counter[str]) -> Metric:
    """Return a gauge that has one sample for each key of `values`, under the given label."""
    family = GaugeMetricFamily(f"notifier_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _outbox_metrics(destinations: list[dict[str, Any]], now: float) -> Iterator[Metric]:
    """Yield the age of the oldest undelivered message, and each channel's backlog and failures."""
    oldest_times = []
    waiting = Counter[str]()
    failing = Counter[str]()
    for row in destinations:
        if row["waiting"]:
            oldest_times.append(datetime.fromisoformat(row["waiting_since"]).timestamp())
        waiting[row["channel"]] += row["waiting"]
        failing[row["channel"]] += row["failing"]
    oldest_age = now - min(oldest_times, default=now)
    yield _gauge("outbox_oldest_seconds", "Age of the oldest undelivered message.", oldest_age)
    yield _gauges("outbox_waiting", "Undelivered messages.", "channel", waiting)
    yield _gauges("destinations_failing", "Destinations that are failing.", "channel", failing)


class ServiceCollector(Collector):
    """This collects the metrics of a running service and its stored state."""

    def __init__(self, service: Service, session: Session) -> None:
        self._service = service
        self._session = session

    def collect(self) -> Iterator[Metric]:
        """Yield every metric. If the database cannot be read, say so, and leave out those that come from it."""
        service = self._service
        now = service.clocks.wall()
        attempts = CounterMetricFamily("notifier_attempts", "Delivery attempts by this instance.", labels=["verdict"])
        for verdict in Verdict:
            attempts.add_metric([verdict.value], service.dispatcher.sends.verdicts[verdict])
        yield attempts
        yield _gauge("is_poller", "1 on the instance that polls.", service.loop.is_leader)

        try:
            with self._session.reading() as connection:
                health = service.health(connection)
                destinations = overview.channels(connection, service.setup)
                troubles = Counter(row["kind"] for row in records.load_troubles(connection))
        except StoreError:
            yield _gauge("store_up", "1 while the database works.", 0)
            yield _gauge("data_fresh", "1 while JMA's data is current.", 0)
            return

        has_store_error = service.loop.store_error or service.dispatcher.store_error
        yield _gauge("store_up", "1 while the database works.", not has_store_error)
        yield _gauge("data_fresh", "1 while JMA's data is current.", health["fresh"])
        yield _gauge("last_poll_timestamp_seconds", "When the feed was last read.", health["polled"])
        yield _gauge("last_snapshot_timestamp_seconds", "When JMA's data last moved.", health["pulse"])
        yield _gauge("downloads_waiting", "Listed telegrams not yet read.", health["downloads_waiting"])
        yield from _outbox_metrics(destinations, now)
        yield _gauges("troubles", "Open troubles, and one-off ones of the last day.", "kind", troubles)

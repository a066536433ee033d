"""Prometheus metrics, read afresh for each scrape."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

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
    family = GaugeMetricFamily(f"notifier_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class ServiceCollector(Collector):
    def __init__(self, service: Service, session: Session) -> None:
        self._service, self._session = service, session

    def collect(self) -> Iterator[Metric]:
        service, now = self._service, self._service.clocks.wall()
        attempts = CounterMetricFamily("notifier_attempts", "Delivery attempts by this instance.", labels=["verdict"])
        for verdict in Verdict:
            attempts.add_metric([verdict.value], service.dispatcher.sends.verdicts[verdict])
        yield attempts
        yield _gauge("is_poller", "1 on the instance that polls.", service.loop.is_leader)
        try:
            with self._session.reading() as connection:
                health, channels = service.health(connection), overview.channels(connection, service.setup)
                troubles = Counter(row["kind"] for row in records.load_troubles(connection))
        except StoreError:
            yield _gauge("store_up", "1 while the database works.", 0)
            yield _gauge("data_fresh", "1 while JMA's data is current.", 0)
            return
        yield _gauge(
            "store_up",
            "1 while the database works.",
            not (service.loop.store_error or service.dispatcher.store_error),
        )
        yield _gauge("data_fresh", "1 while JMA's data is current.", health["fresh"])
        yield _gauge("last_poll_timestamp_seconds", "When the feed was last read.", health["polled"])
        yield _gauge("last_snapshot_timestamp_seconds", "When JMA's data last moved.", health["pulse"])
        yield _gauge("downloads_waiting", "Listed telegrams not yet read.", health["downloads_waiting"])
        since = [datetime.fromisoformat(row["waiting_since"]).timestamp() for row in channels if row["waiting"]]
        yield _gauge("outbox_oldest_seconds", "Age of the oldest undelivered message.", now - min(since, default=now))
        waiting, failing = Counter[str](), Counter[str]()
        for row in channels:
            waiting[row["channel"]] += row["waiting"]
            failing[row["channel"]] += row["failing"]
        yield _gauges("outbox_waiting", "Undelivered messages.", "channel", waiting)
        yield _gauges("destinations_failing", "Destinations that are failing.", "channel", failing)
        yield _gauges("troubles", "Open troubles, and one-off ones of the last day.", "kind", troubles)

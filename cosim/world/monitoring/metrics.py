"""What a run tells Prometheus. docs/monitoring.md lists the names, which are promised to users."""

import math
import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric
from prometheus_client.core import GaugeMetricFamily

from equiwatt.results.records import StepRecord
from equiwatt.results.settlement.shortcomings import step_breaches
from equiwatt.results.store.schema import QUALITIES
from equiwatt.results.summary import LIMITS
from equiwatt.scenarios.gateway import Delivery
from equiwatt.scenarios.messages import Decision
from equiwatt.scenarios.spec.scenario import Scenario

_SIGNAL = ("device", "signal")
_VIOLATED = "_violated"
_REPLAN_BUCKETS_S = (0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 900)
_STALL_MARGIN_S = 60.0  # for imports, the plant, the disk and a busy machine


class RunMetrics:
    """Is told of each step by the run's thread, and read by the server's."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._clock, hardware = scenario.time, scenario.hardware
        self._registry = CollectorRegistry()
        self._step: StepRecord | None = None
        self._regret: float | None = None

        info = self._gauge("run_info", "The scenario's name and game.", "name", "game")
        info.labels(scenario.name, scenario.market.game).set(1)
        self._progress = self._gauge("progress_ratio", "Share of the run that is done.")
        self._lag = self._gauge("lag_seconds", "Wall time by which the last plant step ended late.")
        self._due = self._gauge("step_due_timestamp_seconds", "When the next plant step is overdue.")
        self._overruns = self._counter("overruns", "Steps that the wall clock had passed too early.")
        self._written = self._counter("orders_written", "Orders sent to a device.", *_SIGNAL)
        self._refused = self._counter("orders_refused", "Orders that a device did not take.", *_SIGNAL)
        self._fallbacks = self._counter("fallbacks", "Games that failed, by what took over.", "to")
        self._violations = self._counter("violations", "Plant steps with a limit broken.", "limit")
        self._replans = Histogram(
            "equiwatt_replan_seconds",
            "Wall time of a game.",
            buckets=_REPLAN_BUCKETS_S,
            registry=self._registry,
        )
        # Prometheus sees no increase in a counter that it first meets at 1.
        for key in hardware.setpoints if hardware else ():
            self._written.labels(*_labels(key))
            self._refused.labels(*_labels(key))
        for fallback in ("last_plan", "safe_rule"):
            self._fallbacks.labels(fallback)
        for limit in LIMITS:
            self._violations.labels(limit)

        paced_s = self._clock.step / (hardware.speed or 1.0) if hardware else 0.0
        self._longest_step_s = (
            max(paced_s, scenario.market.deadline or self._clock.interval) + _STALL_MARGIN_S
        )
        # A run in real time waits for a start that lies in the future.
        waits = hardware is not None and (hardware.speed or 1.0) == 1
        self._due.set(max(time.time(), self._clock.start_s if waits else 0) + self._longest_step_s)

    @property
    def finished(self) -> bool:
        return self._step is not None and self._step.time_s == self._clock.end_s

    def record(self, step: StepRecord) -> None:
        for decision in step.new_decisions:
            self._count_game(decision)
        for delivery in step.deliveries:
            self._count_orders(delivery)
        for key, broken in (step.feeder.totals | step.heat.totals).items():
            if key.endswith(_VIOLATED):
                self._violations.labels(key.removesuffix(_VIOLATED)).inc(bool(broken > 0))
        self._violations.labels("connection").inc(bool(step_breaches(self._scenario, step)))
        self._lag.set(step.deliveries[-1].lag_s if step.deliveries else 0.0)
        self._due.set(time.time() + self._longest_step_s)
        self._progress.set((step.time_s - self._clock.start_s) / self._clock.duration)
        self._step = step

    def collect(self) -> Iterator[Metric]:
        for metric in self._registry.collect():
            metric.samples = [sample for sample in metric.samples if not sample.name.endswith("_created")]
            yield metric
        if (regret := self._regret) is not None:
            meaning = "The most that a follower could gain in the last game, as a share of its payoff."
            yield GaugeMetricFamily("equiwatt_regret_ratio", meaning, regret)
        if (step := self._step) and step.readings:
            yield from _readings(step)

    def _count_game(self, decision: Decision) -> None:
        self._replans.observe(decision.seconds)
        if decision.fallback:
            self._fallbacks.labels(decision.fallback).inc()
        # An older plan's certificate says nothing of a game that failed.
        plan = None if decision.fallback else decision.plan
        self._regret = max(plan.regrets.values(), default=None) if plan else None

    def _count_orders(self, delivery: Delivery) -> None:
        self._overruns.inc(delivery.overrun)
        for counter, counts in ((self._written, delivery.written), (self._refused, delivery.refused)):
            for key, count in counts.items():
                counter.labels(*_labels(key)).inc(count)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"equiwatt_{name}", meaning, labels, registry=self._registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"equiwatt_{name}", meaning, labels, registry=self._registry)


def _labels(key: str) -> tuple[str, str]:
    device, _, signal = key.rpartition(".")
    return device, signal


def _readings(step: StepRecord) -> tuple[Metric, Metric]:
    ages = GaugeMetricFamily(
        "equiwatt_reading_age_seconds", "A reading's age at the end of the last plant step.", labels=_SIGNAL
    )
    qualities = GaugeMetricFamily(
        "equiwatt_reading_quality", "1 for the quality that a reading has.", labels=(*_SIGNAL, "quality")
    )
    for key, reading in step.readings.items():
        age_s = step.time_s - reading.time_s
        ages.add_metric(_labels(key), math.inf if math.isnan(age_s) else max(age_s, 0.0))
        for quality in QUALITIES:
            qualities.add_metric((*_labels(key), quality), float(quality == reading.quality))
    return ages, qualities

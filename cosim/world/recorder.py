"""Collects the loop's steps, and settles and stores each interval as it ends."""

from collections.abc import Callable
from dataclasses import replace

from equiwatt.inputs.site import Site
from equiwatt.results.entries import make_entry
from equiwatt.results.records import StepRecord
from equiwatt.results.settlement.accounts import Settlement, settle
from equiwatt.results.settlement.interval import Interval
from equiwatt.results.settlement.tariffs import tariffs_in_force
from equiwatt.results.store.writer import Writer
from equiwatt.scenarios.gateway import PriceNotice
from equiwatt.scenarios.messages import Json, Plan
from equiwatt.world.loop import Loop

Progress = Callable[[int, int], None]  # intervals stored, and intervals in all


class Recorder:
    """Holds one interval at a time, however long the run."""

    def __init__(
        self,
        site: Site,
        loop: Loop,
        writer: Writer,
        progress: Progress | None = None,
        on_settled: Callable[[Settlement], None] | None = None,
    ) -> None:
        self._on_settled = on_settled
        self._site, self._loop, self._writer, self._progress = site, loop, writer, progress
        self._records: list[StepRecord] = []
        self._notices: list[PriceNotice] = []
        self._plan_day = 0  # the last local day of which a whole plan was stored
        self._notes: set[str] = set()

    def restore(self, state: Json) -> None:
        """Go on from the state that was stored with the last interval."""
        self._loop.restore(state["loop"])
        self._notices = [PriceNotice(**notice) for notice in state["notices"]]
        self._plan_day = state["plan_day"]

    def record(self, step: StepRecord) -> None:
        clock = self._site.scenario.time
        self._records.append(step)
        self._notices += [notice for delivery in step.deliveries for notice in delivery.prices]
        done, into_next_s = divmod(step.time_s - clock.start_s, clock.interval)
        if not into_next_s:
            self._store_interval()
            if self._progress:
                self._progress(done, clock.duration // clock.interval)

    def _store_interval(self) -> None:
        records, self._records = self._records, []
        end_s = records[-1].time_s
        start_s = end_s - self._site.scenario.time.interval
        tariffs = tariffs_in_force(self._site.tariffs, self._notices, start_s, end_s)
        interval = Interval(self._site, records, tariffs)
        settlement = settle(interval)
        if self._on_settled:
            self._on_settled(settlement)
        entry = make_entry(interval, settlement, self._loop.elements)
        if plan := self._first_plan_of_day(records):
            entry.documents["plan"] = replace(plan, memory={})
            entry.documents["market"] = {
                key: getattr(plan, key)
                for key in ("leader_payoff", "payoff_at_caps", "money_at_caps", "worse_off_than_alone")
            } | {"leader_money": plan.payoffs.get(self._site.scenario.host)}
        warnings = [
            text for record in records for delivery in record.deliveries for text in delivery.warnings
        ]
        if notes := [note for note in map(str, [*self._loop.notes, *warnings]) if note not in self._notes]:
            entry.documents["notes"] = notes
            self._notes.update(notes)
        self._notices = [notice for notice in self._notices if notice.until_s > end_s]
        state = {"loop": self._loop.state(), "notices": self._notices, "plan_day": self._plan_day}
        self._writer.append(entry, state)

    def _first_plan_of_day(self, records: list[StepRecord]) -> Plan | None:
        for decision in (decision for record in records for decision in record.new_decisions):
            day = self._site.scenario.time.local(decision.time_s).toordinal()
            if day > self._plan_day and not decision.fallback:
                self._plan_day = day
                return decision.plan
        return None

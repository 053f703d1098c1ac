"""Cost of settling, storing and reading a run: python benchmarks/run_store.py

An hour of real steps is recorded again and again with later dates, so that games and plant take no time.
"""

import resource
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import equiwatt
from equiwatt.loop import Loop
from equiwatt.recorder import Recorder
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.networks.feeder import load_feeder
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.store.folder import claimed
from equiwatt.store.schema import DATABASE
from equiwatt.store.writer import Writer


class NoGame:
    def play(self, window):
        return Plan(window.edges_s, {})


def town():
    """A published low-voltage grid of 2,940 buses, with 1,000 homes of 100 parties."""
    scenario = {
        "name": "town",
        "time": {"start": "2025-01-15T00:00"},
        "market": {"game": "tariff", "network_aware": False},
        "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1},
        "feeder": {"network": "lv_schutterwald"},
        "parties": {f"party{n}": {"role": "consumer" if n else "operator"} for n in range(100)},
    }
    home = {"kind": "electric_load", "demand_kw": {"bdew": "h25", "annual_kwh": 4000, "variation": 0.2}}
    buses = load_feeder(Feeder(**scenario["feeder"]), Path()).bus_names
    homes = {f"home{n}": home | {"owner": f"party{n % 100}", "bus": buses[2 * n]} for n in range(1000)}
    return scenario | {"devices": homes}


def later(records, by_s):
    decisions = {
        id(one): replace(
            one, time_s=one.time_s + by_s, plan=replace(one.plan, edges_s=one.plan.edges_s + by_s)
        )
        for record in records
        for one in record.new_decisions
    }
    for record in records:
        new = tuple(decisions[id(one)] for one in record.new_decisions)
        yield replace(
            record, time_s=record.time_s + by_s, decision=decisions[id(record.decision)], new_decisions=new
        )


def measure(scenario, days, game=None):
    loop, records = Loop(equiwatt.load(scenario, {"time.duration": "1h"}), game=game), []
    loop.run(records.append)
    site = equiwatt.load(scenario, {"time.duration": f"{days}d"})
    with tempfile.TemporaryDirectory() as scratch, claimed(site, Path(scratch), False, {}):
        started = time.process_time()
        with closing(Writer(Path(scratch, DATABASE))) as writer:
            recorder = Recorder(site, loop, writer)
            for hour in range(24 * days):
                for record in later(records, 3600 * hour):
                    recorder.record(record)
        written, results = time.process_time(), equiwatt.Results(scratch)
        intervals, summed = results.summary["intervals"], time.process_time()
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        results.table("devices")
        size_mb = Path(scratch, DATABASE).stat().st_size / 1e6
        print(
            f"{site.scenario.name}, {days} d: {(written - started) / intervals * 1000:.1f} ms an interval, "
            f"{size_mb / days:.1f} MB a day, summary {summed - written:.2f} s, "
            f"devices table {time.process_time() - summed:.2f} s, peak memory so far {peak_mb:.0f} MB"
        )


if __name__ == "__main__":
    measure("district", 7)
    measure("district", 70)
    measure(town(), 1, NoGame())

"""Cost of settling, storing and reading a run, against the same tables as CSV files. About 30 s.

An hour of real steps is recorded again and again with later dates, so that games and plant take no time.
"""

import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
from common import print_table, timed

import equiwatt
from equiwatt.networks.feeder.model import load_feeder
from equiwatt.results.store.folder import claimed
from equiwatt.results.store.schema import DATABASE
from equiwatt.results.store.writer import Writer
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.world.loop import Loop
from equiwatt.world.recorder import Recorder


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
        store_s, results = time.process_time() - started, equiwatt.Results(scratch)
        files, export_s = timed(results.export, Path(scratch, "csv"))
        size, csv_size = (
            sum(p.stat().st_size for p in paths) for paths in ([Path(scratch, DATABASE)], files.values())
        )
        read_s, csv_read_s = timed(results.table, "devices")[1], timed(pd.read_csv, files["devices"])[1]
    return [
        f"{site.scenario.name}, {days} d",
        f"{1000 * store_s / results.summary['intervals']:.1f} (×{store_s / export_s:.2f})",
        f"{size / 1e6 / days:.1f} (×{size / csv_size:.2f})",
        f"{read_s:.2f} (×{read_s / csv_read_s:.1f})",
    ]


if __name__ == "__main__":
    header = ["case", "settle and store an interval, ms", "MB a day", "read `devices`, s"]
    rows = (measure(*case) for case in [("district", 2), (town(), 1, NoGame())])
    print_table("The run store, and its ratio to CSV", header, rows)

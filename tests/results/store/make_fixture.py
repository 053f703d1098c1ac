"""Writes the run that stands for the current format: PYTHONPATH=tests python tests/store/make_fixture.py

Run it once for each new FORMAT_VERSION. The fixture of a released format never changes, because every later
release must open it.
"""

import contextlib
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from support.running import run_site
from support.runs import ScriptedGateway, networked_scenario

from equiwatt.inputs.load import load_site
from equiwatt.results.plain import json_text
from equiwatt.results.store.schema import FORMAT_VERSION
from equiwatt.scenarios.gateway import Delivery, PriceNotice
from equiwatt.scenarios.messages import Reading

FIXTURES = Path(__file__).resolve().parents[2] / "store" / "formats"


def fingerprint(results):
    """What a release must still find in a run: each column's sum or set of texts, and the objects."""
    tables = {}
    for name in results.tables:
        table = results.table(name)
        tables[name] = {"rows": len(table), "last": str(table.index[-1]) if len(table) else ""}
        for column, values in table.items():
            tables[name][column] = (
                float(values.sum()) if values.dtype.kind in "bf" else "|".join(sorted(set(values)))
            )
    objects = {
        "plans": [[plan.payoffs, len(plan.supplies), sorted(plan.schedules)] for plan in results.plans()],
        "decisions": [[one.time_s, one.cause, one.setpoints["battery"]] for one in results.decisions()],
        "deliveries": [[one.time_s, list(one.readings), len(one.prices)] for one in results.deliveries()],
        "nodes": {network: len(layout["nodes"]) for network, layout in results.layouts.items()},
    }
    return {"tables": tables, "objects": objects}


def main():
    target = FIXTURES / str(FORMAT_VERSION)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        hours = [
            f"2025-01-{day} {hour:02}:00,{53 if hour % 2 else 30}" for day in (15, 16) for hour in range(24)
        ]
        Path("meter.csv").write_text("\n".join(["time,demand_kw", *hours]) + "\n")
        scenario = networked_scenario(name="format", feeder={"network": "kerber_landnetz_freileitung_2"})
        scenario["time"] |= {
            "start": "2025-01-15T23:30",
            "duration": "1h",
            "step": "15min",
            "interval": "30min",
        }
        scenario["devices"]["load"] |= {"demand_kw": {"file": "meter.csv"}, "bus": 3}
        scenario["devices"]["battery"]["bus"] = 2
        site = load_site(scenario)
        site = replace(site, notes=[replace(note, file=Path(note.file).name) for note in site.notes])
        at_s = site.scenario.time.start_s + 900
        gateway = ScriptedGateway(
            Delivery(at_s, {"heat.heat_kw": Reading(None, at_s, "rejected", "not available")}, overrun=True),
            Delivery(at_s + 60, {}, "a new price", (PriceNotice("grid_buy", 0.5, at_s + 60, at_s + 960),)),
        )
        results = run_site(site, Path("run"), gateway=gateway)
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree("run", target, ignore=shutil.ignore_patterns("run.lock", "report.html"))
        (target / "fingerprint.json").write_text(json_text(fingerprint(results)))
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()

"""`equiwatt validate network` on a year of quarter-hours at 1,000 buses, against a plain loop of `runpp`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pyarrow as pa
from common import print_table, timed
from metered_networks import demand
from pyarrow import csv

BUSES, DAYS, PER_DAY = 1000, 365, 96
VOLTMETERS, THIEF = range(10, BUSES, 10), 700


def feeder(rng: np.random.Generator):
    """Ten branching cables at 20 kV, with a load at each bus."""
    net = pp.create_empty_network()
    buses = pp.create_buses(net, BUSES, 20.0)
    pp.create_ext_grid(net, 0)
    parents = [
        0 if bus % 100 == 1 else rng.integers(max(bus - 4, bus - (bus - 1) % 100), bus) for bus in buses[1:]
    ]
    pp.create_lines(net, parents, buses[1:], 0.3, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_loads(net, buses[1:], 0.0)
    return net


def one_day(net, rng: np.random.Generator) -> tuple[pd.DataFrame, float, float]:
    """Its readings, the kWh that one bus hides from its meter, and the CPU seconds of one `runpp`."""
    times = pd.date_range("2025-01-01", periods=PER_DAY, freq="15min")
    p_kw, hidden_kw = (
        demand(rng, times, BUSES - 1) * rng.uniform(10, 40, BUSES - 1),
        750 * demand(rng, times, 1)[:, 0],
    )
    rows, seconds = [], []
    for metered_kw, more_kw in zip(p_kw, hidden_kw, strict=True):
        net.load["p_mw"] = (metered_kw + more_kw * (net.load.bus == THIEF)) / 1000
        net.load["q_mvar"] = 0.33 * net.load.p_mw
        seconds.append(timed(pp.runpp, net, numba=False)[1])
        rows.append([1000 * net.res_ext_grid.p_mw.sum(), *metered_kw, *net.res_bus.vm_pu[VOLTMETERS]])
    columns = ["grid.p_kw", *(f"{bus}.p_kw" for bus in net.load.bus), *(f"{bus}.vm_pu" for bus in VOLTMETERS)]
    return pd.DataFrame(rows, columns=columns), hidden_kw.sum() / 4, float(np.median(seconds))


def write_year(day: pd.DataFrame, path: Path, rng: np.random.Generator) -> None:
    """The day over and over, each time with new noise."""
    columns = {"time": pd.date_range("2025-01-01", periods=DAYS * PER_DAY, freq="15min").astype(str)}
    for name, values in day.items():
        half, digits = (0.001, 4) if name.endswith("vm_pu") else (0.005, 2)
        errors = half * (rng.uniform(-1, 1) + rng.uniform(-1, 1, DAYS * PER_DAY))
        columns[name] = (np.tile(values, DAYS) * (1 + errors)).round(digits)
    csv.write_csv(pa.table(columns), path)


def main() -> None:
    rng = np.random.default_rng(0)
    net = feeder(rng)
    pp.runpp(net, numba=False)
    day, hidden_kwh, runpp_s = one_day(net, rng)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pp.to_json(net, str(folder / "feeder.json"))
        write_year(day, folder / "year.csv", rng)
        file_mb = (folder / "year.csv").stat().st_size / 1e6
        command = [sys.executable, "-m", "equiwatt.cli", "validate", "network", "--json"]
        command += ["--feeder", "feeder.json", "--meters", "year.csv"]
        with (folder / "found.json").open("w") as output:
            process = subprocess.Popen(command, cwd=folder, stdout=output)
            usage = os.wait4(process.pid, 0)[2]
        found = json.loads((folder / "found.json").read_text())["electric"]
    audit_s, loop_s = usage.ru_utime + usage.ru_stime, runpp_s * DAYS * PER_DAY
    rows = [
        ("The command, with reading the file and writing the page", f"{audit_s:.0f} s of CPU"),
        (f"A plain loop, at {1000 * runpp_s:.0f} ms for one runpp", f"{loop_s:.0f} s"),
        ("Their ratio", f"{audit_s / loop_s:.3f}"),
        ("Most memory", f"{usage.ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10):,.0f} MB"),
        (f"Suspects, with a draw hidden at bus {THIEF}", ", ".join(found["suspects"][:3])),
        ("Its size, over the true one", f"{found['findings'][0]['kwh'] / (DAYS * hidden_kwh):.3f}"),
    ]
    print_table(
        f"A year of quarter-hours at {BUSES:,} buses, in one CSV file of {file_mb:.0f} MB", ("", ""), rows
    )


if __name__ == "__main__":
    main()

"""CPU time and memory of loading a year at 5-minute steps for 600 devices. Imports are counted.

The baseline is `pandas.read_csv` of the same table, which checks nothing. About a minute.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import peak_mb, print_table

DEVICES = 600


def scenario(table: str | None) -> dict[str, object]:
    devices = {}
    for number in range(DEVICES):
        if table:
            device = {"kind": "electric_load", "demand_kw": {"file": table, "column": f"m{number}"}}
        elif number % 3 == 2:
            device = {"kind": "pv", "p_max_kw": 10, "azimuth_deg": 90 + 15 * (number % 13)}
        else:
            kind, profile = (("electric_load", "h25"), ("heat_load", "heat_efh"))[number % 3]
            device = {"kind": kind, "demand_kw": {"bdew": profile, "annual_kwh": 4000, "variation": 0.2}}
        devices[f"d{number}"] = {"owner": "host", **device}
    return {
        "time": {"start": "2025-01-01", "zone": "Europe/Berlin", "duration": "365d"},
        "market": {"game": "tariff"},
        "tariffs": {"grid_buy": {"daily": {"07:00": 0.3, "22:00": 0.2}}, "grid_sell": 0.08},
        "parties": {"host": {"role": "operator"}},
        "devices": devices,
    }


def write_meters(path: Path) -> None:
    stamps = np.datetime64("2024-12-31T23:00") + np.arange(365 * 96) * np.timedelta64(15, "m")
    cells = np.array([f"{value / 100:.2f}" for value in range(1000)], dtype=object)
    random = np.random.default_rng(0)
    with path.open("w") as file:
        print("time_utc", *(f"m{number} [kW]" for number in range(DEVICES)), sep=",", file=file)
        for stamp in stamps:
            file.write(f"{stamp},{','.join(cells[random.integers(1000, size=DEVICES)])}\n")


def measure(path: str) -> None:
    """Prints CPU seconds and megabytes, in a process that has done nothing else."""
    if path.endswith(".csv"):
        import pandas as pd

        pd.read_csv(path, index_col=0, parse_dates=True)
    else:
        from equiwatt.inputs.load import load_site

        load_site(path)
    print(time.process_time(), peak_mb())


def measured(path: Path) -> np.ndarray:
    return np.array(subprocess.check_output([sys.executable, __file__, path]).split(), dtype=float)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_meters(folder / "meters.csv")
        size_mb = (folder / "meters.csv").stat().st_size / 1e6
        figures = {"`pandas.read_csv`": measured(folder / "meters.csv")}
        for title, table in (
            (f"a CSV file of {size_mb:.0f} MB", "meters.csv"),
            ("BDEW profiles and PV", None),
        ):
            (folder / "scenario.yaml").write_text(json.dumps(scenario(table)))
            figures[title] = measured(folder / "scenario.yaml")
    base_s, base_mb = figures["`pandas.read_csv`"]
    rows = (
        [title, f"{s:.1f} (×{s / base_s:.1f})", f"{mb:.0f} (×{mb / base_mb:.1f})"]
        for title, (s, mb) in figures.items()
    )
    print_table("Loading a year", ["series", "CPU s", "peak MB"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        main()

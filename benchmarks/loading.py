"""CPU time and memory of loading a year at 5-minute steps. Imports are counted.

The baseline is `pandas.read_csv` of the same table, which checks nothing. About a minute.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import peak_mb, print_table

DEVICES = 600


def scenario(table: str | None, count: int) -> dict[str, object]:
    devices = {}
    for number in range(count):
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


def write_logger(path: Path, german: bool) -> None:
    """One meter, every 8 seconds: with ISO times and decimal points, or German dates and decimal commas."""
    seconds = np.arange(0, 86_400, 8)
    clocks = [f"{at // 3_600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in seconds]
    cells = np.array([f"{value / 100:.2f}" for value in range(10_000)], dtype=object)
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time_utc;m0 [kW]\n" if german else "time_utc,m0 [kW]\n")
        for day in np.arange("2024-12-31", "2026-01-01", dtype="datetime64[D]").tolist():
            lead = f"{day:%d.%m.%Y} " if german else f"{day}T"
            values = cells[random.integers(len(cells), size=len(clocks))]
            text = "".join(f"{lead}{clock};{value}\n" for clock, value in zip(clocks, values, strict=True))
            file.write(re.sub(r"\.(\d\d\n)", r",\1", text) if german else text.replace(";", ","))


def measure(path: str) -> None:
    """Prints CPU seconds and megabytes, in a process that has done nothing else."""
    if path.endswith(".csv"):
        import pandas as pd

        german = {"sep": ";", "decimal": ",", "dayfirst": True} if "german" in path else {}
        assert isinstance(pd.read_csv(path, index_col=0, parse_dates=True, **german).index, pd.DatetimeIndex)
    else:
        from equiwatt.inputs.load import load_site

        load_site(path)
    print(time.process_time(), peak_mb())


def measured(path: Path) -> np.ndarray:
    return np.array(subprocess.check_output([sys.executable, __file__, path]).split(), dtype=float)


def loaded(folder: Path, table: str | None, devices: int) -> np.ndarray:
    (folder / "scenario.yaml").write_text(json.dumps(scenario(table, devices)))
    return measured(folder / "scenario.yaml")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cpu_s, mb = loaded(folder, None, DEVICES)
        rows = [[f"BDEW profiles and PV for {DEVICES} devices", "", f"{cpu_s:.1f}", f"{mb:.0f}"]]
        for title, file, write, devices in (
            (f"{DEVICES} columns of quarter-hours", "meters.csv", write_meters, DEVICES),
            ("one column, ISO times", "logger.csv", partial(write_logger, german=False), 1),
            ("one column, German dates and commas", "german.csv", partial(write_logger, german=True), 1),
        ):
            write(folder / file)
            (base_s, base_mb), (cpu_s, mb) = measured(folder / file), loaded(folder, file, devices)
            size = f"{(folder / file).stat().st_size / 1e6:.0f}"
            rows.append(
                [title, size, f"{cpu_s:.1f} (×{cpu_s / base_s:.1f})", f"{mb:.0f} (×{mb / base_mb:.1f})"]
            )
    print_table("Loading a year", ["series", "file MB", "CPU s (× pandas)", "peak MB (× pandas)"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        main()

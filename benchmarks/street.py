"""The street of docs/cars.md, with planned charging and with charging on arrival.

It needs that page's two files.
"""

import argparse
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import print_table, timed

import equiwatt

ROOT = Path(__file__).resolve().parents[1]
FILES = ("citylearn_2022.csv", "smard_day_ahead_2024.csv")
HEADER = (
    "week from",
    "charging",
    "cost, EUR",
    "peak, kW",
    "highest loading, %",
    "steps with a limit broken",
    "cars left short",
    "fallbacks",
    "CPU s",
)


def rows(scenario: Path, starts: list[str]) -> Iterator[list[object]]:
    for start in starts:
        for charging in ("planned", "on_arrival"):
            site = equiwatt.load(scenario, {"time.start": f"{start}T12:00", "market.charging": charging})
            results, seconds = timed(
                equiwatt.run, site, scenario.parent / f"{start}-{charging}", progress=False
            )
            summary = results.summary
            yield [
                start,
                charging,
                f"{-summary['welfare']:.0f}",
                f"{summary['peak_import_kw']:.0f}",
                f"{results.table('feeder')['max_loading_percent'].max():.0f}",
                sum(summary["violations"].values()),
                summary["cars"]["left_short"],
                summary["fallback_intervals"],
                f"{seconds:.0f}",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, default=ROOT.parent / "shared" / "data", help="holds the two files"
    )
    parser.add_argument("--start", nargs="+", default=["2024-12-09"], help="first day of each week")
    options = parser.parse_args()
    found = {name: next(options.data.rglob(name), None) for name in FILES}
    if missing := [name for name, path in found.items() if path is None]:
        print(
            f"Skipped: {options.data} has no {' and no '.join(missing)}. docs/homes.md names their sources."
        )
        return
    with tempfile.TemporaryDirectory() as folder:
        for path in filter(None, found.values()):
            shutil.copy(path, folder)
        page, scenario = (ROOT / "docs" / "cars.md").read_text(encoding="utf-8"), Path(folder) / "street.yaml"
        scenario.write_text(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0], encoding="utf-8")
        print_table("A street of 17 homes with a car each", HEADER, rows(scenario, options.start))


if __name__ == "__main__":
    main()

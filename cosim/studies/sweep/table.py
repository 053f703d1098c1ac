"""The results of a sweep as tables: one of every case, and one that sums up the seeds."""

import csv
import io
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from equiwatt.report.markup import number
from equiwatt.scenarios.messages import Json
from equiwatt.studies.sweep.cases import Settings

_NOT_RESULTS = ("format_version", "name", "game", "finished", "intervals_total", "site", "faulty_sensors")
_STANDINGS = ("adjusted_welfare", "gap_to_central", "share_of_central")


@dataclass(frozen=True)
class Row:
    label: str
    settings: Settings
    status: Literal["finished", "failed", "not run"]
    error: str
    run: Path | None
    summary: Json | None


def table_text(rows: Sequence[Row], folder: Path, standings: Json) -> str:
    """CSV: the keys that vary, how the case ended, and every figure of its summary by dotted name.

    `standings` are the `runs` of a comparison.
    """
    lines = []
    for row in rows:
        run = row.run.relative_to(folder).as_posix() if row.run else ""
        line = row.settings | {"status": row.status, "error": row.error, "run": run}
        line |= {key: standings.get(row.label, {}).get(key) for key in _STANDINGS}
        results = {key: value for key, value in (row.summary or {}).items() if key not in _NOT_RESULTS}
        lines.append(line | {key: value for key, value in _flat(results) if key not in line})
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for line in lines for key in line}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def overview(rows: Sequence[Row]) -> tuple[list[str], list[list[str]], int]:
    """Headers, a line for each combination with the mean over its seeds, and the number of text columns."""
    keys = [key for key in rows[0].settings if key != "seed"]
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(row.settings[key] for key in keys)].append(row)
    lines = []
    for values, group in groups.items():
        summaries = [row.summary for row in group if row.summary]
        figures = [_spread([one[key] for one in summaries]) for key in ("welfare", "import_kwh", "co2_kg")]
        fallbacks = sum(one["fallback_intervals"] for one in summaries)
        violations = sum(sum(one["violations"].values()) for one in summaries)
        counts = [number(count if summaries else None, 0) for count in (fallbacks, violations)]
        lines.append([*values, f"{len(summaries)} of {len(group)}", *figures, *counts])
    return [*keys, "finished", "welfare", "import kWh", "CO₂ kg", "fallbacks", "violations"], lines, len(keys)


def _spread(values: list[float]) -> str:
    if len(values) < 2:
        return number(values[0] if values else None)
    return f"{number(statistics.fmean(values))} ± {number(statistics.stdev(values))}"


def _flat(section: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, "; ".join(map(str, value)) if isinstance(value, list) else value

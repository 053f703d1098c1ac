"""The newest readings of a run in progress. In real time the database is up to a whole interval behind."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from equiwatt.results.files import write_whole
from equiwatt.results.plain import plain
from equiwatt.results.records import StepRecord
from equiwatt.scenarios.messages import Json

LATEST = "latest.json"
_PAUSE_S = 0.5


@contextmanager
def publishing_readings(folder: Path) -> Iterator[Callable[[StepRecord], None]]:
    due_s = 0.0

    def publish(step: StepRecord) -> None:
        nonlocal due_s
        if step.readings and time.monotonic() >= due_s:
            due_s = time.monotonic() + _PAUSE_S
            with suppress(PermissionError):  # on Windows, while it is being read; the next step tries again
                write_whole(folder / LATEST, json.dumps(plain(_readings(step))))

    try:
        yield publish
    finally:
        for name in (LATEST, f"{LATEST}.draft"):
            with suppress(PermissionError):  # one that stays is ignored, since no run holds the folder
                (folder / name).unlink(missing_ok=True)


def latest_readings(folder: Path) -> Json | None:
    try:
        return dict(json.loads((folder / LATEST).read_text("utf-8")))
    except (FileNotFoundError, json.JSONDecodeError):  # a power cut may leave it empty
        return None


def _readings(step: StepRecord) -> Json:
    readings = {}
    for key, reading in step.readings.items():
        device, _, signal = key.rpartition(".")
        readings[key] = {
            "value": reading.value,
            "observed": step.observed[device][signal],
            "age_s": step.time_s - reading.time_s,
            "quality": reading.quality,
            "cause": reading.cause,
        }
    return {"time_s": step.time_s, "readings": readings}

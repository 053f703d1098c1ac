"""A run as its pages read it."""

from datetime import datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from equiwatt.scenarios.messages import Json
from equiwatt.store.reader import Reader
from equiwatt.summary import summarise


class StoredRun:
    def __init__(self, folder: Path) -> None:
        self.folder, self.reader = folder, Reader(folder)
        self.header = self.reader.header
        self.zone = ZoneInfo(self.header["time"]["zone"])
        self.title = f"{self.header['name']}: {self.header['game']} market"

    @cached_property
    def summary(self) -> Json:
        return summarise(self.reader)

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone)

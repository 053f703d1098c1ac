"""Where the links' threads and the run meet."""

import logging
import math
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

log = logging.getLogger("equiwatt.hil")


@dataclass
class Board:
    """The lock guards the channels and the orders, and is not held over I/O."""

    lock: threading.Condition = field(default_factory=threading.Condition)
    touched: set[tuple[str, str]] = field(default_factory=set)  # (link, point) with news
    # Past this moment on `time.monotonic` the run counts as dead, and every device gets its safe value.
    alive_until: float = math.inf
    stopping: bool = False
    zone: tzinfo = UTC
    warnings: list[str] = field(default_factory=list)  # for the summary, and not yet delivered
    warned: set[str] = field(default_factory=set)  # their subjects, delivered or not

    def warn(self, time_s: float, text: str) -> None:
        log.warning("%s %s", self._date(time_s), text)

    def warn_for_good(self, time_s: float, subject: str, text: str) -> bool:
        """Put it in the summary, unless its subject is there already. True if it was not."""
        with self.lock:
            if is_new := subject not in self.warned:
                self.warned.add(subject)
                self.warnings.append(f"hardware, first at {self._date(time_s)}: {text}")
        return is_new

    def _date(self, time_s: float) -> str:
        return f"{datetime.fromtimestamp(time_s, self.zone):%Y-%m-%d %H:%M:%S}"

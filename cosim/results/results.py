"""A stored run, finished or not."""

import difflib
import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from equiwatt.results.files import write_whole
from equiwatt.results.plain import json_text
from equiwatt.results.store.lock import is_locked
from equiwatt.results.store.reader import Reader, Span
from equiwatt.results.store.schema import TABLES
from equiwatt.results.summary import summarise
from equiwatt.results.wording import summary_html
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.gateway import Delivery, PriceNotice
from equiwatt.scenarios.messages import Decision, Json, Plan, Reading, restored_plan

if TYPE_CHECKING:
    import pandas as pd

    from equiwatt.inputs.site import Site
    from equiwatt.scenarios.spec.scenario import Scenario

Moment = str | datetime | None


class Results:
    """The intervals that a run folder held when this was made. Open it again to see a run's later ones.

    docs/results.md describes the tables.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        self._reader = Reader(Path(folder))

    def __repr__(self) -> str:
        done, total = self._reader.intervals, self._reader.header["time"]["intervals"]
        return f"<Results of {self._reader.header['name']}: {done} of {total} intervals, in {self.folder}>"

    def _repr_html_(self) -> str:
        return summary_html(self.summary)

    @property
    def finished(self) -> bool:
        return self._reader.finished

    @property
    def running(self) -> bool:
        """Whether a process is writing to the folder now."""
        return is_locked(self.folder)

    @cached_property
    def summary(self) -> Json:
        """The run's answers, as in summary.json."""
        return summarise(self._reader)

    @cached_property
    def scenario(self) -> "Scenario":
        """As it was run. Its paths lead to the copies in the folder."""
        from equiwatt.inputs.load import read_scenario
        from equiwatt.inputs.plugin_loading import load_plugins

        load_plugins()
        return read_scenario(self._reader.header["scenario"])[0]

    @property
    def layouts(self) -> Json:
        """`nodes` and `edges` for drawing the `feeder` and the `heat_network`, where the site has them."""
        return dict(self._reader.header["layouts"])

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys([*TABLES, *self._reader.series]))

    def table(
        self, name: str, columns: Sequence[str] | None = None, start: Moment = None, end: Moment = None
    ) -> "pd.DataFrame":
        """One of `tables`, for the intervals that overlap the time from `start` to `end`.

        Times without an offset are in the scenario's zone. Rows are dated at the end of their period.
        """
        import pandas as pd

        batches = list(self.batches(name, columns, start, end))
        return pd.concat([batch for batch in batches if len(batch)] or batches[:1])

    def batches(
        self, name: str, columns: Sequence[str] | None = None, start: Moment = None, end: Moment = None
    ) -> Iterator["pd.DataFrame"]:
        """The same as `table`, in pieces of whole intervals and a few megabytes, for very large runs."""
        from equiwatt.results.store.frames import frames

        if name not in self.tables:
            similar = difflib.get_close_matches(name, self.tables, n=1)
            hint = f"did you mean {similar[0]}?" if similar else f"it has {', '.join(self.tables)}"
            raise KeyError(f"this run has no table {name}; {hint}")
        return frames(
            self._reader, name, self._span(start, end), [columns] if isinstance(columns, str) else columns
        )

    def plans(self, start: Moment = None, end: Moment = None) -> Iterator[Plan]:
        """The first plan of each local day, with its whole horizon and the game's `details`."""
        for plan in self._reader.documents("plan", self._span(start, end)):
            yield restored_plan(plan)

    def export(self, to: str | Path, format: Literal["csv", "parquet"] = "csv") -> dict[str, Path]:
        """Write every table, and the summary, into a folder. Returns the files by name."""
        from equiwatt.results.export import export_run

        return export_run(self, Path(to), format)

    def copy(self, to: str | Path) -> "Results":
        """Copy the run into a new folder, with all that it has stored by now. Safe while the run goes on."""
        from equiwatt.results.store.copying import copy_run
        from equiwatt.results.store.folder import SUMMARY

        copy_run(self.folder, Path(to))
        copy = Results(to)
        write_whole(copy.folder / SUMMARY, json_text(copy.summary))
        return copy

    def site(self) -> "Site":
        """The site again, from the folder alone."""
        from equiwatt.inputs.load import build_site

        return build_site(self.scenario, self.folder)

    def decisions(self) -> Iterator[Decision]:
        """Every decision in order, without its plan."""
        for span in self._reader.spans(1000):
            orders = (order for orders in self._reader.documents("setpoints", span) for order in orders)
            for row, order in zip(self._reader.decisions(span), orders, strict=True):
                time_s, _, fallback, cause, seconds, *_ = row
                yield Decision(time_s, order["setpoints"], None, fallback, cause, seconds)

    def deliveries(self) -> Iterator[Delivery]:
        """All that the hardware said, in order."""
        for deliveries in self._reader.documents("deliveries"):
            for delivery in deliveries:
                readings = {key: Reading(**reading) for key, reading in delivery["readings"].items()}
                prices = tuple(PriceNotice(**notice) for notice in delivery["prices"])
                yield Delivery(**delivery | {"readings": readings, "prices": prices})

    def _span(self, start: Moment, end: Moment) -> Span:
        reader = self._reader
        first = 0 if start is None else math.floor(self._intervals_until(start))
        last = reader.intervals if end is None else math.ceil(self._intervals_until(end))
        return reader.start_s + first * reader.interval_s, reader.start_s + max(
            first, last
        ) * reader.interval_s

    def _intervals_until(self, moment: str | datetime) -> float:
        from zoneinfo import ZoneInfo

        reader = self._reader
        try:
            moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
        except ValueError as error:
            raise InputError.at("", f"{moment!r} is not a time; write it like 2025-01-15 06:00") from error
        moment = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(reader.header["time"]["zone"]))
        return min(max((moment.timestamp() - reader.start_s) / reader.interval_s, 0), reader.intervals)

"""The `repeat` section: many like parties in a few lines."""

from typing import Any, Self

from pydantic import model_validator

from equiwatt.scenarios.spec.table import TableFormat


class Repeat(TableFormat):
    """Entries that are written once and made for each row of a small table. In their names and values,
    `<n>` stands for that row's cell in the column `n`. An entry with `if: <n>` is made only for the rows in
    which that cell is not empty, 0, `no` or `false`."""

    each: dict[str, Any] = {}
    """Columns by name. Each is a list, a range such as `1..17`, or `{cycle: [a, b, c]}`, which starts over as
    often as needed."""
    file: str | None = None
    """A table with further columns, or with all of them, relative to the scenario file."""
    parties: dict[str, dict[str, Any]] = {}
    """As in the scenario's own `parties`."""
    devices: dict[str, dict[str, Any]] = {}
    """As in the scenario's own `devices`."""
    sensors: dict[str, dict[str, Any]] = {}
    """As in the scenario's own `sensors`."""

    @model_validator(mode="after")
    def _has_rows_and_entries(self) -> Self:
        if not self.each and self.file is None:
            raise ValueError("give its rows, as in `each: {n: 1..17}` or `file: homes.csv`")
        if not (self.parties or self.devices or self.sensors):
            raise ValueError("has no parties, devices or sensors to repeat")
        return self

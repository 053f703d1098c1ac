"""The one reader of every table: `read_table(path).numbers("p_kw", "kW")`."""

from equiwatt.scenarios.spec.table import TableFormat, TimeFormat
from equiwatt.scenarios.tables.table import Table, read_table

__all__ = ["Table", "TableFormat", "TimeFormat", "read_table"]

"""The one reader of every table: `read_table(path).numbers("p_kw", "kW")`."""

from equiwatt.inputs.tables.table import Table, read_table
from equiwatt.scenarios.spec.table import TableFormat, TimeFormat

__all__ = ["Table", "TableFormat", "TimeFormat", "read_table"]

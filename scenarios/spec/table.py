"""The keys that settle how a table is read, where the file itself leaves a doubt."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import PositiveInt, field_validator

from equiwatt.scenarios.spec.base import Spec


class TableFormat(Spec):
    """How a table's cells are read."""

    sheet: str | None = None
    """Worksheet of an xlsx file, if several hold data."""
    encoding: str | None = None
    """Code page of a text file, such as `cp1250`. By default Unicode, or else `cp1252` with a note."""
    header_row: PositiveInt | None = None
    """Line or row that holds the headers. By default, it is found below any title rows."""
    decimal: Literal["point", "comma"] | None = None
    """Decimal mark, if the numbers leave it open, as `1.234` can."""


class TimeFormat(TableFormat):
    """How a table's cells and times are read."""

    time_column: str | None = None
    """Header of the column of times. By default, the first that holds dates."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year, if the dates leave it open, as `03/04/2025` does."""
    zone: str | None = None
    """IANA zone of times without an offset. By default UTC if the header says so, or else `time.zone`."""

    @field_validator("zone")
    @classmethod
    def known_zone(cls, zone: str | None) -> str | None:
        try:
            ZoneInfo(zone or "UTC")
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not an IANA time zone, such as Europe/Berlin or UTC") from None
        return zone

"""The summary's account of connection limits that were passed, and of cars that left short."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from zoneinfo import ZoneInfo

from equiwatt.results.store.reader import Reader
from equiwatt.results.store.settings import device_settings
from equiwatt.scenarios.messages import Json


def car_figures(reader: Reader) -> Json:
    """Empty for a site without cars."""
    if not any(own["kind"] == "ev" for own in device_settings(reader.header).values()):
        return {}
    lacks_kwh = [kwh for *_, kwh in chain(*reader.documents("lacks"))]
    return {"cars": {"left_short": len(lacks_kwh), "lacked_kwh": float(sum(lacks_kwh))}}


def shortcoming_warnings(reader: Reader) -> Iterator[str]:
    def when(time_s: int) -> str:
        return f"{datetime.fromtimestamp(time_s, ZoneInfo(reader.header['time']['zone'])):%Y-%m-%d %H:%M}"

    parties = reader.header["scenario"]["parties"].values()
    limited = any(
        party.get(key) is not None for party in parties for key in ("import_max_kw", "export_max_kw")
    )
    if limited and reader.intervals and "connection_violations" not in reader.columns("intervals"):
        yield "violations.connection: the version that stored this run did not count passed connection limits"
    for (party, key, limit_kw), (first_s, excess_kw) in _grouped(reader, "breaches").items():
        yield (
            f"parties.{party}.{key}: {limit_kw:g} kW were passed in {len(excess_kw):,} of the plant's steps, "
            f"by up to {max(excess_kw):.4g} kW, first in the one that ends at {when(first_s)}"
        )
    for (name,), (first_s, lacks_kwh) in _grouped(reader, "lacks").items():
        yield (
            f"devices.{name}: it left short in {len(lacks_kwh):,} of its stays, by {sum(lacks_kwh):.4g} "
            f"kWh in all, first at {when(first_s)}"
        )


def _grouped(reader: Reader, kind: str) -> dict[tuple, tuple[int, list[float]]]:
    """By the labels of the items: the first time, and all amounts."""
    first_s: dict[tuple, int] = {}
    amounts: dict[tuple, list[float]] = defaultdict(list)
    for items in reader.documents(kind):
        for time_s, *labels, amount in items:
            first_s.setdefault(tuple(labels), time_s)
            amounts[tuple(labels)].append(amount)
    return {labels: (first_s[labels], amounts[labels]) for labels in first_s}

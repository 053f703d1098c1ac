"""How often each unit that switches started, and how long it ran."""

from equiwatt.results.store.reader import Reader
from equiwatt.scenarios.messages import Json


def starts_and_hours(reader: Reader) -> Json:
    """By device."""
    units = [
        str(key).removesuffix(".starts_per_h")
        for key in reader.columns("devices")
        if str(key).endswith(".starts_per_h")
    ]
    figures = {unit: {"starts": 0.0, "running_h": 0.0} for unit in units}
    step_h = reader.interval_s / reader.rows_per_interval("devices") / 3600 if units else 0.0
    for key, signal in (("starts", "starts_per_h"), ("running_h", "running")) if units else ():
        for _, matrix in reader.batches("devices", [f"{unit}.{signal}" for unit in units]):
            for unit, total in zip(units, matrix.sum(axis=0).tolist(), strict=True):
                figures[unit][key] += total * step_h
    return {unit: own | {"starts": round(own["starts"])} for unit, own in figures.items()}

"""A home with a car, and nothing else."""

from support.sites import small_site

NIGHT = {"arrive": "18:00", "leave": "07:00", "need_kwh": 18}
CAR = {"kind": "ev", "owner": "homes", "capacity_kwh": 60, "charge_max_kw": 10, "stays": [NIGHT]}


def car_site(*overrides, car=None, devices=None, time=None, **sections):
    """From 17:00, in intervals of an hour and steps of a quarter. A kWh costs 0.35, and 0.20 from 22:00."""
    clock = {
        "start": "2025-01-15T17:00",
        "duration": "15h",
        "interval": "1h",
        "step": "15min",
        "horizon": "16h",
    }
    devices = devices or {"car": CAR | (car or {})}
    return small_site(*overrides, devices=devices, time=clock | (time or {}), **sections)

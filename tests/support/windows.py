"""Games played over one horizon, with every input written out."""

from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.load import load_site

IDEAL_BATTERY = {
    "kind": "battery",
    "capacity_kwh": 20,
    "charge_max_kw": 10,
    "discharge_max_kw": 10,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
    "soc_min": 0.0,
    "soc_max": 1.0,
    "soc_initial": 0.0,
}


def hourly_site(devices, tariffs, hours, market=None, parties=None):
    """A site with no networks, planned hour by hour from midnight, with perfect forecasts."""
    return load_site(
        {
            "time": {
                "start": "2025-01-15T00:00",
                "interval": "1h",
                "step": "1h",
                "duration": f"{hours}h",
                "horizon": f"{hours}h",
            },
            "market": {"game": "community", "tie_break": 1e-4, **(market or {})},
            "forecast": {"method": "perfect"},
            "tariffs": tariffs,
            "parties": parties or {"host": {"role": "operator"}, "users": {"role": "consumer"}},
            "devices": devices,
        }
    )


def by_hour(*values):
    """A daily series that starts with these values and then holds the last."""
    return {"daily": {f"{hour:02}:00": value for hour, value in enumerate(values)}}


def first_window(site):
    return RollingController(site).window(site.scenario.time.start_s)


def first_plan(site, models_folder=None):
    return RollingController(site).plan(site.scenario.time.start_s, models_folder=models_folder)

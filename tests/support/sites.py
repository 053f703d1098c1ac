"""A small site for tests, through the real loader."""

from equiwatt.inputs.load import load_site

_REPLACED = ("parties", "devices")


def small_scenario(**sections):
    """A winter day of one operator and one consumer, as a dictionary.

    `parties` and `devices` replace those below. The keys of any other section are laid over them.
    """
    scenario = {
        "time": {"start": "2025-01-15T00:00", "zone": "Europe/Berlin", "duration": "2h", "horizon": "6h"},
        "market": {"game": "tariff"},
        "tariffs": {
            "grid_buy": {"daily": {"07:00": 0.35, "22:00": 0.2}},
            "grid_sell": 0.08,
            "gas": 0.06,
            "heat_min": 0.05,
            "heat_max": 0.15,
        },
        "parties": {"host": {"role": "operator"}, "homes": {"role": "consumer"}},
        "devices": {
            "chp": {"kind": "chp", "owner": "host", "p_max_kw": 60},
            "boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 300},
            "battery": {
                "kind": "battery",
                "owner": "host",
                "capacity_kwh": 100,
                "charge_max_kw": 40,
                "discharge_max_kw": 40,
            },
            "load": {
                "kind": "electric_load",
                "owner": "homes",
                "demand_kw": {"bdew": "h25", "annual_kwh": 400_000, "variation": 0.1},
                "shiftable_share": 0.2,
            },
            "heat": {
                "kind": "heat_load",
                "owner": "homes",
                "demand_kw": {"bdew": "heat_mfh", "annual_kwh": 500_000, "variation": 0.1},
            },
        },
    }
    for name, section in sections.items():
        merge = name in scenario and name not in _REPLACED and isinstance(section, dict)
        scenario[name] = scenario[name] | section if merge else section
    return scenario


def small_site(*overrides, **sections):
    """`overrides` are as for `--set`."""
    return load_site(small_scenario(**sections), overrides)

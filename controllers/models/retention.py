"""How a store's content moves over a horizon, for its planning model and for the checks on a plan."""

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Store


def start_soc(window: Window, name: str, store: Store) -> float:
    return float(min(max(window.measured.get(name, {}).get("soc", store.soc_initial), 0.0), 1.0))


def retention(window: Window, store: Store) -> tuple[Array, Array]:
    """By step: the share of the content that is kept, and the hours for which a steady flow counts."""
    kept = np.exp(-store.self_loss_per_h * window.hours)
    return kept, (1 - kept) / store.self_loss_per_h if store.self_loss_per_h else window.hours


def burnt_kw(window: Window, name: str, store: Store, net_kw: Array, soc: Array) -> Array:
    """What a store loses beyond the losses of its net flow, by charging and discharging at once."""
    kept, effective_h = retention(window, store)
    before = np.append(start_soc(window, name, store), soc[:-1])
    stored_kw = (soc - before * kept) * store.capacity_kwh / effective_h
    due_kw = np.minimum(net_kw * store.charge_efficiency, net_kw / store.discharge_efficiency)
    return np.asarray(due_kw - stored_kw)

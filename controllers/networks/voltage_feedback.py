"""What voltage sensors say of the controller's feeder: by how much it is off where they stand."""

import numpy as np

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.sensing import PREFIX, voltage_signals
from equiwatt.scenarios.messages import Array, Signals

_WEIGHT = 0.5  # of the newest reading; the rest evens out the sensors' noise


def sensed_pu(model: FeederModel, measured: Signals) -> Array:
    """By point, and NaN where no sensor stands."""
    signals, vm_pu = voltage_signals(model.phases), np.full((len(model.bus_names), model.phases), np.nan)
    for bus, name in enumerate(model.bus_names):
        if readings := measured.get(PREFIX + name):
            vm_pu[bus] = [readings.get(signal, np.nan) for signal in signals]
    return vm_pu.ravel()


def corrected_bias_pu(bias_pu: Array, read_pu: Array, modelled_pu: Array) -> Array:
    """The running mean of reading less model. It stays as it is where either is missing."""
    return np.asarray(bias_pu + _WEIGHT * np.nan_to_num(read_pu - modelled_pu - bias_pu))

"""A heat pump's coefficient of performance over time."""

import numpy as np

from equiwatt.inputs.series.builder import SeriesBuilder
from equiwatt.inputs.series.curves import Curve
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import HeatPump

_ZERO_C_K = 273.15
_LEAST_LIFT_K = 15.0  # a compressor needs a least pressure ratio, so a smaller lift gains nothing
_HIGHEST_COP = 20.0


def cop_curve(builder: SeriesBuilder, key: str, pump: HeatPump) -> Curve:
    """`key` is the device's.

    With temperatures, it keeps the share of Carnot's COP that it has at its rated point.
    """
    cop = builder.curve(f"{key}.cop", pump.cop, "number").whole()
    if (wrong := (cop < 1) | (cop > _HIGHEST_COP)).any():
        step = int(np.argmax(wrong))
        cause = f"is {cop[step]:g} at {builder.grid.clock(step)}, and must be from 1 to {_HIGHEST_COP:g}"
        raise InputError.at(f"{key}.cop", cause)
    if pump.t_sink_c is None:
        return Curve(cop)
    sink_c = builder.curve(f"{key}.t_sink_c", pump.t_sink_c, "temperature").whole()
    if pump.t_source_c is None:
        source_c = builder.weather("t_air_c")
    else:
        source_c = builder.curve(f"{key}.t_source_c", pump.t_source_c, "temperature").whole()
    rated = _carnot(pump.rated_source_c, pump.rated_sink_c)
    return Curve(np.maximum(cop * _carnot(source_c, sink_c) / rated, 1.0))


def _carnot(source_c: Array | float, sink_c: Array | float) -> Array:
    return np.asarray((sink_c + _ZERO_C_K) / np.maximum(sink_c - source_c, _LEAST_LIFT_K))

"""The output of PV and wind at given cumulative probabilities (J. Li et al. 2022, eqs. 10-12).

`levels` is draws × steps, or draws × 1 for the same in every step. The results are draws × steps.
"""

import numpy as np
from scipy import special

from equiwatt.controllers.uncertainty.hypercube import strata
from equiwatt.inputs.series.generation import power_curve
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import WindTurbine

# Beta quantiles cost microseconds each, so many draws are read off a table with even normal scores.
_SCORES = np.linspace(-4.5, 4.5, 145)
_LEAST_CONCENTRATION = 2.0  # α + β of the uniform distribution; with less, the draws pile up at both ends
_MOST_CONCENTRATION = 1e8
_WIND_LEVELS = strata(128)[:, None, None]
_WIND_SCALES = 96


def pv_output_kw(levels: Array, forecast_kw: Array, rating_kw: Array | float, spread: Array) -> Array:
    """Beta between zero and the rating, with the forecast as mean and `spread` × forecast as deviation.

    Near the rating there is no room for that deviation, and it narrows.
    """
    means = np.clip(forecast_kw / rating_kw, 0, 1)
    shares = np.tile(means, (len(levels), 1))
    steps = np.flatnonzero((means > 1e-9) & (means < 1 - 1e-9) & (spread > 0))
    levels, mean = np.broadcast_to(levels, shares.shape), means[steps]
    concentration = (1 - mean) / (mean * spread[steps] ** 2) - 1
    concentration = np.clip(concentration, _LEAST_CONCENTRATION, _MOST_CONCENTRATION / mean)
    alpha, beta = mean * concentration, (1 - mean) * concentration
    if len(levels) <= len(_SCORES):
        shares[:, steps] = special.betaincinv(alpha, beta, levels[:, steps])
    else:
        table = special.betaincinv(alpha[:, None], beta[:, None], special.ndtr(_SCORES))
        for step, quantiles in zip(steps, table, strict=True):
            shares[:, step] = np.interp(special.ndtri(levels[:, step]), _SCORES, quantiles)
    return np.asarray(shares * rating_kw)


def wind_output_kw(levels: Array, forecast_kw: Array, turbine: WindTurbine, shapes: Array) -> Array:
    """Weibull speeds through the power curve, at the least scale whose mean output is the forecast.

    Lulls and storms keep the mean below the rating. For a forecast above that, the scale of most output.
    """
    scales_m_s = np.linspace(0, turbine.cut_out_m_s, _WIND_SCALES)
    unit_speeds = _weibull(_WIND_LEVELS, shapes[:, None])
    means_kw = (turbine.p_max_kw * power_curve(turbine, unit_speeds * scales_m_s)).mean(axis=0)
    chosen_m_s = np.empty(len(shapes))
    for step, mean_kw in enumerate(means_kw):
        rising = slice(max(int(np.argmax(mean_kw > 0)) - 1, 0), int(mean_kw.argmax()) + 1)
        chosen_m_s[step] = np.interp(forecast_kw[step], mean_kw[rising], scales_m_s[rising])
    return turbine.p_max_kw * power_curve(turbine, chosen_m_s * _weibull(levels, shapes))


def match_mean(
    outputs_kw: Array, probabilities: Array, forecast_kw: Array, rating_kw: Array | float
) -> Array:
    """Pull each step's outputs towards zero, or towards the rating, until their mean is the forecast."""
    forecast_kw = np.clip(forecast_kw, 0, rating_kw)
    mean_kw = probabilities @ outputs_kw
    anchor_kw = np.where(mean_kw > forecast_kw, 0.0, rating_kw)
    gap_kw = mean_kw - anchor_kw
    kept = np.divide(forecast_kw - anchor_kw, gap_kw, out=np.ones_like(gap_kw), where=gap_kw != 0)
    return np.asarray(np.clip(anchor_kw + kept * (outputs_kw - anchor_kw), 0, rating_kw))


def _weibull(levels: Array, shapes: Array) -> Array:
    return np.asarray((-np.log1p(-levels)) ** (1 / shapes))

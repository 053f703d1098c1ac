"""Warnings about pipes that are unlikely to be what their author meant."""

import numpy as np

from equiwatt.networks.heat.pipework import Pipework
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.text import some

_HIGHEST_LOSS_W_PER_MK = 2.0  # twice that of a poorly insulated main
_BORES_M = (0.008, 1.6)


def implausible_pipes(pipework: Pipework) -> list[Problem]:
    loss, bore_m = pipework.loss_w_per_mk, pipework.bore_m
    findings = [
        (loss == 0, "no loss coefficient, so no heat is lost there (pandapipes' u_w_per_m2k defaults to 0)"),
        (loss > _HIGHEST_LOSS_W_PER_MK, f"up to {loss.max():.3g} W/m·K is lost, as if barely insulated"),
        ((bore_m < _BORES_M[0]) | (bore_m > _BORES_M[1]), "the bore is outside 8 to 1600 mm; check its unit"),
    ]
    return [
        Problem(place_of(pipework, np.flatnonzero(found.any(axis=0))), cause)
        for found, cause in findings
        if found.any()
    ]


def place_of(pipework: Pipework, pipes: np.ndarray) -> str:
    return "heat_network: " + some([pipework.pipe_names[pipe] for pipe in pipes])

"""Three phases: symmetrical components, and the data that they need.

An array over three phases has three rows for each element, in the order a, b, c.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.networks.feeder.source import Net, element_labels, in_service
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some

Phasors = NDArray[np.complex128]

PHASES = "abc"
ZERO, POSITIVE, NEGATIVE = range(3)
TO_PHASES = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))  # phases × sequences
TO_SEQUENCES = TO_PHASES.conj() / 3

_ZERO_SEQUENCE = {
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vector_group", "vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
    "impedance": ("rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"),
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
}
_EARTHED_GROUPS = ("dyn", "ynyn", "yzn")
_BASE_MVA = 0.1
_BALANCED_ONLY = ("gen", "svc", "xward", "trafo3w")


def by_phase(sequences: Sequence[sparse.sparray]) -> sparse.csr_array:
    """One matrix between the phases, from one for each sequence. A single one is balanced, and stays."""
    if len(sequences) == 1:
        return sparse.csr_array(sequences[0])
    parts = (sparse.kron(m, np.outer(TO_PHASES[:, s], TO_SEQUENCES[s])) for s, m in enumerate(sequences))
    return sparse.csr_array(sum(parts))


def rows_of(elements: NDArray[np.intp], phases: int) -> NDArray[np.intp]:
    return (phases * elements[:, None] + np.arange(phases)).ravel()


def unbalance_percent(voltages: Phasors) -> Array:
    """Negative over positive sequence, as EN 50160 has it, for each three rows."""
    sequences = np.abs(TO_SEQUENCES[1:] @ voltages.reshape(-1, 3, voltages.shape[1]))
    return np.asarray(100 * sequences[:, 1] / sequences[:, 0])


def prepare_for_three_phases(net: Net) -> None:
    """Raises `InputError` with every element that `runpp_3ph` could not take, or would get wrong."""
    if "vector_group" in net.trafo:  # the clock number, as in Dyn5, is in shift_degree already
        net.trafo["vector_group"] = net.trafo.vector_group.replace(r"\d+$", "", regex=True)
    if problems := list(_problems(net)):
        raise InputError(problems)
    # runpp_3ph stops at a fixed mismatch in per unit, which is watts on a large base. Only its model of a
    # zigzag winding depends on the base.
    if not any(str(group).lower() == "yzn" for group in net.trafo.get("vector_group", ())):
        net.sn_mva = min(net.sn_mva, _BASE_MVA)
    for table in _BALANCED_ONLY:
        net[table] = net[table].iloc[:0].copy()
    for table, columns in _ZERO_SEQUENCE.items():  # pandapower reads those out of service too
        net[table] = in_service(net, table).copy() if len(net[table]) else net[table]
        if net[table].empty:
            net[table] = net[table].reindex(columns=list(dict.fromkeys([*net[table], *columns])))
    for kind, table in (("l", "line"), ("t", "trafo"), ("t3", "trafo3w")):
        net.switch = net.switch[(net.switch.et != kind) | net.switch.element.isin(net[table].index)]


def _problems(net: Net) -> Iterator[Problem]:
    for table, columns in _ZERO_SEQUENCE.items():
        missing = in_service(net, table).reindex(columns=list(columns)).isna()
        if missing.any(axis=None):
            names = some(element_labels(net, table, missing.index[missing.any(axis=1)]), 8)
            lacking = ", ".join(missing.columns[missing.any()])
            yield Problem(table, f"three phases need the zero-sequence data {lacking}, missing for {names}")
    groups = in_service(net, "trafo").reindex(columns=["vector_group"]).vector_group.dropna()
    if others := [index for index, group in groups.items() if str(group).lower() not in _EARTHED_GROUPS]:
        names = some(element_labels(net, "trafo", others))
        yield Problem("trafo", f"three phases need the vector group Dyn, YNyn or Yzn, unlike that of {names}")
    for table in _BALANCED_ONLY:
        if len(active := in_service(net, table)):
            names = some(element_labels(net, table, active.index))
            yield Problem(table, f"pandapower has no model of it on three phases: {names}")

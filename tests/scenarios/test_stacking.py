"""Stacked state comes back from the store bit for bit, and so does the state of earlier releases."""

import numpy as np
import pytest

from equiwatt.results.store.codec import pack, unpack
from equiwatt.scenarios.stacking import stacked, unstacked

NUMBERS = {"pv": {"p_kw": -0.0, "heat_kw": 0.0, "soc": 0.1 + 0.2}, "idle": {}, "lost": {"p_kw": np.nan}}
CURVES = {
    "pv": {"p_kw": np.array([0.0, -0.0]), "heat_kw": np.zeros(2)},
    "tank": {"soc": np.array([0, np.inf])},
}


@pytest.mark.parametrize("groups", [NUMBERS, CURVES, {}, {"idle": {}}, {"pv": {"p_kw": np.zeros(3)}}])
@pytest.mark.parametrize("store", [stacked, dict])
def test_groups_come_back_as_they_were(groups, store):
    assert pack(unstacked(unpack(pack(store(groups))))) == pack(groups)

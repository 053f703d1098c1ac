"""Meter readings that pandapower and pandapipes made, by the benchmark's own means."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

_spec = importlib.util.spec_from_file_location(
    "metered_networks", Path(__file__).parents[3] / "benchmarks" / "metered_networks.py"
)
sys.modules[_spec.name] = _made = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(_made)


@pytest.fixture(scope="session")
def made():
    return _made


@pytest.fixture(scope="session")
def feeder():
    return _made.Feeder("case33bw", np.random.default_rng(11), periods=96, hidden=6)


@pytest.fixture(scope="session")
def pipes():
    return _made.HeatNetwork(np.random.default_rng(12), junctions=12, periods=48)


@pytest.fixture
def rng():
    return np.random.default_rng(13)

import os
import signal
from pathlib import Path

import pytest

# The matrices are small, so threads only make parallel test workers wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_configure():
    # A shell starts a background job with Ctrl-C ignored, and every process of a test would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.get_closest_marker("outside_data") and not OUTSIDE_DATA.is_dir():
        pytest.skip("the outside data is not in ../shared/data")


@pytest.fixture(scope="session")
def outside_data():
    return OUTSIDE_DATA


@pytest.fixture
def forget_plugins():
    from equiwatt import plugins
    from equiwatt.inputs import plugin_loading
    from equiwatt.scenarios.spec.extension import extend_schema

    yield
    for registry in (
        plugins.PLUGGED_GAMES,
        plugins.PLUGGED_FORECASTERS,
        plugins._KINDS,
        plugin_loading._loaded,
    ):
        registry.clear()
    plugin_loading._load_installed.cache_clear()
    extend_schema((), ())


@pytest.fixture(scope="session")
def networked(tmp_path_factory):
    """Two hours across midnight, with both networks, stores and faulty sensors."""
    from support.running import run_site
    from support.runs import networked_scenario

    from equiwatt.inputs.load import load_site

    site = load_site(networked_scenario(), ["time.start=2025-01-15T23:00", "time.duration=2h"])
    return run_site(site, tmp_path_factory.mktemp("networked"))

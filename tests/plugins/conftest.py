import pytest


@pytest.fixture(autouse=True)
def _no_plugin_outlives_its_test(forget_plugins):
    pass

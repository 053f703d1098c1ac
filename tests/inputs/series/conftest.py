from functools import partial

import pytest
from support.series import load_from


@pytest.fixture
def load(tmp_path):
    return partial(load_from, tmp_path)

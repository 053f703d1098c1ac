import pytest
from support.browser import chromium


@pytest.fixture(scope="module")  # while playwright is open, its event loop runs in this thread
def browser():
    with chromium() as browser:
        yield browser

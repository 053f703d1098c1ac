"""docs/audit.md, followed as a reader would, and the page that it leads to."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from support.browser import chromium, drawn, opened
from support.cli import equiwatt

ROOT = Path(__file__).resolve().parents[3]
BLOCKS = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / "audit.md").read_text("utf-8"), re.DOTALL)
SUBSTATION, CUSTOMERS, COMMAND, PRINTED, SCRIPT = BLOCKS
# make.py hides 4 kW at house_8 for 12 hours a day, and three of those hours of the five days have a gap.
HIDDEN_KWH = 4 * (5 * 12 - 3)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "audit", tmp_path / "examples" / "audit")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "examples" / "audit"


def test_the_command_prints_what_the_page_shows(folder):
    assert (folder / "substation.csv").read_text().startswith(SUBSTATION)
    assert (folder / "customers.csv").read_text().startswith(CUSTOMERS)
    result = equiwatt(*shlex.split(COMMAND)[1:])
    assert result.exit_code == 1 and "audit: 100 of 100" in result.stderr
    for paragraph in PRINTED.split("\n\n"):
        assert " ".join(paragraph.split()) in " ".join(result.stdout.split())


@pytest.mark.usefixtures("folder")
def test_the_script_finds_the_hidden_draw():
    exec(SCRIPT, names := {})
    found = names["audit"].electric
    assert (found.suspects[0], found.periods_left_out) == ("house_8", 3)
    assert found.unexplained_kwh == pytest.approx(HIDDEN_KWH, rel=0.1)


@pytest.mark.usefixtures("folder")
def test_the_page_opens_with_the_answer_and_draws_its_map(tmp_path):
    equiwatt(*shlex.split(COMMAND)[1:])
    with chromium() as browser, opened(browser, (tmp_path / "audit.html").as_uri(), width=390) as page:
        assert "look first at house_8" in page.locator("main .notice").first.inner_text()
        assert "house_8" in drawn(page, "Where to look").inner_text()
        drawn(page, "Losses over time")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

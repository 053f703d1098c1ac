"""The manual's commands run, and its links lead somewhere."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from support.cli import equiwatt

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run_commands(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    for line in "".join(blocks).splitlines():
        program, *arguments = shlex.split(line)
        result = equiwatt(*arguments)
        assert (program, result.exit_code) == ("equiwatt", 0), f"{line}\n{result.output}"


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_the_readme_runs_a_whole_day_of_the_district(tmp_path, monkeypatch):
    run_commands("README.md", tmp_path, monkeypatch)
    day = summary(tmp_path / "runs" / "district")
    assert (day["intervals"], day["fallback_intervals"]) == (96, 0)
    assert day["max_regret"] <= 1e-4
    errors = day["balance_error"]
    assert errors["electric"] <= 1e-6 and errors["money"] <= 1e-6 and errors["heat"] <= 1e-3
    for key, tolerance in (("electric_loss_kwh", 0.05), ("heat_loss_kwh", 0.03)):
        assert day[key]["planned"] == pytest.approx(day[key]["simulated"], rel=tolerance)
    assert (tmp_path / "runs" / "district" / "report.html").is_file()


@pytest.mark.usefixtures("forget_plugins")
def test_the_tutorial_compares_markets_on_a_network(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run_commands("docs/tutorial.md", tmp_path, monkeypatch)
    runs = {name: summary(tmp_path / "study" / name) for name in ("tariff", "community", "central", "mine")}
    assert [run["fallback_intervals"] for run in runs.values()] == [0] * 4
    assert sum(runs["tariff"]["payoffs"].values()) < sum(runs["central"]["payoffs"].values())
    assert json.loads((tmp_path / "study" / "models" / "objectives.json").read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]

"""The manual's commands run and print what it shows, and its links lead somewhere."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from support.cli import equiwatt

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def follow(page, scenario):
    """Does what a reader does with each block of the page. YAML is written into the file `scenario`."""
    printed = ""
    for language, block in re.findall(r"```(\w*)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(block, {})
        elif language == "yaml":
            before = yaml.safe_load(scenario.read_text("utf-8")) if scenario.exists() else {}
            scenario.write_text(yaml.safe_dump(merged(before, yaml.safe_load(block)), sort_keys=False))
        elif language == "sh":
            for line in block.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                result = equiwatt(*arguments)
                assert (program, result.exit_code) == ("equiwatt", 0), f"{line}\n{result.output}"
                printed = result.stdout
        elif language == "text":
            assert_shown(block, printed)


def merged(before, changes):
    if not (isinstance(before, dict) and isinstance(changes, dict)):
        return changes
    return before | {key: merged(before.get(key), value) for key, value in changes.items()}


def assert_shown(excerpt, printed):
    """Solvers differ in the last digits from one machine to the next."""

    def rows(table):
        return {
            label: cells for label, *cells in (re.split(r" {2,}", row.rstrip()) for row in table.split("\n"))
        }

    def numbers(cells):
        return [float(cell.replace(",", "")) for cell in cells]

    found = rows(printed)
    for label, cells in rows(excerpt).items():
        if label:
            assert numbers(found[label]) == pytest.approx(numbers(cells), rel=0.01), label


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_the_readme_runs_a_whole_day_of_the_district(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("README.md", tmp_path / "village.yaml")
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
    monkeypatch.chdir(tmp_path)
    follow("docs/tutorial.md", tmp_path / "study" / "scenario.yaml")
    runs = {name: summary(tmp_path / "study" / name) for name in ("tariff", "community", "central", "mine")}
    assert [run["fallback_intervals"] for run in runs.values()] == [0] * 4
    assert sum(runs["tariff"]["payoffs"].values()) < sum(runs["central"]["payoffs"].values())
    alone, shared = runs["tariff"], runs["community"]
    assert all(shared["payoffs"][party] > payoff + 1 for party, payoff in alone["payoffs"].items())
    assert shared["max_money_regret"] <= 1e-3
    assert json.loads((tmp_path / "study" / "models" / "objectives.json").read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]

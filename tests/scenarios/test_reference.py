"""The pages on scenarios and data say what the code does."""

import re
import runpy

from support.paths import ROOT
from support.sites import small_scenario

from equiwatt.inputs.load import read_scenario
from equiwatt.scenarios.reading.yaml_text import parse_yaml
from equiwatt.scenarios.spec.scenario import Scenario

DOCS = ROOT / "docs"


def test_the_scenario_page_is_current():
    page = runpy.run_path(str(DOCS / "generate_scenario.py"))["page"]()
    assert (DOCS / "scenario.md").read_text("utf-8") == page, "run python docs/generate_scenario.py"


def test_it_has_every_key_and_no_dead_link():
    page = runpy.run_path(str(DOCS / "generate_scenario.py"))["page"]()
    schema = Scenario.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section.get("properties", ())}
    assert {key for key in keys if f"| `{key}` |" not in page} <= {"kind"}
    titles = re.findall(r"(?m)^##+ (.+)", page)
    assert set(re.findall(r"\]\(#(.+?)\)", page)) <= {
        t.lower().replace(".", "").replace(" ", "-") for t in titles
    }


def test_the_examples_on_the_data_page_are_valid():
    examples = re.findall(r"```yaml\n(.+?)```", (DOCS / "data.md").read_text("utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        read_scenario(small_scenario(**parse_yaml(example, [])))

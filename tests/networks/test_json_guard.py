"""A network file is data: loading one runs no code that it names."""

import json
import sys

import pandapower as pp
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from support.feeders import case33bw, small_grid

from equiwatt.networks.feeder.source import network_from_file
from equiwatt.scenarios.errors import InputError

PLANTED = {"_module": "planted_module", "_class": "Planted", "_object": "{}"}


@pytest.fixture(scope="module")
def saved():
    return pp.to_json(case33bw())


@pytest.fixture
def witness(tmp_path, monkeypatch):
    """A file that appears if the planted module is imported."""
    path = tmp_path / "imported"
    (tmp_path / "planted_module.py").write_text(f"open({str(path)!r}, 'w').close()\nclass Planted: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield path
    sys.modules.pop("planted_module", None)


def as_table(document):
    document["_object"]["extra"] = PLANTED


def in_a_cell(document):
    table = json.loads(document["_object"]["bus"]["_object"])
    table["data"][0][0] = PLANTED
    document["_object"]["bus"]["_object"] = json.dumps(table)


def in_an_embedded_network(document):
    as_table(document)
    document["_object"] = json.dumps(document["_object"])


def write(tmp_path, saved, change):
    document = json.loads(saved)
    change(document)
    path = tmp_path / "net.json"
    path.write_text(json.dumps(document))
    return path


def test_pandapower_alone_would_import_it(tmp_path, saved, witness):
    pp.from_json(str(write(tmp_path, saved, as_table)))
    assert witness.exists()


@pytest.mark.parametrize("change", [as_table, in_a_cell, in_an_embedded_network])
def test_named_module_is_refused_unimported(tmp_path, saved, witness, change):
    with pytest.raises(InputError, match=r"net\.json.*planted_module\.Planted"):
        network_from_file(write(tmp_path, saved, change))
    assert not witness.exists()


def test_function_of_an_allowed_module_is_refused(tmp_path, saved):
    call = {"_module": "builtins", "_class": "eval", "_object": "1 + 1"}
    with pytest.raises(InputError, match=r"builtins\.eval"):
        network_from_file(write(tmp_path, saved, lambda document: document["_object"].update(extra=call)))


def test_table_cannot_point_at_another_file(tmp_path, saved):
    other = tmp_path / "other.json"
    other.write_text(json.loads(saved)["_object"]["bus"]["_object"])
    path = write(tmp_path, saved, lambda document: document["_object"]["bus"].update(_object=str(other)))
    with pytest.raises(InputError, match="bus: its DataFrame is not written out"):
        network_from_file(path)


def test_controllers_are_left_out_with_a_note(tmp_path):
    net = case33bw()
    ConstControl(net, "load", "p_mw", [0])
    pp.to_json(net, str(tmp_path / "net.json"))
    loaded, notes = network_from_file(tmp_path / "net.json")
    assert loaded.controller.empty
    assert len(loaded.bus) == 33
    assert [note.place for note in notes] == ["controller"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is not JSON"),
        (b"[1, 2]", "is not a network"),
        (b"\x80\x04\x95pickled", "is not a network"),
        (b'{"a": 1}', "is not a pandapower network"),
        (b'{"a":' * 100 + b"1" + b"}" * 100, "nested deeper"),
    ],
)
def test_other_files_are_named_with_a_cause(tmp_path, content, cause):
    (tmp_path / "net.json").write_bytes(content)
    with pytest.raises(InputError, match=rf"net\.json.*{cause}"):
        network_from_file(tmp_path / "net.json")


def test_controller_that_hides_other_code_is_left_out_unimported(tmp_path, witness):
    net = small_grid()
    for _ in range(2):
        DiscreteTapControl(net, 0, 0.99, 1.02)

    def hide(document):
        table = json.loads(document["_object"]["controller"]["_object"])
        cell = table["data"][0][table["columns"].index("object")]
        cell["_object"] = json.dumps(json.loads(cell["_object"]) | {"tol": PLANTED})
        document["_object"]["controller"]["_object"] = json.dumps(table)

    loaded, notes = network_from_file(write(tmp_path, pp.to_json(net), hide))
    assert (loaded.controller.index.tolist(), witness.exists()) == ([1], False)
    assert notes[0].cause.endswith("left out: DiscreteTapControl 0")


def test_controller_that_pandapower_cannot_read_does_not_cost_the_network(tmp_path):
    net = small_grid()
    DiscreteTapControl(net, 0, 0.99, 1.02)

    def damage(document):
        table = json.loads(document["_object"]["controller"]["_object"])
        table["data"][0][table["columns"].index("object")]["_object"] = '["no settings"]'
        document["_object"]["controller"]["_object"] = json.dumps(table)

    loaded, notes = network_from_file(write(tmp_path, pp.to_json(net), damage))
    assert (len(loaded.bus), len(loaded.controller)) == (4, 0)
    assert "cannot read these" in notes[0].cause

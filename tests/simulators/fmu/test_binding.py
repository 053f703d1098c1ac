"""A scenario's `fmu`, checked against what the FMU declares."""

import pytest
from support.fmus import AS_BUILDING, ROOM, build_house
from support.sites import small_scenario

import equiwatt
from equiwatt.simulators.fmu.binding import bind_fmus


def load(file, **keys):
    given = small_scenario()
    given["devices"]["house"] = ROOM | {"fmu": {"file": str(file)} | AS_BUILDING | keys}
    return equiwatt.load(given)


@pytest.mark.parametrize(
    ("variable", "declared", "link", "theirs", "ours"),
    [
        ("Q", "W", {}, 2500, 2.5),
        ("Q", "MW", {"scale": -1}, 0.5, -500),
        ("Q", "Btu/h", {}, 3412.142, 1),  # known only by the FMU's own definition
        ("Q", None, {"unit": "kW"}, 7, 7),
        ("Q", "1", {"scale": 130}, 0.5, 65),  # a valve
        ("weather.TOut", "K", {}, 263.15, -10),
        ("weather.TOut", "degC", {}, 4, 4),
        ("weather.TOut", "degF", {}, 212, 100),
    ],
)
def test_units_are_converted(tmp_path, variable, declared, link, theirs, ours):
    inputs = {variable: {"signal": AS_BUILDING["inputs"][variable]} | link}
    site = load(build_house(tmp_path, 3, units={variable: declared}), inputs=inputs)
    (port,) = bind_fmus(site.scenario, site.folder)[0]["house"].inputs
    assert theirs * port.factor + port.offset == pytest.approx(ours)
    (idle,) = AS_BUILDING["inputs"].keys() - {variable}
    assert f"devices.house.fmu.inputs: nothing is given to {idle}" in " ".join(map(str, site.notes))


@pytest.mark.parametrize("version", [2, 3])
def test_every_mistake_is_named_at_once(tmp_path, version):
    with pytest.raises(equiwatt.InputError) as refusal:
        load(
            build_house(tmp_path, version),
            inputs={"Q": "t_air_c", "weather.Tout": "t_air_c", "P": "heat_kw", "weather.TOut": "t_room_c"},
            outputs={
                "clock": "unmet_kw",
                "P": "heat_kw",
                "QGiven": "heat_kw",
                "room.T": {"signal": "t_room_c", "unit": "degC"},
            },
            parameters={"room.T": 290, "how": 1.5, "QMax": -1, "TStart": "warm"},
            step="2min",
        )
    causes = {one.place.removeprefix("devices.house.fmu."): one.cause for one in refusal.value.problems}
    expected = {
        "inputs.Q": "is in W, which cannot be converted to the degC of t_air_c",
        "inputs.weather.Tout": "did you mean weather.TOut?",
        "inputs.P": "is no input",
        "inputs.weather.TOut": "t_room_c cannot be used here",
        "outputs.clock": "declares no unit",
        "outputs.QGiven": "already given by P",
        "outputs.room.T": "declares it in K, not in degC",
        "parameters.room.T": "cannot be set",
        "parameters.how": "a whole number",
        "parameters.QMax": "allows 0 to inf",
        "parameters.TStart": "a number",
        "step": "must divide time.step",
    }
    assert causes.keys() == expected.keys()
    assert [key for key, words in expected.items() if words not in causes[key]] == []


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        ({"platform": "win32"}, "only for win32; export it for this system"),
        ({"edit": lambda xml: xml.replace("<CoSimulation", "<ModelExchange")}, "not a co-simulation FMU"),
        ({"edit": lambda xml: xml[:200]}, "cannot be read as an FMU"),
    ],
)
def test_an_fmu_that_cannot_run_here_is_refused(tmp_path, build, cause):
    with pytest.raises(equiwatt.InputError, match=f"devices.house.fmu.file: .*{cause}"):
        load(build_house(tmp_path, **build))


def test_a_file_that_is_no_fmu_is_refused(tmp_path):
    with pytest.raises(equiwatt.InputError, match="there is no file"):
        load(tmp_path / "model.mo")
    (tmp_path / "model.mo").write_text("model House end House;")
    with pytest.raises(equiwatt.InputError, match="cannot be read as an FMU"):
        load(tmp_path / "model.mo")

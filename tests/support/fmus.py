"""house.c, compiled and packed as an FMU."""

import os
import shutil
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import fmpy
import pytest
from fmpy.fmi2 import FMU2Slave
from fmpy.fmi3 import FMU3Slave

SOURCE = Path(__file__).with_name("house.c")
# Name, causality, unit and start value. `how` is the one integer.
VARIABLES = [
    ("Q", "input", "W", 0),
    ("weather.TOut", "input", "K", 273.15),
    ("room.T", "output", "K", None),
    ("P", "output", "W", None),
    ("QGiven", "output", "W", None),
    ("clock", "output", None, None),
    ("TStart", "parameter", "K", 294.15),
    ("QMax", "parameter", "W", 1e9),
    ("breakAt", "parameter", None, 1e30),
    ("how", "parameter", None, 0),
]
FAIL, CRASH, GIVE_NAN = 1, 2, 3
ROOM = {
    "kind": "building",
    "owner": "homes",
    "loss_kw_per_k": 3,
    "capacity_kwh_per_k": 130,
    "heat_max_kw": 130,
}
AS_BUILDING = {"inputs": {"Q": "heat_kw", "weather.TOut": "t_air_c"}, "outputs": {"room.T": "t_room_c"}}
_UNITS = """<UnitDefinitions>
<Unit name="W"><BaseUnit kg="1" m="2" s="-3"/></Unit><Unit name="K"><BaseUnit K="1"/></Unit>
<Unit name="Btu/h"><BaseUnit kg="1" m="2" s="-3" factor="0.29307107"/></Unit>
</UnitDefinitions>"""


@cache
def _library(version):
    compiler = shutil.which("cc")
    if compiler is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no C compiler")
    text = SOURCE.read_text()
    # The standard wants every function to be there, if only to refuse.
    names = [name for name in dir({2: FMU2Slave, 3: FMU3Slave}[version]) if name.startswith(f"fmi{version}")]
    text += "".join(f"int {name}(void) {{ return 3; }}\n" for name in names if f"{name}(" not in text)
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "house"
        options = ["-std=gnu11", "-shared", "-fPIC", f"-DFMI={version}", "-o", library]
        subprocess.run([compiler, *options, "-x", "c", "-", "-lm"], input=text, text=True, check=True)
        return library.read_bytes()


def _description(version, saves_state, units):
    rows, outputs = [], []
    for reference, (name, causality, unit, start) in enumerate(VARIABLES):
        unit = units.get(name, unit)
        head = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        head += ' variability="fixed"' * (causality == "parameter")
        tail = f' unit="{unit}"' * bool(unit) + f' start="{start}"' * (start is not None)
        tail += ' min="0"' * (name == "QMax")
        kind = {2: ("Real", "Integer"), 3: ("Float64", "Int32")}[version][name == "how"]
        rows.append(
            f"<ScalarVariable {head}><{kind}{tail}/></ScalarVariable>"
            if version == 2
            else f"<{kind} {head}{tail}/>"
        )
        outputs += [reference] * (causality == "output")
    able = str(saves_state).lower()
    if version == 2:
        token, abilities = 'guid="house"', f'canGetAndSetFMUstate="{able}" canSerializeFMUstate="{able}"'
        unknowns = "".join(f'<Unknown index="{reference + 1}"/>' for reference in outputs)
        structure = f"<Outputs>{unknowns}</Outputs><InitialUnknowns>{unknowns}</InitialUnknowns>"
    else:
        token = 'instantiationToken="house"'
        abilities = f'canGetAndSetFMUState="{able}" canSerializeFMUState="{able}"'
        rows.append('<Float64 name="time" valueReference="99" causality="independent"/>')
        structure = "".join(
            f'<{tag} valueReference="{one}"/>' for tag in ("Output", "InitialUnknown") for one in outputs
        )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}.0" modelName="house" {token}>
<CoSimulation modelIdentifier="house" canHandleVariableCommunicationStepSize="true" {abilities}/>
{_UNITS}<ModelVariables>{"".join(rows)}</ModelVariables><ModelStructure>{structure}</ModelStructure>
</fmiModelDescription>"""


def build_house(folder, version=2, *, saves_state=True, units=None, platform=None, edit=lambda xml: xml):
    """Returns its path. `units` declares other units than the code works in, by variable."""
    platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
    path = folder / "house.fmu"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", edit(_description(version, saves_state, units or {})))
        archive.writestr(f"binaries/{platform}/house{fmpy.sharedLibraryExtension}", _library(version))
    return str(path)

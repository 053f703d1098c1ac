"""Makes a pandapower or pandapipes file safe to load.

Their readers import any module that a file names, and call any name in it. Only plain data and the
libraries' classes listed here pass. Load the text that is returned, not the file: it is written afresh
from what was checked, so no second parser can read something else into it.
"""

import json
import re
from pathlib import Path
from typing import Any

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.text import some

MAX_BYTES = 200_000_000
MAX_DEPTH = 40

# Pattern of the module → pattern of the classes that may be taken from it.
_ALLOWED = {
    r"pandapower\.auxiliary": "pandapowerNet",
    r"pandapipes\.pandapipes_net": "pandapipesNet",
    r"pandas\.core\.frame": "DataFrame",
    r"pandas\.core\.series": "Series",
    r"pandas": "Index|RangeIndex|Int64Index",
    r"numpy": r"array|bool_?|u?int(8|16|32|64)|float(16|32|64)",
    r"builtins": "tuple|set|frozenset|complex",
    # pandapower fills these with the file's values, and calls nothing as it does so.
    r"pandapower\.control\.util\.characteristic": "((Log)?Spline)?Characteristic",
    r"pandapower\.control\.controller\.characteristic_control": "CharacteristicControl",
    r"pandapower\.control\.controller\.shunt_control": "DiscreteShuntController",
    **{
        rf"pandapower\.control\.controller\.trafo\.{name}": name
        for name in ("DiscreteTapControl", "ContinuousTapControl", "VmSetTapControl", "TapDependentImpedance")
    },
    r"pandapipes\.properties\.fluids": "Fluid(Property(Constant|InterExtra|Linear|Polynominal|Sutherland))?",
    r"pandapipes\.std_types\.std_type(_class)?": "(Pump|Regression|Interpolation)?StdType",
    r"pandapipes\.component_models\.[a-z_]+_component": (
        "Junction|Pipe|Valve|ExtGrid|Sink|Source|MassStorage|Pump|Compressor|HeatExchanger|HeatConsumer"
        "|CirculationPump(Mass|Pressure)|(Flow|Pressure)ControlComponent"
    ),
}
# Whatever else stands beside `_object` becomes an argument of the class, or of pandas' reader.
_ARGUMENTS = {"_module", "_class", "_object", "dtype", "orient", "typ", "is_multiindex", "is_multicolumn"}
_ARGUMENTS |= {"index_name", "index_names", "column_name", "column_names"}
# Tables of live objects. A flow can do without one that may not be loaded, so only its row is left out.
_LIVE_TABLES = ("controller", "characteristic", "output_writer", "protection")


def read_network_file(path: Path, objects: bool = True) -> tuple[str, list[Problem]]:
    """The file as text that is safe to load. Raises `InputError` if it names any other code.

    Map layers, and controllers of any other class, are left out unread, with a note on each.
    Without `objects`, all controllers and curves are.
    """
    document = _parse(path)
    tables = document.get("_object", document)
    notes = []
    for name, table in list(tables.items()) if isinstance(tables, dict) else []:
        if not isinstance(table, dict):
            continue
        if name.startswith("res_") and document.get("_class") == "pandapowerNet":
            del tables[name]  # results of an earlier flow, which would take half the time of loading
        elif name.endswith("_geodata") and table.get("_class") == "GeoDataFrame":
            notes.append(Problem(name, "is a geopandas layer, so maps use a drawn layout", str(path)))
            del tables[name]
        elif name in _LIVE_TABLES and "_module" in str(table.get("_object")):
            if not objects:
                notes.append(Problem(name, "pandapower cannot read these, so they are left out", str(path)))
                table["_object"] = None
            elif dropped := _drop_foreign_rows(table):
                cause = "only pandapower's curves and its controllers of taps and shunts are read from a file"
                notes.append(Problem(name, f"{cause}, so left out: {some(dropped)}", str(path)))
            if table.get("_object") is None:
                del tables[name]
    return _checked_text(document, path), notes


def _drop_foreign_rows(table: dict[str, Any]) -> list[str]:
    """Takes the rows that name other code out of a table, and says which. With none left, it is None."""
    kept, dropped = {}, []
    try:
        frame = json.loads(table["_object"])
        for index, row in zip(frame["index"], frame["data"], strict=True):
            problems: dict[Problem, None] = {}
            _check(row, "", 0, problems)
            if problems:
                classes = [cell["_class"] for cell in row if isinstance(cell, dict) and "_class" in cell]
                dropped.append(" ".join(map(str, [*classes[:1], index])))
            else:
                kept[index] = row
    except (KeyError, TypeError, ValueError, RecursionError):  # old versions lay their tables out otherwise
        kept, dropped = {}, ["all of them"]
    table["_object"] = json.dumps(frame | {"index": [*kept], "data": [*kept.values()]}) if kept else None
    return dropped


def _parse(path: Path) -> dict[str, Any]:
    try:
        if not path.is_file():
            raise InputError.at("", "there is no such file", str(path))
        if path.stat().st_size > MAX_BYTES:
            raise InputError.at("", f"is larger than the limit of {MAX_BYTES // 10**6} MB", str(path))
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError.at("", f"cannot be read: {error.strerror}", str(path)) from None
    except json.JSONDecodeError as error:
        raise InputError.at(f"line {error.lineno}", f"is not JSON: {error.msg}", str(path)) from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError.at("", "is not a network saved with to_json", str(path)) from None
    if not isinstance(document, dict):
        raise InputError.at("", "is not a network saved with to_json", str(path))
    return document


def _checked_text(document: dict[str, Any], path: Path) -> str:
    problems: dict[Problem, None] = {}  # a set that keeps its order
    checked = _check(document, "", 0, problems)
    if problems:
        raise InputError(problems).in_file(str(path))
    return json.dumps(checked)


def _check(value: Any, place: str, depth: int, problems: dict[Problem, None]) -> Any:
    """`value` with every embedded document checked and rewritten. `place` is the table that holds it."""
    if not isinstance(value, list | dict):
        return value
    if depth > MAX_DEPTH:
        problems[Problem(place, f"is nested deeper than the limit of {MAX_DEPTH} levels")] = None
        return None
    if isinstance(value, list):
        return [_check(item, place, depth + 1, problems) for item in value]
    checked = {
        key: _check(item, place or ("" if key == "_object" else key), depth + 1, problems)
        for key, item in value.items()
    }
    if "_module" not in value or "_class" not in value:
        return checked
    module, name = str(value["_module"]), str(value["_class"])
    if not any(re.fullmatch(m, module) and re.fullmatch(c, name) for m, c in _ALLOWED.items()):
        problems[Problem(place, f"names {module}.{name}, but a network file may hold only data")] = None
    elif unknown := sorted(value.keys() - _ARGUMENTS):
        problems[Problem(place, f"gives {name} the unknown settings {', '.join(unknown)}")] = None
    elif isinstance(value.get("_object"), str) and module not in ("numpy", "builtins"):
        try:
            embedded = json.loads(value["_object"])
        except (ValueError, RecursionError):  # pandas would take it for the path of another file
            problems[Problem(place, f"its {name} is not written out as JSON")] = None
        else:
            checked["_object"] = json.dumps(_check(embedded, place, depth + 1, problems))
    return checked

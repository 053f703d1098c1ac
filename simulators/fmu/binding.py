"""Checking a scenario's `fmu` against what the FMU declares. It reads the XML, and runs no code."""

import math
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import FLOWS
from equiwatt.scenarios.spec.fmu import Fmu, FmuSignal
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.scenarios.spec.time import Time
from equiwatt.scenarios.text import suggestion
from equiwatt.simulators.fmu import units
from equiwatt.simulators.fmu.setup import Port, Setup

ORDER = "set_"  # before a setpoint's name, as for an outside mosaik simulator
WEATHER = ("weather.t_air_c", "weather.ghi_w_m2", "weather.wind_m_s")
_REALS = ("Real", "Float32", "Float64")
_NOT_NUMBERS = ("String", "Binary", "Clock")


def fmus_of(scenario: Scenario) -> dict[str, Fmu]:
    """By the name of the device."""
    return {name: device.fmu for name, device in scenario.devices.items() if device.fmu}


def bind_fmus(scenario: Scenario, folder: Path) -> tuple[dict[str, Setup], list[Problem]]:
    """Each FMU by its device, and warnings. Raises `InputError` with the problems of all."""
    setups, notes, problems = {}, [], []
    for name, spec in fmus_of(scenario).items():
        try:
            binding = _Binding(scenario, name, spec, (folder / spec.file).absolute())
            setups[name] = binding.setup()
            notes += binding.notes()
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return setups, notes


def _description(path: Path, place: str) -> Any:
    import fmpy

    if not path.is_file():
        raise InputError.at(place, f"there is no file {path}")
    try:
        # Many exporters bend the schema in ways that do no harm, so only what we use is checked.
        description = fmpy.read_model_description(str(path), validate=False)
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except Exception as error:  # FMPy has no class of its own for what it finds
        raise InputError.at(place, f"{path.name} cannot be read as an FMU: {error}") from error
    if description.fmiVersion.startswith("1.") or description.coSimulation is None:
        found = "FMI 1" if description.fmiVersion.startswith("1.") else "not a co-simulation FMU"
        raise InputError.at(place, f"{path.name} is {found}; export it for co-simulation, as FMI 2 or 3")
    platform = fmpy.platform if description.fmiVersion.startswith("2.") else fmpy.platform_tuple
    library = f"{description.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
    if f"binaries/{platform}/{library}" not in names:
        others = sorted(
            {name.split("/")[1] for name in names if name.startswith("binaries/")} - {"", platform}
        )
        has = f", only for {', '.join(others)}" if others else ""
        raise InputError.at(
            place, f"{path.name} has no binary for {platform}{has}; export it for this system"
        )
    return description


class _Binding:
    def __init__(self, scenario: Scenario, name: str, spec: Fmu, path: Path) -> None:
        self._clock, self._device, self._spec, self._path = scenario.time, scenario.devices[name], spec, path
        self._place = f"devices.{name}.fmu"
        self._description = _description(path, f"{self._place}.file")
        self._variables = {variable.name: variable for variable in self._description.modelVariables}
        self._problems: list[Problem] = []
        abilities = self._description.coSimulation
        self._saves_state = abilities.canGetAndSetFMUstate and abilities.canSerializeFMUstate

    def setup(self) -> Setup:
        spec, device = self._spec, self._device
        carried = {"p_kw": "electricity", "heat_kw": "heat"}
        flows = [flow for flow in FLOWS if flow not in carried or carried[flow] in device.carriers]
        givable = [*flows, *(signal for signal in device.signals if signal not in device.states), *WEATHER]
        inputs = self._ports("inputs", spec.inputs, [*givable, *(ORDER + one for one in device.setpoints)])
        outputs = self._ports("outputs", spec.outputs, [*flows, *device.signals])
        for port in outputs:
            first = next(one.variable for one in outputs if one.signal == port.signal)
            if first != port.variable:
                self._refuse(f"outputs.{port.variable}", f"{port.signal} is already given by {first}")
        for name, value in spec.parameters.items():
            self._check_parameter(name, value)
        step_s = self._step_s()
        if self._problems:
            raise InputError(self._problems)
        start_s = _seconds_into_year(self._clock) if spec.clock == "year" else 0
        timing = (start_s, step_s, self._clock.step // step_s)
        return Setup(self._path, inputs, outputs, dict(spec.parameters), *timing, self._saves_state)

    def notes(self) -> list[Problem]:
        given = {*self._spec.inputs, *self._spec.parameters}
        inputs = [one for one in self._variables.values() if one.causality == "input"]
        used = {(one.type, one.valueReference) for one in inputs if one.name in given}  # aliases share these
        notes = []
        if idle := [one.name for one in inputs if (one.type, one.valueReference) not in used]:
            cause = f"nothing is given to {', '.join(idle)}; each keeps its start value"
            notes.append(Problem(f"{self._place}.inputs", cause))
        if not self._saves_state:
            cause = f"{self._path.name} cannot save its state, so a stopped run cannot be resumed"
            notes.append(Problem(self._place, cause))
        return notes

    def _refuse(self, key: str, cause: str) -> None:
        self._problems.append(Problem(f"{self._place}.{key}", cause))

    def _variable(self, key: str, name: str) -> Any:
        variable = self._variables.get(name)
        if variable is None:
            self._refuse(key, f"the FMU has no variable {name}; {suggestion(name, self._variables)}")
        elif variable.dimensions:
            self._refuse(key, "is an array, and only single values can be used")
        else:
            return variable
        return None

    def _ports(self, side: str, mapping: dict[str, FmuSignal], signals: list[str]) -> tuple[Port, ...]:
        ports = []
        for name, link in mapping.items():
            key = f"{side}.{name}"
            variable = self._variable(key, name)
            if link.signal not in signals:
                self._refuse(key, f"{link.signal} cannot be used here; choose from {', '.join(signals)}")
            elif variable is None:
                continue
            elif variable.type in _NOT_NUMBERS:
                self._refuse(key, f"is a {variable.type}, and a signal is a number")
            elif side == "inputs" and variable.causality != "input" and not _is_tunable(variable):
                self._refuse(key, f"is no input of the FMU; its causality is {variable.causality}")
            elif converted := self._conversion(key, variable, link):
                factor, offset = (link.scale * number for number in converted)
                ports.append(Port(name, link.signal, factor, offset, link.signal in self._device.states))
        return tuple(ports)

    def _conversion(self, key: str, variable: Any, link: FmuSignal) -> tuple[float, float] | None:
        ours_name = units.signal_unit(link.signal)
        if ours_name is None:
            if link.unit:
                self._refuse(key, f"the name {link.signal} tells no unit to convert to; use scale instead")
            return 1.0, 0.0
        ours, definitions = units.NAMED[ours_name], self._description.unitDefinitions
        declared_name = variable.unit or (variable.declaredType and variable.declaredType.unit)
        declared = units.understood(declared_name, definitions) if declared_name else None
        name = link.unit or declared_name or ("1" if ours_name == "1" else None)
        theirs = units.understood(name, definitions) if name else None
        if theirs and theirs == units.NAMED["1"] and link.scale != 1 and not any(ours.exponents[4:]):
            return 1.0, 0.0  # a valve's opening or a switch, where `scale` is the signal's value at 1
        if theirs is None:
            known = ", ".join(one for one, unit in units.NAMED.items() if unit.exponents == ours.exponents)
            what = f"the unit {name} is not known" if name else "the FMU declares no unit for it"
            self._refuse(key, f"{what}; write {{signal: {link.signal}, unit: ...}} with one of {known}")
        elif declared and declared != theirs:
            self._refuse(key, f"the FMU declares it in {declared_name}, not in {name}")
        elif theirs.exponents != ours.exponents:
            self._refuse(key, f"is in {name}, which cannot be converted to the {ours_name} of {link.signal}")
        else:
            return units.conversion(theirs, ours)
        return None

    def _check_parameter(self, name: str, value: bool | float | str) -> None:
        key = f"parameters.{name}"
        if (variable := self._variable(key, name)) is None:
            return
        has_start = variable.causality == "input" or variable.initial in ("exact", "approx")
        is_number = not isinstance(value, bool | str)
        wanted, fits = {
            "Boolean": ("true or false", isinstance(value, bool)),
            "String": ("text", isinstance(value, str)),
            **dict.fromkeys(_REALS, ("a number", is_number)),
        }.get(variable.type, ("a whole number", is_number and float(value).is_integer()))
        fixed = variable.variability == "constant" or variable.causality == "structuralParameter"
        if fixed or not has_start or variable.type in ("Binary", "Clock"):
            self._refuse(key, "cannot be set: the FMU fixes it, or calculates it")
        elif not fits:
            self._refuse(key, f"must be {wanted}")
        elif is_number:
            low, high = (_limit(variable, key, none) for key, none in (("min", -math.inf), ("max", math.inf)))
            if not low <= float(value) <= high:
                self._refuse(key, f"the FMU allows {low:g} to {high:g}")

    def _step_s(self) -> int:
        step_s = self._spec.step or self._clock.step
        if self._clock.step % step_s:
            self._refuse("step", f"must divide time.step, which is {self._clock.step} s")
        inner_s = float(self._description.coSimulation.fixedInternalStepSize or 0)
        if inner_s > step_s:
            self._refuse("step", f"{step_s} s is shorter than the FMU's own fixed step of {inner_s:g} s")
        return step_s


def _is_tunable(variable: Any) -> bool:
    return bool(variable.causality == "parameter" and variable.variability == "tunable")


def _limit(variable: Any, key: str, default: float) -> float:
    text = getattr(variable, key) or getattr(variable.declaredType, key, None)
    return float(text) if text else default


def _seconds_into_year(clock: Time) -> int:
    """Weather files, and so the models that read them, know no summer time."""
    start = clock.local(clock.start_s)
    standard = (start.utcoffset() or timedelta()) - max(start.dst() or timedelta(), timedelta())
    return clock.start_s - int((datetime(start.year, 1, 1, tzinfo=UTC) - standard).timestamp())

"""The feeder and the heat network as mosaik simulators."""

from typing import Any, ClassVar

from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import NetworkStep
from equiwatt.simulators.adapters.base import WHOLE, Adapter
from equiwatt.simulators.feeder import FeederPlant
from equiwatt.simulators.heat import HeatPlant


class _NetworkSimulator(Adapter):
    """`Whole()` takes the devices' `signals` and gives the totals. Elements give their own results."""

    section: ClassVar[str]
    totals: ClassVar[tuple[str, ...]]
    tables: ClassVar[dict[str, tuple[str, tuple[str, ...]]]]  # model → its table and quantities

    def _offer(self, elements: dict[str, list[str]]) -> None:
        self._elements = elements
        self._rows: dict[str, tuple[str, int]] = {}
        self.declare(WHOLE, self.ports + self.totals)
        for model, (_, quantities) in self.tables.items():
            self.declare(model, quantities)

    def _signals(self, given: dict[str, Any]) -> Any:
        if "signals" not in given:
            raise InputError.at(self.section, "connect the `signals` of the devices' Whole() to this one's")
        return given["signals"]

    def _publish(self, result: NetworkStep) -> None:
        self.outputs = {"result": result, **result.totals}

    def add(self, model: str, name: str) -> str:
        table = self.tables[model][0]
        if name not in self._elements.get(table, ()):
            raise InputError.at(self.section, f"there is no {model.lower()} {name!r}")
        self._rows[f"{model}-{name}"] = (table, self._elements[table].index(name))
        return f"{model}-{name}"

    def value(self, eid: str, attr: str) -> float | None:
        table, row = self._rows[eid]
        return float(self.outputs["result"].tables[table][attr][row]) if "result" in self.outputs else None


class FeederSimulator(_NetworkSimulator):
    """The AC power flow, with `Bus(name=...)` and `Branch(name=...)`."""

    section = "feeder"
    ports = ("signals", "result")
    totals = ("grid_kw", "loss_kw", "v_min_pu", "v_max_pu", "max_loading_percent")
    tables = {
        "Bus": ("buses", ("vm_pu", "p_kw", "q_kvar")),
        "Branch": ("branches", ("p_kw", "loss_kw", "loading_percent")),
    }

    def prepare(self, plant: FeederPlant | None = None) -> None:
        self._plant = plant or FeederPlant(self.site)
        self._offer(self._plant.elements)

    def advance(self, time_s: int, given: dict[str, Any]) -> None:
        self._publish(self._plant.step(time_s, self._signals(given)))


class HeatSimulator(_NetworkSimulator):
    """The heat network, with `Junction(name=...)` and `Pipe(name=...)`. `feedback` is for the devices."""

    section = "heat_network"
    ports = ("signals", "decision", "result", "feedback")
    totals = ("source_kw", "delivered_kw", "loss_kw", "unmet_kw", "dumped_kw", "t_supply_c", "t_return_c")
    tables = {
        "Junction": (
            "junctions",
            ("t_supply_c", "t_return_c", "m_dot_kg_s", "heat_kw", "unmet_kw", "dp_bar"),
        ),
        "Pipe": ("pipes", ("m_dot_kg_s", "loss_kw")),
    }

    def prepare(self, plant: HeatPlant | None = None) -> None:
        self._plant = plant or HeatPlant(self.site)
        self._offer(self._plant.elements)

    def begin(self, time_s: int, given: dict[str, Any]) -> None:
        self.outputs["feedback"] = self._plant.feedback()

    def advance(self, time_s: int, given: dict[str, Any]) -> None:
        decision = given.get("decision")
        self._publish(self._plant.step(time_s, self._signals(given), decision.setpoints if decision else {}))
        self.outputs["feedback"] = self._plant.feedback()

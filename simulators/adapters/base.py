"""What our mosaik simulators share: the clock, and one entity that carries whole messages."""

from typing import Any, ClassVar

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, OutputData, OutputRequest

from equiwatt.inputs.load import load_site
from equiwatt.inputs.site import Site

WHOLE = "Whole"  # the model, and the id, of that entity


class Adapter(mosaik_api_v3.Simulator):
    """Steps at the end of every plant step. A subclass names its `ports` and fills `outputs` in `advance`."""

    ports: ClassVar[tuple[str, ...]] = ()

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})
        self.outputs: dict[str, Any] = {}
        self._first_tick: int | None = None

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        if time_resolution != 1:
            raise ValueError(f"{sid} counts in seconds, so the world's time_resolution must be 1")
        if "scenario" not in params:
            raise ValueError(f"{sid} needs scenario=, a YAML path, a bundled name or a loaded site")
        scenario = params.pop("scenario")
        self.site = scenario if isinstance(scenario, Site) else load_site(scenario)
        self.start_s, self.step_s = self.site.scenario.time.start_s, self.site.scenario.time.step
        self.declare(WHOLE, self.ports)
        self.prepare(**params)
        return self.meta

    def declare(self, model: str, attrs: Any) -> None:
        params = [] if model == WHOLE else ["name"]
        self.meta["models"][model] = {"public": True, "params": params, "attrs": list(dict.fromkeys(attrs))}

    def create(self, num: int, model: str, **params: Any) -> list[CreateResult]:
        if num != 1:
            raise ValueError(f"create each {model} on its own")
        return [{"eid": WHOLE if model == WHOLE else self.add(model, str(params["name"])), "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        if time > self.site.scenario.time.duration:
            raise ValueError(f"tick {time} is past the scenario's time.duration")
        if self._first_tick is None:
            self._first_tick = time
        given = {port: next(iter(values.values())) for port, values in inputs.get(WHOLE, {}).items()}
        self.take({eid: values for eid, values in inputs.items() if eid != WHOLE})
        (self.begin if time == self._first_tick else self.advance)(self.start_s + time, given)
        return time + self.step_s

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return {
            eid: {attr: self.outputs.get(attr) if eid == WHOLE else self.value(eid, attr) for attr in attrs}
            for eid, attrs in outputs.items()
        }

    def prepare(self, *args: Any, **kwargs: Any) -> None:
        """Take the simulator's other parameters, and declare its other models."""
        raise NotImplementedError

    def begin(self, time_s: int, given: dict[str, Any]) -> None:
        """The first tick of a run, new or resumed, at which no plant step ends."""

    def advance(self, time_s: int, given: dict[str, Any]) -> None:
        """Play the plant step that ends at `time_s`."""
        raise NotImplementedError

    def add(self, model: str, name: str) -> str:
        """Make the entity of one device or element, and return its id."""
        raise NotImplementedError

    def take(self, inputs: InputData) -> None:
        """Take what was sent to those entities."""
        if inputs:
            raise ValueError(f"{next(iter(inputs))} has outputs only; feed a device instead")

    def value(self, eid: str, attr: str) -> float | None:
        """An output of such an entity."""
        raise NotImplementedError

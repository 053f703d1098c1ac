"""All that is needed to run one FMU, once it has been checked against the scenario."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Port:
    """A variable of the FMU, and the signal that it stands for: signal = variable × factor + offset."""

    variable: str
    signal: str
    factor: float
    offset: float
    is_level: bool = False  # read at the end of a plant step; any other output is a mean over it


@dataclass(frozen=True)
class Setup:
    path: Path
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    parameters: dict[str, bool | float | str]
    start_s: int  # on the FMU's own clock
    step_s: int
    substeps: int  # in one plant step
    saves_state: bool

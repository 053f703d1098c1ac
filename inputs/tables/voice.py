"""How the reader speaks of one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from equiwatt.scenarios.errors import InputError, Problem


@dataclass
class Voice:
    """Makes the errors, and gathers the notes."""

    file: str
    flags: bool = False  # whether the user settles doubts on the command line, and not in a scenario
    notes: list[Problem] = field(default_factory=list)

    def setting(self, key: str, *values: str) -> str:
        """A setting as the user would type it, with its alternatives."""
        lead = f"--{key.replace('_', '-')} " if self.flags else f"{key}: "
        return " or ".join(f"`{lead}{value}`" for value in values) or f"`{lead.strip(': ')}`"

    def error(self, place: str, cause: str) -> InputError:
        return InputError.at(place, cause, self.file)

    def note(self, place: str, cause: str) -> None:
        if (note := Problem(place, cause, self.file)) not in self.notes:
            self.notes.append(note)


def some_lines(lines: Sequence[int]) -> str:
    listed = ", ".join(str(line) for line in lines[:3])
    more = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
    return f"line{'s' if len(lines) > 1 else ''} {listed}{more}"


def quoted(cell: str) -> str:
    cell = cell.replace("\0", "")
    return repr(cell if len(cell) <= 40 else f"{cell[:37]}...")

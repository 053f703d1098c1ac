"""Bad input, reported all at once by place and cause."""

from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with, or worth knowing about, a user's input."""

    place: str  # a dotted scenario key, or a line and column of a table
    cause: str
    file: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class InputError(ValueError):
    """The input cannot be used. Commands list `problems` and exit with 2."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))

    @classmethod
    def at(cls, place: str, cause: str, file: str = "") -> "InputError":
        return cls([Problem(place, cause, file)])

    def in_file(self, file: str) -> "InputError":
        """The same problems, with `file` named wherever none was."""
        return InputError(
            problem if problem.file else replace(problem, file=file) for problem in self.problems
        )


class PlanningError(RuntimeError):
    """No plan could be made. A run falls back and records the message; `solve` exits with 1."""


class RunError(RuntimeError):
    """A run could not go on, as on a full disk. What it stored stays valid. Commands exit with 1."""

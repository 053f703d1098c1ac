"""A list of a kind's signals to which a device's own keys can add."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

Names = tuple[str, ...]


@dataclass(frozen=True)
class _Dependent:
    always: Names
    more: Callable[[Any], Names]

    def __get__(self, device: Any, kind: type) -> Names:
        return self.always if device is None else self.always + self.more(device)


def dependent(always: Names, more: Callable[[Any], Names]) -> Names:
    """For a class variable: the kind has the names `always`, and each device has `more(device)` besides."""
    return cast(Names, _Dependent(always, more))

"""Results in plain form: strict JSON for programs, and numbers for the terminal."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from datetime import datetime
from pathlib import PurePath
from typing import Any


def plain(value: Any) -> Any:
    """`value` in JSON's types. JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "tolist"):  # numpy, without the cost of importing it
        value = value.tolist()
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.isoformat()
    return str(value) if isinstance(value, PurePath) else value


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def number(value: float | None, digits: int = 2) -> str:
    """Thousands grouped, no negative zero, and a dash where there is no value."""
    return "-" if value is None or value != value else f"{value:z,.{digits}f}"

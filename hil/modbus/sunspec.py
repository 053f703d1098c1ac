"""Finding a SunSpec device's models."""

from collections.abc import Callable

from equiwatt.hil.errors import Refused
from equiwatt.hil.register_codec import span
from equiwatt.scenarios.spec.points import Point

MARKER = [0x5375, 0x6E53]  # "SunS"
BASES = (40_000, 0, 50_000)
END = 0xFFFF
_MAX_MODELS = 200


def find_models(read: Callable[[range], list[int]]) -> dict[int, int]:
    """The address of the ID register of each model in the chain. Empty if there is no marker."""

    def words_at(address: int, count: int) -> list[int]:
        try:
            return read(range(address, address + count)) if address + count <= 0x10000 else []
        except Refused:
            return []

    models: dict[int, int] = {}
    base = next((base for base in BASES if words_at(base, 2) == MARKER), None)
    if base is None:
        return models
    address = base + 2
    for _ in range(_MAX_MODELS):
        # ID and length are read apart, because some devices have no length after the end marker.
        model = words_at(address, 1)
        if model in ([], [END], [0]) or not (length := words_at(address + 1, 1)):
            break
        models.setdefault(model[0], address)
        address += length[0] + 2
    return models


def placed(point: Point, models: dict[int, int]) -> Point:
    """The point with its addresses as they go on the wire."""
    if not models:
        raise Refused("no SunSpec marker at 40000, 0 or 50000")
    base = next((models[model] for model in point.sunspec_models if model in models), None)
    if base is None or base + span(point).stop > 0x10000:
        wanted = " or ".join(map(str, point.sunspec_models))
        raise Refused(f"no SunSpec model {wanted}; the device has {', '.join(map(str, models))}")
    keys = ("address", "exponent_address", "unit_address")
    moved = {key: base + getattr(point, key) for key in keys if getattr(point, key) is not None}
    return point.model_copy(update=moved)

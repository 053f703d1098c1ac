"""Finding a SunSpec device's models."""

from collections.abc import Callable

from equiwatt.hil.errors import Refused
from equiwatt.hil.register_codec import span
from equiwatt.scenarios.spec.points import Point

MARKER = [0x5375, 0x6E53]  # "SunS"
BASES = (40_000, 0, 50_000)
END = 0xFFFF
FLOAT_TWIN = 10  # model 113 is 103 with floats in place of scaled integers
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


def float_twin(point: Point) -> Point:
    """The point as the float models have it. What has no scale factor, such as a state, stays an integer."""
    changes: dict[str, object] = {
        "sunspec_models": [model + FLOAT_TWIN for model in point.sunspec_models],
        "address": point.float_address,
        "float_address": None,
    }
    if point.exponent_address is not None:  # there, NaN stands for no value
        zero = [code for code in point.not_available if code == 0]
        changes |= {"type": "float32", "exponent_address": None, "not_available": zero}
    return point.model_copy(update=changes)


def placed(point: Point, models: dict[int, int]) -> Point:
    """The point with its addresses as they go on the wire."""
    if not models:
        raise Refused("no SunSpec marker at 40000, 0 or 50000")
    wanted = " or ".join(map(str, point.sunspec_models))
    base = next((models[model] for model in point.sunspec_models if model in models), None)
    if base is None and point.float_address is not None:
        point = float_twin(point)
        base = next((models[model] for model in point.sunspec_models if model in models), None)
    if base is None or base + span(point).stop > 0x10000:
        has = ", ".join(map(str, models))
        raise Refused(
            f"no SunSpec model {wanted}; the device has {has}, so see sunspec_models and float_address"
        )
    keys = ("address", "exponent_address", "unit_address")
    moved = {key: base + getattr(point, key) for key in keys if getattr(point, key) is not None}
    return point.model_copy(update=moved)

"""Where a pandapower network comes from: a name, or the user's file."""

import difflib
import logging
import random
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from equiwatt.networks.json_guard import read_network_file
from equiwatt.scenarios.errors import InputError, Problem

Net = Any  # a pandapowerNet; the library is slow to import, so only functions do that

_KERBER = ("dorfnetz", "landnetz_freileitung_1", "landnetz_freileitung_2", "landnetz_kabel_1")
_KERBER_MORE = ("landnetz_kabel_2", "vorstadtnetz_kabel_1", "vorstadtnetz_kabel_2")
# Our name → the function in pandapower.networks, and its arguments.
NAMED: dict[str, tuple[str, tuple[str, ...]]] = {
    "case33bw": ("case33bw", ()),
    "cigre_lv": ("create_cigre_network_lv", ()),
    "cigre_mv": ("create_cigre_network_mv", ()),
    "cigre_mv_der": ("create_cigre_network_mv", ("all",)),
    "dickert_short": ("create_dickert_lv_network", ("short", "cable", "multiple", "average")),
    "dickert_middle": ("create_dickert_lv_network", ("middle", "cable", "multiple", "average")),
    "dickert_long": ("create_dickert_lv_network", ("long", "cable", "multiple", "average")),
    **{f"kerber_{name}": (f"create_kerber_{name}", ()) for name in _KERBER + _KERBER_MORE},
    "ieee_european_lv": ("ieee_european_lv_asymmetric", ()),
    "lv_schutterwald": ("lv_schutterwald", ()),
    "mv_oberrhein": ("mv_oberrhein", ()),
}


def named_network(name: str) -> Net:
    if name not in NAMED:
        close = difflib.get_close_matches(name, NAMED, n=1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(NAMED)}, or give a file"
        raise InputError.at("feeder.network", f"there is no network named {name!r}; {hint}")
    import pandapower.networks

    function, arguments = NAMED[name]
    # The Kerber networks draw their cable types from the global generator.
    outer = random.getstate()
    random.seed(0)
    # Some are solved as they are built, which logs advice to install numba.
    advice = logging.getLogger("pandapower.auxiliary")
    was_disabled, advice.disabled = advice.disabled, True
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return getattr(pandapower.networks, function)(*arguments)
    finally:
        random.setstate(outer)
        advice.disabled = was_disabled


def network_from_file(path: Path) -> tuple[Net, list[Problem]]:
    """The network in a file of any pandapower version, and notes on what was left out."""
    text, notes = read_network_file(path)
    try:
        return _parsed(text, path), notes
    except InputError:  # controllers of another version may be all that is wrong
        plain_text, notes = read_network_file(path, objects=False)
        if plain_text == text:
            raise
    return _parsed(plain_text, path), notes


def _parsed(text: str, path: Path) -> Net:
    import pandapower

    try:
        # That the format is old is nothing that the user must act on.
        with warnings.catch_warnings(action="ignore"):
            net = pandapower.from_json_string(text)
            is_network = isinstance(net, pandapower.pandapowerNet)
            if is_network:
                pandapower.convert_format(net)
    except Exception as error:  # a damaged table fails in pandas or pandapower, in any way at all
        raise InputError.at("", f"pandapower cannot read it: {error!r}", str(path)) from error
    if not is_network or net.bus.empty:
        raise InputError.at("", "is not a pandapower network with buses", str(path))
    return net


def unique_names(names: Iterable[object]) -> list[str | None]:
    """Each name as text, or None where it is missing or shared."""
    texts = ["" if name is None or name != name else str(name).strip() for name in names]
    counts = Counter(texts)
    return [text if text and counts[text] == 1 else None for text in texts]


def bus_labels(net: Net) -> dict[int, str]:
    """What each bus is called, by its index: its name if that is unique, and otherwise the index.

    If any bus bears another's index as its name, numbers mean indices throughout the network.
    """
    names = dict(zip(net.bus.index.tolist(), unique_names(net.bus.name), strict=True))
    indices = set(map(str, names))
    collide = any(name in indices and name != str(index) for index, name in names.items())
    return {
        index: str(index) if name is None or (collide and name.isdigit()) else name
        for index, name in names.items()
    }


def in_service(net: Net, table: str) -> Any:
    """Those rows of a table. One without that column is in service throughout."""
    frame = net[table]
    return frame[frame.in_service.astype(bool)] if "in_service" in frame else frame


def element_labels(net: Net, table: str, indices: Iterable[int]) -> list[str]:
    """For messages: each element's name, or else its table and index."""
    names = net[table].reindex(columns=["name"])["name"]
    return [
        name.strip() if isinstance(name := names[index], str) and name.strip() else f"{table} {index}"
        for index in indices
    ]

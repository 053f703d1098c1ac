"""Python objects written as files, so that they are checked and stored as files are. None is changed."""

import copy
import hashlib
import io
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

_NETS = {"pandapowerNet": "pandapower", "pandapipesNet": "pandapipes"}


def kind_of(value: Any) -> str | None:
    """Told by the names of its classes, since importing their libraries would slow every command."""
    for known in type(value).__mro__:
        if known.__name__ in _NETS:
            return f"{_NETS[known.__name__]} net"
        if known.__module__.startswith("pandas") and known.__name__ in ("Series", "DataFrame", "Index"):
            return "array" if known.__name__ == "Index" else known.__name__
        if (known.__module__, known.__name__) == ("numpy", "ndarray"):
            return "array"
    return None


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    """Removed when Python ends. A run keeps copies of its own."""
    return tempfile.TemporaryDirectory(prefix="equiwatt-")


def _kept(name: str, content: bytes) -> str:
    """The same content gets the same path, so that loading a scenario again takes no more room."""
    path = Path(
        _folder().name, hashlib.sha256(content).hexdigest()[:16], re.sub(r"[^\w.-]", "_", name)[-120:]
    )
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return str(path)


def net_file(net: Any, key: str) -> str:
    if kind_of(net) == "pandapower net":
        from pandapower import to_json
    else:
        from pandapipes import to_json
    return _kept(f"{key}.json", to_json(copy.deepcopy(net)).encode())


def as_frame(value: Any, unnamed: str) -> Any:
    """With text for headers, and the index as its first columns unless that only counts the rows."""
    import numpy as np
    import pandas as pd

    if kind_of(value) == "array":
        if value.ndim != 1:
            raise ValueError(f"must have one dimension, not the shape {value.shape}")
        value = pd.Series(value if np.ma.isMaskedArray(value) else np.asarray(value))
    frame = value.to_frame(unnamed if value.name is None else value.name) if value.ndim == 1 else value
    frame = frame.set_axis([" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame], axis=1)
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        frame = frame.set_axis(index.to_timestamp())
    elif isinstance(index, pd.TimedeltaIndex):
        frame = frame.set_axis(index.total_seconds().rename("elapsed_s"))
    elif pd.api.types.is_integer_dtype(index) and index.name is None and (np.diff(index) == 1).all():
        return frame.reset_index(drop=True)
    names = [str(name or f"time{'_' * level}") for level, name in enumerate(frame.index.names)]
    return frame.reset_index(names=[f"{name} (index)" if name in frame else name for name in names])


def table_file(frame: Any, key: str) -> str:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def column(values: Any) -> pa.Array:
        try:
            return pa.array(values, from_pandas=True)
        except pa.ArrowException:  # of mixed types; as text, the reader can name the cell that is no number
            return pa.array(values.astype(str).where(values.notna(), ""))

    columns = [column(frame.iloc[:, at]) for at in range(frame.shape[1])]
    pq.write_table(pa.Table.from_arrays(columns, list(frame)), written := io.BytesIO())
    return _kept(f"{key}.parquet", written.getvalue())

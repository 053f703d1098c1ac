"""Makes a command's own process start and end sooner. A program that imports equiwatt is left as it is.

Our libraries import far more than a run uses: pandapower its plotting, Pyomo all of `scipy.stats`, pvlib its
web clients. Each is imported as usual, but its code runs only once something asks for a name in it.
"""

import atexit
import gc
import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# The modules that wait, each with those inside it that are imported without waking it.
DEFERRED: dict[str, tuple[str, ...]] = {
    "h5py": (),
    "matplotlib": ("backends", "pylab", "pyplot"),
    "matplotlib.backends": (),
    "matplotlib.pylab": (),
    "matplotlib.pyplot": (),
    "openpyxl": (),
    "pandapipes.plotting": (),
    "pandapower.estimation": (),
    "pandapower.grid_equivalents": (),
    "pandapower.plotting": ("geo",),
    "pandapower.shortcircuit": (),
    "polars": (),
    "pvlib.iotools": (),
    "scipy.integrate": (),
    "scipy.stats": (),
}
# Other names with two underscores are what tools probe every module for.
_WAKING = frozenset({"__all__", "__dict__", "__doc__", "__path__", "__version__", "__version_info__"})
# Python's 700 has the collector pass over all that was imported so far, a dozen times.
_OBJECTS_PER_COLLECTION = 30_000

_loaders: dict[str, "_Loader"] = {}


def tune_process() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # the system frees the memory sooner than a last collection does
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if target is not None or name not in DEFERRED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or type(spec.loader) is not SourceFileLoader:
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        self._module, self._lock, self._busy = module, threading.RLock(), False
        _loaders[self.name], module.__class__ = self, _Waiting
        with self._working():
            for inner in DEFERRED[self.name]:
                importlib.import_module(f"{self.name}.{inner}")

    def wake(self) -> None:
        """Other threads wait for the end. The module's own code sees it half done, as in any import."""
        if outer := _loaders.get(self.name.rpartition(".")[0]):
            outer.wake()
        with self._lock:
            if not self._busy and type(self._module) is _Waiting:
                with self._working():
                    super().exec_module(self._module)
                if type(self._module) is _Waiting:
                    self._module.__class__ = ModuleType  # type: ignore[assignment]

    @contextmanager
    def _working(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._busy = False


class _Waiting(ModuleType):
    def __getattribute__(self, name: str) -> Any:
        own = super().__getattribute__("__dict__")
        if name in _WAKING or not (name.startswith("__") or name in DEFERRED[own["__name__"]]):
            _loaders[own["__name__"]].wake()
        return ModuleType.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        """A setting must not be overwritten by the module's own code. Imports set the inner modules."""
        if not name.startswith("__") and not isinstance(value, ModuleType):
            _loaders[self.__name__].wake()
        ModuleType.__setattr__(self, name, value)

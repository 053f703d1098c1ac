"""Heavy libraries are extras of the package. A feature asks for its own before it imports it."""

import importlib.util

from equiwatt.scenarios.errors import RunError


class MissingExtra(RunError, ImportError):
    """Commands report it as any RunError, and a script can catch it as the failed import that it is."""


def require_extra(feature: str, *, extra: str, module: str, package: str | None = None) -> None:
    """Raise MissingExtra, with the line that installs it, unless `module` is installed. Imports nothing.

    `package` is what pip calls the library, where that differs from the module's name.
    """
    if importlib.util.find_spec(module) is None:
        package = package or module
        raise MissingExtra(
            f'{feature} needs {package}, which is the extra `{extra}`. To install it: pip install "{package}"'
        )

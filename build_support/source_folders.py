"""The source folders, and the name under which each installs."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOP = "cosim"
# They install inside `equiwatt`, because mosaik users have a simulators/ or scenarios/ of their own.
INNER = ("controllers", "hil", "inputs", "networks", "scenarios", "simulators")
PACKAGE_DIR = {"equiwatt": TOP} | {f"equiwatt.{name}": name for name in INNER}


def packages() -> list[str]:
    return sorted(
        ".".join([package, *init.parent.relative_to(ROOT / folder).parts])
        for package, folder in PACKAGE_DIR.items()
        for init in (ROOT / folder).rglob("__init__.py")
    )


def link_tree() -> Path:
    """A folder in which `equiwatt` lies as it is installed, made of links to the source."""
    tree = ROOT / ".editable"
    package = tree / "equiwatt"
    package.mkdir(parents=True, exist_ok=True)
    sources = [path for path in (ROOT / TOP).iterdir() if path.name != "__pycache__"]
    wanted = {path.name: path for path in [*sources, *(ROOT / name for name in INNER)]}
    for link in package.iterdir():
        if link.is_symlink() and link.name not in wanted:
            link.unlink()
    for name, source in wanted.items():
        if not (package / name).is_symlink():
            (package / name).symlink_to(Path("../..") / source.relative_to(ROOT), source.is_dir())
    return tree


if __name__ == "__main__":
    link_tree()

"""Runs every benchmark and findings script, or those named, one after the other."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path(__file__).parent
NOT_BENCHMARKS = {"all", "common", "metered_networks", "mosquitto", "soak_site", "town", "trials"}


def main() -> None:
    known = sorted({path.stem for path in FOLDER.glob("*.py")} - NOT_BENCHMARKS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    names = [Path(name).stem for name in parser.parse_args().names]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no {', '.join(unknown)}; choose from {', '.join(known)}")
    # As the commands do. More threads would add their waiting to the CPU time.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    failed = []
    for name in names or known:
        print(f"\n# {name}\n", flush=True)
        started = time.monotonic()
        code = subprocess.run([sys.executable, FOLDER / f"{name}.py"], env=environment).returncode
        failed += [name] if code else []
        print(
            f"\n{name} {'failed after' if code else 'took'} {time.monotonic() - started:.0f} s.", flush=True
        )
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()

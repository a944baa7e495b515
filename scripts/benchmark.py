"""Measure the speed and memory targets, each as a ratio to a peer in the same run.

Usage: python scripts/benchmark.py [AREA ...]     Run it on an otherwise idle machine.
"""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.figure import MissingInputError


def main(chosen: list[str]) -> int:
    # Peers get one thread, as garchvar does; set before NumPy loads.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    files = sorted((Path(__file__).parent / "benchmarks").glob("*.py"))
    areas = [file.stem for file in files if "\ndef measure(" in file.read_text(encoding="utf-8")]
    if unknown := set(chosen) - set(areas):
        print(f"Unknown area {', '.join(unknown)}. Choose from: {', '.join(areas)}.")
        return 2
    if len(chosen) == 1:
        return measure(chosen[0])
    # A process an area, because a child's peak memory starts at its parent's.
    return max(subprocess.call([sys.executable, __file__, area]) for area in chosen or areas)


def measure(area: str) -> int:
    print(f"\n== {area}", flush=True)
    missed = False
    try:
        for figure in import_module(f"benchmarks.{area}").measure():
            print(figure, flush=True)
            missed |= not figure.met
    except MissingInputError as need:
        print(f"The rest is not measured: {need}.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

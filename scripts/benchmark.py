"""Measure csimage on the public test data, beside its peers. docs/benchmarks.md has the results."""

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks.protocols import Data

SECTIONS = (
    "quality",
    "phantom",
    "constraints",
    "colour",
    "fixed_basis",
    "lowrank",
    "kriging",
    "multiscale",
    "automatic",
    "signals",
    "noise",
    "estimate",
    "operators",
    "blur",
    "photons",
    "coils",
    "instruments",
    "calibration",
    "checks",
    "speed",
    "vectors",
    "lanes",
    "startup",
    "large",
    "everything",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of test data")
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--methods", type=lambda text: text.split(","), help="only these")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    if not (arguments.data / "set11").is_dir():
        parser.error(f"{arguments.data} has no set11 folder; docs/benchmarks.md gives the layout")
    for name in arguments.sections or SECTIONS:
        section = import_module(f"benchmarks.{name}")
        print(f"\n## {section.__doc__}\n", flush=True)
        section.run(Data(arguments.data), arguments.methods)


if __name__ == "__main__":
    main()

"""Rerun the experiments of the five sources, and draw their figures. See docs/papers.md."""

import argparse
from pathlib import Path

from papers import cosparse, sparsity, transition, ttcg

EXPERIMENTS = {
    "caiht": cosparse.own_model,
    "shapes": cosparse.shapes,
    "incs": sparsity.incs,
    "fpb": sparsity.fpb,
    "ttcg": ttcg.run,
    "l1": transition.phases,
    "l0": transition.search,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="a few trials of a few cases")
    parser.add_argument("-o", "--output", type=Path, default=Path("output"), help="a folder")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(
            f"there is no experiment {unknown.pop()}; choose from {', '.join(EXPERIMENTS)}"
        )
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or EXPERIMENTS:
        print(f"\n## {EXPERIMENTS[name].__doc__}\n", flush=True)
        figure, target = EXPERIMENTS[name](arguments.quick), arguments.output / f"{name}.png"
        figure.savefig(target, dpi=110)
        print(f"\nDrew {target}")


if __name__ == "__main__":
    main()

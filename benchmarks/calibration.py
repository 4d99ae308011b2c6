"""Simulation-based calibration of the conjugate and the hierarchical model, at length.

Run from a clone, with the test dependencies: python benchmarks/calibration.py [replications]
"""

import argparse
import importlib
import sys
from pathlib import Path

FALSE_ALARM = 1e-3


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("replications", type=int, nargs="?", default=2000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
    calibrate, passed = importlib.import_module("references.sbc").calibrate, True
    for name in ("conjugate", "hierarchical"):
        table = calibrate(name == "hierarchical", arguments.replications, arguments.seed)
        smallest = min(table.to_numpy().min() * table.size, 1)
        passed &= smallest > FALSE_ALARM
        print(f"{name}: p-values that the ranks are uniform\n{table.round(3)}")
        print(f"The smallest, corrected for their number, is {smallest:.3f}.\n", flush=True)
    sys.exit(0 if passed else "The sampler is not calibrated.")


if __name__ == "__main__":
    main()

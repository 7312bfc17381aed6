"""The search against its targets and its peers.

python -m benchmarks.search [--only NAME]... [--seeds N]

It runs on the catalogue in benchmarks/networks.py. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time

from bega.kernels import warm_up
from benchmarks.search import ablation, common, loadings, peers, quality, speed, table3

SECTIONS = {
    "quality": quality.best_known,
    "constrained": quality.constrained,
    "process": quality.whole_process,
    "flow": peers.power_grid_model,
    "scip": peers.scip,
    "large": speed.large_network,
    "limit": speed.on_a_limit,
    "scale": speed.tied_copies,
    "loadings": loadings.against_a_snapshot,
    "table3": table3.compare,
    "ablation": ablation.compare,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=SECTIONS)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    warm_up(lambda: print("Compiling the kernels...", flush=True))
    names = arguments.only or list(SECTIONS)
    for number, name in enumerate(names, 1):
        print(f"\n[{number}/{len(names)}] {SECTIONS[name].__doc__}", flush=True)
        started_s = time.monotonic()
        SECTIONS[name](arguments.seeds)
        print(f"({time.monotonic() - started_s:.0f} s)", flush=True)
    return int(bool(common.misses))


if __name__ == "__main__":
    sys.exit(main())

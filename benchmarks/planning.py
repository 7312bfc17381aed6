"""What checking and ordering cost beside the search, on a small network and on large ones.

python -m benchmarks.planning [--network NAME] [--copies N]
"""

import argparse
import time

from bega.budget import Budget
from bega.cases import case
from bega.solving import recheck, solve
from benchmarks import networks
from benchmarks.generated import side_by_side


def small(repeats=200):
    network = case("ieee69")
    advisory = solve(network, prove=False)
    moves = [(step.action, step.switch) for step in advisory.steps]
    for what, present, plan in (("one state", set(advisory.open), []), ("six steps", None, moves)):
        started_s = time.process_time()
        for _ in range(repeats):
            recheck(network, present, plan)
        print(f"ieee69, {what}: {(time.process_time() - started_s) / repeats * 1e3:.1f} ms")


def large(network, copies):
    best = solve(network, budget=Budget(1, clock=time.process_time), prove=False).open
    for count in sorted({1, copies}):
        whole = side_by_side(network, count)
        hint = frozenset(f"{copy}/{switch}" for copy in range(count) for switch in best)
        started_s = time.process_time()
        budget = Budget(clock=time.process_time)
        advisory = solve(whole, hints=[hint], patience=0, prove=False, budget=budget)
        checks_s = time.process_time() - started_s - advisory.search.seconds
        print(f"{len(whole.buses):,} buses, {len(advisory.steps):,} steps: {checks_s:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--network", help="by default the large one")
    parser.add_argument("--copies", type=int, default=10)
    arguments = parser.parse_args()
    print("Processor time outside the search", flush=True)
    small()
    large(networks.load(arguments.network or networks.large()), arguments.copies)


if __name__ == "__main__":
    main()

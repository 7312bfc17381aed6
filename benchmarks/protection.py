"""What the checks of fault level and protection add to the time of checking a plan.

python -m benchmarks.protection [NETWORK]...

Each network is given every kind of data, with ratings that all steps meet. The exit status is 1 if
a ratio is above 2.
"""

import argparse
import sys
import time
from dataclasses import replace

from bega.budget import Budget
from bega.check.state import State
from bega.rules import Limits
from bega.solving import recheck, solve
from benchmarks import networks

# So that every step of the optimum passes, and all are checked.
LIMITS = Limits(v_min_pu=0.5, v_max_pu=1.5, max_loading_pct=1000, max_angle_deg=90)
MOST_RATIO = 2
NAMES = ("ieee33", "ieee69", "mantovani136", "mv_oberrhein", "reds880")
SECONDS = 1.5


def without_data(network):
    sources = dict.fromkeys(("source_fault_mva", "source_min_fault_mva"))
    ratings = dict.fromkeys(("fault_rating_ka", "breaking_a", "pickup_a"))
    return replace(
        network,
        buses=tuple(replace(bus, **sources, fault_rating_ka=None) for bus in network.buses),
        switches=tuple(replace(switch, **ratings) for switch in network.switches),
    )


def relay_settings_a(network, moves):
    """For each line that leaves a source or a transformer, just above what the plan puts on it."""
    busbars = {bus.id for bus in network.buses if bus.source_pu is not None}
    busbars |= {branch.to_bus for branch in network.branches if branch.kind == "transformer"}
    heads = {
        index: 10.0
        for index, line in enumerate(network.branches)
        if line.kind == "line" and {line.from_bus, line.to_bus} & busbars
    }
    state = State(network, None, LIMITS)
    for switches in ([], *([switch] for _, switch in moves)):
        state.apply(state.change(switches))
        for head in filter(state.feeder_on, heads):
            heads[head] = max(heads[head], *state.feeder_on(head).currents_a(head))
    return {network.branches[head].id: 1.1 * most_a for head, most_a in heads.items()}


def with_data(network, pickups_a, generators):
    """With `generators`, a converter at every third bus and a machine at every fiftieth."""
    buses = []
    for index, bus in enumerate(network.buses):
        data = {}
        if bus.source_pu is not None:
            data = {"source_fault_mva": 25 * bus.kv, "source_min_fault_mva": 15 * bus.kv}
        elif generators and index % 50 == 10:
            data = {"machine_fault_mva": bus.kv / 5}
        elif generators and index % 3 == 0:
            data = {"converter_fault_mva": bus.kv / 100}
        buses.append(replace(bus, **data))
    switches = tuple(
        replace(s, fault_rating_ka=250, breaking_a=1e5, pickup_a=pickups_a.get(s.branch))
        for s in network.switches
    )
    return replace(network, buses=tuple(buses), switches=switches)


def least_ms(networks, moves):
    """Of each, in turn, so that all meet the same machine."""
    times_s = [[] for _ in networks]
    while sum(map(sum, times_s)) < SECONDS or len(times_s[0]) < 3:
        for network, taken_s in zip(networks, times_s, strict=True):
            recheck(network, None, moves[:2], LIMITS)  # As in a daemon, it has been validated.
            started_s = time.process_time()
            advisory = recheck(network, None, moves, LIMITS)
            taken_s.append(time.process_time() - started_s)
            assert advisory.status == "reconfigure", advisory.reason
    return [1e3 * min(taken_s) for taken_s in times_s]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", help="by default some of each size")
    names = parser.parse_args().networks or [*networks.names(*NAMES), networks.large()]
    print("| Network | Buses | Steps | Without, ms | With | With generators too |")
    print("|---" * 6 + "|")
    worst = 0
    for name in names:
        plain = without_data(networks.load(name))
        budget = Budget(1, clock=time.process_time)
        steps = solve(plain, limits=LIMITS, budget=budget, prove=False, safe_only=True).steps
        moves = [(step.action, step.switch) for step in steps]
        pickups_a = relay_settings_a(plain, moves)
        checked = [with_data(plain, pickups_a, generators) for generators in (False, True)]
        base_ms, *with_ms = least_ms([plain, *checked], moves)
        ratios = " | ".join(f"{ms / base_ms:.2f}" for ms in with_ms)
        print(f"| {name} | {len(plain.buses):,} | {len(moves)} | {base_ms:.1f} | {ratios} |")
        worst = max(worst, *(ms / base_ms for ms in with_ms))
    sys.exit(int(worst > MOST_RATIO))


if __name__ == "__main__":
    main()

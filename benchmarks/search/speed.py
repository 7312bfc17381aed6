"""Hard and large problems, beside release 1. Each run is a new process, free to use every core."""

import random
import statistics
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bega import Branch, Bus, Switch, power_flow
from bega_adapters.networks import write_network
from benchmarks import networks
from benchmarks.planning import side_by_side
from benchmarks.release_1 import RELEASE_1, TODAY, versions
from benchmarks.search.common import row, verdict, without_own_limits

SEEDS = 5
SAME_LOSS = 1.0001
TIES_BETWEEN_COPIES = 10
SOURCE_OHM, SOURCE_KV, SOURCE_PU = 1.446 + 48.2j, 130.8, 1.02
ON_A_LIMIT = {"mantovani136": 0.9629, "bernal415": 0.9557}


def behind_impedances(network):
    """Each source is fed as through a transformer, so that its feeders feel one another."""
    buses, branches = [replace(bus, source_pu=None) for bus in network.buses], [*network.branches]
    for bus in network.buses:
        if bus.source_pu:
            grid, ohm = f"grid/{bus.id}", SOURCE_OHM * (bus.kv / SOURCE_KV) ** 2
            buses.append(Bus(grid, bus.kv, source_pu=SOURCE_PU))
            branches.append(Branch(grid, grid, bus.id, ohm.real, ohm.imag))
    return replace(network, buses=tuple(buses), branches=tuple(branches))


def tied(network, copies):
    """Copies in a chain: some of each one's ties are doubled by one that ends in the next."""
    rng, whole = random.Random(0), side_by_side(network, copies)
    ties = [branch for branch in network.branches if branch.id in network.normally_open]
    bridges = [
        replace(
            tie,
            id=f"{copy}>{tie.id}",
            from_bus=f"{copy}/{tie.from_bus}",
            to_bus=f"{copy + 1}/{tie.to_bus}",
        )
        for copy in range(copies - 1)
        for tie in rng.sample(ties, TIES_BETWEEN_COPIES)
    ]
    switches = (Switch(bridge.id, bridge.id, closed=False) for bridge in bridges)
    return replace(
        whole, branches=(*whole.branches, *bridges), switches=(*whole.switches, *switches)
    )


@contextmanager
def written(network):
    with tempfile.TemporaryDirectory() as folder:
        write_network(network, path := Path(folder) / "network")
        yield path


def _solved(path, seeds, limit_s, limits, rules):
    """For each seed: the loss, the seconds of the search and of all, and the peak memory."""
    import time
    from pathlib import Path

    from bega import Budget, Limits, Rules, solve
    from bega.kernels import warm_up
    from bega_adapters.networks import read_network

    warm_up()
    network, runs = read_network(path), []
    for seed in range(seeds):
        started_s, budget = time.perf_counter(), Budget(limit_s, clock=time.perf_counter)
        found = solve(
            network, seed=seed, budget=budget, limits=Limits(**limits), rules=Rules(**rules)
        )
        whole_s = time.perf_counter() - started_s
        # Not getrusage's figure, which a child process inherits from its parent.
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        peak_mb = int(status.partition("VmHWM:")[2].split()[0]) / 1024
        loss_kw = found.after.loss_kw if found.after else float("inf")
        runs.append((loss_kw, found.search.seconds, whole_s, peak_mb))
    return runs


def measure(path, seeds, limit_s=None, limits=None, rules=None):
    """By version, the columns of `_solved`."""
    arguments = path, seeds, limit_s, limits or {}, rules or {}
    return {each: list(zip(*each.call(_solved, *arguments), strict=True)) for each in versions()}


def compare(label, runs, faster=None, column=1):
    """Print a row for each version. Gives today's median seconds in the column."""
    seconds = {each: statistics.median(columns[column]) for each, columns in runs.items()}
    for each, (losses_kw, *others) in runs.items():
        cells = [f"{max(losses_kw):.2f}", *(f"{statistics.median(c):.2f}" for c in others)]
        if each is TODAY and RELEASE_1 in runs:
            ratio = seconds[RELEASE_1] / seconds[TODAY]
            is_as_good = max(losses_kw) <= max(runs[RELEASE_1][0]) * SAME_LOSS
            cells += f"{ratio:.1f}", verdict(is_as_good and ratio >= (faster or 0))
        row(label, each.name, *cells)
    return seconds[TODAY]


def _heading():
    row("problem", "code", "worst kW", "search s", "with the plan s", "peak MB", "times faster")


def large_network(seeds):
    """10,000 buses to convergence: plain, behind source impedances, and in 20 operations"""
    name, seeds = networks.large(), min(seeds, SEEDS)
    _heading()
    plain_s = compare(name, measure(networks.path(name), seeds), faster=2.5)
    with written(behind_impedances(networks.load(name))) as path:
        behind_s = compare("behind impedances", measure(path, seeds))
    runs = measure(networks.path(name), seeds, 5, rules={"max_operations": 20})
    compare("20 operations, 5 s", runs)
    ratio, longest_s = behind_s / plain_s, max(runs[TODAY][1])
    row("behind impedances / plain", f"{ratio:.2f}", verdict(ratio <= 1.5))
    row("20 operations, longest s", f"{longest_s:.2f}", verdict(longest_s <= 2))


def on_a_limit(seeds):
    """A voltage limit that the free optimum breaks, in 1 s"""
    row("network", "lowest pu allowed", "code", "best kW", "runs that reached it", "worst kW")
    for name in networks.names(*ON_A_LIMIT):
        v_min_pu = ON_A_LIMIT[name]
        assert power_flow(networks.load(name), networks.best_open(name)).v_pu.min() < v_min_pu
        with written(without_own_limits(networks.load(name))) as path:
            runs = measure(path, seeds, 1, {"v_min_pu": v_min_pu})
        best_kw = min(min(columns[0]) for columns in runs.values())
        for each, (losses_kw, *_) in runs.items():
            reached = sum(loss_kw <= best_kw + 0.01 for loss_kw in losses_kw)
            met = verdict(reached == seeds) if each is TODAY else ""
            cells = f"{best_kw:.2f}", f"{reached}/{seeds}", f"{max(losses_kw):.2f}", met
            row(name, v_min_pu, each.name, *cells)


def tied_copies(_seeds):
    """Ten tied copies of the large network, with the check and the plan"""
    name = networks.large()
    _heading()
    with written(tied(networks.load(name), 10)) as path:
        compare(f"10 x {name}", measure(path, 1), faster=2.5, column=2)

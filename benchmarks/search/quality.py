"""Whether the checked answer is the best known, on every seed, within the time."""

import statistics
import subprocess
import sys
import time
from dataclasses import replace

from bega import Budget, Limits, Rules, case, solve
from benchmarks import networks
from benchmarks.search.common import progress, row, seconds_to_reach, verdict


def solve_within(seconds, network, **options):
    return solve(network, budget=Budget(seconds, clock=time.perf_counter), **options)


def best_known(seeds):
    """Best-known loss, by `solve` with a time limit"""
    row(
        "network",
        "limit s",
        "reached",
        "answers",
        "worst kW",
        "median ms to it",
        "most",
        "search s",
    )
    for name in networks.names():
        network, best_kw = networks.load(name), networks.best_loss_kw(name)
        size = len(network.buses)
        limit_s = 0.1 if size <= 136 else 1 if size <= 880 else 5
        target_kw = best_kw + 0.01 if size <= 880 else best_kw * 1.0001
        runs = [solve_within(limit_s, network, seed=s) for s in progress(range(seeds), name)]
        losses_kw = [(run.after or run.before).loss_kw for run in runs]
        reached = sum(loss_kw <= target_kw for loss_kw in losses_kw)
        needed_ms = [1e3 * seconds_to_reach(network, target_kw, seed) for seed in range(seeds)]
        row(
            name,
            limit_s,
            f"{reached}/{seeds}",
            len({run.open for run in runs}),
            f"{max(losses_kw):.3f}",
            f"{statistics.median(needed_ms):.1f}",
            f"{max(needed_ms):.1f}",
            f"{max(run.search.seconds for run in runs):.3f}",
            verdict(reached == seeds),
        )


def constrained_problem(entry):
    network = case(entry["network"]).with_loads(entry.get("loads_kw_kvar", {}))
    ratings_a = entry.get("max_a", {})
    branches = tuple(replace(b, max_a=ratings_a.get(b.id, b.max_a)) for b in network.branches)
    limits = Limits(entry["v_min_pu"], entry["v_max_pu"])
    rules = Rules(frozenset(entry.get("lock", ())), entry.get("max_operations"))
    return replace(network, branches=branches), limits, rules


def is_right(advisory, entry):
    if entry["feasible_configurations"]:
        return advisory.after is not None and abs(advisory.after.loss_kw - entry["loss_kw"]) <= 0.01
    nearest = advisory.least_violating
    return nearest is not None and abs(nearest.min_v_pu - entry["highest_min_v_pu"]) <= 1e-5


def constrained(seeds):
    """Cases with binding limits, in 0.5 s"""
    row("case", "right", "right without the proof", "proven optimal", "search s")
    for number, entry in enumerate(networks.constrained(), 1):
        network, limits, rules = constrained_problem(entry)
        label = f"{number} ({entry['network']})"
        proving, plain = (
            [
                solve_within(0.5, network, limits=limits, rules=rules, seed=seed, prove=prove)
                for seed in progress(range(seeds), label)
            ]
            for prove in (True, False)
        )
        right = [sum(is_right(run, entry) for run in runs) for runs in (proving, plain)]
        proven = sum(run.search.proven_optimal for run in proving)
        slowest_s = f"{max(run.search.seconds for run in proving):.3f}"
        row(label, *right, proven, slowest_s, verdict(right[0] == seeds))


def whole_process(seeds):
    """The command line on ieee69, from start to exit"""
    for options, target_s in (((), 2), (("--method", "exhaustive"), 5)):
        times_s = []
        for _ in range(min(seeds, 5)):
            started_s = time.perf_counter()
            command = [sys.executable, "-m", "bega_daemon", "solve", "ieee69", *options]
            subprocess.run(command, check=True, capture_output=True)
            times_s.append(time.perf_counter() - started_s)
        median_s = statistics.median(times_s)
        row(" ".join(command[3:]), f"{median_s:.2f} s", verdict(median_s <= target_s))

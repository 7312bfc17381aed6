"""How time and memory grow with the network."""

import random
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from bega import Budget, Switch, solve
from bega.kernels import warm_up
from bega_adapters.networks import read_network
from benchmarks.planning import side_by_side
from benchmarks.search.common import references, row, seconds_to_reach, verdict

NAME = "reds10560"
TIES_BETWEEN_COPIES = 10
SEEDS = 5  # the time to a given loss varies threefold between seeds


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


def own_peak_mb():
    """Not getrusage's figure, which a child process inherits from its parent."""
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def measure(folder, copies):
    warm_up()
    network = tied(read_network(folder / NAME), copies)
    started_s = time.perf_counter()
    advisory = solve(network, budget=Budget(clock=time.perf_counter))
    whole_s = time.perf_counter() - started_s
    peak_mb = own_peak_mb()
    # The ties between copies may allow better than the copies' own best.
    best_kw = min(advisory.after.loss_kw, copies * references(folder)[NAME]["best_loss_kw"])
    near_s = statistics.median(
        seconds_to_reach(network, best_kw * 1.0001, seed) for seed in range(SEEDS)
    )
    return advisory.after.loss_kw, near_s, advisory.search.seconds, whole_s, peak_mb


def tied_copies(folder, _seeds):
    """Ten tied copies of reds10560 against one, each in a new process"""
    row("copies", "kW", "s to 0.01%", "s to converge", "s with check and plan", "peak MB")
    # One copy is measured again and again beside the ten, as the machine's speed drifts.
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        large, small = pool.submit(measure, folder, 10), []
        while not (small and large.done()):
            small.append(pool.submit(measure, folder, 1).result())
    results = [list(map(statistics.median, zip(*small, strict=True))), large.result()]
    for copies, figures in zip((1, 10), results, strict=True):
        row(copies, *(f"{figure:.2f}" for figure in figures))
    ratios = [ten / one for one, ten in zip(*results, strict=True)]
    row("ratio", *(f"{ratio:.1f} {verdict(ratio <= 15)}" for ratio in ratios))
    row("one copy under 600 MB", verdict(results[0][-1] < 600))

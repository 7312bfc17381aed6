"""What each half of the hybrid achieves alone, in the same time."""

import itertools
import time

import numpy as np

from bega import Budget, Limits, Rules, power_flow
from bega.search import paper, search
from bega.search.groups import find_groups
from bega.search.hybrid import Hybrid
from bega.search.space import Space
from benchmarks import networks
from benchmarks.search.common import progress, row, without_own_limits
from benchmarks.search.table3 import paper_space

# Seconds for each run, and how far the binding limit stands above the free optimum's lowest pu.
CASES = {"ieee33": (0.1, 0.002), "mantovani136": (0.1, 0.004), "bernal415": (1, 0.001)}


def _loss_kw(space, ties):
    violation, loss = space.scores(ties[None, :])[0]
    return np.inf if violation else 1e3 * loss


def paper_alone(network, limits, seed, budget):
    """With as many generations as fit, not the paper's 50."""
    space = paper_space(network, limits)
    coding = paper.Coding(space, find_groups(space))
    for queen in paper.generations(coding, np.random.default_rng(seed)):
        budget.spend(coding.population)
        if budget.exhausted:
            return _loss_kw(space, coding.decode(queen.chromosome))
    raise AssertionError("the generations have no end")


def exchange_alone(network, limits, seed, budget):
    """Descents from the present state, then from random trees for as long as there is time."""
    space, rng = Space(network, network.normally_open, limits, Rules()), np.random.default_rng(seed)
    starts = (space.spanning(rng.permutation(space.movable_edges)) for _ in itertools.count())
    descents = Hybrid(space, seed, patience=0, budget=budget)
    descents.converge(starts)
    return _loss_kw(space, descents.best)


def hybrid(network, limits, seed, budget):
    found = search(network, limits=limits, seed=seed, budget=budget, prove=False)
    return found.loss_kw if found.feasible else np.inf


def compare(seeds):
    """Equal time: runs at the best loss found (median gap in %; runs outside limits)"""
    methods = (paper_alone, exchange_alone, hybrid)
    row("network", "lowest pu allowed", "s", "best kW", *(method.__name__ for method in methods))
    for name in networks.names(*CASES):
        seconds, above_pu = CASES[name]
        network = without_own_limits(networks.load(name))
        free_pu = power_flow(network, networks.best_open(name)).v_pu.min()
        for limits in (Limits(), Limits(v_min_pu=round(free_pu + above_pu, 4))):
            losses_kw = np.array(
                [
                    [
                        method(network, limits, seed, Budget(seconds, clock=time.perf_counter))
                        for seed in progress(range(seeds), f"{name} {method.__name__}")
                    ]
                    for method in methods
                ]
            )
            best_kw = losses_kw.min()
            cells = (
                f"{(kw <= best_kw + 0.01).sum()} "
                f"({100 * (np.median(kw) / best_kw - 1):.2f}; {np.isinf(kw).sum()})"
                for kw in losses_kw
            )
            row(name, limits.v_min_pu, seconds, f"{best_kw:.3f}", *cells)

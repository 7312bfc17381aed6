"""What the sections share."""

import math
import time
from dataclasses import replace

from rich.console import Console
from rich.progress import track

from bega.budget import Budget
from bega.search import search

misses = 0


def without_own_limits(network):
    """MATPOWER's cases give each bus limits, which would take the place of the general ones."""
    buses = tuple(replace(bus, v_min_pu=None, v_max_pu=None) for bus in network.buses)
    return replace(network, buses=buses)


def progress(items, label):
    console = Console(stderr=True)
    return track(items, label, console=console, transient=True, disable=not console.is_terminal)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def verdict(met):
    global misses
    misses += not met
    return "met" if met else "MISSED"


def seconds_to_reach(network, target_kw, seed):
    """The time of the shortest whole call of `search`, set-up included, that reaches a loss."""
    evaluations = 1
    while True:
        budget = Budget(clock=time.perf_counter, max_evaluations=evaluations)
        found = search(network, seed=seed, budget=budget, prove=False)
        seconds = budget.seconds
        if found.loss_kw <= target_kw:
            return seconds
        if not budget.exhausted:
            return math.inf
        evaluations = math.ceil(1.4 * budget.evaluations)

"""The best configuration to set once and leave, chosen with hindsight on the true loads."""

from dataclasses import replace
from typing import Any

import numpy as np

from bega.loadings import Loadings
from bega.network import Network
from bega.search import search
from bega.solving import solve
from bega_advisor.profiles import Floats
from bega_advisor.study.track import Track, Truth

_EXTREME_STEPS = 10


def best_fixed(truth: Truth, unchanged: Track, total_kw: Floats) -> Track:
    """The least time in violation, then the least energy, with the price of the operations."""
    scenario = truth.scenario
    solved = np.flatnonzero(np.isfinite(unchanged.loss_kw))
    if not len(solved):
        return unchanged
    # A study too long to hold at once is searched on a sample, with its extremes.
    by_load = solved[np.argsort(total_kw[solved], kind="stable")]
    sample = by_load[:: -(len(by_load) // -scenario.steps_at_once)]
    steps = np.union1d(sample, [*by_load[:_EXTREME_STEPS], *by_load[-_EXTREME_STEPS:]])
    study_h = len(solved) * scenario.step_s / 3600
    hours = np.isin(steps, sample) * study_h / len(sample)
    loadings = Loadings(scenario.loadings(steps.tolist())[0].net_kva, hours)

    advice, ways = scenario.advice, [unchanged]
    price_kw = advice.operation_cost_kwh / study_h
    rules = replace(advice.to_rules(), max_operations=None, operation_cost_kw=price_kw)
    easiest = loadings.moment(scenario.network, int(unchanged.violated[steps].argmin()))
    for no_worse in (False, True):
        asked: dict[str, Any] = {"limits": scenario.limits.to_limits(), "rules": rules}
        asked |= {"seed": scenario.seed, "loadings": loadings, "no_worse": no_worse}
        opened, is_feasible = _searched(easiest, asked)
        ways.append(truth.track([opened] * scenario.steps))
        if is_feasible:
            break

    def rank(way: Track) -> tuple[int, float]:
        loss_kw = np.nan_to_num(way.loss_kw[solved], nan=np.inf, posinf=np.inf).mean()
        return int(way.violated.sum()), loss_kw + price_kw * way.operations[0]

    return min(ways, key=rank)


def _searched(network: Network, asked: dict[str, Any]) -> tuple[frozenset[str], bool]:
    """The best state, and whether it meets the limits. A bare search knows nothing of phases."""
    if not network.unbalanced:
        found = search(network, prove=False, **asked)
        return found.open, found.feasible
    advisory = solve(network, prove="if_quick", best_effort=False, **asked)
    nearest = advisory.least_violating.open if advisory.least_violating else advisory.open
    return network.open_set(nearest), advisory.status in ("hold", "reconfigure")

"""Limits at which the equivalent is as near to a violation as the worst phase really is."""

import math
from collections.abc import Set
from dataclasses import fields, replace

import numpy as np

from bega.check.state import State
from bega.errors import NotConvergedError
from bega.flow import power_flow
from bega.network import Network
from bega.rules import Limits

_LEAST_A = 1e-3


def for_the_search(network: Network, open: Set[str], limits: Limits) -> Network:
    """A balanced network as it is. An unbalanced one's violations stay violations."""
    if not network.unbalanced:
        return network
    return calibrated(State(network, open, plain(limits)))


def plain(limits: Limits) -> Limits:
    """Without any tolerance of present violations."""
    values = {field.name: getattr(limits, field.name) for field in fields(Limits)}
    return replace(Limits(**values), accepted=frozenset())


def calibrated(state: State) -> Network:
    """The network with its own limit on each bus and branch, exact in the state as it is now.

    What the state tolerates is in those limits.
    """
    network, tolerated, limits = state.network, state.tolerated, state.limits
    try:
        flow = power_flow(network, state.open)
    except NotConvergedError:
        return network
    buses, branches = list(network.buses), list(network.branches)
    for feeder in state.feeders:
        if not ((solution := feeder.solution) and solution.by_phase):
            continue
        low_pu, high_pu = state.bounds.band_pu(feeder.buses)
        low_pu += flow.v_pu[feeder.buses] - solution.v_pu
        high_pu += flow.v_pu[feeder.buses] - solution.by_phase.high_pu
        for at, low, high in zip(feeder.tree.via, low_pu.tolist(), high_pu.tolist(), strict=True):
            id = buses[at].id
            low = 0.0 if math.isnan(low) else low - tolerated.get(("undervoltage", id), 0.0)
            high = 2.0 if math.isnan(high) else high + tolerated.get(("overvoltage", id), 0.0)
            buses[at] = replace(
                buses[at], v_min_pu=min(max(low, 0), 1.5), v_max_pu=min(max(high, low, 0.5), 2)
            )
    share = limits.max_loading_pct / 100
    worst_a = np.zeros(len(branches))
    for feeder in state.feeders:
        if feeder.solution:
            worst_a[feeder.branches] = feeder.solution.flows["i_from"]
    for at, branch in enumerate(branches):
        if branch.max_a is not None:
            allowed_a = branch.max_a * (share + tolerated.get(("overload", branch.id), 0.0))
            # The equivalent spreads each branch's current over three phases.
            spare_a = (allowed_a - worst_a.item(at)) * len(branch.phases) / 3
            max_a = max(flow.current_from_a.item(at) + spare_a, _LEAST_A) / share
            branches[at] = replace(branch, max_a=max_a, max_to_a=None)
    return replace(network, buses=tuple(buses), branches=tuple(branches))

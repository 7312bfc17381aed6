"""Limits at which the equivalent is as near to a violation as the worst phase really is."""

from collections.abc import Iterator, Set
from dataclasses import fields, replace

import numpy as np

from bega.check.state import State
from bega.errors import NotConvergedError
from bega.flow import Floats, power_flow
from bega.network import Branch, Network
from bega.rules import Limits

_LEAST_A = 1e-3


def for_the_search(network: Network, open: Set[str], limits: Limits) -> Network:
    """A balanced network as it is. An unbalanced one's violations stay violations."""
    if not network.unbalanced:
        return network
    return calibrated(State(network, open, plain(limits)))


def tightened(
    searched: Network, sound: Set[str], network: Network, failing: Set[str], limits: Limits
) -> Network:
    """`searched`, whose limits were set in the state `sound`, corrected by one that breaks them.

    Each limit that is broken moves to where the real margin runs out, on the way between the two.
    """
    try:
        was, allowed = _strains(searched, sound, limits)
        now, bound = _strains(for_the_search(network, failing, limits), failing, limits)
    except NotConvergedError:
        return searched
    at = np.flatnonzero((now > bound) & (now > was) & (was < allowed))
    margin, excess = (allowed - was)[at], (now - bound)[at]
    allowed[at] = np.fmin(allowed[at], was[at] + (now - was)[at] * margin / (margin + excess))
    low_pu, high_pu, max_a = np.split(allowed, len(searched.buses) * np.array([1, 2]))
    branches = tuple(
        replace(branch, max_a=most_a) if most_a < (branch.max_a or 0) else branch
        for branch, most_a in zip(searched.branches, max_a.tolist(), strict=True)
    )
    limited = searched.with_buses(v_min_pu=(-low_pu).tolist(), v_max_pu=high_pu.tolist())
    return replace(limited, branches=branches)


def _strains(network: Network, open: Set[str], limits: Limits) -> tuple[Floats, Floats]:
    """The equivalent's figures and their limits, signed so that more is worse. Dead buses: NaN."""
    flow, share = power_flow(network, open), limits.max_loading_pct / 100
    v_pu = np.where(flow.supplied, flow.v_pu, np.nan)
    low_pu, high_pu = np.array([limits.band_pu(bus) for bus in network.buses]).T
    max_a = np.array([branch.max_a or np.inf for branch in network.branches])
    figures = np.concatenate((-v_pu, v_pu, flow.current_from_a / share))
    return figures, np.concatenate((-low_pu, high_pu, max_a))


def plain(limits: Limits) -> Limits:
    """Without any tolerance of present violations."""
    values = {field.name: getattr(limits, field.name) for field in fields(Limits)}
    return replace(Limits(**values), accepted=frozenset())


def calibrated(state: State) -> Network:
    """The network with its own limit on each bus and branch, exact in the state as it is now.

    What the state tolerates is in those limits.
    """
    network = state.network
    try:
        flow = power_flow(network, state.open)
    except NotConvergedError:
        return network
    low_pu, high_pu = np.full((2, len(network.buses)), np.nan)
    worst_a = np.zeros(len(network.branches))
    for feeder in state.feeders:
        if (solution := feeder.solution) and solution.by_phase:
            low_pu[feeder.buses], high_pu[feeder.buses] = solution.v_pu, solution.by_phase.high_pu
            worst_a[feeder.branches] = solution.flows["i_from"]
    v_min_pu, v_max_pu = state.bounds.band_pu(np.arange(len(network.buses)))
    v_min_pu += np.nan_to_num(flow.v_pu - low_pu)
    v_max_pu += np.nan_to_num(flow.v_pu - high_pu)
    for (kind, element), excess in state.tolerated.items():
        if kind == "undervoltage":
            v_min_pu[network.bus_index[element]] -= excess
        elif kind == "overvoltage":
            v_max_pu[network.bus_index[element]] += excess
    v_min_pu = v_min_pu.clip(0, 1.5)
    v_max_pu = np.maximum(v_max_pu, v_min_pu).clip(0.5, 2)
    limited = network.with_buses(v_min_pu=v_min_pu.tolist(), v_max_pu=v_max_pu.tolist())
    return replace(limited, branches=tuple(_rated(state, worst_a, flow.current_from_a)))


def _rated(state: State, worst_a: Floats, mean_a: Floats) -> Iterator[Branch]:
    share = state.limits.max_loading_pct / 100
    for at, branch in enumerate(state.network.branches):
        if branch.max_a is None:
            yield branch
            continue
        allowed_a = branch.max_a * (share + state.tolerated.get(("overload", branch.id), 0.0))
        # The equivalent spreads each branch's current over three phases.
        spare_a = (allowed_a - worst_a.item(at)) * len(branch.phases) / 3
        max_a = max(mean_a.item(at) + spare_a, _LEAST_A) / share
        yield replace(branch, max_a=max_a, max_to_a=None)

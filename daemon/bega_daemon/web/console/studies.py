"""Power flows and what-if searches for the page. They run in the what-if worker.

The daemon imports this too, so the compiled engine is imported only on use.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bega.advisory import to_json
from bega.budget import Budget
from bega.errors import NotConvergedError
from bega.network import Network
from bega.rules import Limits, Rules
from bega.unbalanced import PHASES
from bega_advisor.live_advisory import NetworkState
from bega_daemon.web.console.drawing import shown_part


def flows(
    state: NetworkState,
    limits: Limits,
    around: Sequence[str],
    to_close: frozenset[str],
    to_open: frozenset[str],
    load_pct: float,
) -> dict[str, Any]:
    """The drawn part's voltages and currents, now and after some moves, with its voltage limits."""
    network = scaled(state.network, load_pct)
    shown = shown_part(network, around).parent
    later = (state.open - to_close) | to_open
    return {
        "limits": [
            [bus.id, *limits.band_pu(bus)]
            for bus in network.buses
            if bus.id in shown and not (bus.internal or bus.secondary)
        ],
        "now": _solved(network, state.open, set(shown)),
        "later": _solved(network, later, set(shown)) if later != state.open else None,
    }


def what_if(
    state: NetworkState, limits: Limits, rules: Rules, load_pct: float, time_limit_s: float
) -> dict[str, Any]:
    """Solve again from the present switch states. Whatever the live advice may not move stays."""
    from bega.solving import solve

    advisory = solve(
        scaled(state.network, load_pct),
        present=state.open,
        limits=limits,
        rules=replace(rules, locked=rules.locked | state.locked | state.unknown | state.suspended),
        budget=Budget(time_limit_s, clock=time.monotonic),
        safe_only=True,
    )
    return {"advisory": to_json(advisory), "open": sorted(state.open)}


def scaled(network: Network, load_pct: float) -> Network:
    """With more or less load. Generation stays, also where it is given as a negative load."""
    if load_pct == 100:
        return network
    share = load_pct / 100
    return network.with_loads(
        {bus.id: (bus.p_kw * share, bus.q_kvar * share) for bus in network.buses if bus.p_kw >= 0}
    )


def _solved(network: Network, open: frozenset[str], shown: set[str]) -> dict[str, Any] | None:
    from bega.flow import power_flow

    try:
        if network.unbalanced:
            return _by_phase(network, open, shown)
        flow = power_flow(network, open)
    except NotConvergedError:
        return None
    return {
        "buses": [
            [bus.id, round(float(flow.v_pu[index]), 5), round(bus.net_kva.real, 1)]
            for index, bus in enumerate(network.buses)
            if bus.id in shown and flow.supplied[index]
        ],
        "branches": [
            [
                branch.id,
                round(float(flow.current_from_a[index]), 1),
                _rounded(flow.loading_pct[index], 1),
            ]
            for index, branch in enumerate(network.branches)
            if branch.from_bus in shown or branch.to_bus in shown
        ],
        "taps": list(flow.taps.items()),
    }


def _by_phase(network: Network, open: frozenset[str], shown: set[str]) -> dict[str, Any]:
    """The same rows, of the worst phase, and then each phase's own figure."""
    from bega.check.by_phase import voltage_unbalance_pct
    from bega.check.phases import phase_values
    from bega.circuit.build import ratings_a

    values = phase_values(network, open)
    flow, phasing = values.flow, values.phasing
    unbalance_pct = voltage_unbalance_pct(flow.v_pu)
    ratings = ratings_a(network)
    loading_pct = 100 * (flow.current_a.max(axis=2) / ratings).max(axis=1)
    buses, branches = [], []
    for at, bus in enumerate(network.buses):
        if bus.id in shown and values.live[at].any():
            each = {
                PHASES[n]: round(values.v_pu.item(at, n), 5) if values.live[at, n] else None
                for n in range(3)
                if phasing.of_buses[at, n]
            }
            is_judged = values.live[at].all() and not bus.secondary
            pct = unbalance_pct.item(at) if is_judged else math.nan
            low_pu, high_pu = (round(pu.item(at), 5) for pu in (values.low_pu, values.high_pu))
            load_kw = round(bus.net_kva.real, 1)
            buses.append([bus.id, low_pu, load_kw, each, high_pu, _rounded(pct, 2)])
    for at, branch in enumerate(network.branches):
        if branch.from_bus in shown or branch.to_bus in shown:
            each = {p: round(values.current_a.item(at, PHASES.index(p)), 1) for p in branch.phases}
            pct = loading_pct.item(at) if math.isfinite(ratings[at].min()) else math.nan
            branches.append(
                [branch.id, round(values.current_a[at].max(), 1), _rounded(pct, 1), each]
            )
    return {"buses": buses, "branches": branches}


def _rounded(value: float, digits: int) -> float | None:
    return None if math.isnan(value) else round(float(value), digits)

"""Keeping the feeders that get no advice out of the way of the rest."""

from collections.abc import Set
from dataclasses import replace

from bega.check.protection.equivalent import rated_kva
from bega.network import Bus, Network
from bega_advisor.estimation.layout import Layout

_NEVER_A = 1e9  # Still a rating, so that the branch is not reported as lacking one.


def without_limits(bus: Bus) -> Bus:
    """A bus whose voltage violates nothing."""
    return replace(bus, v_min_pu=0.0, v_max_pu=2.0)


def advisable(
    network: Network, suspended: Set[str], layout: Layout, suspended_buses: Set[int]
) -> Network:
    """The network to search. Suspended feeders keep their load, but have no limits or switches.

    Their figures are guesses, so a violation or a loop there must not decide the status.
    """
    if not suspended and not suspended_buses:
        return network
    buses, branches = list(network.buses), list(network.branches)
    for bus in suspended_buses:
        buses[bus] = without_limits(buses[bus])
    for index in layout.branches_at(suspended_buses):
        if (branch := branches[index]).max_a is not None or branch.max_to_a is not None:
            # A transformer's rated power still enters the fault currents.
            kva = rated_kva(network, branch) if branch.kind == "transformer" else None
            branches[index] = replace(branch, max_a=_NEVER_A, max_to_a=None, nameplate_kva=kva)
    switches = tuple(
        replace(switch, control="none") if switch.id in suspended else switch
        for switch in network.switches
    )
    return replace(network, buses=tuple(buses), branches=tuple(branches), switches=switches)

"""Whether a proposed state keeps the promises: supply, dead sections, locks and radiality."""

from collections.abc import Iterable, Set
from typing import NamedTuple

from bega.check.state import State
from bega.check.steps import phases_at
from bega.network import Network
from bega.rules import Rules
from bega.topology.remit import remit_of
from bega.topology.supply import Loop
from bega.wording import listed, named


class Standing(NamedTuple):
    """How good a state is. The smaller is the better."""

    loops: int
    """Closed loops that a switch may open."""
    excess: float
    cost_kw: float
    operations: int

    @property
    def acceptable(self) -> bool:
        """Radial, and within the limits."""
        return not (self.loops or self.excess)


def standing(state: State, rules: Rules, operations: int) -> Standing:
    """Of the state as it is now, reached in so many operations."""
    # Rounded, so that the solver's noise never decides between equal states.
    cost_kw = round(state.loss_kw + operations * rules.operation_cost_kw, 5)
    return Standing(len(openable_loops(state, rules)), round(state.excess, 6), cost_kw, operations)


def why_fixed(network: Network, rules: Rules, switch: str) -> str | None:
    """Why a switch may not be moved, if it may not."""
    control = network.switches[network.switch_index[switch]].control
    if switch in rules.locked:
        return "locked"
    if control == "none":
        return "not operable"
    if not rules.allow_high_voltage and switch in remit_of(network).high_voltage:
        return "part of the high-voltage network"
    return "manual" if control == "manual" and not rules.allow_manual else None


def openable_loops(state: State, rules: Rules) -> list[Loop]:
    """The loops that keep the state from being radial."""
    if not any(feeder.tree.chords for feeder in state.feeders):
        return []
    return [
        loop
        for loop in state.topology().loops
        if any(not why_fixed(state.network, rules, switch) for switch in loop.switches)
    ]


def in_order(network: Network, switches: Iterable[str]) -> tuple[str, ...]:
    """Switch ids as the network lists them."""
    return tuple(sorted(switches, key=network.switch_index.__getitem__))


def broken_promise(state: State, target: Set[str], rules: Rules) -> str | None:
    """What is wrong with going from this state to the target, its limits aside.

    It completes a sentence that begins "the proposed configuration".
    """
    network, wiring = state.network, state.wiring
    if unknown := sorted(switch for switch in target if switch not in network.switch_index):
        return f"names {named('switch', unknown)}, which the network does not have"
    moved = in_order(network, state.open ^ target)
    for switch in moved:
        label = network.label("switch", switch)
        if why := why_fixed(network, rules, switch):
            return f"moves switch {label}, which is {why}"
        if state.is_dead(wiring.branch_of[switch]):
            return f"moves switch {label}, which bounds a dead section or lies in one"
    # Opening the loops that the field has closed may take more; the caller refuses that itself.
    closes_any = any(switch in state.open for switch in moved)
    if rules.max_operations is not None and len(moved) > rules.max_operations and closes_any:
        return f"takes {len(moved)} operations, more than the {rules.max_operations} allowed"
    remit = remit_of(network)
    if backwards := {*remit.backfeeds(target)} - {*remit.backfeeds(state.open)}:
        return f"feeds back through {network.label('branch', network.branches[min(backwards)].id)}"
    with state.at(target) as change:
        if lost := change.buses_lost:
            buses = network.labels("bus", (network.buses[bus].id for bus in lost))
            return f"cuts off {named('bus', buses)}"
        if lost_phases := change.phases_lost:
            return f"cuts off {phases_at(network, lost_phases)}"
        for branch in (wiring.branch_of[switch] for switch in moved):
            if state.is_dead(branch):
                return f"leaves branch {network.label('branch', network.branches[branch].id)} dead"
        if loops := openable_loops(state, rules):
            through = listed(network.labels("branch", loops[0].branches))
            return f"is not radial: a loop is closed through {through}"
    return None

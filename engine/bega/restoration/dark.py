"""Who stays without supply, and what is in the way."""

from collections.abc import Container, Iterator, Sequence, Set
from dataclasses import dataclass

import numpy as np

from bega.advisory import Violation
from bega.check.audit import why_fixed
from bega.check.steps import describe
from bega.restoration.demand import Loads, Mask
from bega.restoration.document import Cause, DarkArea
from bega.restoration.grid import Probe
from bega.rules import Rules
from bega.topology.wiring import Wiring
from bega.wording import counted, in_passing, listed


@dataclass(frozen=True)
class Outcome:
    """The state after a plan, with what is known of why it supplies no more."""

    open: Set[str]
    supplied: Mask
    lost: Mask
    """Supplied before the outage, and not now."""
    section: Mask
    tagged: Mask
    probes: Sequence[Probe]
    bounds: Container[str]
    """The switches that keep the section and the tagged ones dead."""
    failure: str = ""
    """Of a step towards a state that would supply more."""


def dark_areas(wiring: Wiring, loads: Loads, rules: Rules, outcome: Outcome) -> list[DarkArea]:
    """The greatest load first."""
    network, areas = wiring.network, []

    def add(buses: Mask, cause: Cause, why: str, violation: Violation | None = None) -> None:
        ids = tuple(network.buses[at].id for at in np.flatnonzero(buses).tolist())
        load_kw, customers = loads.kw(buses), loads.customers_of(buses)
        areas.append(
            DarkArea(
                buses=ids,
                load_kw=load_kw,
                customers=customers,
                cause=cause,
                text=why,
                violation=violation,
            )
        )

    if (own := outcome.lost & outcome.section).any():
        add(own, "section", "It is in the section itself.")
    if (tagged := outcome.lost & outcome.tagged & ~own).any():
        add(tagged, "tagged", "It is in a tagged section.")
    for buses, border in _groups(wiring, outcome.lost & ~own & ~tagged, outcome.supplied):
        if loads.load_kw[buses].any() or loads.customers[buses].any():
            add(buses, *_cause(wiring, loads, rules, outcome, buses, border))
    return sorted(areas, key=lambda area: -area.load_kw)


def _groups(wiring: Wiring, dark: Mask, supplied: Mask) -> Iterator[tuple[Mask, list[int]]]:
    """Neighbours, whatever the switches between them, and the branches from them to live buses."""
    waiting = set(np.flatnonzero(dark).tolist())
    while waiting:
        group, border = [min(waiting)], []
        waiting.remove(group[0])
        for bus in group:
            for branch in wiring.links[bus]:
                if (other := wiring.far_end(branch, bus)) in waiting:
                    waiting.remove(other)
                    group.append(other)
                elif supplied[other]:
                    border.append(branch)
        buses = np.zeros(len(dark), bool)
        buses[group] = True
        yield buses, border


def _cause(
    wiring: Wiring, loads: Loads, rules: Rules, outcome: Outcome, buses: Mask, border: list[int]
) -> tuple[Cause, str, Violation | None]:
    network = wiring.network
    if not loads.worth[buses].any():
        return "operations", "Its priority is 0, so no operation is spent on it.", None
    if probes := [probe for probe in outcome.probes if buses[probe.bus]]:
        nearest = min(probes, key=lambda probe: probe.share)
        pickup = f"Picking up bus {network.label('bus', network.buses[nearest.bus].id)}"
        if nearest.violation:
            return "limit", f"{pickup} would make {describe(nearest.violation)}.", nearest.violation
        if nearest.backfed:
            transformer = network.label("branch", nearest.backfed)
            return "backfeed", f"{pickup} would feed back through transformer {transformer}.", None
        if nearest.too_few_phases:
            narrow = network.label("branch", nearest.too_few_phases)
            return "phases", f"{pickup} would take a phase that branch {narrow} lacks.", None
        if nearest.share:
            return "limit", f"{pickup} would leave the power flow without a solution.", None
        if outcome.failure or rules.max_operations is None:
            why = f": {in_passing(outcome.failure)}" if outcome.failure else ""
            return "steps", f"No safe steps were found to supply it{why}.", None
        most = counted(rules.max_operations, "operation")
        return "operations", f"{pickup} would take more than the {most} allowed.", None
    fixed = []
    for branch in sorted(border):
        opened = [switch for switch in wiring.switches_on.get(branch, ()) if switch in outcome.open]
        if not any(switch in outcome.bounds for switch in opened):
            fixed += [
                f"{network.label('switch', switch)} is {held}"
                for switch in opened
                if (held := why_fixed(network, rules, switch))
            ]
    if fixed:
        return "fixed_switch", f"It could be reached, but switch {listed(fixed)}.", None
    return "no_tie", "No tie reaches it.", None

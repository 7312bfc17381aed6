"""The kernels' view of a network, in which switches move and parts go dark."""

import math
from collections.abc import Iterable, Iterator, Sequence, Set
from typing import NamedTuple

import numpy as np

from bega.advisory import Violation
from bega.circuit.build import build
from bega.circuit.load_cases import CaseMaker
from bega.kernels.layout import OPEN, Indices, Records
from bega.kernels.restoration import shedding
from bega.kernels.restoration.forest import BACKFEED, OVER, OVERLOAD, new_forest
from bega.kernels.restoration.moves import list_moves
from bega.kernels.restoration.zones import switch_edges
from bega.network import Network
from bega.restoration.demand import Mask
from bega.restoration.tolerance import Tolerance
from bega.rules import Limits
from bega.topology.phases import needed_phases
from bega.topology.remit import remit_of
from bega.topology.wiring import Wiring

Edges = frozenset[int]


class Totals(NamedTuple):
    """Of all the zones."""

    worth: float
    shortfall: float
    loss: float
    violated: list[int]


class Probe(NamedTuple):
    """What picking up the nearest load beyond one open switch would do."""

    moved: Edges
    bus: int
    share: float
    """0 if that is within the limits."""
    violation: Violation | None
    """None also if there is no solution."""
    backfed: str = ""
    """The transformer that it would feed a higher voltage through."""
    too_few_phases: str = ""
    """The branch that lacks a phase that is needed beyond it."""


def on_loops(wiring: Wiring, open: Set[str]) -> set[int]:
    """The branches on closed loops, live or dead. All sources count as one bus."""
    return wiring.on_loops(branch for branch, cut in enumerate(wiring.cuts(open)) if not cut)


def _short_of_phases(wiring: Wiring, open: Set[str]) -> dict[int, list[int]]:
    """By branch, those of its buses that would lack a phase if they were fed through it."""
    needed, found = needed_phases(wiring, open), {}
    for branch, ends in enumerate(zip(wiring.from_bus, wiring.to_bus, strict=True)):
        passed = wiring.phases[branch] & needed[ends[0]] & needed[ends[1]]
        if short := [bus for bus in ends if needed[bus] & ~passed and not wiring.is_source[bus]]:
            found[branch] = short
    return found


class SwitchedGrid:
    """All that the movable switches could supply, beginning from one state.

    Loops that are closed in it stay closed. `begin` sets a task: the state to count operations
    from, and who is dark.
    """

    def __init__(
        self, network: Network, wiring: Wiring, open: Set[str], movable: Set[str], limits: Limits
    ) -> None:
        self.network, self.limits, self._open = network, limits, frozenset(open)
        looped = on_loops(wiring, open)
        fixed = {s for b in looped for s in wiring.switches_on.get(b, ())}
        for switches in wiring.switches_on.values():
            if len(switches) > 1:  # the circuit has room for one that opens both ends
                ends = [network.switches[network.switch_index[s]] for s in switches]
                both = sorted((s.id not in open, s.id) for s in ends if s.end == "both")
                fixed.update(switch for _, switch in both[1:])
        self._real = wiring.network
        self._short_of = _short_of_phases(wiring, open) if network.unbalanced else {}
        useless = (branch for branch, buses in self._short_of.items() if len(buses) > 1)
        fixed.update(s for b in useless for s in wiring.switches_on.get(b, ()) if s in open)
        movable = movable - fixed
        self._circuit = circuit = build(network, open - movable, movable, limits)
        self.grid = grid = circuit.grid
        self._maker = CaseMaker(network, circuit)
        at = np.flatnonzero(circuit.edge_switch >= 0).tolist()
        self._switch_of = {e: network.switches[circuit.edge_switch.item(e)].id for e in at}
        self.edge_of = {switch: edge for edge, switch in self._switch_of.items()}
        self._all_ties = sorted(self.edge_of[s] for s in open if s in self.edge_of)
        grid.edges["state"][self._all_ties] = OPEN
        self._bus_of_node = np.full(len(grid.nodes), -1)
        self._bus_of_node[self._maker.nodes] = self._maker.buses
        self.forest = new_forest(len(grid.nodes), len(grid.edges), grid.hubs)
        self._bar_backfeeds(wiring, looped)
        for edge, branch in enumerate(circuit.edge_branch.tolist() if self._short_of else ()):
            if len(short := [*self._short_of.get(branch, ())]) == 1 and branch not in looped:
                self.forest.uphill[edge] = circuit.vertex_node[short[0]]
        self._zones = self.forest.zones[:-1]
        self._base: Edges = frozenset()
        self._moved: Edges = frozenset()
        self._carrying: object = None
        self.ties: Indices = np.zeros(0, np.int32)
        self.dark: Mask = np.zeros(len(network.buses), bool)
        """The buses without supply when the task begins."""

    def _bar_backfeeds(self, wiring: Wiring, looped: Set[int]) -> None:
        remit, circuit = remit_of(self.network), self._circuit
        exempt, rings = remit.backfeeds(self._open), looped - remit.step_downs.keys()
        for edge, branch in enumerate(circuit.edge_branch.tolist() if remit.step_downs else ()):
            high = remit.step_downs.get(branch)
            if high is None or wiring.is_source[high] or branch in exempt:
                continue
            # The sweep's tree may climb through a transformer to a ring that has its own supply.
            if branch not in looped or rings.isdisjoint(wiring.links[high]):
                end = "a" if high == wiring.from_bus[branch] else "b"
                self.forest.uphill[edge] = self.grid.edges[end][edge]

    def begin(
        self,
        tolerance: Tolerance,
        rows: Sequence[int],
        cold: Mask | None = None,
        held_open: Iterable[str] = (),
    ) -> None:
        """Open these switches for good. The `cold` buses are by default those then dark."""
        loads, forest = tolerance.loads, self.forest
        if self._carrying is None:
            forest.spots["worth"][self._maker.nodes] = loads.worth[self._maker.buses]
            self._carry(tolerance, rows, None)
        held = {self.edge_of[switch] for switch in held_open if switch in self.edge_of}
        base = frozenset(held.difference(self._all_ties))
        self._switch(self._base ^ self._moved ^ base)
        self._base, self._moved = base, frozenset()
        forest.free[:] = self._circuit.edge_switch >= 0
        forest.free[list(held)] = False
        self.ties = np.array([tie for tie in self._all_ties if tie not in held], np.int32)
        forest.spots["kept"] = self._live_nodes()
        self.dark = ~self.supplied()
        cold = self.dark if cold is None else cold
        self._carry(tolerance, rows, cold if loads.is_colder(cold) else None)

    def _carry(self, tolerance: Tolerance, rows: Sequence[int], cold: Mask | None) -> None:
        if self._carrying == (key := (tolerance, tuple(rows), None if cold is None else object())):
            return
        self._carrying, loads, maker, chosen = key, tolerance.loads, self._maker, np.array(rows)
        parts = [maker.make(loads.rows.take(chosen))]
        if cold is not None:
            parts.append(maker.make(loads.cold(chosen, cold)))
        carried = maker.joined(parts)
        carried.cases["weight"] = np.arange(len(carried.cases)) == 0
        if (excess := tolerance.excess(rows)).any():
            carried.cases["tolerated"] = np.tile(np.arange(len(rows)), len(parts))
            carried = carried._replace(tolerated=maker.tolerated(excess, self.limits))
        self.carried = carried
        self._zones["stamp"] = -1
        self._switch(())

    def _switch(self, edges: Iterable[int]) -> None:
        switch_edges(self.grid, self.carried, self.forest, np.array(list(edges), np.int32))

    def go(self, moved: Edges) -> Totals:
        """Be in the state that these operations lead to."""
        if changed := moved ^ self._moved:
            self._switch(changed)
            self.forest.free[list(changed)] ^= True
            self._moved = moved
        zones = self._zones
        shortfalls = zones["shortfall"]
        worth, loss = float(zones["worth"].sum()), float(zones["loss"].sum())
        return Totals(worth, float(shortfalls.sum()), loss, shortfalls.nonzero()[0].tolist())

    def moves(self, pairs: Indices, thorough: bool) -> Records:
        """The next pickups, and the exchanges that close one of `pairs`."""
        count = list_moves(self.grid, self.carried, self.forest, self.ties, pairs, thorough)
        return self.forest.moves[:count]

    def shed(
        self, hub: int, most_worth: float, most_cuts: int, trials: int, exact: bool
    ) -> tuple[list[int], float, float] | None:
        """Cuts that bring a zone within the limits, with the worth and the loss that they add."""
        arguments = hub, float(most_worth), most_cuts, trials, exact
        if (count := shedding.shed(self.grid, self.carried, self.forest, *arguments)) < 0:
            return None
        cuts = self.forest.moves[:count]
        return cuts["opens"].tolist(), cuts["worth"].item(0), cuts["loss"].item(0)

    @property
    def skipped(self) -> bool:
        """Whether the last `moves` or `shed` left possibilities out."""
        return bool(self.forest.tally["skipped"].item())

    def _live_nodes(self) -> Mask:
        spots = self.forest.spots
        live: Mask = spots["stamp"] == self.forest.zones["stamp"][spots["zone"]]
        return live

    def supplied(self) -> Mask:
        """By bus, in the present state."""
        supplied = np.zeros(len(self.network.buses), bool)
        supplied[self._maker.sources] = True
        supplied[self._maker.buses] = self._live_nodes()[self._maker.nodes]
        return supplied

    def needed(self, moved: Edges) -> Edges:
        """Without the operations that end up among dark buses."""
        self.go(moved)
        live, edges = self._live_nodes(), self.grid.edges
        return frozenset(e for e in moved if live[edges["a"][e]] or live[edges["b"][e]])

    def open_switches(self, moved: Edges) -> frozenset[str]:
        """Every switch that is open after these operations."""
        return self._open ^ {self._switch_of[edge] for edge in self._base | moved}

    def probes(self, moved: Edges) -> Iterator[Probe]:
        """One for each movable switch between the live and the dark, in the state `moved`."""
        self.go(moved)
        live, edges = self._live_nodes(), self.grid.edges
        movable = self.forest.free.copy()
        movable[list(moved)] = True
        is_open = edges["state"] == OPEN
        for edge in np.flatnonzero(movable & (live[edges["a"]] != live[edges["b"]])).tolist():
            near, far = edges["a"].item(edge), edges["b"].item(edge)
            near, far = (near, far) if live[near] else (far, near)
            if nearest := self._nearest_load(edge, far, live, movable):
                node, closed, opened = nearest
                more = {e for e in closed if is_open[e]} | {e for e in opened if not is_open[e]}
                self.go(moved ^ more)
                zone = self._zones[self.forest.spots["zone"][near]]
                share = zone["share"] if zone["shortfall"] else 0.0
                violation = self._violation(zone) if share else None
                probe = Probe(moved ^ more, self._bus_of_node.item(node), share, violation)
                if share and zone["kind"] == BACKFEED:
                    branch = self._circuit.edge_branch.item(zone["element"])
                    id = self.network.branches[branch].id
                    if branch in self._short_of:
                        probe = probe._replace(too_few_phases=id)
                    else:
                        probe = probe._replace(backfed=id)
                yield probe
        self.go(moved)

    def _arcs(self, node: int) -> list[tuple[int, int]]:
        nodes = self.grid.nodes
        arcs = self.grid.arcs[nodes["first_arc"].item(node) : nodes["end_arc"].item(node)]
        return list(arcs.tolist())

    def _nearest_load(
        self, edge: int, first: int, live: Mask, movable: Mask
    ) -> tuple[int, set[int], set[int]] | None:
        """Its node, the switches on the way to it, and those that then bound what is live."""
        is_fixed = self._circuit.edge_switch < 0
        ways, queue = {first: {edge}}, [first]
        for node in queue:
            if self.forest.spots["worth"][node] > 0:
                break
            for onward, other in self._arcs(node):
                if not (live[other] or other in ways) and (movable[onward] or is_fixed[onward]):
                    ways[other] = ways[node] | {onward} if movable[onward] else ways[node]
                    queue.append(other)
        else:
            return None
        reached, bounds = [first], set()
        for inside in reached:
            for onward, other in self._arcs(inside):
                if not (is_fixed[onward] or onward in ways[node]):
                    bounds.add(onward)
                elif not (live[other] or other in reached):
                    reached.append(other)
        return node, ways[node], {bound for bound in bounds if movable[bound]}

    def _violation(self, zone: Records) -> Violation | None:
        network, kind, value = self.network, int(zone["kind"]), float(zone["value"])
        if kind > OVERLOAD or math.isnan(value):
            return None
        if kind == OVERLOAD:
            branch = network.branches[self._circuit.edge_branch[zone["element"]]]
            limit = self.limits.max_loading_pct
            return Violation(
                kind="overload",
                element=branch.id,
                value=round(limit * (1 + value), 6),
                limit=limit,
                unit="%",
                name=branch.name,
            )
        at = self._bus_of_node[zone["element"]]
        bus, side = self._real.buses[at], kind == OVER
        # An equivalent's limits are shifted by as much as it is known to be wrong.
        limit = self.limits.checked_band_pu(bus)[side]
        value += limit - self.limits.band_pu(network.buses[at])[side]
        return Violation(
            kind="overvoltage" if kind == OVER else "undervoltage",
            element=bus.id,
            value=round(value, 6),
            limit=limit,
            unit="pu",
            name=bus.name,
        )

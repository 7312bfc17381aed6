"""The configurations among which a search may choose."""

import copy
import math
from collections.abc import Iterable, Set
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bega.circuit.build import build
from bega.kernels.layout import BASE_KVA, TREE, Grid, Indices, Records
from bega.kernels.load_cases import LoadCases, own_loads, score_batch
from bega.kernels.tree import GENE, Tree, build_tree, new_tree, span
from bega.network import Network
from bega.rules import Limits, Rules
from bega.search.trunk import LEAST_LOOPS, find_trunk
from bega.topology.parallel import normally_parallel
from bega.topology.remit import remit_of

# Ties go to fewer operations, then to switches earlier in the network. Both charges are far below
# any loss that matters, and far above rounding.
_OPERATION_KW = 1e-5
_ORDER_KW = 1e-6


class Space:
    """A network's movable edges. A configuration is an array of the open ones, one per loop."""

    def __init__(
        self, network: Network, present: frozenset[str], limits: Limits, rules: Rules
    ) -> None:
        self.network, self.present, self.limits, self.rules = network, present, limits, rules
        self.circuit = circuit = build(network, present, _movable(network, present, rules), limits)
        self.grid = grid = circuit.grid
        self.carried: LoadCases = own_loads()
        """What configurations are scored on."""
        self.movable = circuit.edge_switch >= 0
        self.movable_edges = np.flatnonzero(self.movable).astype(np.int32)

        ends = np.column_stack((grid.edges["a"], grid.edges["b"]))
        self.ends = ends
        joined = np.arange(len(grid.nodes), dtype=np.int32)
        joined[: grid.hubs] = 0
        self._spare = np.zeros(len(ends), np.int32)
        span(ends, np.flatnonzero(~self.movable).astype(np.int32), joined, self._spare)
        self._joined = joined

        self.start = self.radial(~circuit.edge_closed)
        """The present state, with any closed loop opened somewhere."""
        self.loops = len(self.start)
        self.closed_loops = int(circuit.edge_closed[self.start].sum())
        self.max_closings = self.loops
        spare = math.inf if rules.max_operations is None else rules.max_operations
        spare = max(0, spare - self.closed_loops)
        self.capped = spare < 2 * (self.loops - self.closed_loops)
        if self.capped:
            self.max_closings = int(spare) // 2

        self.genes = np.zeros(len(ends), GENE)
        self.genes["movable"], self.genes["closing"] = self.movable, ~circuit.edge_closed
        pair_kw = 2 * (rules.operation_cost_kw + _OPERATION_KW)
        order_kw = _ORDER_KW * circuit.edge_switch / max(1, len(network.switches))
        self.genes["open_cost"] = (pair_kw * circuit.edge_closed + order_kw) / BASE_KVA
        self.genes["key"] = np.random.PCG64(0).random_raw(len(ends))
        self.genes["weight"] = grid.edges["z"].real
        self._response = _response(grid)
        has_shunts = grid.edges["half_y"].any() or grid.nodes["shunt"].any()
        self.is_rough = bool(has_shunts or len(grid.links) or len(grid.controls))
        """Whether it has more than series impedances and constant powers in a tree."""

    def fork(self) -> "Space":
        """The same space, with its own copy of all that a kernel writes to."""
        fork, grid = copy.copy(self), self.grid
        fork.grid = grid._replace(
            nodes=_copied(grid.nodes),
            edges=_copied(grid.edges),
            links=_copied(grid.links),
            controls=_copied(grid.controls),
            taps=_copied(grid.taps),
            rows=np.zeros(len(grid.rows), grid.rows.dtype),
            zone_links=np.zeros_like(grid.zone_links),
            room=np.zeros_like(grid.room),
        )
        fork._spare = self._spare.copy()
        return fork

    def spanning(self, order: Indices) -> Indices:
        """The configuration got by closing the movable edges in this order, skipping loops."""
        return self._spare[: span(self.ends, order, self._joined.copy(), self._spare)].copy()

    def at_random(self, random: np.random.Generator) -> Indices:
        """Any configuration, whatever the cap on operations."""
        return self.spanning(random.permutation(self.movable_edges))

    def allowed_at_random(self, random: np.random.Generator) -> Indices:
        """Any configuration within the cap."""
        order = random.permutation(self.movable_edges)
        if self.capped:
            is_tie = self.genes["closing"][order] > 0
            order = np.concatenate(
                (
                    order[is_tie][: self.max_closings],
                    order[~is_tie],
                    order[is_tie][self.max_closings :],
                )
            )
        return self.spanning(order)

    def radial(self, prefer_open: NDArray[np.bool_]) -> Indices:
        """The configuration that opens as many of the flagged edges as can be."""
        edges = self.movable_edges
        return self.spanning(edges[np.argsort(prefer_open[edges], kind="stable")])

    def nearest(self, opened: Set[str]) -> Indices:
        """The configuration nearest to a set of open switches, which need not be allowed now."""
        flagged = np.zeros(len(self.network.switches) + 1, dtype=bool)
        index = self.network.switch_index
        flagged[[index[switch] for switch in opened if switch in index]] = True
        return self.radial(flagged[self.circuit.edge_switch])

    def open_switches(self, ties: Indices) -> frozenset[str]:
        """Every switch that is open in a configuration, movable or not."""
        were_open = np.flatnonzero(~self.circuit.edge_closed)
        return self.present - self._switch_ids(were_open) | self._switch_ids(ties)

    def _switch_ids(self, edges: Iterable[int]) -> frozenset[str]:
        switches, edge_switch = self.network.switches, self.circuit.edge_switch
        return frozenset(switches[edge_switch[edge]].id for edge in edges)

    def tree(self, ties: Indices, *, priced: bool = True) -> Tree:
        """Put the grid into a configuration, and solve it. Any earlier tree is then void.

        Only a tree whose exchanges are to be `priced` keeps the currents of every load case.
        """
        cases = len(self.carried.cases) if priced else 1
        tree = new_tree(self.grid, _copied(self.genes), ties, self.carried, cases)
        tree.tally["response"], tree.tally["rough"] = self._response, self.is_rough
        tree.tally["closings"] = self.closings(ties)
        tree.tally["max_closings"] = self.max_closings
        tree.tally["open_cost"] = self.genes["open_cost"][ties].sum()
        build_tree(self.grid, tree)
        return tree

    def scores(self, open_sets: Indices) -> NDArray[np.float64]:
        """The violation and loss, per unit, of each row. Any earlier tree is then void."""
        self.grid.edges["state"][self.movable_edges] = TREE
        scores = np.zeros((len(open_sets), 2))
        score_batch(self.grid, self.carried, open_sets, scores)
        return scores

    def costs(self, open_sets: Indices) -> NDArray[np.float64]:
        """As `scores`, with the charges for operations and order added to each loss."""
        costs = self.scores(open_sets)
        costs[:, 1] += self.genes["open_cost"][open_sets].sum(axis=1)
        return costs

    def closings(self, ties: Indices) -> int:
        """How many switches a configuration closes."""
        return int(self.genes["closing"].sum() - self.genes["closing"][ties].sum())

    @cached_property
    def blocks(self) -> Indices:
        """Each edge's two ends, after all that the fixed edges join has been merged."""
        return np.take(_roots(self._joined), self.ends)

    @cached_property
    def trunk(self) -> list[int]:
        """The nodes on the way to the present state's busbars."""
        if self.loops < LEAST_LOOPS:
            return []
        places = self.fork().tree(self.start, priced=False).places
        resistances = self.grid.edges["z"].real[places["edge"]]
        ends = self.ends[self.start].ravel()
        return find_trunk(places["parent"].tolist(), resistances.tolist(), ends.tolist())

    @cached_property
    def node_parts(self) -> NDArray[np.intp]:
        """A label for each node. Parts meet only at sources, so none can affect another."""
        parts = np.arange(len(self.grid.nodes), dtype=np.int32)
        span(self.ends, np.arange(len(self.ends), dtype=np.int32), parts, self._spare)
        return _roots(parts).astype(np.intp)


def _roots(sets: Indices) -> Indices:
    while not np.array_equal(above := sets[sets], sets):
        sets = above
    return sets


def _copied(records: Records) -> Records:
    """As bytes: numpy copies records field by field, twenty times as slowly."""
    return records.view(np.uint8).copy().view(records.dtype)


def _response(grid: Grid) -> float:
    """How the loads' currents answer to the voltage on the whole, as `set_weights` takes it."""
    sizes, controls = np.abs(grid.nodes["load"]), grid.nodes["control"]
    own = grid.controls[controls[controls >= 0]]
    less = (sizes[controls >= 0] * (own["p_i"] + 2 * own["p_z"])).sum()
    return float(1 - less / (sizes.sum() or 1.0))


def _movable(network: Network, present: frozenset[str], rules: Rules) -> frozenset[str]:
    allowed = ("remote", "manual") if rules.allow_manual else ("remote",)
    parallel = {network.branches[at].id for at in normally_parallel(network)}
    high = frozenset() if rules.allow_high_voltage else remit_of(network).high_voltage
    return frozenset(
        switch.id
        for switch in network.switches
        if switch.control in allowed
        and switch.id not in rules.locked
        and switch.id not in high
        and (switch.branch not in parallel or switch.id in present)
    )

"""The network as power-grid-model takes it, and the power flow of some of its feeders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from power_grid_model import ComponentType, DatasetType, PowerGridModel, initialize_array
from power_grid_model import errors as solver_errors

from bega.network import Branch
from bega.topology.wiring import FROM_END, TO_END, Tree, Wiring
from bega.unbalanced import PhaseFlow

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Indices = NDArray[np.intp]

# Short-circuit power that leaves no measurable drop inside a source.
_IDEAL_SOURCE_VA = 1e30
TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 30

# An admittance matrix cannot hold zero impedance, and power-grid-model's `link` has losses. So
# such a branch gets a small reactance, which has none: this share of the impedance between it
# and its source. Its drop is then the same share of the drop on the way to it, while rounding
# errors, which grow as the share shrinks, stay under the tolerance.
_LEAST_SHARE = 1e-7
_LEAST_PU = 1e-9
# A drop like this across such a branch means that nothing limits its current.
_SHORT_CIRCUIT_PU = 1e-5

_OUTPUT = [ComponentType.node, ComponentType.generic_branch]


class ByPhase(NamedTuple):
    """What more is known of an unbalanced feeder. Arrays follow its buses, and may hold NaN."""

    flow: PhaseFlow
    """Of the whole network."""
    live: Indices
    """The phases that are supplied, as masks."""
    high_pu: Floats
    unbalance_pct: Floats


@dataclass(frozen=True, slots=True)
class Solution:
    """The power flow of one feeder. Arrays follow its tree's `via` and `branches`."""

    v_pu: Floats
    angle_rad: Floats
    flows: NDArray[Any]
    """power-grid-model's branch output, in W, var and A, as entering at each end."""
    taps: Mapping[int, float] = field(default_factory=dict)
    """By branch, where its regulators' taps stand."""
    by_phase: ByPhase | None = None
    """With it, `v_pu` is each bus's lowest, and currents are each branch's highest."""


class Controls(NamedTuple):
    """What is set for one power flow of a feeder, beyond what the network says."""

    taps: Mapping[int, float]
    """Positions, by branch."""
    held_kvar: Mapping[int, float] = {}
    """Reactive power put in, by position in the tree's `via`."""
    load_share: float = 1.0


class _Span(NamedTuple):
    """Where one feeder's buses and branches lie among those solved together."""

    tree: Tree
    buses: slice
    branches: slice


class Model:
    """Element data in arrays, from which the model of any feeders is quickly cut."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        buses, branches = wiring.network.buses, wiring.network.branches
        self.kv = np.array([bus.kv for bus in buses], float)
        self.load_kva = np.array([bus.net_kva for bus in buses], complex)
        self._shunt_kva = np.array([complex(bus.shunt_kw, bus.shunt_kvar) for bus in buses])
        self._has_shunts = bool(self._shunt_kva.any())
        self._cap_kvar, self._shares = np.zeros(0), np.zeros((0, 4))
        if any(bus.follows_voltage for bus in buses):
            self._cap_kvar = np.array([bus.cap_kvar for bus in buses], float)
            self._shares = np.array([(b.p_z_pct, b.q_z_pct, b.p_i_pct, b.q_i_pct) for b in buses])
        network = wiring.network
        self._changers = {network.branch_index[one.branch]: one for one in network.regulators}
        self.source_pu = np.zeros(len(buses))
        self.source_rad = np.zeros(len(buses))
        for source in wiring.sources:
            self.source_pu[source] = buses[source].source_pu
            self.source_rad[source] = np.radians(buses[source].source_angle_deg or 0.0)
        self._is_source = np.array(wiring.is_source, bool)
        self.ends = np.array([wiring.from_bus, wiring.to_bus], np.intp)

        table = np.array(
            [(b.r_ohm, b.x_ohm, b.g_us, b.b_us, b.ratio, b.shift_deg) for b in branches], float
        ).reshape(-1, 6)
        self._branches = rows = blank_rows(ComponentType.generic_branch, len(branches))
        rows["from_status"] = rows["to_status"] = 1
        rows["r1"], rows["x1"], rows["k"] = table[:, 0], table[:, 1], table[:, 4]
        rows["g1"], rows["b1"] = table[:, 2] * 1e-6, table[:, 3] * 1e-6
        rows["theta"] = np.radians(table[:, 5])
        self._base_ohm = self.kv[self.ends[1]] ** 2
        self.z_pu: Phasors = (table[:, 0] + 1j * table[:, 1]) / self._base_ohm
        """On 1 MVA, as everything per unit here."""
        self._z_size_pu = np.abs(self.z_pu)
        self._node_of = np.zeros(len(buses), np.intp)

    def branch_at(self, branch: int, taps: Mapping[int, float]) -> Branch:
        """A branch, with its tap moved if `taps` has a position for it."""
        given = self.wiring.network.branches[branch]
        return self._changers[branch].moved(given, taps[branch]) if branch in taps else given

    def loads_va(self, buses: Indices, net_kva: Phasors) -> Phasors:
        """The powers of `sym_load`, from what these buses draw at 1 pu, along the last axis.

        Where loads follow the voltage, each bus has three: all of constant power, then all of
        constant impedance, then all of constant current.
        """
        if not len(self._shares):
            return net_kva * 1e3
        p_z, q_z, p_i, q_i = self._shares[buses].T / 100
        p_kw, q_kvar = net_kva.real, net_kva.imag + self._cap_kvar[buses]
        z_kva, i_kva = p_kw * p_z + 1j * q_kvar * q_z, p_kw * p_i + 1j * q_kvar * q_i
        kva: Phasors = np.concatenate((net_kva - z_kva - i_kva, z_kva, i_kva), axis=-1)
        return kva * 1e3

    def solve(
        self, trees: Sequence[Tree], controls: Sequence[Controls] = ()
    ) -> list[Solution | None]:
        """Each feeder's power flow, or None where it has no solution.

        The feeders may belong to different switch states. A call has a cost of its own, so it
        pays to solve many at once. `controls` are one for each feeder, or none at all.
        """
        if not trees:
            return []
        if solutions := self._solve_together(trees, controls):
            return [*solutions]
        if len(trees) == 1:
            return [None]
        half = len(trees) // 2
        return self.solve(trees[:half], controls[:half]) + self.solve(trees[half:], controls[half:])

    def prepare(
        self, trees: Sequence[Tree], controls: Sequence[Controls] = ()
    ) -> tuple[dict[Any, Any], Indices, Indices, list[_Span], Indices | None]:
        """The input for these feeders: with its buses, branches, spans, and stiff branches."""
        buses = np.array([bus for tree in trees for bus in tree.via], np.intp)
        branches = np.array([branch for tree in trees for branch in tree.branches], np.intp)
        spans = []
        at = on = slice(0, 0)
        for tree in trees:
            at = slice(at.stop, at.stop + len(tree.via))
            on = slice(on.stop, on.stop + len(tree.via) + len(tree.chords) + len(tree.stubs))
            spans.append(_Span(tree, at, on))
        data = self._input(buses, branches, spans)
        lines = data[ComponentType.generic_branch]
        for span, control in zip(spans, controls, strict=False):
            self._impose(
                control, span, data[ComponentType.sym_load].reshape(-1, len(buses) or 1), lines
            )
        return data, buses, branches, spans, self._raise_least_impedances(branches, spans, lines)

    def _solve_together(
        self, trees: Sequence[Tree], controls: Sequence[Controls]
    ) -> list[Solution] | None:
        data, _, branches, spans, stiff = self.prepare(trees, controls)
        lines = data[ComponentType.generic_branch]
        try:
            result = PowerGridModel(data).calculate_power_flow(
                error_tolerance=TOLERANCE_PU,
                max_iterations=MAX_ITERATIONS,
                output_component_types=_OUTPUT,
            )
        except (solver_errors.IterationDiverge, solver_errors.SparseMatrixError):  # type: ignore[attr-defined]
            return None
        nodes, flows = result[ComponentType.node], result[ComponentType.generic_branch]
        v_pu, angle_rad = nodes["u_pu"].copy(), nodes["u_angle"].copy()
        if not np.isfinite(v_pu.sum() + flows["p_from"].sum()):
            return None
        if stiff is not None:
            drop_v = flows["i_to"][stiff] * lines["x1"][stiff] * np.sqrt(3)
            if (drop_v / self.kv[self.ends[1, branches[stiff]]] / 1e3 > _SHORT_CIRCUIT_PU).any():
                return None
        solutions = [Solution(v_pu[at], angle_rad[at], flows[on]) for _, at, on in spans]
        for index, control in enumerate(controls):
            solutions[index] = replace(solutions[index], taps=control.taps)
        return solutions

    def _impose(
        self, control: Controls, span: _Span, loads: NDArray[Any], lines: NDArray[Any]
    ) -> None:
        """`loads` has a row for each kind of load, with constant power first."""
        for power in ("p_specified", "q_specified"):
            loads[power][:, span.buses] *= control.load_share
        for at, kvar in control.held_kvar.items():
            loads["q_specified"][0, span.buses.start + at] -= kvar * 1e3
        for index in control.taps:
            branch = self.branch_at(index, control.taps)
            line = lines[span.branches.start + span.tree.branches.index(index)]
            line["r1"], line["x1"], line["k"] = branch.r_ohm, branch.x_ohm, branch.ratio
            line["g1"], line["b1"] = branch.g_us * 1e-6, branch.b_us * 1e-6

    def _input(self, buses: Indices, branches: Indices, spans: Sequence[_Span]) -> dict[Any, Any]:
        ends = self.ends[:, branches]
        end_nodes, cuts = np.empty_like(ends), np.zeros_like(branches)
        for tree, at, on in spans:
            self._node_of[buses[at]] = np.arange(at.start, at.stop)
            end_nodes[:, on] = self._node_of[ends[:, on]]
            if tree.stubs:
                cuts[on.stop - len(tree.stubs) : on.stop] = list(tree.stubs.values())

        # A branch end that is open or at a source gets a node of its own. So each feeder is an
        # island, and a line open at one end stays charged from the other.
        is_open = (cuts & np.array([[FROM_END], [TO_END]])) != 0
        is_own = is_open | self._is_source[ends]
        own_buses = ends[is_own]
        node_ids = np.arange(len(buses) + len(own_buses))
        end_nodes[is_own] = node_ids[len(buses) :]

        nodes = blank_rows(ComponentType.node, len(node_ids))
        nodes["u_rated"] = self.kv[np.concatenate([buses, own_buses])] * 1e3
        lines = self._branches.take(branches)
        lines["from_node"], lines["to_node"] = end_nodes

        is_fed = is_own & ~is_open
        fed_from = ends[is_fed]
        sources = blank_rows(ComponentType.source, len(fed_from))
        sources["node"], sources["status"] = end_nodes[is_fed], 1
        sources["u_ref"], sources["u_ref_angle"] = (
            self.source_pu[fed_from],
            self.source_rad[fed_from],
        )
        sources["sk"], sources["rx_ratio"], sources["z01_ratio"] = _IDEAL_SOURCE_VA, 0.1, 1.0

        load_va = self.loads_va(buses, self.load_kva[buses])
        loads = blank_rows(ComponentType.sym_load, len(load_va))
        loads["type"], loads["node"] = np.divmod(np.arange(len(loads)), len(buses) or 1)
        loads["status"] = 1
        loads["p_specified"], loads["q_specified"] = load_va.real, load_va.imag

        data = {
            ComponentType.node: nodes,
            ComponentType.generic_branch: lines,
            ComponentType.source: sources,
            ComponentType.sym_load: loads,
        }
        if self._has_shunts:
            data[ComponentType.shunt] = shunts = blank_rows(ComponentType.shunt, len(buses))
            shunts["node"], shunts["status"] = node_ids[: len(buses)], 1
            siemens = self._shunt_kva[buses].conj() / self.kv[buses] ** 2 / 1e3
            shunts["g1"], shunts["b1"] = siemens.real, siemens.imag
        number_rows(data)
        return data

    def _raise_least_impedances(
        self, branches: Indices, spans: Sequence[_Span], lines: NDArray[Any]
    ) -> Indices | None:
        """Give branches of next to no impedance their least reactance; return their positions."""
        size_pu = self._z_size_pu[branches]
        if size_pu.min() >= _LEAST_PU + _LEAST_SHARE * size_pu.sum():
            return None
        wiring = self.wiring
        from_source_pu = []
        for tree, _, on in spans:
            reach_pu: dict[int, float] = {}
            for (bus, branch), size in zip(tree.via.items(), size_pu[on].tolist(), strict=False):
                reach_pu[bus] = reach_pu.get(wiring.far_end(branch, bus), 0.0) + size
            from_source_pu += [
                max(reach_pu.get(wiring.from_bus[b], 0.0), reach_pu.get(wiring.to_bus[b], 0.0))
                for b in tree.branches
            ]
        least_pu = _LEAST_PU + _LEAST_SHARE * np.array(from_source_pu)
        stiff = np.flatnonzero(size_pu < least_pu)
        lines["x1"][stiff] = least_pu[stiff] * self._base_ohm[branches[stiff]]
        return stiff


def number_rows(data: Mapping[Any, NDArray[Any]]) -> None:
    """Give every row an id. Those of the first component, the nodes, are their positions."""
    first_id = 0
    for rows in data.values():
        rows["id"] = np.arange(first_id, first_id + len(rows))
        first_id += len(rows)


def blank_rows(component: ComponentType, count: int) -> NDArray[Any]:
    """With every attribute unset, so that an optional one gets its default and not zero."""
    return _blank_row(component).repeat(count)


@cache
def _blank_row(component: ComponentType) -> NDArray[Any]:
    return initialize_array(DatasetType.input, component, 1)

"""The power flow of any switch state, by the compiled sweep."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bega.circuit.build import base_currents_a, build, ratings_a
from bega.errors import NotConvergedError
from bega.kernels.layout import BASE_KVA
from bega.kernels.sweep import NOT_CONVERGED, solve_all
from bega.network import Network
from bega.rules import Limits

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Flow:
    """A solved state. Arrays follow the order of the network's buses or branches.

    Powers and currents are those that enter a branch at each end. Dead buses are at 0 pu.
    """

    loss_kw: float
    """In lines and transformers, no-load loss included."""
    supplied: NDArray[np.bool_]
    v_pu: Floats
    angle_deg: Floats
    p_from_kw: Floats
    q_from_kvar: Floats
    p_to_kw: Floats
    q_to_kvar: Floats
    current_from_a: Floats
    current_to_a: Floats
    loading_pct: Floats
    """NaN where no rating is known."""
    taps: Mapping[str, float] = field(default_factory=dict)
    """By branch, where the regulators have left their taps."""
    held_kvar: Mapping[str, float] = field(default_factory=dict)
    """By bus, the reactive power that a generator gives to hold the voltage."""


def power_flow(network: Network, open: Iterable[str] | None = None) -> Flow:
    """Solve the network with these switches open; by default, its normal state.

    Regulators settle their taps first.

    Raises:
        NotConvergedError: if there is no solution.
        InputError: if a switch is not in the network.
    """
    return Sweep(network, open).solve()


class Sweep:
    """One switch state, prepared once to be solved under many loadings."""

    def __init__(self, network: Network, open: Iterable[str] | None = None) -> None:
        self._network = network
        self._circuit = circuit = build(network, network.open_set(open), frozenset(), Limits())
        self._net_kva = np.array([bus.net_kva for bus in network.buses], dtype=np.complex128)
        self._source_pu = np.array([bus.source_pu or 0.0 for bus in network.buses])
        self._base_a = base_currents_a(network)
        self._ratings_a = ratings_a(network)
        edges = circuit.grid.edges
        self._end_nodes = np.column_stack((edges["a"], edges["b"]))
        self._gains = np.column_stack((edges["gain_a"], edges["gain_b"]))
        self._ratios = np.ones(self._gains.shape)
        self._ratios[:, 0] = [network.branches[index].ratio for index in circuit.edge_branch]
        self._is_source = self._source_pu > 0
        self._is_unrated = np.isinf(self._ratings_a).all(axis=1)
        self._turns = np.exp(1j * circuit.angles_rad[: len(network.buses)])
        self._at_hub = self._end_nodes < circuit.grid.hubs
        self._fed_by = circuit.edge_vertices[self._at_hub], self._ratios[self._at_hub]
        self._ordinary = circuit.vertex_node[: len(network.buses)] >= 0
        self._nodes = circuit.vertex_node[: len(network.buses)][self._ordinary]
        self._holders = (
            {
                bus.id: int(circuit.grid.nodes["control"][node])
                for bus, node in zip(network.buses, circuit.vertex_node, strict=False)
                if bus.gen_v_pu is not None and node >= 0
            }
            if len(circuit.grid.room)
            else {}
        )

    def solve(
        self, net_kva: NDArray[np.complex128] | None = None, source_pu: Floats | None = None
    ) -> Flow:
        """Solve with each bus drawing `net_kva`, and each source at its bus's `source_pu`."""
        circuit, grid = self._circuit, self._circuit.grid
        net_kva = self._net_kva if net_kva is None else net_kva
        is_source = self._is_source
        source_pu = self._source_pu if source_pu is None else np.where(is_source, source_pu, 0.0)
        ordinary, (sources, source_ratios) = self._ordinary, self._fed_by
        grid.nodes["load"][self._nodes] = net_kva[ordinary] / BASE_KVA
        gains, ratios = self._gains.copy(), self._ratios
        gains[self._at_hub] = source_pu[sources] / source_ratios
        grid.edges["gain_a"], grid.edges["gain_b"] = gains.T
        if len(grid.taps):
            grid.taps["gain_a"], grid.taps["gain_b"] = gains[grid.taps["edge"]].T

        scores = np.zeros((grid.hubs, 2))
        voltages = np.zeros(len(grid.nodes), np.complex128)
        series = np.zeros(len(grid.edges), np.complex128)
        solve_all(grid, scores, voltages, series)
        if len(failed := np.flatnonzero(scores[:, 0] >= NOT_CONVERGED)):
            heads = circuit.edge_branch[np.isin(self._end_nodes, failed).any(axis=1)]
            raise NotConvergedError(self._network.branches[index].id for index in heads)

        if len(grid.taps):
            moved_gains = np.column_stack((grid.edges["gain_a"], grid.edges["gain_b"]))
            ratios, gains = ratios * gains / moved_gains, moved_gains
        inner_v = voltages[self._end_nodes] * gains
        if len(grid.links):
            inner_v[grid.links["edge"], 0] *= grid.links["turn"]
        entering = series[:, None] * (1, -1) + grid.edges["half_y"][:, None] * inner_v
        power_kva = np.zeros(self._base_a.shape, np.complex128)
        power_kva[circuit.edge_branch] = inner_v * entering.conj() * BASE_KVA
        current_a = np.zeros(self._base_a.shape)
        current_a[circuit.edge_branch] = abs(entering) / ratios
        current_a *= self._base_a
        loading_pct = 100 * np.maximum(*(current_a / self._ratings_a).T)
        loading_pct[self._is_unrated] = np.nan

        bus_v = source_pu.astype(np.complex128)
        bus_v[ordinary] = voltages[self._nodes]
        return Flow(
            loss_kw=float(scores[:, 1].sum()) * BASE_KVA,
            supplied=ordinary | is_source,
            v_pu=np.abs(bus_v),
            angle_deg=np.angle(bus_v * self._turns, deg=True),
            p_from_kw=power_kva[:, 0].real,
            q_from_kvar=power_kva[:, 0].imag,
            p_to_kw=power_kva[:, 1].real,
            q_to_kvar=power_kva[:, 1].imag,
            current_from_a=current_a[:, 0],
            current_to_a=current_a[:, 1],
            loading_pct=loading_pct,
            taps={
                self._network.branches[circuit.edge_branch[tap["edge"]]].id: float(tap["position"])
                for tap in grid.taps
                if tap["acts"]
            },
            held_kvar={
                bus: float(grid.controls["q"][at]) * BASE_KVA for bus, at in self._holders.items()
            },
        )

"""The second check of an unbalanced network: its own model, solved phase by phase."""

from collections.abc import Iterable, Sequence, Set
from functools import cached_property

import numpy as np

from bega.check.by_phase import PhaseValues, Phasing, voltage_unbalance_pct
from bega.check.model import ByPhase, Solution
from bega.errors import NotConvergedError
from bega.loadings import Loadings
from bega.network import Network
from bega.topology.phases import live_phases
from bega.topology.wiring import Tree, Wiring
from bega.unbalanced import ALL_PHASES, Operating, PhaseFlow, Trial

_FLOW = np.dtype([(name, float) for name in ("p_from", "q_from", "p_to", "q_to", "i_from", "i_to")])
_BITS = 1 << np.arange(3)
# What a trial costs, in the units of `State.work`.
_TRIAL_WORK, _NODES_PER_WORK = 1500, 2


def phase_flow(network: Network, open: Iterable[str] | None = None) -> PhaseFlow:
    """Solve an unbalanced network's own model with these switches open, and its controls acting.

    Raises:
        NotConvergedError: if there is no solution.
    """
    check = PhaseCheck(Wiring(network))
    if (flow := check.model.solve([check.trial(network.open_set(open))])[0]) is None:
        raise NotConvergedError
    return flow


def phase_values(network: Network, open: Iterable[str] | None = None) -> PhaseValues:
    """`phase_flow`, as meters would show it."""
    phasing, opened = Phasing(Wiring(network)), network.open_set(open)
    return PhaseValues(phasing, phasing.live(opened), phase_flow(network, opened))


class PhaseCheck:
    """Puts a network's states to its own model, and cuts the answers into feeders."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, network = wiring, wiring.network
        assert network.unbalanced
        self.model = network.unbalanced
        self._out = frozenset(at for at, b in enumerate(network.branches) if not b.in_service)
        self._is_secondary = np.array([bus.secondary for bus in network.buses], bool)

    @property
    def work(self) -> int:
        """Of one trial."""
        return _TRIAL_WORK + self.model.nodes // _NODES_PER_WORK

    @cached_property
    def operating(self) -> Operating:
        """The network's own loads, sources and taps."""
        network, buses = self._wiring.network, self._wiring.network.buses
        index = network.branch_index
        return Operating(
            load_kva=np.array([complex(bus.p_kw, bus.q_kvar) for bus in buses]),
            phase_shares=np.array([bus.phase_shares or (0.0, 0.0, 0.0) for bus in buses], float),
            gen_kva=np.array([complex(bus.gen_kw, bus.gen_kvar) for bus in buses]),
            source_pu=np.array([bus.source_pu or 0.0 for bus in buses]),
            taps={index[changer.branch]: changer.position for changer in network.tap_changers},
            regulating=frozenset(index[changer.branch] for changer in network.regulators),
        )

    def at_loading(self, loadings: Loadings, row: int) -> Operating:
        """With one of these in place of the network's own."""
        own, source_pu = self.operating, self.operating.source_pu.copy()
        if loadings.source_pu is not None:
            source_pu[self._wiring.sources] = loadings.source_pu[row]
        net_kva = loadings.net_kva[row].astype(complex)
        return own._replace(load_kva=net_kva, gen_kva=np.zeros_like(net_kva), source_pu=source_pu)

    def trial(
        self, open: Set[str], operating: Operating | None = None, standing: PhaseFlow | None = None
    ) -> Trial:
        """Of a switch state."""
        branches = self._out.union(self._wiring.branch_of[switch] for switch in open)
        return Trial(operating or self.operating, branches, standing)

    def solve(self, trees: Sequence[Tree], trials: Sequence[Trial]) -> list[Solution | None]:
        """Each feeder, from the trial of a state in which it stands."""
        pairs = zip(trees, self.model.solve(trials), strict=True)
        return [self._cut_out(tree, flow) if flow else None for tree, flow in pairs]

    def _cut_out(self, tree: Tree, flow: PhaseFlow) -> Solution:
        buses, branches = np.array(list(tree.via), np.intp), np.array(tree.branches, np.intp)
        masks = np.array(list(live_phases(self._wiring, tree).values()), np.intp)
        # By the wiring and not by the voltage, as a dead phase may read 0.3 pu.
        is_live = (masks[:, None] & _BITS) > 0
        low_pu = np.fmin.reduce(np.where(is_live, flow.low_pu[buses], np.nan), axis=1)
        high_pu = np.fmax.reduce(np.where(is_live, flow.high_pu[buses], np.nan), axis=1)
        unbalance_pct = voltage_unbalance_pct(flow.v_pu[buses])
        unbalance_pct[(masks != ALL_PHASES) | self._is_secondary[buses]] = np.nan

        flows = np.zeros(len(branches), _FLOW)
        entering_va = flow.power_kva[branches].sum(axis=1) * 1e3
        leaving_va = flow.loss_kva[branches] * 1e3 - entering_va
        flows["p_from"], flows["q_from"] = entering_va.real, entering_va.imag
        flows["p_to"], flows["q_to"] = leaving_va.real, leaving_va.imag
        flows["i_from"], flows["i_to"] = flow.current_a[branches].max(axis=2).T
        taps = {branch: flow.taps[branch] for branch in flow.taps.keys() & tree.branches}
        by_phase = ByPhase(flow, masks, high_pu, unbalance_pct)
        return Solution(low_pu, np.zeros(len(buses)), flows, taps, by_phase)

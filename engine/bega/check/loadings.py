"""The second check of one switch state under many loadings, as a power-grid-model batch."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from power_grid_model import ComponentType, PowerGridModel

from bega.check.feeder import Breach
from bega.check.model import MAX_ITERATIONS, TOLERANCE_PU, Floats, Model, Solution
from bega.check.phases import PhaseCheck
from bega.check.regulation import Regulation
from bega.check.state import State
from bega.loadings import Loadings, Rows
from bega.rules import EXCESS_TOLERANCE, WORSE_LOADING, WORSE_VOLTAGE_PU
from bega.topology.wiring import Tree

_OUTPUT: Any = {
    ComponentType.node: ["u_pu"],
    ComponentType.generic_branch: ["p_from", "p_to", "i_from", "i_to"],
}


class Flows(NamedTuple):
    """A row for each loading. What is dead, unrated or without a solution is NaN."""

    loss_kw: Floats
    v_pu: Floats
    loading_pct: Floats


def check_loadings(
    state: State, target: Set[str], loadings: Loadings, rows: Rows, *, no_worse: bool
) -> Iterator[tuple[int, float, Breach | None]]:
    """For each of these rows: the target's loss in kW or NaN, and a violation if it has one.

    With `no_worse`, only one that is new, or worse than the state's own at that loading. The
    same goes for the elements that the limits tolerate.
    """
    limits = state.limits
    before = Batch(state) if no_worse or limits.tolerates_any else None
    with state.at(target):
        after = Batch(state)
    for numbers, part in loadings.chunks(rows):
        flows = after.solve(part)
        suspect = np.flatnonzero(after.is_outside(flows))
        earlier = before.solve(part.take(suspect)) if before and len(suspect) else None
        worst: dict[int, Breach | None] = {}
        for index, at in enumerate(suspect.tolist()):
            breaches = after.breaches(flows, at)
            if earlier:
                was = {
                    (b.kind, b.element): b.excess
                    for b in after.breaches(earlier, index)
                    if no_worse or limits.tolerates(b.element)
                }
                breaches = [b for b in breaches if _is_worse(b, was.get((b.kind, b.element)))]
            worst[at] = max(breaches, default=None)
        for at, (row, loss_kw) in enumerate(zip(numbers.tolist(), flows.loss_kw, strict=True)):
            yield row, float(loss_kw), worst.get(at)


def _is_worse(breach: Breach, was: float | None) -> bool:
    tolerance = WORSE_LOADING if breach.kind == "overload" else WORSE_VOLTAGE_PU
    return was is None or breach.excess > was + tolerance + EXCESS_TOLERANCE


class Batch:
    """The feeders that a state has at present."""

    def __init__(self, state: State) -> None:
        network = state.network
        self._bounds, self._limits = state.bounds, state.limits
        self._model = Model(state.wiring)  # its own, as loadings are written into it
        self._regulation = Regulation(self._model)
        self._phase_check, self._open = state.phase_check, frozenset(state.open)
        self._trees = trees = [feeder.tree for feeder in state.feeders]
        self._regulated = [tree for tree in trees if self._regulation.acts_on(tree)]
        self._plain = [tree for tree in trees if not self._regulation.acts_on(tree)]
        self._capacitors_kva = 1j * np.array([bus.cap_kvar for bus in network.buses])
        self._source_pu = self._model.source_pu.copy()
        self._low, self._high = np.array([state.limits.band_pu(b) for b in network.buses]).T
        self._buses = np.arange(len(network.buses))
        self._branches = np.arange(len(network.branches))

    def is_outside(self, flows: Flows) -> Any:
        """For each loading, whether it may have a violation."""
        stray = ((flows.v_pu < self._low) | (flows.v_pu > self._high)).any(axis=1)
        return stray | (flows.loading_pct > self._limits.max_loading_pct).any(axis=1)

    def breaches(self, flows: Flows, at: int) -> list[Breach]:
        """Those of one loading."""
        overloads = self._bounds.overloads(self._branches, flows.loading_pct[at])
        return self._bounds.voltage_breaches(self._buses, flows.v_pu[at]) + overloads

    def solve(self, loadings: Loadings, gen_kva: Any = None) -> Flows:
        """Feeders with regulators have to be settled for one loading at a time.

        `gen_kva` is the generation in each loading, which an unbalanced model tells from load.
        """
        model, count, sources = self._model, len(loadings.hours), self._model.wiring.sources
        net_kva = loadings.net_kva - self._capacitors_kva
        v_pu = np.full((count, len(self._buses)), np.nan)
        given = loadings.source_pu
        v_pu[:, sources] = self._source_pu[sources] if given is None else given
        flows = Flows(np.zeros(count), v_pu, np.full((count, len(self._branches)), np.nan))
        if self._phase_check:
            return self._solve_by_phase(self._phase_check, loadings, gen_kva, flows)
        if self._plain:
            self._solve_together(self._plain, net_kva, flows)
        for at in range(count) if self._regulated else ():
            model.load_kva, model.source_pu[sources] = net_kva[at], v_pu[at, sources]
            solutions = self._regulation.solve(self._regulated)
            for tree, solution in zip(self._regulated, solutions, strict=True):
                if solution:
                    self._note(flows, at, [*tree.via], tree.branches, solution)
                else:
                    flows.loss_kw[at] = np.nan
        unsolved = np.isnan(flows.loss_kw)
        flows.v_pu[unsolved] = flows.loading_pct[unsolved] = np.nan
        return flows

    def _solve_by_phase(
        self, check: PhaseCheck, loadings: Loadings, gen_kva: Any, flows: Flows
    ) -> Flows:
        """A bus has the voltage of the phase that is furthest out. Secondaries are left out."""
        nets = [check.at_loading(loadings, row) for row in range(len(loadings.hours))]
        if gen_kva is not None:
            pairs = zip(nets, gen_kva, strict=True)
            nets = [net._replace(load_kva=net.load_kva + gen, gen_kva=gen) for net, gen in pairs]
        trials = [check.trial(self._open, operating) for operating in nets]
        for tree in self._trees:
            buses = [*tree.via]
            for row, solution in enumerate(check.solve([tree] * len(trials), trials)):
                if not (solution and solution.by_phase):
                    flows.loss_kw[row] = np.nan
                    continue
                low_pu, high_pu = solution.v_pu, solution.by_phase.high_pu
                is_high = high_pu - self._high[buses] > np.maximum(self._low[buses] - low_pu, 0)
                v_pu = np.where(is_high, high_pu, low_pu)
                self._note(flows, row, buses, tree.branches, replace(solution, v_pu=v_pu))
        flows.v_pu[:, self._bounds.is_secondary | self._bounds.is_internal] = np.nan
        return flows

    def _solve_together(self, trees: Sequence[Tree], net_kva: Any, flows: Flows) -> None:
        data, buses, branches, _, _ = self._model.prepare(trees)
        lines = data[ComponentType.generic_branch]
        bus_of_node = np.zeros(len(data[ComponentType.node]), np.intp)
        bus_of_node[[lines["from_node"], lines["to_node"]]] = self._model.ends[:, branches]
        fed_from = bus_of_node[data[ComponentType.source]["node"]]
        update: Any = {ComponentType.source: {"u_ref": flows.v_pu.take(fed_from, axis=1)}}
        if len(buses):
            load_va = self._model.loads_va(buses, net_kva.take(buses, axis=1))
            powers = {"p_specified": load_va.real.copy(), "q_specified": load_va.imag.copy()}
            update[ComponentType.sym_load] = powers
        solver = PowerGridModel(data)
        result: Any = solver.calculate_power_flow(
            update_data=update,
            error_tolerance=TOLERANCE_PU,
            max_iterations=MAX_ITERATIONS,
            output_component_types=_OUTPUT,
            continue_on_batch_error=True,
        )
        v_pu = result[ComponentType.node]["u_pu"][:, : len(buses)]
        solution = Solution(v_pu, v_pu[:0], result[ComponentType.generic_branch])
        self._note(flows, slice(None), buses, branches, solution)
        if solver.batch_error:
            flows.loss_kw[solver.batch_error.failed_scenarios] = np.nan

    def _note(
        self, flows: Flows, rows: int | slice, buses: Any, branches: Any, solution: Solution
    ) -> None:
        watts = solution.flows["p_from"] + solution.flows["p_to"]
        flows.loss_kw[rows] += watts.sum(axis=-1) / 1e3
        flows.v_pu[rows, buses] = solution.v_pu
        flows.loading_pct[rows, branches] = self._bounds.loading_pct(branches, solution)

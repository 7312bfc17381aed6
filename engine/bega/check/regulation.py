"""Regulators and voltage-holding generators, settled by repeated power flows.

power-grid-model solves each trial; docs/reference/substation.md says how the next is chosen.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bega.check.model import Controls, Floats, Model, Solution
from bega.network import TapChanger
from bega.topology.wiring import Tree

_MAX_TAP_ROUNDS = 100
_HUNTING_REVERSALS = 3
_LEAST_ERROR_PU = 1e-7

_MAX_NEWTON_STEPS = 60
_HELD_PU = 1e-8
_PROBE_PU = 1e-4
_PROBED_BUSES = 100_000  # in one call of the solver
# Generators on one busbar have the same effect, and their equations no single solution.
_DAMPING = 1e-5
# A network that needs its generators' reactive power is loaded up to it in stages.
_LOAD_SHARES = (0.05, 0.25, 0.5, 0.7, 0.85, 1.0)


class Regulation:
    """Solves feeders with whatever holds their voltages."""

    def __init__(self, model: Model) -> None:
        self._model = model
        network = model.wiring.network
        self._regulators = {network.branch_index[one.branch]: one for one in network.regulators}
        self._holders = {at for at, bus in enumerate(network.buses) if bus.gen_v_pu is not None}

    def solve(
        self, trees: Sequence[Tree], standing: Mapping[int, float] | None = None
    ) -> list[Solution | None]:
        """Each feeder's power flow with the taps settled, or else at the `standing` positions."""
        if not (self._regulators or self._holders):
            return self._model.solve(trees)
        acts = [self.acts_on(tree) for tree in trees]
        plain = iter(self._model.solve([t for t, on in zip(trees, acts, strict=True) if not on]))
        return [
            self._settle(tree, standing) if on else next(plain)
            for tree, on in zip(trees, acts, strict=True)
        ]

    def acts_on(self, tree: Tree) -> bool:
        """Whether anything on the feeder holds a voltage."""
        return bool(self._regulators.keys() & tree.branches or self._holders & tree.via.keys())

    def _settle(self, tree: Tree, standing: Mapping[int, float] | None) -> Solution | None:
        model, network = self._model, self._model.wiring.network
        generators = _Generators(model, tree, [bus for bus in tree.via if bus in self._holders])
        if standing is not None:
            return generators.hold({b: standing[b] for b in tree.branches if b in standing})
        taps = []
        for branch in filter(self._regulators.__contains__, tree.branches):
            changer = self._regulators[branch]
            bus = network.bus_index[changer.regulated_bus(network.branches[branch])]
            if bus in tree.via:
                taps.append(_Tap(changer, branch, bus, changer.position))
        for _ in range(_MAX_TAP_ROUNDS):
            solution = generators.hold({tap.branch: tap.position for tap in taps})
            # All move at once, each on what it saw before any did.
            if not solution or not sum(tap.step(model, tree, solution) for tap in taps):
                break
        return solution


@dataclass(slots=True)
class _Tap:
    changer: TapChanger
    branch: int
    bus: int
    position: float
    last_move: float = 0.0
    last_error_pu: float = 0.0
    reversals: int = 0

    def step(self, model: Model, tree: Tree, solution: Solution) -> bool:
        """Move if the regulator would; say whether it did."""
        changer = self.changer
        assert changer.set_pu is not None and changer.band_pu is not None
        error_pu = self._seen_pu(model, tree, solution) - changer.set_pu
        if abs(error_pu) <= max(changer.band_pu / 2, _LEAST_ERROR_PU):
            return False
        at_from = self.bus == model.wiring.from_bus[self.branch]
        lowering_pct = changer.step_pct if at_from == (changer.side == "to") else -changer.step_pct
        move = 100 * error_pu / lowering_pct
        if changer.stepless:
            move *= model.branch_at(self.branch, {self.branch: changer.neutral}).ratio
        else:
            move = math.copysign(1, move)
        if move > 0:
            target = max(self.position, min(self.position + move, changer.highest))
        else:
            target = min(self.position, max(self.position + move, changer.lowest))
        if target == self.position or self.reversals == _HUNTING_REVERSALS:
            return False
        if not changer.stepless and move * self.last_move < 0:
            self.reversals += 1
            if self.reversals == _HUNTING_REVERSALS and abs(error_pu) <= abs(self.last_error_pu):
                return False
        self.position, self.last_move, self.last_error_pu = target, move, error_pu
        return True

    def _seen_pu(self, model: Model, tree: Tree, solution: Solution) -> float:
        v_pu = float(solution.v_pu[list(tree.via).index(self.bus)])
        z_ohm = complex(self.changer.compensation_r_ohm, self.changer.compensation_x_ohm)
        if not z_ohm:
            return v_pu
        flow = solution.flows[tree.branches.index(self.branch)]
        end = "from" if self.bus == model.wiring.from_bus[self.branch] else "to"
        entering_va = complex(flow[f"p_{end}"], flow[f"q_{end}"])
        volts = 1e3 * float(model.kv[self.bus]) * v_pu
        return v_pu * abs(1 + z_ohm * entering_va.conjugate() / volts**2)


class _Generators:
    """A feeder's voltage-holding generators: Newton's method on their reactive powers."""

    def __init__(self, model: Model, tree: Tree, buses: Sequence[int]) -> None:
        self._model, self._tree, self._buses = model, tree, buses
        wiring = model.wiring
        holders = [wiring.network.buses[bus] for bus in buses]
        place = {bus: at for at, bus in enumerate(tree.via)} if buses else {}
        self._at = [place[bus] for bus in buses]
        self._set_pu = np.array([bus.gen_v_pu for bus in holders], float)
        limits = np.array([(bus.gen_min_kvar, bus.gen_max_kvar) for bus in holders], float)
        low, high = limits.reshape(-1, 2).T
        self._low, self._high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
        self._kvar = np.clip(0.0, self._low, self._high)
        paths = ([branch for branch, _ in wiring.path(bus, tree.via)] for bus in buses)
        self._pu_per_kvar = np.array([abs(model.z_pu.imag[path].sum()) / 1e3 for path in paths])
        """Roughly. With no reactance between it and its source, a generator can do nothing."""
        self._slopes: Floats | None = None

    def hold(self, taps: Mapping[int, float]) -> Solution | None:
        """The power flow with the taps there, and each generator at its voltage or at a limit."""
        if not self._buses:
            return self._model.solve([self._tree], [Controls(taps)])[0]
        if solution := self._newton(taps, 1.0):
            return solution
        self._kvar = np.clip(0.0, self._low, self._high)
        for share in _LOAD_SHARES:
            self._slopes = None
            if not (solution := self._newton(taps, share)):
                break
        return solution

    def _newton(self, taps: Mapping[int, float], share: float) -> Solution | None:
        last_pu, change = math.inf, np.zeros(len(self._buses))
        for _ in range(_MAX_NEWTON_STEPS):
            if not (solution := self._flows(taps, share, [self._kvar])[0]):
                if np.abs(change).max() < 1:
                    return None
                change /= 2
                self._kvar = self._kvar - change
                continue
            short_pu = self._set_pu - solution.v_pu[self._at]
            can_move = np.where(short_pu > 0, self._kvar < self._high, self._kvar > self._low)
            can_move &= self._pu_per_kvar > 1e-12
            if (worst_pu := np.abs(short_pu[can_move]).max(initial=0.0)) < _HELD_PU:
                return solution
            if self._slopes is None or worst_pu > 0.3 * last_pu:
                self._slopes = self._probe(taps, share, solution)
            kvar = self._within_limits(self._slopes, short_pu, can_move)
            last_pu, change, self._kvar = worst_pu, kvar - self._kvar, kvar
        return None

    def _within_limits(
        self, slopes: Floats, short_pu: Floats, can_move: NDArray[np.bool_]
    ) -> Floats:
        """A step. Each that comes to a limit on the way stays there, and the others go on."""
        kvar: Floats = self._kvar.copy()
        free = can_move.copy()
        slopes = slopes + _DAMPING * np.diag(slopes.diagonal())
        while free.any():
            left_pu = short_pu - slopes[:, ~free] @ (kvar - self._kvar)[~free]
            change = np.linalg.lstsq(slopes[np.ix_(free, free)], left_pu[free], rcond=None)[0]
            rest = np.zeros(len(kvar))
            rest[free] = change + (self._kvar - kvar)[free]
            limits = np.where(rest > 0, self._high, self._low)
            shares = np.divide(limits - kvar, rest, out=np.full(len(rest), np.inf), where=rest != 0)
            first = int(shares.argmin())
            kvar += min(shares[first], 1.0) * rest
            if shares[first] >= 1:
                break
            kvar[first], free[first] = limits[first], False
        return kvar

    def _probe(self, taps: Mapping[int, float], share: float, base: Solution) -> Floats:
        """How each generator's voltage moves with each one's reactive power."""
        probe_kvar = _PROBE_PU / np.maximum(self._pu_per_kvar, 1e-9)
        trials = list(self._kvar + np.diag(probe_kvar))
        size = max(1, _PROBED_BUSES // len(self._tree.via))
        rises_pu = [
            ((solution or base).v_pu - base.v_pu)[self._at]
            for start in range(0, len(trials), size)
            for solution in self._flows(taps, share, trials[start : start + size])
        ]
        slopes: Floats = np.transpose(rises_pu) / probe_kvar
        return slopes

    def _flows(
        self, taps: Mapping[int, float], share: float, trials: Sequence[Floats]
    ) -> list[Solution | None]:
        controls = [
            Controls(taps, dict(zip(self._at, kvar, strict=True)), share) for kvar in trials
        ]
        return self._model.solve([self._tree] * len(trials), controls)

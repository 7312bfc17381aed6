"""One solved feeder, held against the limits."""

import cmath
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bega.advisory import Violation
from bega.check.model import ByPhase, Floats, Indices, Model, Solution
from bega.rules import EXCESS_TOLERANCE, Limits
from bega.topology.wiring import Tree

Kind = Literal["undervoltage", "overvoltage", "overload", "unbalance"]


class Breach(NamedTuple):
    """A violation with its size, by which voltages and loadings are sorted together."""

    excess: float
    """In pu, or as a share of the rating."""
    kind: Kind
    element: str
    value: float
    limit: float
    name: str = ""
    is_relative: bool = False
    """It is only ever held against the present state, and is not listed among the violations."""

    def violation(self) -> Violation:
        """As an advisory gives it."""
        assert self.kind != "unbalance"
        return Violation(
            kind=self.kind,
            element=self.element,
            value=round(self.value, 8),
            limit=self.limit,
            unit="%" if self.kind == "overload" else "pu",
            name=self.name,
        )


class Bounds:
    """The limits of every bus and branch of a network."""

    def __init__(self, model: Model, limits: Limits) -> None:
        self._network = network = model.wiring.network
        self._max_loading_pct = limits.max_loading_pct
        self._max_unbalance_pct = limits.max_unbalance_pct
        low, high = limits.v_min_pu, limits.v_max_pu
        self._v_min_pu = np.array(
            [low if b.v_min_pu is None else b.v_min_pu for b in network.buses], float
        )
        self._v_max_pu = np.array(
            [high if b.v_max_pu is None else b.v_max_pu for b in network.buses], float
        )
        self.is_internal = np.array([bus.internal for bus in network.buses], bool)
        self._v_min_pu[self.is_internal], self._v_max_pu[self.is_internal] = 0, np.inf
        self.is_secondary = np.zeros(len(network.buses), bool)
        if network.unbalanced:
            self.is_secondary[:] = [bus.secondary for bus in network.buses]
            self._v_min_pu[:] = [limits.checked_band_pu(bus)[0] for bus in network.buses]
        # None becomes NaN, which stands for "no rating known" from here on.
        self._from_a = np.array([branch.max_a for branch in network.branches], float)
        to_a = np.array([branch.max_to_a for branch in network.branches], float)
        scaled_a = self._from_a * model.kv[model.ends[0]] / model.kv[model.ends[1]]
        self._to_a = np.where(np.isnan(to_a), scaled_a, to_a)
        self.is_unrated = np.isnan(self._to_a)
        self.has_ratings = not self.is_unrated.all()

    def band_pu(self, buses: Indices) -> tuple[Floats, Floats]:
        """The lowest and highest voltages allowed."""
        return self._v_min_pu[buses], self._v_max_pu[buses]

    def loading_pct(self, branches: Indices, solution: Solution) -> Floats:
        """Of each branch at its more loaded end; NaN without a rating."""
        flows = solution.flows
        share: Floats = np.fmax(
            flows["i_from"] / self._from_a[branches], flows["i_to"] / self._to_a[branches]
        )
        return 100 * share

    def voltage_breaches(self, buses: Indices, v_pu: Floats) -> list[Breach]:
        """The buses outside their limits."""
        low, high = self.band_pu(buses)
        excess = np.maximum(low - v_pu, v_pu - high)
        at = (excess > EXCESS_TOLERANCE).nonzero()[0]
        if not len(at):
            return []
        named = self._network.buses
        columns = (column[at].tolist() for column in (excess, buses, v_pu, low, high))
        return [
            Breach(size, "undervoltage", named[bus].id, value, lowest, named[bus].name)
            if value < lowest
            else Breach(size, "overvoltage", named[bus].id, value, highest, named[bus].name)
            for size, bus, value, lowest, highest in zip(*columns, strict=True)
        ]

    def phase_breaches(self, buses: Indices, low_pu: Floats, by_phase: ByPhase) -> list[Breach]:
        """The buses with a phase outside its limits, or with too much unbalance."""
        named, index, limit = self._network.buses, self._network.bus_index, self._max_unbalance_pct
        found = [b for b in self.voltage_breaches(buses, low_pu) if b.kind == "undervoltage"]
        highs = self.voltage_breaches(buses, by_phase.high_pu)
        found += (b for b in highs if b.kind == "overvoltage")
        found = [b._replace(is_relative=named[index[b.element]].secondary) for b in found]
        # A bus without voltage limits is one whose figures are only guessed.
        at = ((by_phase.unbalance_pct > limit) & (self._v_min_pu[buses] > 0)).nonzero()[0]
        for bus, pct in zip(buses[at].tolist(), by_phase.unbalance_pct[at].tolist(), strict=True):
            excess = (pct - limit) / 100
            found.append(
                Breach(excess, "unbalance", named[bus].id, pct, limit, named[bus].name, True)
            )
        return found

    def overloads(self, branches: Indices, loading_pct: Floats) -> list[Breach]:
        """The branches past the loading limit."""
        limit, named = self._max_loading_pct, self._network.branches
        at = (loading_pct > limit + 100 * EXCESS_TOLERANCE).nonzero()[0]
        return [
            Breach(
                (value - limit) / 100,
                "overload",
                named[branch].id,
                value,
                limit,
                named[branch].name,
            )
            for branch, value in zip(branches[at].tolist(), loading_pct[at].tolist(), strict=True)
        ]


class FeederFlow:
    """A feeder's shape and figures. Once solved it never changes. It equals only itself."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.buses = np.array(list(tree.via), np.intp)
        self.branches = np.array(tree.branches, np.intp)
        self.solution: Solution | None = None
        """None if there is none; the figures are then those of an empty feeder."""
        self.loss_kw, self.min_v_pu, self.max_v_pu = 0.0, math.inf, -math.inf
        self.max_loading_pct = self.max_unbalance_pct = math.nan
        self.breaches: list[Breach] = []
        """The worst first."""
        self.taps_of: tuple[FeederFlow, ...] = ()
        """The feeders that a closed loop made it from, whose taps have had no time to move."""
        self.at_closing: FeederFlow | None = None
        """Of an unbalanced loop, whose own figures are with the controls acting: before they do."""

    @property
    def taps(self) -> Mapping[int, float]:
        """By branch, where its regulators' taps stand."""
        return self.solution.taps if self.solution else {}

    def take(self, solution: Solution, bounds: Bounds) -> None:
        """Work out the figures from the feeder's power flow."""
        self.solution = solution
        self.loss_kw = float((solution.flows["p_from"] + solution.flows["p_to"]).sum()) / 1e3
        if by_phase := solution.by_phase:
            is_primary = ~bounds.is_secondary[self.buses]
            self.min_v_pu = float(np.fmin.reduce(solution.v_pu[is_primary], initial=math.inf))
            self.max_v_pu = float(np.fmax.reduce(by_phase.high_pu[is_primary], initial=-math.inf))
            self.max_unbalance_pct = float(np.fmax.reduce(by_phase.unbalance_pct, initial=0.0))
            self.breaches += bounds.phase_breaches(self.buses, solution.v_pu, by_phase)
        elif self.tree.via:
            v_pu = solution.v_pu[~bounds.is_internal[self.buses]]
            self.min_v_pu = float(v_pu.min(initial=math.inf))
            self.max_v_pu = float(v_pu.max(initial=-math.inf))
            self.breaches += bounds.voltage_breaches(self.buses, solution.v_pu)
        if bounds.has_ratings:
            loading_pct = bounds.loading_pct(self.branches, solution)
            self.max_loading_pct = float(np.fmax.reduce(loading_pct))
            self.breaches += bounds.overloads(self.branches, loading_pct)
        self.breaches.sort(reverse=True)

    @cached_property
    def live_phases(self) -> Mapping[int, int]:
        """In an unbalanced network, the mask of each bus."""
        if not (self.solution and (by_phase := self.solution.by_phase)):
            return {}
        return dict(zip(self.tree.via, by_phase.live.tolist(), strict=True))

    def voltage_pu(self, bus: int) -> complex | None:
        """A bus's voltage phasor."""
        if self.solution is None:
            return None
        at = (self.buses == bus).argmax()
        return cmath.rect(self.solution.v_pu[at], self.solution.angle_rad[at])

    def currents_a(self, branch: int) -> tuple[float, float] | None:
        """The current at a branch's from end and at its to end."""
        if self.solution is None:
            return None
        flow = self.solution.flows[(self.branches == branch).argmax()]
        return float(flow["i_from"]), float(flow["i_to"])

    @cached_property
    def forward_pu(self) -> Mapping[int, complex]:
        """Each branch's current towards its to end, with the local voltage as its reference."""
        if self.solution is None:
            return dict.fromkeys(self.branches.tolist(), 0j)
        flows = self.solution.flows
        power = (flows["p_from"] - flows["p_to"]) + 1j * (flows["q_from"] - flows["q_to"])
        v_pu = self.solution.v_pu
        power[: len(self.buses)] /= np.where(v_pu > 0, v_pu, 1.0)
        return dict(zip(self.branches.tolist(), (power.conj() / 2e6).tolist(), strict=True))

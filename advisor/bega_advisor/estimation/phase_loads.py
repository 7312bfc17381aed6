"""How the loads behind each per-phase meter are divided among the phases.

A zone's total is left to allocation. Within it, all the load of a phase is scaled alike.
"""

import math
from collections.abc import Iterator

import numpy as np

from bega.check.by_phase import PhaseValues, Phasing
from bega.unbalanced import PHASES
from bega_advisor.estimation.allocation import Allocation
from bega_advisor.estimation.layout import Layout
from bega_advisor.estimation.meters import Contradiction, Meters, tolerance_kva
from bega_advisor.estimation.zones import UNMETERED, find_zones
from bega_advisor.profiles import Floats
from bega_advisor.settings import AdviceSettings

_SETTLED = 0.003  # of what a phase of the zone carries
_FACTORS = (0.2, 5.0)  # in one round
_GAINS = (0.3, 1.5)
_FITTING_PASSES = 30
_IDLE_SHARE = 0.02
# Of the change in a phase's kVA for a kW more load. Below it, amperes say little of the load.
_TELLING = 0.5


class PhaseLoads:
    """`shares` are by bus and phase. `scale` is by bus, for where a whole load must change."""

    def __init__(self, layout: Layout, phasing: Phasing, meters: Meters) -> None:
        self._layout, self._meters = layout, meters
        self.shares, self.scale = phasing.shares.copy(), np.ones(len(phasing.shares))
        self._is_known = np.zeros(len(self.scale), bool)
        for bus, read_kw in meters.bus_phases("p_kw").items():
            read_kw = np.nan_to_num(read_kw)
            if bus in meters.bus("p_kw") and read_kw.any():
                # Shares cannot say that one phase exports while another draws.
                along_kw = np.maximum(read_kw * math.copysign(1, read_kw.sum()), 0)
                self.shares[bus], self._is_known[bus] = along_kw / along_kw.sum(), True
        self._as_read = self.shares.copy()

        phased = meters.branch_phases("p_kw").keys() | meters.branch_phases("current_a").keys()
        self._zone_of, self._zones = find_zones(layout, frozenset(filter(layout.conducts, phased)))
        inlets = [(at, *inlet) for at, zone in enumerate(self._zones) for inlet in zone.inlets]
        self._zone, self._branch, self._sign = np.array(inlets, np.intp).reshape(-1, 3).T
        # Beyond a transformer that turns the phases, the meter's a is not the loads' a.
        turns_deg, own_deg = _turns_deg(layout), np.zeros(len(self._zones))
        own_deg[self._zone] = turns_deg[np.array(layout.wiring.from_bus)[self._branch]]
        self._is_turned = turns_deg != own_deg[self._zone_of]
        self._parents = np.array([zone.parent for zone in self._zones], np.intp)
        self._p_kw, self._q_kvar, self._current_a = (
            np.array([found.get(b, [np.nan] * 3) for b in self._branch.tolist()]).reshape(-1, 3)
            for found in map(meters.branch_phases, ("p_kw", "q_kvar", "current_a"))
        )
        self._error_kw, self._own_error_kw, self._step_kw, self._size_kva, self._read_kva = (
            np.zeros((5, len(self._zones), 3))
        )
        self._first_kva: Floats | None = None
        self._generates = np.zeros(len(self._zones), bool)

    def compare(self, allocation: Allocation, values: PhaseValues, *, correct: bool) -> bool:
        """Hold the model against the meters. Says whether the loads were then changed."""
        if self._is_known.any():
            self._allow_for_voltage(values)
        if not len(self._branch):
            return False
        load_kva = np.where(self._layout.supplied, allocation.load_kva, 0)
        load_kw = self.shares * np.maximum(load_kva.real, 0)[:, None]
        self._generates[self._zone_of[allocation.loads.free_generation.real > 0]] = True
        before_kw = self._own_error_kw
        self._find_errors(allocation, values, load_kw)
        free_kw = load_kw * ~(self._is_known | self._is_turned)[:, None]
        wanted_kw = self._own_error_kw * (self._by_zone(free_kw) > 0)
        if not correct or (abs(wanted_kw) <= _SETTLED * self._size_kva + 0.01).all():
            return False
        # Behind a delta winding, a phase's load shows on two phases, so a step does less.
        done, tried = (
            (each * self._step_kw).sum(axis=1) for each in (before_kw - wanted_kw, self._step_kw)
        )
        gain = np.divide(done, tried, out=np.ones(len(done)), where=tried > 0).clip(*_GAINS)
        self._step_kw = wanted_kw / gain[:, None]
        self._divide(free_kw, allocation.loads.p_measured)
        return True

    def contradictions(self, advice: AdviceSettings) -> Iterator[Contradiction]:
        layout = self._layout
        if self._first_kva is None:
            return
        for at, zone in enumerate(self._zones[UNMETERED + 1 :], UNMETERED + 1):
            own = [branch for branch, _ in zone.inlets]
            inner = [layout.ends(branch)[sign > 0] for branch, sign in zone.inlets]
            kv, read_kva = layout.network.buses[inner[0]].kv / 3, self._read_kva[at]
            # An error that the meters below account for is theirs, and is reported there.
            error_kw = np.minimum(abs(self._error_kw[at]), abs(self._own_error_kw[at]))
            is_off = error_kw > tolerance_kva(self._size_kva[at].max(), kv, advice)
            usual_kva = self._first_kva[at] - self._first_kva[zone.children].sum(axis=0)
            is_idle = (read_kva < _IDLE_SHARE * usual_kva) & (
                usual_kva > tolerance_kva(0, kv, advice)
            )
            meter = f"the meter on {layout.named('branch', layout.branch_ids(own))}"
            if is_idle.any():
                text = (
                    f"There is no flow on phase {PHASES[is_idle.argmax()]} at {meter}, though "
                    "the switches leave load on that phase behind it."
                )
            elif is_off.any() and not self._is_turned[self._zone_of == at].any():
                phase = int(error_kw.argmax())
                remedy = "Check that the phases are named as in the model"
                if self._generates[at]:
                    remedy += ", and give the generation there a meter"
                text = (
                    f"Phase {PHASES[phase]} at {meter} carries {error_kw[phase]:.0f} kW "
                    f"{'more' if self._error_kw[at, phase] > 0 else 'less'} than the loads behind "
                    f"it can account for. {remedy}."
                )
            else:
                continue
            yield Contradiction(text, branches=tuple(own), suspect=tuple(inner))

    def _allow_for_voltage(self, values: PhaseValues) -> None:
        """A bus's meters give what each phase draws, and its shares are of the load at 1 pu."""
        known, ones = self._is_known, np.ones(len(self.scale), np.complex128)
        factors = values.drawn_kva(ones, np.ones_like(self.shares)).real[known]
        at_one_pu = self._as_read[known] / np.where(factors > 0, factors, 1)
        self.shares = self.shares.copy()
        self.shares[known] = at_one_pu / at_one_pu.sum(axis=1, keepdims=True)

    def _find_errors(self, allocation: Allocation, values: PhaseValues, load_kw: Floats) -> None:
        """In kW of load, by zone and phase, less what is wrong with the zone's total."""
        branch, sign = self._branch, self._sign[:, None]
        bus = np.array(self._layout.wiring.from_bus)[branch]
        kva_per_a = values.v_pu[bus] * self._layout.nominal.kv[bus, None] / math.sqrt(3)
        own_kva = values.power_kva[branch] * sign
        own_size_kva = np.where(
            np.isnan(self._current_a), abs(own_kva), values.current_a[branch] * kva_per_a
        )
        size_kva = np.where(
            np.isnan(self._current_a),
            np.hypot(self._p_kw, self._q_kvar),
            self._current_a * kva_per_a,
        )
        # Ratings are in amperes, so amperes come first where they tell how large the load is.
        total_kva = allocation.load_kva.sum()
        per_kw = total_kva / total_kva.real if total_kva.real > 0 else 1.0
        slope = (per_kw * np.exp(-1j * np.angle(own_kva))).real
        slope[own_size_kva < _IDLE_SHARE * size_kva] = 1  # the angle of next to nothing is no guide
        by_size_kw = (size_kva - own_size_kva) / np.copysign(
            np.maximum(abs(slope), _TELLING), slope
        )
        by_power_kw = self._p_kw * sign - own_kva.real
        is_by_power = np.isnan(size_kva) | ((abs(slope) < _TELLING) & ~np.isnan(by_power_kw))

        error_kw = self._by_inlet(np.where(is_by_power, by_power_kw, by_size_kw))
        self._read_kva = self._by_inlet(np.where(np.isnan(size_kva), abs(self._p_kw), size_kva))
        self._size_kva = np.fmax(self._by_inlet(own_size_kva), self._read_kva)
        if self._first_kva is None:
            self._first_kva = self._by_inlet(own_kva.real).clip(0)
        own_kw = error_kw.copy()
        np.subtract.at(own_kw, self._parents[1:], np.nan_to_num(error_kw[1:]))
        own_kw[UNMETERED] = error_kw[UNMETERED] = np.nan
        is_fixed = self._by_zone(load_kw * ~allocation.loads.p_measured[:, None]).sum(axis=1) == 0
        is_fixed[self._zone[np.isin(branch, list(self._meters.branch("p_kw")))]] = True
        self._error_kw = _without_total(error_kw, self._size_kva, is_fixed)
        self._own_error_kw = _without_total(own_kw, self._by_zone(load_kw), is_fixed)

    def _divide(self, free_kw: Floats, has_total: np.ndarray) -> None:
        """Scale the phases to their targets, and the metered buses back to theirs, in turn."""
        now_kw, totals_kw = self._by_zone(free_kw), free_kw.sum(axis=1)
        target_kw = (now_kw + self._step_kw).clip(*(now_kw * factor for factor in _FACTORS))
        target_kw *= _ratio(now_kw.sum(axis=1), target_kw.sum(axis=1))[:, None]
        fitted_kw = free_kw.copy()
        for _ in range(_FITTING_PASSES if has_total[totals_kw > 0].any() else 1):
            fitted_kw *= _ratio(target_kw, self._by_zone(fitted_kw))[self._zone_of]
            fitted_kw[has_total] *= _ratio(totals_kw, fitted_kw.sum(axis=1))[has_total, None]
        sums_kw = fitted_kw.sum(axis=1)
        self.scale = self.scale * _ratio(sums_kw, totals_kw)
        self.shares = np.divide(
            fitted_kw, sums_kw[:, None], out=self.shares.copy(), where=sums_kw[:, None] > 0
        )

    def _by_zone(self, by_bus: Floats) -> Floats:
        return self._summed(self._zone_of, by_bus)

    def _by_inlet(self, by_inlet: Floats) -> Floats:
        return self._summed(self._zone, by_inlet)

    def _summed(self, zones: np.ndarray, values: Floats) -> Floats:
        columns = [np.bincount(zones, column, len(self._zones)) for column in values.T]
        return np.column_stack(columns).astype(np.float64)


def _turns_deg(layout: Layout) -> Floats:
    """Each bus's phase shift from its source. A secondary's loads are given by primary phase."""
    network, turns_deg = layout.network, [0.0] * len(layout.supplied)
    for tree in layout.trees:
        for bus, branch in tree.via.items():
            own_deg = 0.0 if network.buses[bus].secondary else network.branches[branch].shift_deg
            way = 1 if layout.wiring.to_bus[branch] == bus else -1
            turns_deg[bus] = turns_deg[layout.wiring.far_end(branch, bus)] + way * own_deg
    return np.array(turns_deg)


def _without_total(error_kw: Floats, weights: Floats, is_fixed: np.ndarray) -> Floats:
    """Errors that add up to none. Where other meters fix the total, the unread phases give way."""
    is_unread = np.isnan(error_kw) & (weights > 0)
    gives_way = (is_fixed & is_unread.any(axis=1))[:, None]
    giving = weights * np.where(gives_way, is_unread, ~is_unread)
    known_kw = np.nan_to_num(error_kw)
    totals = giving.sum(axis=1, keepdims=True)
    shares = np.divide(giving, totals, out=np.full_like(giving, 1 / 3), where=totals > 0)
    return np.asarray(known_kw - shares * known_kw.sum(axis=1, keepdims=True))


def _ratio(wanted: Floats, present: Floats) -> Floats:
    return np.asarray(np.divide(wanted, present, out=np.ones_like(present), where=present > 0))

"""What stands across an open switch just before it is closed."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from bega.check.state import State
from bega.unbalanced import PHASES

# Vector groups differ by multiples of 30 degrees.
_CLOCK_DEG = 30
_SAME_PHASE_DEG = 0.1


@dataclass(frozen=True, slots=True)
class Paralleling:
    """The two supplies that a branch would join."""

    sources: tuple[int, int]
    mismatch_deg: float
    """By how much the transformers' phase shifts fail to cancel around the loop, or zero."""


def paralleling(state: State, branch: int) -> Paralleling:
    """For a branch whose two buses are supplied."""
    wiring, network = state.wiring, state.network
    one, one_lag_deg = _supply(state, wiring.from_bus[branch])
    other, other_lag_deg = _supply(state, wiring.to_bus[branch])
    lag_deg = one_lag_deg + network.branches[branch].shift_deg - other_lag_deg
    # A source's angle may stand for a transformer that the network leaves out.
    lead_deg = math.degrees(state.model.source_rad[one] - state.model.source_rad[other])
    offsets_deg = (0.0, lead_deg, _CLOCK_DEG * round(lead_deg / _CLOCK_DEG))
    mismatch_deg = min(abs(math.remainder(lag_deg - offset, 360)) for offset in offsets_deg)
    return Paralleling((one, other), mismatch_deg if mismatch_deg > _SAME_PHASE_DEG else 0.0)


def _supply(state: State, bus: int) -> tuple[int, float]:
    """A bus's source, and how far the transformers on the way make the bus lag it."""
    wiring, lag_deg = state.wiring, 0.0
    path = wiring.path(bus, state.via(bus))
    for branch, fed in path:
        if shift_deg := state.network.branches[branch].shift_deg:
            lag_deg += shift_deg if fed == wiring.to_bus[branch] else -shift_deg
    return wiring.far_end(*path[-1]) if path else bus, lag_deg


def across(state: State, switch: str) -> tuple[float, float] | None:
    """The phasor difference in kV, line to line, and the angle in degrees, both as magnitudes.

    None if either side has no solution.
    """
    network, index = state.network, state.wiring.branch_of[switch]
    if state.phase_check:
        return _across_phases(state, index)
    live = state.feeder_on(index)
    branch = state.model.branch_at(index, live.taps if live else {})
    end = network.switches[network.switch_index[switch]].end
    from_bus, to_bus = state.wiring.from_bus[index], state.wiring.to_bus[index]
    from_pu, to_pu = _voltage_pu(state, from_bus), _voltage_pu(state, to_bus)
    if from_pu is None or to_pu is None:
        return None
    turns = cmath.rect(branch.ratio, math.radians(branch.shift_deg))
    # The open end of a charged line stands a little above its live end.
    rise = 1 / (1 + complex(branch.r_ohm, branch.x_ohm) * complex(branch.g_us, branch.b_us) / 2e6)
    if end == "from":
        one, other, kv = from_pu, to_pu * rise * turns, network.buses[from_bus].kv
    else:
        one, other = from_pu / turns * (rise if end == "to" else 1), to_pu
        kv = network.buses[to_bus].kv
    return abs(one - other) * kv, abs(math.degrees(cmath.phase(one * other.conjugate())))


def _across_phases(state: State, branch: int) -> tuple[float, float] | None:
    """On the worst of the phases that the switch has."""
    phases = [PHASES.index(phase) for phase in state.network.branches[branch].phases]
    sides = []
    for bus in (state.wiring.from_bus[branch], state.wiring.to_bus[branch]):
        feeder = state.feeder_at(bus)
        if not (feeder and feeder.solution and (by_phase := feeder.solution.by_phase)):
            return None
        sides.append(by_phase.flow.v_pu[bus, phases])
    one, other = sides
    gap_pu, angle_deg = abs(one - other), abs(np.angle(one * other.conj(), deg=True))
    if np.isnan(gap_pu).all():
        return None
    return float(np.nanmax(gap_pu) * state.model.kv[bus]), float(np.nanmax(angle_deg))


def _voltage_pu(state: State, bus: int) -> complex | None:
    if feeder := state.feeder_at(bus):
        return feeder.voltage_pu(bus)
    return cmath.rect(state.model.source_pu[bus], state.model.source_rad[bus])

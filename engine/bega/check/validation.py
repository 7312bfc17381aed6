"""What makes a network unusable, found before any calculation."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import islice
from operator import attrgetter
from typing import Literal, NamedTuple, get_args

from bega.errors import Problem
from bega.network import (
    IDEAL_FAULT_MVA,
    Branch,
    BranchKind,
    Bus,
    Network,
    Switch,
    SwitchControl,
    SwitchEnd,
    TapChanger,
    TapSide,
)
from bega.unbalanced import PHASE_SETS, PHASES
from bega.wording import quoted

MAX_BUSES = 500_000
MAX_BRANCHES = 600_000
MAX_SWITCHES = 1_200_000
MAX_ID_LENGTH = 200

Element = Literal["bus", "branch", "switch", "tap changer"]
Locate = Callable[[Element, int | None, str], tuple[str, str]]
"""From an element's kind, position (None for all of that kind) and field, its file and place."""


class _Fault(NamedTuple):
    field: str
    message: str
    remedy: str


# The lowest and highest value, and the remedy.
_Range = tuple[float, float, str]

_POWER = (-1e9, 1e9, "Give power in kW and kvar")
_ANGLE = (-720, 720, "Give the angle in degrees")
_RATING = (1e-6, 1e12, "Give the rating in amperes, or leave it empty if none is known")
_POSITION = (-1e12, 1e12, "Give a drawing position, or leave it empty")
_POWERS = ("p_kw", "q_kvar", "cap_kvar", "gen_kw", "gen_kvar", "shunt_kw", "shunt_kvar")
_BUS_RANGES: dict[str, _Range] = {
    "kv": (0.01, 1200, "Give the line-to-line voltage in kV, not in volts"),
    "source_pu": (0.5, 1.5, "Give a substation's voltage per unit, and leave others empty"),
    "source_angle_deg": _ANGLE,
    "v_min_pu": (0, 1.5, "Give the limit per unit, such as 0.95"),
    "v_max_pu": (0.5, 2, "Give the limit per unit, such as 1.05"),
    "priority": (0, 1e6, "Give a weight, such as 10 for a hospital; 1 is usual"),
    "customers": (0, 1e8, "Give their number, or leave it empty"),
    "x": _POSITION,
    "y": _POSITION,
    **dict.fromkeys(_POWERS, _POWER),
}
_SHARE = (-1000, 1000, "Give the share in per cent")
_SET_POINT = (0.5, 1.5, "Give the set point per unit, such as 1.02")
_LOAD_RANGES = dict.fromkeys(("p_z_pct", "p_i_pct", "q_z_pct", "q_i_pct"), _SHARE)
_HOLDING_RANGES = {"gen_v_pu": _SET_POINT, "gen_min_kvar": _POWER, "gen_max_kvar": _POWER}
_RX = (0, 10, "Give the ratio of resistance to reactance, such as 0.1")
_GRID_MVA = (0.01, 1e6, "Give the short-circuit power in MVA, or leave it empty if it is unknown")
_INFEED_MVA = (0, 1e5, "Give the short-circuit power in MVA")
_FAULT_RATING = (0.1, 300, "Give the rating in kA, or leave it empty if none is known")
_SOURCE_RANGES: dict[str, _Range] = {
    **dict.fromkeys(("source_fault_mva", "source_min_fault_mva"), _GRID_MVA),
    **dict.fromkeys(("source_rx", "source_min_rx"), _RX),
}
_FAULT_RANGES: dict[str, _Range] = _SOURCE_RANGES | {
    **dict.fromkeys(("machine_fault_mva", "converter_fault_mva"), _INFEED_MVA),
    "machine_rx": _RX,
    "fault_rating_ka": _FAULT_RATING,
}
_FAULT_DATA, _NO_FAULT_DATA = attrgetter(*_FAULT_RANGES), (None,) * len(_FAULT_RANGES)
_SWITCH_RANGES: dict[str, _Range] = {
    "fault_rating_ka": _FAULT_RATING,
    **dict.fromkeys(
        ("breaking_a", "pickup_a"), (1, 1e6, "Give primary amperes, or leave it empty")
    ),
}
_TAP_RANGES: dict[str, _Range] = {
    **dict.fromkeys(("step_pct", "r_step_pct", "x_step_pct"), (-50, 50, "Give it in per cent")),
    **dict.fromkeys(
        ("lowest", "highest", "position", "neutral"), (-1000, 1000, "Give the tap's number")
    ),
    "set_pu": _SET_POINT,
    "band_pu": (0, 0.5, "Give the band's whole width per unit, such as 0.02"),
    **dict.fromkeys(("compensation_r_ohm", "compensation_x_ohm"), (-1e4, 1e4, "Give it in ohms")),
}
_BRANCH_RANGES: dict[str, _Range] = {
    "r_ohm": (0, 1e9, "Give the resistance in ohms, zero or more"),
    "x_ohm": (-1e9, 1e9, "Give the reactance in ohms"),
    "g_us": (0, 1e12, "Give the conductance in microsiemens, zero or more"),
    "b_us": (-1e12, 1e12, "Give the susceptance in microsiemens"),
    "ratio": (0.5, 2, "Check the rated voltages, the tap, and which bus is on which side"),
    "shift_deg": _ANGLE,
    "max_a": _RATING,
    "max_to_a": _RATING,
    "nameplate_kva": (0.1, 1e7, "Give the transformer's rated power in kVA"),
    "end_temperature_c": (0, 500, "Give it in degrees Celsius"),
}
# One arm of a three-winding transformer's star often has a negative resistance.
_ARM_RANGES = _BRANCH_RANGES | {"r_ohm": (-1e9, 1e9, "Give the resistance in ohms")}
_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_KINDS, _ENDS, _CONTROLS = get_args(BranchKind), get_args(SwitchEnd), get_args(SwitchControl)


def problems(network: Network, locate: Locate | None = None) -> list[Problem]:
    """Everything that is wrong with a network; empty if it can be solved.

    A reader passes `locate` so that each problem names its file and row.
    """
    groups: dict[Element, Sequence[Bus | Branch | Switch]] = {
        "bus": network.buses,
        "branch": network.branches,
        "switch": network.switches,
    }

    def by_id(kind: Element, index: int | None, field: str) -> tuple[str, str]:
        if kind == "tap changer" and index is not None:
            return "", f"tap changer of {quoted(network.tap_changers[index].branch)}"
        return "", "" if index is None else f"{kind} {quoted(groups[kind][index].id)}"

    place = locate or by_id
    counts = len(network.buses), len(network.branches), len(network.switches)
    if too_large := size_problems(*counts, file=place("bus", None, "")[0]):
        return too_large
    return [
        Problem(fault.message, fault.remedy, *place(kind, index, fault.field))
        for kind, index, fault in _faults(network, groups)
    ]


def tap_fault(changer: TapChanger, network: Network) -> str | None:
    """What would be wrong with this tap changer in the network, if anything."""
    buses, branches = (
        _References("bus", network.bus_index),
        _References("branch", network.branch_index),
    )
    return next((fault.message for fault in _tap_faults(changer, network, buses, branches)), None)


def fault_range(field: str) -> tuple[float, float]:
    """The lowest and highest value of a bus's or a switch's datum for the fault calculation."""
    return (_FAULT_RANGES | _SWITCH_RANGES)[field][:2]


def size_problems(buses: int, branches: int, switches: int = 0, file: str = "") -> list[Problem]:
    """The size limits that these counts pass, so that a reader can refuse before it builds."""
    counts = (
        (buses, MAX_BUSES, "buses"),
        (branches, MAX_BRANCHES, "branches"),
        (switches, MAX_SWITCHES, "switches"),
    )
    return [
        Problem(f"there are {count:,} {what}, and the limit is {limit:,}", "Split it by area", file)
        for count, limit, what in counts
        if count > limit
    ]


def _faults(
    network: Network, groups: Mapping[Element, Sequence[Bus | Branch | Switch]]
) -> Iterator[tuple[Element, int | None, _Fault]]:
    if all(bus.source_pu is None for bus in network.buses):
        remedy = "Give each substation bus its voltage in source_pu, such as 1.0"
        yield "bus", None, _Fault("", "the network has no source", remedy)
    if not network.branches:
        yield "branch", None, _Fault("", "the network has no branch", "Add its lines")
    for kind, elements in groups.items():
        seen: set[str] = set()
        for index, element in enumerate(elements):
            if fault := _id_fault(kind, element.id, seen):
                yield kind, index, fault
            seen.add(element.id)
    for index, bus in enumerate(network.buses):
        for fault in _bus_faults(bus):
            yield "bus", index, fault
    buses = _References("bus", network.bus_index)
    for index, branch in enumerate(network.branches):
        for fault in _branch_faults(branch, network, buses):
            yield "branch", index, fault
    branches = _References("branch", network.branch_index)
    for index, switch in enumerate(network.switches):
        for fault in _switch_faults(switch, branches):
            yield "switch", index, fault
    tapped: set[str] = set()
    for index, changer in enumerate(network.tap_changers):
        for fault in _tap_faults(changer, network, buses, branches):
            yield "tap changer", index, fault
        if changer.branch in tapped:
            message = f"branch {quoted(changer.branch)} has a second tap changer"
            yield "tap changer", index, _Fault("branch", message, "Keep one")
        tapped.add(changer.branch)


def _id_fault(kind: Element, name: str, seen: set[str]) -> _Fault | None:
    if not name:
        return _Fault("id", f"a {kind} has no id", "Give it one")
    if name in seen:
        return _Fault("id", f"duplicate {kind} id {quoted(name)}", f"Give each {kind} its own id")
    if len(name) > MAX_ID_LENGTH:
        message = f"the id {quoted(name)} has {len(name):,} characters"
        return _Fault("id", message, f"Use at most {MAX_ID_LENGTH}")
    if _CONTROL_CHARACTER.search(name) or name != name.strip():
        message = f"the id {quoted(name)} has a control character, or a space at one end"
        return _Fault("id", message, "Remove it")
    return None


def _bus_faults(bus: Bus) -> Iterator[_Fault]:
    yield from _out_of_range(bus, _BUS_RANGES)
    if bus.v_min_pu is not None and bus.v_max_pu is not None and bus.v_min_pu > bus.v_max_pu:
        message = f"v_min_pu {bus.v_min_pu:g} is above v_max_pu {bus.v_max_pu:g}"
        yield _Fault("v_min_pu", message, "Exchange them")
    if _FAULT_DATA(bus) != _NO_FAULT_DATA:
        yield from _short_circuit_faults(bus)
    if bus.follows_voltage:
        yield from _out_of_range(bus, _LOAD_RANGES)
    low, high = bus.gen_min_kvar, bus.gen_max_kvar
    if bus.gen_v_pu is not None:
        yield from _out_of_range(bus, _HOLDING_RANGES)
        if low is not None and high is not None and low > high:
            message = f"gen_min_kvar {low:g} is above gen_max_kvar {high:g}"
            yield _Fault("gen_min_kvar", message, "Exchange them")
    elif low is not None or high is not None:
        message = "there is a reactive limit, but no voltage to hold"
        yield _Fault("gen_v_pu", message, "Give gen_v_pu, or leave the limits empty")


def _short_circuit_faults(bus: Bus) -> Iterator[_Fault]:
    for fault in _out_of_range(bus, _FAULT_RANGES):
        if not (fault.field.startswith("source") and getattr(bus, fault.field) == IDEAL_FAULT_MVA):
            yield fault
    given = [field for field in _SOURCE_RANGES if getattr(bus, field) is not None]
    highest, lowest = bus.source_fault_mva, bus.source_min_fault_mva
    if given and bus.source_pu is None:
        remedy = "Give it at the source, or use machine_fault_mva for a generator"
        yield _Fault(given[0], f"there is a {given[0]}, but the bus is no source", remedy)
    elif highest is not None and lowest is not None and lowest > highest:
        message = f"source_min_fault_mva {lowest:g} is above source_fault_mva {highest:g}"
        yield _Fault("source_min_fault_mva", message, "Exchange them")


def _branch_faults(branch: Branch, network: Network, buses: "_References") -> Iterator[_Fault]:
    is_arm = branch.r_ohm < 0 and _ends_inside(branch, network)
    yield from _out_of_range(branch, _ARM_RANGES if is_arm else _BRANCH_RANGES)
    yield from _not_among("kind", branch.kind, _KINDS)
    if branch.phases != PHASES and not (network.unbalanced and branch.phases in PHASE_SETS):
        message = f"phases is {quoted(branch.phases)}"
        yield _Fault("phases", message, "Leave it out: only an OpenDSS model can have fewer")
    if branch.kind != "transformer" and (branch.ratio != 1 or branch.shift_deg != 0):
        message = f"a {branch.kind} has ratio {branch.ratio:g} and shift_deg {branch.shift_deg:g}"
        yield _Fault("kind", message, "Set its kind to transformer, or leave both empty")
    unknown = [*buses.check("from_bus", branch.from_bus), *buses.check("to_bus", branch.to_bus)]
    yield from unknown
    if unknown:
        return
    if branch.from_bus == branch.to_bus:
        message = f"the branch begins and ends at bus {quoted(branch.to_bus)}"
        yield _Fault("to_bus", message, "Correct one end, or remove the branch")
    from_kv = network.buses[network.bus_index[branch.from_bus]].kv
    to_kv = network.buses[network.bus_index[branch.to_bus]].kv
    if branch.kind != "transformer" and abs(from_kv - to_kv) > 1e-6 * to_kv > 0:
        yield _Fault(
            "to_bus",
            f"a {branch.kind} joins two voltage levels: bus {quoted(branch.from_bus)} at "
            f"{from_kv:g} kV and bus {quoted(branch.to_bus)} at {to_kv:g} kV",
            "Correct the bus or its kv, or make the branch a transformer",
        )


def _ends_inside(branch: Branch, network: Network) -> bool:
    ends = (network.bus_index.get(end) for end in (branch.from_bus, branch.to_bus))
    return any(end is not None and network.buses[end].internal for end in ends)


def _tap_faults(
    changer: TapChanger, network: Network, buses: "_References", branches: "_References"
) -> Iterator[_Fault]:
    found = [
        *branches.check("branch", changer.branch),
        *(buses.check("bus", changer.bus) if changer.bus else ()),
        *_not_among("side", changer.side, get_args(TapSide)),
        *_out_of_range(changer, _TAP_RANGES),
    ]
    yield from found
    if found:
        return
    branch = network.branches[network.branch_index[changer.branch]]
    if branch.kind != "transformer":
        message = f"branch {quoted(branch.id)} is a {branch.kind}, which has no taps"
        yield _Fault("branch", message, "Correct the id, or set its kind to transformer")
    if changer.lowest > changer.highest:
        message = f"lowest {changer.lowest:g} is above highest {changer.highest:g}"
        yield _Fault("lowest", message, "Exchange them")
    if not changer.step_pct:
        yield _Fault(
            "step_pct", "step_pct is 0", "Give what one step adds to the winding's voltage"
        )
    offsets = [n - changer.neutral for n in (changer.lowest, changer.highest, changer.position)]
    for field, most_pct in (("step_pct", 50), ("r_step_pct", 95), ("x_step_pct", 95)):
        if (pct := max(abs(offset * getattr(changer, field)) for offset in offsets)) > most_pct:
            message = f"{field} adds up to {pct:g}% at the furthest position"
            yield _Fault(field, message, "Check it, the range and the neutral position")
    if (changer.set_pu is None) != (changer.band_pu is None):
        missing = "set_pu" if changer.set_pu is None else "band_pu"
        yield _Fault(
            missing, f"a regulator has no {missing}", "Give set_pu and band_pu, or neither"
        )
    regulated = network.buses[network.bus_index.get(changer.regulated_bus(branch), 0)]
    if changer.set_pu is not None and regulated.internal:
        message = f"it would regulate {quoted(regulated.id)}, which is inside the transformer"
        yield _Fault("bus", message, "Name the bus that its regulator sees")
    is_compensated = changer.compensation_r_ohm or changer.compensation_x_ohm
    if is_compensated and changer.bus not in ("", branch.from_bus, branch.to_bus):
        message = f"there is line drop compensation, but {quoted(changer.bus)} is not its own bus"
        yield _Fault("bus", message, "Regulate an end of the branch, or remove the compensation")


def _switch_faults(switch: Switch, branches: "_References") -> Iterator[_Fault]:
    yield from branches.check("branch", switch.branch)
    yield from _not_among("end", switch.end, _ENDS)
    yield from _not_among("control", switch.control, _CONTROLS)
    yield from _out_of_range(switch, _SWITCH_RANGES)


def _out_of_range(
    element: Bus | Branch | Switch | TapChanger, ranges: Mapping[str, _Range]
) -> Iterator[_Fault]:
    for field, (low, high, remedy) in ranges.items():
        value = getattr(element, field)
        if value is None or low <= value <= high:
            continue
        if math.isnan(value):
            yield _Fault(field, f"{field} is NaN, not a number", remedy)
        elif value < 0 <= low:
            yield _Fault(field, f"{field} is negative: {value:g}", remedy)
        else:
            yield _Fault(field, f"{field} is {value:g}, outside {low:g} to {high:g}", remedy)


def _not_among(field: str, value: str, choices: Sequence[str]) -> Iterator[_Fault]:
    if value not in choices:
        yield _Fault(field, f"{field} is {quoted(value)}", f"Use one of {', '.join(choices)}")


class _References:
    """Checks ids against those declared. Only the first few get a hint, to keep it linear."""

    def __init__(self, kind: Element, ids: Mapping[str, int]) -> None:
        self._kind, self._ids, self._hints_left = kind, ids, 5

    def check(self, field: str, name: str) -> Iterator[_Fault]:
        if name not in self._ids:
            remedy = self._hint(name) or f"Correct the id, or add the {self._kind}"
            yield _Fault(field, f"unknown {self._kind} {quoted(name)}", remedy)

    def _hint(self, name: str) -> str | None:
        if not self._hints_left or len(name) > MAX_ID_LENGTH:
            return None
        self._hints_left -= 1
        digits = name.lstrip("0").removesuffix(".0")
        for other in self._ids:
            if other.lstrip("0").removesuffix(".0") == digits:
                return f"Write {quoted(other)} if that is meant; a spreadsheet may have changed it"
        if near := get_close_matches(name, list(islice(self._ids, 20_000)), 1, 0.8):
            return f"Correct the id (the nearest is {quoted(near[0])}), or add the {self._kind}"
        return None

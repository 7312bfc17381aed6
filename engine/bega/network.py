"""The network model: three-phase, immutable, in the user's own identifiers.

Its values are balanced. Of an unbalanced network they are an equivalent, for the search alone.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property
from operator import attrgetter
from typing import Literal, get_args

from bega.errors import InputError, Problem
from bega.unbalanced import PHASES, PhaseModel
from bega.wording import labelled, listed

BranchKind = Literal["line", "transformer", "coupler"]
SwitchEnd = Literal["from", "to", "both"]
SwitchControl = Literal["remote", "manual", "none"]
TapSide = Literal["from", "to", "star"]
GenerationKind = Literal["solar", "wind", "steady"]
ElementKind = Literal["bus", "branch", "switch"]

IDEAL_FAULT_MVA = 1e9
"""The `source_fault_mva` of a source whose impedance is a branch. No fault is put at its bus."""
SWITCH_RATINGS = ("fault_rating_ka", "breaking_a", "pickup_a")


@dataclass(frozen=True, slots=True)
class Bus:
    """A node, with everything connected to it. Powers are three-phase; `kv` is line to line."""

    id: str
    kv: float
    p_kw: float = 0.0
    """Load at 1 pu; negative for net generation."""
    q_kvar: float = 0.0
    source_pu: float | None = None
    """Marks a substation, and gives its voltage."""
    source_angle_deg: float | None = None
    """A source's angle; None means unknown, and zero is assumed."""
    cap_kvar: float = 0.0
    """Constant-power capacitor."""
    gen_kw: float = 0.0
    """Generation, kept apart from load because load allocation must not scale it."""
    gen_kvar: float = 0.0
    shunt_kw: float = 0.0
    """Constant impedance, as consumed at 1 pu. A capacitor has negative `shunt_kvar`."""
    shunt_kvar: float = 0.0
    v_min_pu: float | None = None
    """This bus's own limit, in place of the general one."""
    v_max_pu: float | None = None
    x: float | None = None
    """Drawing position: x grows to the east, y to the north."""
    y: float | None = None
    name: str = ""
    """What people call it, if that is not its id. Names need not be unique."""
    gen_kind: GenerationKind | None = None
    """What most of its generation follows; `steady` is hydro, biomass and the like."""
    p_z_pct: float = 0.0
    """The share of `p_kw` less `gen_kw` that goes with the square of the voltage."""
    p_i_pct: float = 0.0
    """The share that goes with the voltage itself. The rest is constant power."""
    q_z_pct: float = 0.0
    """Likewise of `q_kvar` less `gen_kvar`."""
    q_i_pct: float = 0.0
    gen_v_pu: float | None = None
    """The voltage that a generator holds here, with reactive power on top of `gen_kvar`."""
    gen_min_kvar: float | None = None
    """The limits of that reactive power. None means that there is none."""
    gen_max_kvar: float | None = None
    internal: bool = False
    """A point inside an equivalent circuit, such as a star point. Its voltage is not judged."""
    source_fault_mva: float | None = None
    """A source's highest initial three-phase short-circuit power, from the grid behind it."""
    source_rx: float | None = None
    """R/X of that grid; by default 0.1."""
    source_min_fault_mva: float | None = None
    source_min_rx: float | None = None
    machine_fault_mva: float | None = None
    """What generators and motors that are coupled directly feed into a fault at this bus."""
    machine_rx: float | None = None
    converter_fault_mva: float | None = None
    """The same of converters, whose current does not depend on how far away the fault is."""
    fault_rating_ka: float | None = None
    """The short-circuit current that the busbar is rated for."""
    priority: float = 1.0
    """What its load counts for after a fault: at 10, a kW here outweighs nine elsewhere."""
    customers: int | None = None
    phase_shares: tuple[float, float, float] | None = None
    """In an unbalanced network, how its load is divided among phases a, b and c."""
    secondary: bool = False
    """It stands for the low-voltage wiring behind a service transformer, where nothing switches."""

    @property
    def net_kva(self) -> complex:
        """The power drawn from the network at 1 pu, as P + jQ. Shunts are not in it."""
        return complex(self.p_kw - self.gen_kw, self.q_kvar - self.gen_kvar - self.cap_kvar)

    @property
    def follows_voltage(self) -> bool:
        """Whether any of its load is voltage-dependent."""
        return bool(self.p_z_pct or self.p_i_pct or self.q_z_pct or self.q_i_pct)


@dataclass(frozen=True, slots=True)
class Branch:
    """A line, a two-winding transformer or a bus coupler, as one equivalent circuit.

    From the `from_bus` there is an ideal transformer, then a pi section::

        from_bus --[ratio, shift]--+--[r + jx]--+-- to_bus
                               (g + jb)/2   (g + jb)/2

    Ohms and siemens are therefore referred to the voltage level of `to_bus`.
    """

    id: str
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    max_a: float | None = None
    """Rating: of both ends, or of a transformer's from end. None means that none is known."""
    kind: BranchKind = "line"
    g_us: float = 0.0
    b_us: float = 0.0
    """Positive for line charging, negative for magnetising current."""
    ratio: float = 1.0
    """Turns ratio, tap included, divided by the ratio of the two buses' `kv`."""
    shift_deg: float = 0.0
    """How far the to side lags the from side."""
    max_to_a: float | None = None
    """Rating of a transformer's to end; by default `max_a` scaled by the buses' `kv`."""
    in_service: bool = True
    """False removes the branch, whatever its switches say."""
    name: str = ""
    nameplate_kva: float | None = None
    """A transformer's rated power, where `max_a` is not its rated current."""
    end_temperature_c: float | None = None
    """Of a line at the end of a fault, for the lowest fault current; by default 80."""
    phases: str = PHASES
    """Those that it carries, such as `ac`. Only an unbalanced network has fewer than three."""


@dataclass(frozen=True, slots=True)
class Switch:
    """A switch on a branch. Open at one end, the branch stays live from the other.

    `end="both"` stands for breakers at both ends that move as one.
    """

    id: str
    branch: str
    closed: bool = True
    """The normal state. Other states are passed around as sets of open switch ids."""
    end: SwitchEnd = "both"
    control: SwitchControl = "remote"
    """`none` is never advised to move, though the field may report that it has."""
    name: str = ""
    fault_rating_ka: float | None = None
    """The short-circuit current that it is rated for."""
    breaking_a: float | None = None
    """The most load or loop current that it may be opened on."""
    pickup_a: float | None = None
    """The lowest phase overcurrent setting of the relay that trips it."""


@dataclass(frozen=True, slots=True)
class TapChanger:
    """The taps of a transformer branch, and its voltage regulator if it has a set point."""

    branch: str
    step_pct: float
    """What one position up adds to the tapped winding's voltage; it may be negative."""
    lowest: float
    highest: float
    position: float = 0.0
    """Where it stands. The branch's ratio and impedance are those of this position."""
    neutral: float = 0.0
    side: TapSide = "from"
    """The tapped winding. `star` is the from winding, tapped at the to end: a star point."""
    set_pu: float | None = None
    band_pu: float | None = None
    """The whole width of the band, with the set point in its middle."""
    bus: str = ""
    """Whose voltage is regulated; by default the branch's to bus."""
    compensation_r_ohm: float = 0.0
    """Line drop compensation: the regulator sees the voltage beyond this impedance."""
    compensation_x_ohm: float = 0.0
    r_step_pct: float = 0.0
    """What one position up adds to the transformer's per-unit resistance."""
    x_step_pct: float = 0.0
    stepless: bool = False
    """Outside its band it goes straight for the set point, to any fraction of a position."""

    def regulated_bus(self, branch: Branch) -> str:
        """The id of the bus whose voltage its regulator sees."""
        return self.bus or branch.to_bus

    def moved(self, branch: Branch, position: float) -> Branch:
        """Its branch with the tap at another position."""

        def growth(step_pct: float) -> float:
            then, now = position - self.neutral, self.position - self.neutral
            return (100 + then * step_pct) / (100 + now * step_pct)

        turns = growth(self.step_pct)
        referred = {"from": 1.0, "to": turns**2, "star": turns**-2}[self.side]
        return replace(
            branch,
            ratio=branch.ratio / turns if self.side == "to" else branch.ratio * turns,
            r_ohm=branch.r_ohm * referred * growth(self.r_step_pct),
            x_ohm=branch.x_ohm * referred * growth(self.x_step_pct),
            g_us=branch.g_us / referred,
            b_us=branch.b_us / referred,
        )


@dataclass(frozen=True)
class Network:
    """Buses, branches and switches. Ids are unique within each of the three."""

    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    switches: tuple[Switch, ...]
    name: str = ""
    warnings: tuple[str, ...] = ()
    """What was approximated in reading it; every advisory repeats them."""
    tap_changers: tuple[TapChanger, ...] = ()
    """At most one for a branch."""
    unbalanced: PhaseModel | None = None
    """The model that this is the equivalent of, which checks every state phase by phase."""

    @cached_property
    def bus_index(self) -> Mapping[str, int]:
        """Each bus's position in `buses`, and so in the arrays of a power flow."""
        return {bus.id: index for index, bus in enumerate(self.buses)}

    @cached_property
    def branch_index(self) -> Mapping[str, int]:
        """Each branch's position in `branches`, and so in the arrays of a power flow."""
        return {branch.id: index for index, branch in enumerate(self.branches)}

    @cached_property
    def switch_index(self) -> Mapping[str, int]:
        """Each switch's position in `switches`, which is the order in which they are listed."""
        return {switch.id: index for index, switch in enumerate(self.switches)}

    @cached_property
    def normally_open(self) -> frozenset[str]:
        """The switches open in the normal state."""
        return frozenset(switch.id for switch in self.switches if not switch.closed)

    @cached_property
    def regulators(self) -> tuple[TapChanger, ...]:
        """The tap changers that have a set point."""
        return tuple(changer for changer in self.tap_changers if changer.set_pu is not None)

    def _index(self, kind: ElementKind) -> Mapping[str, int]:
        index: Mapping[str, int] = getattr(self, f"{kind}_index")
        return index

    def name_of(self, kind: ElementKind, id: str) -> str:
        """What people call an element, or "". A switch with no name takes its branch's."""
        if (at := self._index(kind).get(id)) is None:
            return ""
        if kind == "switch":
            return self.switches[at].name or self.name_of("branch", self.switches[at].branch)
        return (self.buses if kind == "bus" else self.branches)[at].name

    def label(self, kind: ElementKind, id: str) -> str:
        """An element in a sentence: `Mill Lane (switch:294)`, or its id if it has no name."""
        return labelled(self.name_of(kind, id), id)

    def labels(self, kind: ElementKind, ids: Iterable[str]) -> list[str]:
        """The label of each."""
        return [self.label(kind, id) for id in ids]

    @cached_property
    def _ids_by_name(self) -> Mapping[tuple[ElementKind, str], list[str]]:
        ids: dict[tuple[ElementKind, str], list[str]] = {}
        for kind in get_args(ElementKind):
            for id in self._index(kind):
                if name := self.name_of(kind, id):
                    ids.setdefault((kind, _folded(name)), []).append(id)
                elif self.unbalanced:  # OpenDSS's names are in any case, and may have their class
                    for spelling in (id,) if kind == "bus" else (id, f"line.{id}"):
                        ids.setdefault((kind, _folded(spelling)), []).append(id)
        return ids

    def named(self, kind: ElementKind, name: str) -> tuple[str, ...]:
        """The ids of the elements with this name, in any case and spacing."""
        return tuple(self._ids_by_name.get((kind, _folded(name)), ()))

    def find(self, kind: ElementKind, text: str) -> str:
        """The id of the element with this id, or else this name in any case and spacing.

        Raises:
            InputError: if there is none, or several share the name.
        """
        for id in (text, text.strip()):
            if id in self._index(kind):
                return id
        ids = self.named(kind, text)
        if len(ids) > 1:
            message = f"more than one {kind} is named {text!r}: {listed(ids)}"
            raise InputError([Problem(message, "Give the id of the one that is meant")])
        if not ids:
            raise InputError([self._unknown(kind, text.strip())])
        return ids[0]

    def find_limited(self, text: str) -> str:
        """As `find`, for what can be outside its limits: a branch, or else a bus."""
        is_bus = text.strip() in self.bus_index or ("bus", _folded(text)) in self._ids_by_name
        return self.find("bus" if is_bus and text not in self.branch_index else "branch", text)

    def open_set(self, switches: Iterable[str] | None) -> frozenset[str]:
        """A state as the set of its open switches; None stands for the normal state."""
        if switches is None:
            return self.normally_open
        chosen = frozenset([switches] if isinstance(switches, str) else switches)
        if unknown := sorted(chosen - self.switch_index.keys(), key=str):
            raise InputError(self._unknown("switch", id) for id in unknown)
        return chosen

    def _unknown(self, kind: ElementKind, text: str) -> Problem:
        known = {self.name_of(kind, id): id for id in self._index(kind)}
        known |= {id: id for id in self._index(kind)}
        remedy = f"Use one of its {kind} ids"
        for nearest in get_close_matches(str(text), known, n=1):
            name = "" if nearest == known[nearest] else f", named {nearest!r},"
            remedy = f"Use {known[nearest]!r}{name} if that is meant"
        return Problem(f"the network has no {kind} {text!r}", remedy)

    def with_loads(self, loads_kw_kvar: Mapping[str, tuple[float, float]]) -> Network:
        """A copy in which the named buses have these `p_kw` and `q_kvar`."""
        buses = list(self.buses)
        for bus_id, (p_kw, q_kvar) in loads_kw_kvar.items():
            index = self.bus_index[bus_id]
            buses[index] = replace(buses[index], p_kw=p_kw, q_kvar=q_kvar)
        return replace(self, buses=tuple(buses))

    def with_powers(self, load_kva: Sequence[complex], gen_kva: Sequence[complex]) -> Network:
        """A copy with this load and this generation at each bus, as P + jQ."""
        if not len(load_kva) == len(gen_kva) == len(self.buses):
            raise ValueError("give a load and a generation for each bus")
        return self.with_buses(
            p_kw=[kva.real for kva in load_kva],
            q_kvar=[kva.imag for kva in load_kva],
            gen_kw=[kva.real for kva in gen_kva],
            gen_kvar=[kva.imag for kva in gen_kva],
        )

    def with_buses(self, **columns: Sequence[object]) -> Network:
        """A copy in which these fields of the buses have these values, one for each bus."""
        # Field by field takes a quarter of the time of replacing each bus, and every cycle does it.
        buses = tuple(object.__new__(Bus) for _ in self.buses)
        for name in (field.name for field in fields(Bus)):
            values = columns.get(name) or map(attrgetter(name), self.buses)
            deque(map(getattr(Bus, name).__set__, buses, values), maxlen=0)
        return replace(self, buses=buses)

    def with_taps(self, positions: Mapping[str, float], fixed: Container[str] = ()) -> Network:
        """A copy with these branches' taps moved, in which those `fixed` do not regulate."""
        branches, changers = list(self.branches), []
        for changer in self.tap_changers:
            position = positions.get(changer.branch, changer.position)
            if position != changer.position:
                index = self.branch_index[changer.branch]
                branches[index] = changer.moved(branches[index], position)
            changers.append(replace(changer, position=position))
            if changer.branch in fixed:
                changers[-1] = replace(changers[-1], set_pu=None, band_pu=None)
        if tuple(changers) == self.tap_changers:
            return self
        return replace(self, branches=tuple(branches), tap_changers=tuple(changers))


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())

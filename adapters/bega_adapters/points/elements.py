"""What a row of the point list refers to in the network."""

from difflib import get_close_matches
from typing import get_args

from bega.network import Network
from bega.wording import listed, quoted
from bega_adapters.points.phases import Phases
from bega_adapters.sources.point import NO_SIGNAL, Auxiliary
from bega_adapters.tables import Names, Row
from bega_advisor.readings import STATE_QUANTITIES, ElementKind, Quantity, Signal

KINDS: tuple[ElementKind, ...] = ("bus", "branch", "switch")
QUANTITIES: dict[str, tuple[Quantity, Auxiliary | None]] = {
    **{name: (name, None) for name in get_args(Quantity)},
    "kva": ("p_kw", "kva"),
    "power_factor": ("p_kw", "power_factor"),
    "gen_kva": ("gen_kw", "kva"),
    "gen_power_factor": ("gen_kw", "power_factor"),
    "valid": (NO_SIGNAL.quantity, "valid"),
    "heartbeat": (NO_SIGNAL.quantity, "heartbeat"),
}
"""Each word of the column, with the quantity that it serves."""

_MOST_SUGGESTIONS = 20
"""Each searches every id of the network."""


class Elements:
    """Finds an element by its id or else, where no other has the same, by its name."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._ids = {
            "bus": network.bus_index,
            "branch": network.branch_index,
            "switch": network.switch_index,
        }
        self._any_case = {kind: Names(ids) for kind, ids in self._ids.items()}
        self._phases = Phases(network)
        self._tapped = {changer.branch for changer in network.tap_changers}
        self._switches_on: dict[str, list[str]] = {}
        for switch in network.switches:
            self._switches_on.setdefault(switch.branch, []).append(switch.id)

    def signal(self, row: Row) -> tuple[Signal | None, Auxiliary | None]:
        """What the row serves, which is None after noting a problem, and what it holds."""
        row.required_text("quantity")
        if (word := row.choice("quantity", tuple(QUANTITIES), None)) is None:
            return None, None
        quantity, auxiliary = QUANTITIES[word]
        if auxiliary in ("valid", "heartbeat"):
            return NO_SIGNAL, auxiliary
        kinds = _kinds_of(quantity)
        given = [kind for kind in KINDS if row.text(kind)]
        if len(given) != 1 or given[0] not in kinds:
            named = " and ".join(f"{kind} {quoted(row.text(kind))}" for kind in given)
            row.problem(
                f"{word} is given for {named or 'no element'}",
                f"Fill in one column: {' or '.join(kinds)}",
            )
            return None, auxiliary
        if quantity in ("closed", "locked"):
            switch = self._switch(row, given[0])
            signal = None if switch is None else Signal("switch", switch, quantity)
            return (signal and self._phases.of(row, signal)), auxiliary
        element = self._find(row, given[0])
        if quantity == "tap" and element is not None and element not in self._tapped:
            remedy = (
                "Name the tapped transformer or winding, or give it a tap changer in the network"
            )
            row.problem(f"branch {quoted(element)} has no tap changer", remedy, "branch")
            element = None
        signal = None if element is None else Signal(given[0], element, quantity)
        return (signal and self._phases.of(row, signal)), auxiliary

    def named_in(self, row: Row) -> set[tuple[ElementKind, str]]:
        """Every element in a row's cells. A branch stands for its switches too."""
        found = {(kind, self._find(row, kind) or "") for kind in KINDS if row.text(kind)}
        on_branches = [self._switches_on.get(id, []) for kind, id in found if kind == "branch"]
        return found | {("switch", id) for ids in on_branches for id in ids}

    def _switch(self, row: Row, column: ElementKind) -> str | None:
        text = row.text(column)
        if column == "branch" and self._any_case["branch"].find(text) is None:
            if switch := self._any_case["switch"].find(text):
                return switch
            if self._network.named("switch", text) and not self._network.named("branch", text):
                return self._find(row, "switch", column)
        element = self._find(row, column)
        if column == "switch" or element is None:
            return element
        switches = self._switches_on.get(element, [])
        if len(switches) == 1:
            return switches[0]
        if switches:
            names = ", ".join(map(quoted, self._network.labels("switch", switches)))
            message = f"branch {quoted(text)} has the switches {names}"
            row.problem(message, "Name one of them in the column switch instead", column)
        else:
            remedy = "Give it one in the network, or remove the row"
            row.problem(f"branch {quoted(text)} has no switch", remedy, column)
        return None

    def _find(self, row: Row, kind: ElementKind, column: str = "") -> str | None:
        text = row.text(column := column or kind)
        if (element := self._any_case[kind].find(text)) is not None:
            return element
        if len(ids := self._network.named(kind, text)) == 1:
            return ids[0]
        # Some tools write a column of whole numbers that has gaps as 6.0.
        if not ids and (whole := text.removesuffix(".0")).isdecimal() and whole in self._ids[kind]:
            return whole
        if ids:
            message = f"more than one {kind} is named {quoted(text)}: {listed(ids)}"
            row.problem(message, "Give the id of the one that is meant", column)
            return None
        remedy = "Use an id or a name from the network"
        if len(row.table.problems) < _MOST_SUGGESTIONS:
            names = (self._network.name_of(kind, id) for id in self._ids[kind])
            for near in get_close_matches(text[:100], {*self._ids[kind], *names}, 1):
                remedy += f"; the nearest is {quoted(near)}"
        row.problem(f"the network has no {kind} {quoted(text)}", remedy, column)
        return None


def _kinds_of(quantity: Quantity) -> tuple[ElementKind, ...]:
    if quantity in STATE_QUANTITIES:
        return "switch", "branch"
    if quantity in ("gen_kw", "gen_kvar"):
        return ("bus",)
    return ("branch",) if quantity in ("current_a", "tap") else ("bus", "branch")

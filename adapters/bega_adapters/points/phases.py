"""The column `phase`, of a point list for an unbalanced network."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bega.network import Network
from bega.wording import listed, named, quoted
from bega_adapters.sources.point import Point
from bega_adapters.tables import Row
from bega_advisor.estimation.meters import phases_needed
from bega_advisor.readings import EACH_PHASE, Phase, Signal

_BY_PHASE = ("current_a", "p_kw", "q_kvar", "voltage_kv", "tap")
_ONE = re.compile(r"(?:phase|ph|φ|ø)?(?:([abc])[ng]?|l?([123])[ng]?)")
_ALL = ("", "abc", "all", "total", "3ph", "123", "l1l2l3")


class Phases:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._of_bus: dict[str, set[str]] = {}
        for branch in network.branches if network.unbalanced else ():
            for bus in (branch.from_bus, branch.to_bus):
                self._of_bus.setdefault(bus, set()).update(branch.phases)

    def of(self, row: Row, signal: Signal) -> Signal | None:
        """The signal with the row's phase; None after noting a problem."""
        if not self._network.unbalanced:
            return signal
        cell = row.text("phase")
        word, has = re.sub(r"[\s_.-]+", "", cell.casefold().removesuffix(".0")), self._has(signal)
        if word in _ALL or (
            len(has) > 1 and word == "".join(has) and signal.quantity != "voltage_kv"
        ):
            # With one phase there is no voltage between lines.
            is_to_neutral = signal.quantity == "voltage_kv" and len(has) == 1
            return replace(signal, phase=has[0]) if is_to_neutral else signal
        if not (match := _ONE.fullmatch(word)):
            message = f"{quoted(cell)} is not a phase"
            remedy = "Write a, b or c; leave it empty for a total, or a voltage between lines"
        elif (phase := _phase(match)) not in has:
            where = f"{signal.kind} {quoted(signal.element)}"
            message = f"{where} has no phase {phase} in the model, only {listed(has)}"
            remedy = (
                "Correct the row or the model, whose nodes 1, 2 and 3 at the source are a, b and c"
            )
        elif signal.quantity in _BY_PHASE:
            return replace(signal, phase=phase)
        elif len(has) == 1:
            return signal
        else:
            message = f"{signal.quantity} is not read by phase"
            remedy = "Empty the cell. Powers can be summed with add in the column combine"
        row.problem(message, remedy, "phase")
        return None

    def _has(self, signal: Signal) -> list[Phase]:
        network, element = self._network, signal.element
        if signal.kind == "bus":
            has = self._of_bus.get(element, set())
        else:
            if signal.kind == "switch":
                element = network.switches[network.switch_index[element]].branch
            has = set(network.branches[network.branch_index[element]].phases)
        return [phase for phase in EACH_PHASE if phase in has]


def _phase(match: re.Match[str]) -> Phase:
    return EACH_PHASE["abc123".index(match[1] or match[2]) % 3]


def doubts(network: Network, points: Sequence[Point]) -> Iterator[str]:
    """What is allowed, but tells less than it seems to."""
    if not network.unbalanced:
        return
    read: dict[Signal, set[str]] = {}
    for point in points:
        read.setdefault(replace(point.signal, phase=""), set()).add(point.signal.phase)
    partial = []
    for signal, phases in read.items():
        on_bus = signal.kind == "bus"
        if "" not in phases:
            place = (network.bus_index if on_bus else network.branch_index)[signal.element]
            if lacking := phases_needed(network, on_bus, place, signal.quantity) - phases:
                what = f"{signal.quantity} of {signal.kind} {signal.element}"
                partial.append(f"{what} lacks {named('phase', sorted(lacking))}")
    if partial:
        yield f"A total needs every phase, and in the point list {listed(partial, 3)}."
    merged = (p.signal for p in points if p.combine == "highest" and not p.signal.phase)
    if elements := list(dict.fromkeys(signal.element for signal in merged)):
        yield (
            f"At {listed(elements, 3)} the highest of the phases is taken for their mean. Give "
            "each row its phase in the column phase, and empty the column combine."
        )

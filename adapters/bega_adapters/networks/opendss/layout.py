"""Which of a circuit's elements make each bus and branch of its equivalent."""

from collections.abc import Sequence
from typing import NamedTuple

from bega.circuit.sets import DisjointSets
from bega_adapters.networks.opendss.elements import Conductors, Source, Survey
from bega_adapters.networks.opendss.tracing import LOW_KV, Tracing


class Span(NamedTuple):
    """One branch: an element, a bank of them on different phases, or a source's impedance."""

    id: str
    from_bus: str
    to_bus: str
    elements: list[Conductors]
    is_tertiary: bool = False
    """Its transformer's first winding and losses belong to another span."""


class Layout:
    """Each secondary is lumped at its transformer, as no switching changes what it carries."""

    def __init__(self, survey: Survey, tracing: Tracing) -> None:
        self.survey, self.tracing = survey, tracing
        series = [e for e in tracing.series if tracing.buses_of[e.name][0] in tracing.levels]
        self.secondary: set[str] = set()
        self.stands_for = {bus: bus for bus in tracing.levels}
        """By the circuit's bus, the equivalent's. One that no source could ever reach has none."""
        self._find_secondaries(series)
        self.inside: list[Conductors] = []
        """The elements within lumped secondaries."""
        self.spans = [self._source_span(source) for source in survey.sources]
        self._add_spans(series)
        ends = (bus for span in self.spans for bus in (span.from_bus, span.to_bus))
        self.bus_index = {bus: at for at, bus in enumerate(dict.fromkeys(ends))}
        position = {bus: self.bus_index[lumped] for bus, lumped in self.stands_for.items()}
        self.bus_of_node = [position.get(bus, -1) for bus in tracing.bus]

    def _source_span(self, source: Source) -> Span:
        ends = source.conductors
        return Span(ends.name, ends.name, self.tracing.at(ends.terminals[0]), [ends])

    def _find_secondaries(self, series: Sequence[Conductors]) -> None:
        tracing = self.tracing
        low = [bus for bus, level in tracing.levels.items() if level.kv <= LOW_KV]
        number, groups = {bus: at for at, bus in enumerate(low)}, DisjointSets(len(low))
        feeding: list[tuple[str, str]] = []
        switched = [tracing.at(source.conductors.terminals[0]) for source in self.survey.sources]
        for element in series:
            buses = tracing.buses_of[element.name]
            lows = [bus for bus in buses if bus in number]
            for bus in lows[1:]:
                groups.join(number[lows[0]], number[bus])
            if lows and len(lows) < len(buses):
                feeding += [(bus, lows[0]) for bus in buses if bus not in number]
            if element.name in self.survey.switches:
                switched += lows
        networks = {groups.find(number[bus]) for bus in switched if bus in number}
        heads: dict[int, dict[str, str]] = {}
        for primary, bus in feeding:
            heads.setdefault(groups.find(number[bus]), {}).setdefault(primary, bus)
        for bus, at in number.items():
            if (group := groups.find(at)) not in networks:
                self.secondary.add(bus)
                if len(heads[group]) == 1:
                    (self.stands_for[bus],) = heads[group].values()

    def _add_spans(self, series: Sequence[Conductors]) -> None:
        banks: dict[frozenset[str], Span] = {}
        for element in series:
            buses = (self.stands_for[bus] for bus in self.tracing.buses_of[element.name])
            first, *others = dict.fromkeys(buses)
            if not others:
                self.inside.append(element)
            for at, other in enumerate(others):
                id = element.name.removeprefix("line.") + (f"/{at + 2}" if at else "")
                span = Span(id, first, other, [element], is_tertiary=at > 0)
                is_service = (first in self.secondary) != (other in self.secondary)
                is_part = element.phases < 3 and element.name not in self.survey.switches
                if (is_service or is_part) and not (at or element.open):
                    span = banks.setdefault(frozenset((first, other)), span)
                if span.elements[0] is element:
                    self.spans.append(span)
                else:
                    span.elements.append(element)

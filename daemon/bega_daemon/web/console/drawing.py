"""The network as the page needs it: ids to search, and shapes to draw."""

from collections.abc import Sequence
from typing import Any, Literal

from bega.network import Network
from bega.unbalanced import PHASES
from bega_daemon.web.console.layout.forest import WHOLE_BUSES, Forest, feeders_around, normal_forest
from bega_daemon.web.console.layout.geographic import geographic, has_coordinates
from bega_daemon.web.console.layout.schematic import schematic
from bega_daemon.web.console.layout.shapes import Mark, Point

Style = Literal["schematic", "map"]


def catalogue(network: Network) -> dict[str, Any]:
    """Every id and name, and what it joins. Rows are lists, as there may be 100,000 of them."""
    return {
        "has_map": has_coordinates(network),
        "drawn_whole": is_drawn_whole(network),
        "unbalanced": network.unbalanced is not None,
        "phases": [[b.id, b.phases] for b in network.branches if b.phases != PHASES],
        "secondaries": [b.id for b in network.buses if b.secondary],
        "buses": [[b.id, b.kv, b.source_pu is not None, b.name] for b in network.buses],
        "branches": [
            [b.id, b.from_bus, b.to_bus, b.kind, b.in_service, b.name] for b in network.branches
        ],
        "switches": [
            [s.id, s.branch, s.end, s.control, s.closed, network.name_of("switch", s.id)]
            for s in network.switches
        ],
    }


def is_drawn_whole(network: Network) -> bool:
    """Otherwise only the feeders of interest are."""
    return len(network.buses) <= WHOLE_BUSES


def shown_part(network: Network, around: Sequence[str]) -> Forest:
    """What is drawn when the buses `around` are of interest."""
    return feeders_around(normal_forest(network), around)


def drawing(network: Network, style: Style, around: Sequence[str]) -> dict[str, Any]:
    """The shapes of the diagram. A network without coordinates is always a schematic."""
    forest = shown_part(network, around)
    as_map = style == "map" and has_coordinates(network)
    layout = (geographic if as_map else schematic)(network, forest)
    return {
        "style": "map" if as_map else "schematic",
        "buses": [{"id": bus, "at": _rounded(layout.buses[bus])} for bus in _along_feeders(forest)],
        "branches": [
            {
                "id": branch.id,
                "line": [_rounded(point) for point in layout.lines.get(branch.id, ())],
                "connectors": [
                    {"line": [_rounded(stub.start), _rounded(stub.end)], "far_bus": stub.far_bus}
                    for stub in layout.connectors.get(branch.id, ())
                ],
            }
            for branch in network.branches
            if branch.id in layout.lines or branch.id in layout.connectors
        ],
        "switches": _marks(layout.switches),
        "transformers": _marks(layout.transformers),
    }


def _along_feeders(forest: Forest) -> list[str]:
    """Each feeder from its head to its ends: the order of the voltage profile."""
    children = forest.children()
    order = []
    stack = forest.roots[::-1]
    while stack:
        order.append(stack.pop())
        stack += reversed(children[order[-1]])
    return order


def _marks(marks: dict[str, Mark]) -> list[dict[str, Any]]:
    return [
        {"id": name, "at": _rounded(mark.at), "towards": _rounded(mark.towards)}
        for name, mark in marks.items()
    ]


def _rounded(point: Point) -> Point:
    return round(point[0], 3), round(point[1], 3)

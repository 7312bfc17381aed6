"""Which elements are meant to run in parallel."""

from collections.abc import Iterable

from bega.circuit.sets import DisjointSets
from bega.network import Branch, Network


def normally_parallel(network: Network) -> frozenset[str]:
    """The branches that the normal state runs in parallel, and that may therefore stay so.

    They are cables or transformers closed between the same two busbars, with the couplers that
    complete their loop. A busbar is a group of buses joined by closed couplers. Transformers fed
    from different sources count too.
    """
    broken = {switch.branch for switch in network.switches if not switch.closed}
    closed = [b for b in network.branches if b.in_service and b.id not in broken]
    index = network.bus_index
    sources = {at for at, bus in enumerate(network.buses) if bus.source_pu is not None}
    couplers = [branch for branch in closed if branch.kind == "coupler"]
    busbars = DisjointSets(len(network.buses))
    for branch in couplers:
        busbars.join(index[branch.from_bus], index[branch.to_bus])
    fed = {busbars.find(source) for source in sources}

    side_by_side: dict[tuple[int, int], list[Branch]] = {}
    for branch in closed:
        a, b = busbars.find(index[branch.from_bus]), busbars.find(index[branch.to_bus])
        if branch.kind == "transformer":
            a, b = (-1 if end in fed else end for end in (a, b))
        if branch.kind != "coupler" and a != b:
            side_by_side.setdefault((min(a, b), max(a, b)), []).append(branch)
    bundled = [branch for bundle in side_by_side.values() if len(bundle) > 1 for branch in bundle]

    def vertex(bus: str) -> int:
        return -1 if index[bus] in sources else index[bus]

    return _on_loops((b.id, vertex(b.from_bus), vertex(b.to_bus)) for b in (*couplers, *bundled))


def _on_loops(edges: Iterable[tuple[str, int, int]]) -> frozenset[str]:
    """The edges that lie on some loop of this graph."""
    touching: dict[int, list[tuple[str, int]]] = {}
    for name, a, b in edges:
        touching.setdefault(a, []).append((name, b))
        touching.setdefault(b, []).append((name, a))
    above: dict[int, tuple[int, str, int]] = {}  # depth, edge and parent
    looped: set[str] = set()
    for root in touching:
        queue = [] if root in above else [root]
        above.setdefault(root, (0, "", root))
        for vertex in queue:
            for name, other in touching[vertex]:
                if other not in above:
                    above[other] = (above[vertex][0] + 1, name, vertex)
                    queue.append(other)
                elif name != above[vertex][1] and name not in looped:
                    looped.add(name)
                    ends = [vertex, other]
                    while ends[0] != ends[1]:
                        deeper = above[ends[1]][0] > above[ends[0]][0]
                        _, edge, ends[deeper] = above[ends[deeper]]
                        looped.add(edge)
    return frozenset(looped)

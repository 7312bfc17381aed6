"""Busbars: nodes so near their source that the feeders on them hardly feel one another."""

from collections import Counter
from collections.abc import Sequence

LEAST_LOOPS = 8
"""With fewer behind a busbar, there is little to gain by keeping its feeders apart."""
_LEAST_FEEDERS = 3
_NEAR = 0.1  # of the resistance from the source to the ties that it feeds


def find_trunk(
    parents: Sequence[int], resistances: Sequence[float], ends: Sequence[int]
) -> list[int]:
    """The busbars and the nodes above them, in a forest with ties at `ends`."""
    to_source: dict[int, float] = {-1: 0.0}  # parents come first
    for node in ends:
        way = []
        while node not in to_source:
            way.append(node)
            node = parents[node]
        for below in reversed(way):
            above = parents[below]
            to_source[below] = to_source[above] + (resistances[below] if above >= 0 else 0.0)
    del to_source[-1]

    fed = Counter(ends)
    total = {node: count * to_source[node] for node, count in fed.items()}
    feeders: Counter[int] = Counter()
    trunk: set[int] = set()
    for node in reversed(to_source):
        above = parents[node]
        is_near = to_source[node] * fed[node] <= _NEAR * total[node]
        is_busbar = is_near and feeders[node] >= _LEAST_FEEDERS and fed[node] >= 2 * LEAST_LOOPS
        if is_busbar or node in trunk:
            trunk |= {node, above}
        fed[above] += fed[node]
        total[above] = total.get(above, 0.0) + total[node]
        feeders[above] += 1
    return sorted(trunk - {-1})

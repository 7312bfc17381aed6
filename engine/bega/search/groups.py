"""The paper's simplification (§3): branches in series along a loop form one group."""

from typing import NamedTuple

from bega.search.space import Space


class Group(NamedTuple):
    """A chain of movable edges between two junctions. A radial state opens at most one."""

    a: int
    b: int
    edges: tuple[int, ...]


def find_groups(space: Space) -> list[Group]:
    """The simplified network. Edges on no loop are left out, and all sources are one junction."""
    ends = space.blocks.tolist()
    groups = {e: Group(ends[e][0], ends[e][1], (e,)) for e in space.movable_edges.tolist()}
    touching: dict[int, list[int]] = {}
    for key, group in groups.items():
        touching.setdefault(group.a, []).append(key)
        touching.setdefault(group.b, []).append(key)

    queue = list(touching)
    for junction in queue:
        keys = touching[junction]
        if len(keys) == 1:  # a spur
            far = _far_end(groups.pop(keys[0]), junction)
            touching[far].remove(keys.pop())
            queue.append(far)
        elif len(keys) == 2 and keys[0] != keys[1]:
            first, second = groups[keys[0]], groups.pop(keys[1])
            start, end = _far_end(first, junction), _far_end(second, junction)
            towards = first.edges if first.b == junction else first.edges[::-1]
            onwards = second.edges if second.a == junction else second.edges[::-1]
            groups[keys[0]] = Group(start, end, towards + onwards)
            touching[end][touching[end].index(keys[1])] = keys[0]
            keys.clear()
    return list(groups.values())


def _far_end(group: Group, junction: int) -> int:
    return group.b if group.a == junction else group.a

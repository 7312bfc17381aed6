"""Routing of ties along free tracks between the rows, with few bends and few crossings."""

import heapq
import math
from itertools import pairwise

from bega_daemon.web.console.layout.shapes import Point

Node = int
"""A column's number times `_COLUMN`, plus a row's: routing spends its time looking nodes up."""
_State = tuple[Node, int]

FINE = 4
"""Tracks to a row or a column."""
_COLUMN = 1_000_003
_DIRECTIONS = ((1, 0), (0, 1), (-1, 0), (0, -1))
_STEPS = [dx * _COLUMN + dy for dx, dy in _DIRECTIONS]
_ONWARD = {-1: (0, 1, 2, 3), 0: (0, 1, 3), 1: (0, 1, 2), 2: (1, 2, 3), 3: (0, 2, 3)}
"""The headings that may follow each, and -1 at the start: any but back."""
_BEND, _CROSSING, _CROWDING = 5.0, 14.0, 0.5
_MOST_DETOUR = 130
"""The cost, beyond the distance, at which a way is too tangled to be worth drawing."""
_MOST_VISITS = 12_000


class Tracks:
    """A fine grid that knows which nodes carry a line, and which hold a symbol."""

    def __init__(self) -> None:
        self._axis: dict[Node, int] = {}
        """0 where a line passes across, 1 where it passes up or down."""
        self._blocked: set[Node] = set()

    def block(self, point: Point) -> None:
        """Keep lines away from a point."""
        self._blocked.add(_node(point))

    def is_free(self, point: Point) -> bool:
        """Whether nothing is drawn at a point."""
        return self._is_free(_node(point))

    def occupy(self, line: list[Point]) -> None:
        """Record a line of straight runs. Others may cross it, but not at a corner or crossing."""
        for start, end in pairwise(map(_node, line)):
            axis = int(_place(start)[0] == _place(end)[0])
            self._blocked.update((start, end))
            for node in _between(start, end):
                if self._axis.setdefault(node, axis) != axis:
                    self._blocked.add(node)

    def clear_runs(self, line: list[Point]) -> list[tuple[Point, Point]]:
        """A new line's straight runs, cut where it crosses another: the places for symbols."""
        cuts = [_node(line[0])]
        for start, end in pairwise(map(_node, line)):
            cuts += [node for node in _between(start, end) if node in self._axis] + [end]
        return list(pairwise(map(_point, cuts)))

    def route(self, start: Point, end: Point) -> list[Point] | None:
        """The corners of a tidy way between two buses, or None if there is none nearby."""
        first, last = _node(start), _node(end)
        most_cost = 1.2 * _distance(first, last) + _MOST_DETOUR
        # A bus whose sides are all taken is joined on its own line, just beside it.
        exits = dict.fromkeys(self._beside(first), 2 * _BEND) | {first: 0.0}
        entries = dict.fromkeys(self._beside(last), 2 * _BEND) | {last: 0.0}
        came_from: dict[_State, _State] = {}
        least: dict[_State, float] = {}
        axis, blocked, (last_x, last_y) = self._axis, self._blocked, _place(last)
        queue = [(cost, cost, (node, -1), (node, -1)) for node, cost in exits.items()]
        heapq.heapify(queue)
        while queue and len(came_from) < _MOST_VISITS:
            _, cost, state, previous = heapq.heappop(queue)
            if state in came_from:
                continue
            came_from[state] = previous
            node, heading = state
            if heading >= 0 and node in entries:
                return _corners(state, came_from)
            x, y = _place(node)
            for turn in (heading,) if heading >= 0 and node in axis else _ONWARD[heading]:
                step, upright = node + _STEPS[turn], turn % 2
                if (onward := (step, turn)) in came_from or axis.get(step) == upright:
                    continue
                arrived = step in entries and heading >= 0
                if step in blocked and not arrived:
                    continue
                # Tracks midway between rows are best, and those that hug another line worst.
                left, right = step + _STEPS[turn - 1], step - _STEPS[turn - 1]
                hugs = (left in axis or left in blocked) + (right in axis or right in blocked)
                total = cost + (1 + 0.4 * ((x if upright else y) % 2) + _CROWDING * hugs)
                if heading != turn and heading >= 0:
                    total += _BEND
                if step in axis and not arrived:
                    total += _CROSSING
                total += entries.get(step, 0.0)
                if total <= least.get(onward, math.inf):
                    least[onward], (dx, dy) = total, _DIRECTIONS[turn]
                    hoped = total + 1.2 * (abs(x + dx - last_x) + abs(y + dy - last_y))
                    if hoped <= most_cost:
                        heapq.heappush(queue, (hoped, total, onward, state))
        return None

    def _is_free(self, node: Node) -> bool:
        return node not in self._axis and node not in self._blocked

    def _beside(self, bus: Node) -> list[Node]:
        beside = bus - _COLUMN, bus + _COLUMN
        return [n for n in beside if self._axis.get(n) == 0 and n not in self._blocked]


def _corners(state: _State, came_from: dict[_State, _State]) -> list[Point]:
    corners = [state[0]]
    while (previous := came_from[state]) != state:
        if previous[1] != state[1]:
            corners.append(previous[0])
        state = previous
    return [_point(node) for node in reversed(corners)]


def _between(start: Node, end: Node) -> range:
    return range(start, end, (end - start) // (_distance(start, end) or 1) or 1)[1:]


def _distance(a: Node, b: Node) -> int:
    (a_x, a_y), (b_x, b_y) = _place(a), _place(b)
    return abs(a_x - b_x) + abs(a_y - b_y)


def _place(node: Node) -> tuple[int, int]:
    x, y = divmod(node + _COLUMN // 2, _COLUMN)
    return x, y - _COLUMN // 2


def _node(point: Point) -> Node:
    return round(point[0] * FINE) * _COLUMN + round(point[1] * FINE)


def _point(node: Node) -> Point:
    x, y = _place(node)
    return x / FINE, y / FINE

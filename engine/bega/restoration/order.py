"""The order of the steps to a state that supplies other buses: most load first, all passing."""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from enum import IntEnum

from bega.check.audit import in_order
from bega.check.steps import Operation
from bega.plan.exchanges import Stage, carry_out, passes, take_back
from bega.restoration.steps import Referee
from bega.scoring import Floats

# Of stages that fail or lead nowhere.
_MOST_SETBACKS = 30
# Transfers, whose end states are solved together.
_MOST_COMPARED = 8
_COMPARING_WORK = 100_000  # in the units of `State.work`: about half a second


class _Kind(IntEnum):
    """In the order in which they are tried."""

    OPEN_LOOP = 0
    PICKUP = 1
    TRANSFER = 2
    DISCONNECT = 3
    OTHER = 4
    INTERRUPT = 5


_Candidate = tuple[_Kind, float, tuple[str, ...]]


@dataclass
class Route:
    """Operations that all pass, or else the first that was found to fail."""

    operations: list[Operation]
    is_found: bool
    failing: Stage = ()


def route(
    referee: Referee,
    target: Set[str],
    worth: Floats,
    *,
    interrupt: bool = False,
    relief_first: bool = False,
) -> Route:
    """From the referee's state, which is left as it was.

    With `interrupt`, load that cannot be moved through a closed loop is cut off and picked up.
    With `relief_first`, the transfer that saves most loss is tried first, so that a feeder that
    carries a neighbour's load is relieved before it is given more.
    """
    return _Router(referee, target, worth, interrupt, relief_first).run()


class _Router:
    def __init__(
        self, referee: Referee, target: Set[str], worth: Floats, interrupt: bool, relief_first: bool
    ) -> None:
        self._state = state = referee.state
        self._compares_until = state.work + _COMPARING_WORK if relief_first else 0
        self._target, self._worth, self._interrupt = target, worth, interrupt
        self._switches = in_order(state.network, state.open ^ target)
        with state.at(target) as change:
            self._dark = frozenset(change.buses_lost)
        lost = range(len(state.network.buses)) if interrupt else self._dark
        self._referee = replace(referee, may_lose=frozenset(lost))

    def run(self) -> Route:
        state = self._state
        path: list[Stage] = []
        options = [self._candidates()]
        dead_ends: set[frozenset[str]] = set()
        failing: Stage = ()
        setbacks = -len(self._switches) * (1 + 10 * self._interrupt)
        while options and state.open != self._target and setbacks < _MOST_SETBACKS:
            if (switches := next(options[-1], None)) is None:
                dead_ends.add(frozenset(state.open ^ self._target))
                options.pop()
                take_back(state, [path.pop()] if path else [])
            elif frozenset(state.open ^ self._target).difference(switches) not in dead_ends:
                if passes(stage := self._referee.attempt(switches)):
                    carry_out(state, [stage])
                    path.append(stage)
                    options.append(self._candidates())
                else:
                    failing, setbacks = failing or stage, setbacks + 1
        is_found = state.open == self._target
        take_back(state, path)
        if is_found:
            return Route([operation for stage in path for operation in stage], True)
        return Route([], False, failing)

    def _candidates(self) -> Iterator[tuple[str, ...]]:
        state, wiring = self._state, self._state.wiring
        closes: dict[int, list[str]] = {}
        opens: dict[int, list[str]] = {}
        for switch in self._switches:
            if (switch in state.open) != (switch in self._target):
                group = closes if switch in state.open else opens
                group.setdefault(wiring.branch_of[switch], []).append(switch)
        found = [c for b, group in closes.items() for c in self._closing(b, tuple(group), opens)]
        found += [c for b, group in opens.items() for s in group for c in self._opening(b, s)]
        found.sort(key=lambda candidate: candidate[:2])
        transfers = [at for at, candidate in enumerate(found) if candidate[0] == _Kind.TRANSFER]
        if state.work < self._compares_until and len(transfers) > 1:
            compared = slice(transfers[0], transfers[:_MOST_COMPARED][-1] + 1)
            changes = state.changes({*candidate[2]} for candidate in found[compared])
            added_kw = [-change.saving_kw if change.solved else math.inf for change in changes]
            found[compared] = [
                each for _, each in sorted(zip(added_kw, found[compared], strict=True))
            ]
        # What changes no supply cannot open a way, so any one of those will do.
        others = [candidate for candidate in found if candidate[0] == _Kind.OTHER]
        return (candidate[2] for candidate in found if candidate not in others[1:])

    def _closing(
        self, branch: int, closes: tuple[str, ...], opens: dict[int, list[str]]
    ) -> Iterator[_Candidate]:
        state, wiring = self._state, self._state.wiring
        ends = wiring.from_bus[branch], wiring.to_bus[branch]
        live = [self._referee.is_live(bus) for bus in ends]
        if wiring.cut(branch, self._target) or not any(live):
            yield _Kind.OTHER, 0.0, (*opens.get(branch, ()), *closes)
        elif not all(live):
            buses, bounds = self._piece(ends[live[0]], opens)
            first = in_order(state.network, bounds)
            yield _Kind.PICKUP, -float(self._worth[buses].sum()), (*first, *closes)
        else:
            sides = wiring.loop(branch, state.via(ends[0]), state.via(ends[1]))
            pairs = [
                (_Kind.TRANSFER, float(distance), (*closes, switch))
                for side in sides
                for distance, (on_loop, _) in enumerate(side)
                for switch in opens.get(on_loop, ())
            ]
            yield from pairs or [(_Kind.TRANSFER, 1e9, closes)]  # a loop that is to stay

    def _piece(self, first: int, opens: dict[int, list[str]]) -> tuple[list[int], set[str]]:
        """The dark buses that stay with this one, and the switches to open around them."""
        state, wiring = self._state, self._state.wiring
        buses, seen, bounds = [first], {first}, set[str]()
        for bus in buses:
            for branch in wiring.links[bus]:
                if branch in opens:
                    bounds.update(opens[branch])
                elif not state.cuts[branch] and (other := wiring.far_end(branch, bus)) not in seen:
                    seen.add(other)
                    buses.append(other)
        return buses, bounds

    def _opening(self, branch: int, switch: str) -> Iterator[_Candidate]:
        state, wiring = self._state, self._state.wiring
        feeder = state.feeder_on(branch)
        if feeder is None or state.cuts[branch]:
            yield _Kind.OTHER, 1.0, (switch,)
            return
        tree = feeder.tree
        if any(branch in wiring.ring(chord, tree.via) for chord in tree.chords):
            yield _Kind.OPEN_LOOP, 0.0, (switch,)
            return
        beyond: set[int] = set()
        for bus, via in tree.via.items():
            if via == branch or wiring.far_end(via, bus) in beyond:
                beyond.add(bus)
        if beyond <= self._dark:
            yield _Kind.DISCONNECT, -len(beyond), (switch,)
        elif self._interrupt:
            yield _Kind.INTERRUPT, float(self._worth[list(beyond)].sum()), (switch,)

"""The stages that a plan can take next: close a tie and open its loop, or open a closed loop."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from bega.check.feeder import FeederFlow
from bega.check.state import State
from bega.check.steps import Operation, judge

Stage = tuple[Operation, ...]
"""A close and its open, or a lone open. Nobody loses supply in it, and it leaves no new loop."""


@dataclass(frozen=True, slots=True, eq=False)
class Exchange:
    """A stage that has not been solved yet. It is valid while its feeders stay as they are."""

    switches: tuple[str, ...]
    """In order; the last one opens."""
    saving_kw: float
    """Estimated with the load currents held fixed. It only decides what is tried first."""


class Exchanges:
    """Lists the exchanges among some switches, none of which moves twice."""

    def __init__(self, state: State, movable: Iterable[str]) -> None:
        self._state = state
        self._closes: dict[int, list[str]] = {}
        self._opens: dict[int, list[str]] = {}
        for switch in movable:
            group = self._closes if switch in state.open else self._opens
            group.setdefault(state.wiring.branch_of[switch], []).append(switch)
        self.ties = [
            branch
            for branch, switches in self._closes.items()
            if len(switches) == len(state.open.intersection(state.wiring.switches_on[branch]))
        ]
        """The branches that can be closed."""
        self._known: dict[object, list[Exchange]] = {}

    def is_open(self, tie: int) -> bool:
        """Whether the tie is still to be closed."""
        return self._closes[tie][0] in self._state.open

    def lone(self, feeder: FeederFlow) -> list[Exchange]:
        """The opens that break one of a feeder's loops, the best first."""
        if not feeder.tree.chords:
            return []
        if feeder not in self._known:
            savings_kw: dict[str, float] = {}
            for chord in feeder.tree.chords:
                ring = self._state.wiring.ring(chord, feeder.tree.via)
                resistance_pu = float(self._state.model.z_pu.real[ring].sum())
                for branch in filter(self._opens.__contains__, ring):
                    saving_kw = -1e3 * resistance_pu * abs(feeder.forward_pu[branch]) ** 2
                    for switch in self._opens[branch]:
                        savings_kw[switch] = max(saving_kw, savings_kw.get(switch, saving_kw))
            self._known[feeder] = _ranked(((switch,), kw) for switch, kw in savings_kw.items())
        return self._known[feeder]

    def paired(self, tie: int) -> list[Exchange]:
        """The ways to close an open tie and open the loop that it makes, the best first."""
        key = (tie, self._state.feeders_around(tie))
        if key not in self._known:
            closes = self._closes[tie]
            self._known[key] = _ranked(
                ((*closes, switch), saving_kw)
                for branch, saving_kw in self._savings_kw(tie)
                for switch in self._opens[branch]
            )
        return self._known[key]

    def _savings_kw(self, tie: int) -> Iterator[tuple[int, float]]:
        # With currents I taken one way round a loop of resistance R, and D the sum of r I,
        # opening branch k changes the loss by R |I_k|^2 - 2 Re(conj(I_k) D).
        state, wiring = self._state, self._state.wiring
        ends = wiring.from_bus[tie], wiring.to_bus[tie]
        sides = wiring.loop(tie, state.via(ends[0]), state.via(ends[1]))
        currents_pu, too_wide = {tie: 0j}, set()
        for sign, end, side in zip((1, -1), ends, sides, strict=True):
            forward_pu = feeder.forward_pu if (feeder := state.feeder_at(end)) else {}
            for branch, fed in side:
                direction = sign if fed == wiring.to_bus[branch] else -sign
                currents_pu[branch] = direction * forward_pu[branch]
            if feeder and (live := feeder.live_phases):  # The tie must bring all that is cut off.
                too_wide |= {branch for branch, fed in side if live[fed] & ~wiring.phases[tie]}
        resistances_pu = state.model.z_pu.real[list(currents_pu)].tolist()
        resistance_pu = sum(resistances_pu)
        drop_pu = sum(r * i for r, i in zip(resistances_pu, currents_pu.values(), strict=True))
        for branch in filter(self._opens.__contains__, currents_pu):
            if branch in too_wide:
                continue
            current_pu = currents_pu[branch]
            gain_pu = 2 * (current_pu.conjugate() * drop_pu).real
            yield branch, 1e3 * (gain_pu - resistance_pu * abs(current_pu) ** 2)


def _ranked(savings_kw: Iterable[tuple[tuple[str, ...], float]]) -> list[Exchange]:
    exchanges = [Exchange(switches, round(saving_kw, 5)) for switches, saving_kw in savings_kw]
    return sorted(exchanges, key=lambda exchange: -exchange.saving_kw)


def attempt(
    state: State,
    switches: Sequence[str],
    *,
    closes: Sequence[Operation] = (),
    past_failure: bool = False,
) -> Stage:
    """Judge moves in turn, as far as the first that fails, and leave the state as it was.

    `closes` were made just before, and their loops are not open yet.
    """
    state.foresee(switches)
    done: list[Operation] = []
    for switch in switches:
        operation = judge(state, switch, closes)
        state.apply(operation.change)
        done.append(operation)
        closes = [*closes, operation] if operation.action == "close" else []
        if operation.failures and not past_failure:
            break
    take_back(state, [tuple(done)])
    return tuple(done)


def passes(stage: Stage) -> bool:
    """Whether none of its operations fails."""
    return not any(operation.failures for operation in stage)


def carry_out(state: State, stages: Sequence[Stage]) -> None:
    """Apply the stages in order."""
    for stage in stages:
        for operation in stage:
            state.apply(operation.change)


def take_back(state: State, stages: Sequence[Stage]) -> None:
    """Undo stages that were the last to be carried out."""
    for stage in reversed(stages):
        for operation in reversed(stage):
            state.undo(operation.change)


def moved(stages: Iterable[Stage]) -> frozenset[str]:
    """The switches that the stages move."""
    return frozenset(operation.switch for stage in stages for operation in stage)

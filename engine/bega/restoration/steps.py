"""Steps that may energise load or disconnect it, judged by the second check."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field, fields, replace

from bega.advisory import Action
from bega.check.feeder import FeederFlow
from bega.check.state import Change, State
from bega.check.steps import Operation, as_steps, judge, phases_at, worsening
from bega.network import Network
from bega.restoration.demand import Loads
from bega.restoration.document import OutageStep, Purpose, Section, Stage
from bega.restoration.tolerance import Known
from bega.topology.remit import remit_of
from bega.topology.wiring import Tree
from bega.wording import in_passing, named


@dataclass
class Referee:
    """Judges operations on a state that the caller moves."""

    state: State
    known: Known
    forbidden: Sequence[Section] = ()
    """What may not be energised."""
    may_lose: Set[int] = field(default_factory=frozenset)
    """The buses that an open may cut off."""
    needed_phases: Sequence[int] = ()
    """In an unbalanced network, the mask of each bus."""

    def __post_init__(self) -> None:
        network = self.state.network
        self._buses = {network.bus_index[id] for s in self.forbidden for id in s.buses}
        self._branches = {network.branch_index[id] for s in self.forbidden for id in s.branches}

    def is_live(self, bus: int) -> bool:
        """Whether a source reaches it."""
        return self.state.wiring.is_source[bus] or self.state.feeder_at(bus) is not None

    def isolate(self, switch: str) -> Operation:
        """Open a switch around a fault. The protection has acted, so there is no choice."""
        return Operation("open", switch, self.state.change([switch]), ())

    def judge(self, switch: str, closes: Sequence[Operation] = ()) -> Operation:
        """As `check.steps.judge`, which it leaves the closing and opening of loops to."""
        state = self.state
        change = state.change([switch])
        action: Action = "close" if switch in state.open else "open"
        if not _loops(change):
            closes = ()
        changes = [*(close.change for close in closes), change]
        made = {feeder for each in changes for feeder in each.new}
        former = [feeder for each in changes for feeder in each.old if feeder not in made]
        is_closing = action == "close" and _loops(change) > 0
        if _loops(change) and not _buses(change):
            operation = judge(state, switch, closes)
            strict = worsening(former, change.passing, state, is_closing)[0]
            # Leaving a branch dead is what isolating it is for.
            failures = [f for f in operation.failures if f not in strict and "dead." not in f[-5:]]
        else:
            operation = Operation(action, switch, change, ())
            failures = [*self._supply_failures(change), *state.protection.failures(switch, changes)]
            failures += self._backfeeding(switch) if _buses(change) > 0 else ()
            if not change.solved:
                failures.append("The power flow has no solution after it.")
        failures += worsening([self._allowed(former)], change.passing, state, is_closing)[0]
        return replace(operation, failures=(*self._energising(change), *failures))

    def _allowed(self, former: Sequence[FeederFlow]) -> FeederFlow:
        """A stand-in with these feeders' violations and the known ones. The larger comes last."""
        feeder = FeederFlow(Tree([], {}, [], {}))
        feeder.breaches = sorted([*self.known.values(), *(b for f in former for b in f.breaches)])
        return feeder

    def _energising(self, change: Change) -> Iterator[str]:
        network = self.state.network
        (were_buses, buses), (were, branches) = (_reached(change, p) for p in ("buses", "branches"))
        if found := sorted(self._buses & buses - were_buses):
            what = named("bus", network.labels("bus", (network.buses[at].id for at in found)))
        elif found := sorted(self._branches & branches - were):
            ids = (network.branches[at].id for at in found)
            what = named("branch", network.labels("branch", ids))
        else:
            return
        yield f"It energises {what}, which must stay dead."

    def _backfeeding(self, switch: str) -> Iterator[str]:
        network, opened = self.state.network, self.state.open
        remit = remit_of(network)
        if after := remit.backfeeds(opened - {switch}):
            for branch in sorted({*after} - {*remit.backfeeds(opened)})[:1]:
                transformer = network.label("branch", network.branches[branch].id)
                yield f"It feeds a higher voltage back through transformer {transformer}."

    def _supply_failures(self, change: Change) -> Iterator[str]:
        network = self.state.network
        if lost := [bus for bus in change.buses_lost if bus not in self.may_lose]:
            labels = network.labels("bus", (network.buses[bus].id for bus in lost))
            yield f"It cuts off {named('bus', labels)}."
        had = {bus: mask for feeder in change.old for bus, mask in feeder.live_phases.items()}
        has = ((bus, mask) for feeder in change.new for bus, mask in feeder.live_phases.items())
        if short := {
            b: lack for b, mask in has if (lack := had.get(b, self.needed_phases[b]) & ~mask)
        }:
            yield f"It leaves {phases_at(network, short)} dead, and the others live."

    def attempt(
        self, switches: Sequence[str], closes: Sequence[Operation] = ()
    ) -> tuple[Operation, ...]:
        """Judge moves in turn, as far as the first that fails, and leave the state as it was."""
        state, done = self.state, []
        for switch in switches:
            done.append(operation := self.judge(switch, closes))
            state.apply(operation.change)
            closes = still_closed(closes, operation)
            if operation.failures:
                break
        for operation in reversed(done):
            state.undo(operation.change)
        return tuple(done)


def step_failure(network: Network, operation: Operation) -> str:
    """As a sentence."""
    label = network.label("switch", operation.switch)
    return f"The step to {operation.action} {label} fails: {in_passing(operation.failures[0])}."


def still_closed(closes: Sequence[Operation], operation: Operation) -> list[Operation]:
    """After an operation, the closes whose loops are still to be opened."""
    loops = _loops(operation.change)
    return [*closes, operation] if loops > 0 else [] if loops else [*closes]


def _loops(change: Change) -> int:
    """How many more there are after it."""
    return sum(len(f.tree.chords) for f in change.new) - sum(len(f.tree.chords) for f in change.old)


def _buses(change: Change) -> int:
    return sum(len(f.buses) for f in change.new) - sum(len(f.buses) for f in change.old)


def _reached(change: Change, part: str) -> list[set[int]]:
    sides = change.old, change.new
    return [{at for feeder in side for at in getattr(feeder, part).tolist()} for side in sides]


def outage_steps(
    state: State,
    operations: Sequence[Operation],
    loads: Loads,
    isolating: Set[str],
    out: Set[int] = frozenset(),
) -> tuple[OutageStep, ...]:
    """The operations from this state, for a document. The buses `out` never count as supplied."""
    load_kw = loads.load_kw.copy()
    load_kw[list(out)] = 0.0
    live = [*state.wiring.sources, *(bus for f in state.feeders for bus in f.tree.via)]
    supplied_kw = float(load_kw[live].sum())
    stage: Stage = "remote"
    steps = []
    for operation, step in zip(operations, as_steps(state, operations), strict=True):
        change = operation.change
        was_kw, now_kw = (
            sum(float(load_kw[f.buses].sum()) for f in side) for side in (change.old, change.new)
        )
        supplied_kw += now_kw - was_kw
        purpose: Purpose = "transfer" if _loops(change) else "sectionalise"
        if operation.action == "open" and operation.switch in isolating:
            purpose = "isolate"
        elif buses := _buses(change):
            purpose = "restore" if buses > 0 else "disconnect"
        stage = "crew" if step.needs_crew else stage
        steps.append(
            OutageStep(
                **{each.name: getattr(step, each.name) for each in fields(step)},
                purpose=purpose,
                stage=stage,
                restored_kw=round(now_kw - was_kw, 6) + 0.0,
                supplied_kw=round(supplied_kw, 6) + 0.0,
            )
        )
    return tuple(steps)

"""A solved switch state that can be switched, and switched back, a few feeders at a time."""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from bega.advisory import Figures, Violation
from bega.check.feeder import Bounds, Breach, FeederFlow
from bega.check.model import Model
from bega.check.phases import PhaseCheck
from bega.check.protection.checks import Protection
from bega.check.regulation import Regulation
from bega.errors import NotConvergedError
from bega.network import Network
from bega.rules import Limits, tolerance
from bega.topology.phases import phases_lost
from bega.topology.supply import Topology
from bega.topology.wiring import Wiring
from bega.unbalanced import Trial

_NONE = -1
_EMPTY = (0.0, math.inf, -math.inf, math.nan, 0.0, 0.0)
_LOSS, _MIN_V, _MAX_V, _LOADING, _WORST, _BREACHES = range(len(_EMPTY))

# What one call of the solver costs beside its buses, in buses.
_CALL_WORK = 150


@dataclass(frozen=True, slots=True, eq=False)
class Change:
    """What moving some switches does: these feeders become those."""

    switches: frozenset[str]
    old: tuple[FeederFlow, ...]
    new: tuple[FeederFlow, ...]

    @property
    def solved(self) -> bool:
        """Whether the new feeders have a power flow."""
        return all(feeder.solution for feeder in self.new)

    @property
    def passing(self) -> tuple[FeederFlow, ...]:
        """The new feeders, and any of them as it is before its controls have acted."""
        return (*self.new, *(feeder.at_closing for feeder in self.new if feeder.at_closing))

    @property
    def saving_kw(self) -> float:
        """By how much the loss falls."""
        return sum(f.loss_kw for f in self.old) - sum(f.loss_kw for f in self.new)

    @property
    def buses_lost(self) -> list[int]:
        """Those that lose their supply."""
        kept = {bus for feeder in self.new for bus in feeder.tree.via}
        return [bus for feeder in self.old for bus in feeder.tree.via if bus not in kept]

    @property
    def phases_lost(self) -> dict[int, int]:
        """The masks of those that buses lose while they stay connected."""
        return phases_lost(_live(self.old), _live(self.new))

    @property
    def phases_gained(self) -> dict[int, int]:
        """The same of those that were dead."""
        return phases_lost(_live(self.new), _live(self.old))


def _live(feeders: Iterable[FeederFlow]) -> dict[int, int]:
    return {bus: mask for feeder in feeders for bus, mask in feeder.live_phases.items()}


class State:
    """The network in one switch state, solved by power-grid-model or by its unbalanced model.

    Sources are ideal, so a switch affects only the feeders at its branch. Only those are solved
    again, which keeps the cost of a plan in proportion to its length.
    """

    def __init__(self, network: Network, open: Set[str] | None, limits: Limits) -> None:
        self.network = network
        self.limits = limits
        self.wiring = wiring = Wiring(network)
        self.model = Model(wiring)
        self._regulation = Regulation(self.model)
        self.phase_check = PhaseCheck(wiring) if network.unbalanced else None
        self.bounds = Bounds(self.model, limits)
        self.open = set(network.open_set(open))
        self.cuts = wiring.cuts(self.open)
        self.work = 0
        """Buses solved so far: a measure of effort that, unlike time, repeats exactly."""

        # A feeder is kept in the slot of its first head.
        self._slot_of_head = {head: slot for slot, head in enumerate(wiring.heads)}
        self._feeders: dict[int, FeederFlow] = {}
        self._totals = np.tile(np.array(_EMPTY)[:, None], len(wiring.heads) + 1)
        self._slot_of_bus = np.full(len(network.buses), _NONE)
        self._slot_of_branch = np.full(len(network.branches), _NONE)
        self._changes: dict[object, Change] = {}
        self._unsolved: dict[FeederFlow, frozenset[str]] = {}
        """In an unbalanced network, each with the switches that are open for it."""

        sources = np.array(wiring.sources, np.intp)
        source_pu = self.model.source_pu[sources]
        self.source_breaches = sorted(self.bounds.voltage_breaches(sources, source_pu))[::-1]
        source_pu = source_pu[:0] if self.phase_check else source_pu  # behind their impedances
        self._totals[_MIN_V, -1] = source_pu.min(initial=math.inf)
        self._totals[_MAX_V, -1] = source_pu.max(initial=-math.inf)
        feeders = self._trace(wiring.heads)
        self._solve_traced()
        self._replace((), feeders)
        self.tolerated: dict[tuple[str, str], float] = {}
        """By kind and element, the excess that may stay."""
        self.tolerate(feeders)

    def tolerate(self, feeders: Iterable[FeederFlow]) -> None:
        """Let the violations of these feeders and of the sources stay, as far as the limits do."""
        if self.limits.tolerates_any or self.phase_check:
            found = [*self.source_breaches, *(b for feeder in feeders for b in feeder.breaches)]
            self.tolerated = {
                (b.kind, b.element): b.excess + tolerance(b.kind)
                if b.is_relative
                else self.limits.tolerated(b.kind, b.element, b.excess)
                for b in found
            }

    def beyond_tolerance(self, breaches: list[Breach]) -> list[Breach]:
        """Those that a plan may not leave."""
        if not self.tolerated:
            return breaches
        return [b for b in breaches if b.excess > self.tolerated.get((b.kind, b.element), 0.0)]

    @property
    def breaches(self) -> list[Breach]:
        """All the violations that a plan may not leave."""
        return self.beyond_tolerance(self._every_breach())

    @property
    def relative_breaches(self) -> list[Breach]:
        """Those that are not listed as violations, the worst first."""
        found = self._every_breach() if self.phase_check else []
        return sorted((breach for breach in found if breach.is_relative), reverse=True)

    def _every_breach(self) -> list[Breach]:
        slots = self._totals[_BREACHES].nonzero()[0].tolist()
        return [*self.source_breaches, *(b for slot in slots for b in self._feeders[slot].breaches)]

    def _accepted(self) -> list[Breach]:
        if not (accepted := self.limits.accepted):
            return []
        found = [breach for breach in self._every_breach() if breach.element in accepted]
        unlisted = {*self.beyond_tolerance(found), *self.relative_breaches}
        return sorted({*found} - unlisted, reverse=True)

    @property
    def feeders(self) -> list[FeederFlow]:
        """In the order of their first heads."""
        return [self._feeders[slot] for slot in sorted(self._feeders)]

    @property
    def taps(self) -> dict[str, float]:
        """By branch id, where the regulators' taps stand."""
        branches = self.network.branches
        return {branches[b].id: at for feeder in self.feeders for b, at in feeder.taps.items()}

    @cached_property
    def protection(self) -> Protection:
        """The checks of fault level and protection, which follow this state as it moves."""
        # Not `feeder_on` itself: a reference cycle would keep a large state until a collection.
        feeders, slots = self._feeders, self._slot_of_branch
        return Protection(self.model, self.limits, lambda branch: feeders.get(slots.item(branch)))

    @property
    def standing_taps(self) -> dict[str, float]:
        """Those of `taps` that have had no time to move since a loop was closed."""
        branches = self.network.branches
        looped = (feeder for feeder in self.feeders if feeder.taps_of)
        return {branches[b].id: at for feeder in looped for b, at in feeder.taps.items()}

    def topology(self) -> Topology:
        """Its dead sections and loops, as they are now."""
        trees = [feeder.tree for feeder in self.feeders]
        return Topology(self.network, self.open, traced=(self.wiring, trees))

    def _slot(self, feeder: FeederFlow) -> int:
        return self._slot_of_head[feeder.tree.heads[0]]

    def feeder_at(self, bus: int) -> FeederFlow | None:
        """None for a source or a dead bus."""
        return self._feeders.get(self._slot_of_bus.item(bus))

    def feeder_on(self, branch: int) -> FeederFlow | None:
        """None for a branch that is not live."""
        return self._feeders.get(self._slot_of_branch.item(branch))

    def via(self, bus: int) -> Mapping[int, int]:
        """The tree in which the bus's way to its source is found."""
        return feeder.tree.via if (feeder := self.feeder_at(bus)) else {}

    def is_dead(self, branch: int) -> bool:
        """Whether the branch is out of service, isolated, or at a bus without supply."""
        wiring = self.wiring
        return (
            not self.network.branches[branch].in_service
            or wiring.is_isolated(branch, self.open)
            or any(
                not wiring.is_source[bus] and self._slot_of_bus.item(bus) == _NONE
                for bus in (wiring.from_bus[branch], wiring.to_bus[branch])
            )
        )

    def feeders_around(self, branch: int) -> tuple[FeederFlow, ...]:
        """The feeders that a switch on this branch can affect."""
        from_bus, to_bus = self.wiring.from_bus[branch], self.wiring.to_bus[branch]
        near = self.feeder_at(from_bus), self.feeder_at(to_bus), self.feeder_on(branch)
        return tuple(feeder for feeder in dict.fromkeys(near) if feeder)

    def change(self, switches: Iterable[str]) -> Change:
        """What moving all these switches to their other position would do."""
        change = self._traced_change(frozenset(switches))
        self._solve_traced()
        return change

    def changes(self, moves: Iterable[Set[str]]) -> list[Change]:
        """As `change` for each, solved together."""
        changes = [self._traced_change(frozenset(switches)) for switches in moves]
        self._solve_traced()
        return changes

    def foresee(self, switches: Sequence[str]) -> None:
        """Solve the states after each of these moves together, which is faster than in turn."""
        changes = []
        for switch in switches:
            changes.append(self._traced_change(frozenset([switch])))
            self.apply(changes[-1])
        for change in reversed(changes):
            self.undo(change)
        self._solve_traced()
        self.protection.foresee(changes)

    def _traced_change(self, moved: frozenset[str]) -> Change:
        branches = sorted({self.wiring.branch_of[switch] for switch in moved})
        old = tuple(dict.fromkeys(f for branch in branches for f in self.feeders_around(branch)))
        on = self.wiring.switches_on
        key = (moved, old, tuple(s for branch in branches for s in on[branch] if s in self.open))
        if known := self._changes.get(key):
            return known
        heads = {head for feeder in old for head in feeder.tree.heads}
        heads.update(branch for branch in branches if branch in self._slot_of_head)
        self._toggle(moved)
        change = Change(moved, old, self._trace(heads))
        self._toggle(moved)
        if (self.network.regulators or self.phase_check) and moved <= self.open:
            for feeder in change.new:
                parts = tuple(f for f in old if f.tree.heads[0] in feeder.tree.heads)
                if len(feeder.tree.chords) > sum(len(part.tree.chords) for part in parts):
                    feeder.taps_of = parts
        # The key does not tell how a dead section is switched inside.
        if not any(map(self.is_dead, branches)):
            self._changes[key] = change
        return change

    def apply(self, change: Change) -> None:
        """Make a change that was worked out for the feeders now in place."""
        self._toggle(change.switches)
        self._replace(change.old, change.new)

    def undo(self, change: Change) -> None:
        """Take back the last change that was applied."""
        self._toggle(change.switches)
        self._replace(change.new, change.old)

    @contextmanager
    def at(self, open: Set[str]) -> Iterator[Change]:
        """Be in another switch state for a while."""
        change = self.change(self.open ^ open)
        with self.following([change]):
            yield change

    @contextmanager
    def following(self, changes: Iterable[Change]) -> Iterator[None]:
        """Be in the state after these changes for a while."""
        applied = list(changes)
        for change in applied:
            self.apply(change)
        try:
            yield
        finally:
            for change in reversed(applied):
                self.undo(change)

    def _toggle(self, switches: frozenset[str]) -> None:
        self.open ^= switches
        for switch in switches:
            branch = self.wiring.branch_of[switch]
            self.cuts[branch] = self.wiring.cut(branch, self.open)

    def _trace(self, heads: Iterable[int]) -> tuple[FeederFlow, ...]:
        feeders = tuple(map(FeederFlow, self.wiring.trace(heads, self.cuts)))
        self._unsolved |= dict.fromkeys(feeders, frozenset(self.open if self.phase_check else ()))
        return feeders

    def _solve_traced(self) -> None:
        feeders, self._unsolved = self._unsolved, {}
        if feeders and self.phase_check:
            self._solve_by_phase(self.phase_check, feeders)
        elif feeders:
            self.work += _CALL_WORK + sum(len(feeder.buses) for feeder in feeders)
            self._solve([feeder for feeder in feeders if not feeder.taps_of], None)
            for feeder in feeders:  # in the order of tracing, so after those that they come from
                if feeder.taps_of:
                    self._solve([feeder], {b: n for f in feeder.taps_of for b, n in f.taps.items()})

    def _solve_by_phase(
        self, check: PhaseCheck, feeders: Mapping[FeederFlow, frozenset[str]]
    ) -> None:
        self._try(check, {feeder: check.trial(opened) for feeder, opened in feeders.items()})
        closings = {}
        for feeder, opened in feeders.items() if check.model.has_controls else ():
            before = next((f.solution.by_phase for f in feeder.taps_of if f.solution), None)
            if before:
                feeder.at_closing = FeederFlow(feeder.tree)
                closings[feeder.at_closing] = check.trial(opened, standing=before.flow)
        self._try(check, closings)

    def _try(self, check: PhaseCheck, trials: Mapping[FeederFlow, Trial]) -> None:
        self.work += check.work * len(trials)
        solutions = check.solve([feeder.tree for feeder in trials], [*trials.values()])
        for feeder, solution in zip(trials, solutions, strict=True):
            if solution:
                feeder.take(solution, self.bounds)

    def _solve(self, feeders: Sequence[FeederFlow], taps: Mapping[int, float] | None) -> None:
        solutions = self._regulation.solve([feeder.tree for feeder in feeders], taps)
        for feeder, solution in zip(feeders, solutions, strict=True):
            if solution:
                feeder.take(solution, self.bounds)

    def _replace(self, old: Iterable[FeederFlow], new: Iterable[FeederFlow]) -> None:
        for feeder in old:
            slot = self._slot(feeder)
            del self._feeders[slot]
            self._slot_of_bus[feeder.buses] = self._slot_of_branch[feeder.branches] = _NONE
            self._totals[:, slot] = _EMPTY
        for feeder in new:
            slot = self._slot(feeder)
            self._feeders[slot] = feeder
            self._slot_of_bus[feeder.buses] = self._slot_of_branch[feeder.branches] = slot
            self._totals[:, slot] = (
                feeder.loss_kw if feeder.solution else math.nan,
                feeder.min_v_pu,
                feeder.max_v_pu,
                feeder.max_loading_pct,
                feeder.breaches[0].excess if feeder.breaches else 0.0,
                len(feeder.breaches),
            )

    @property
    def loss_kw(self) -> float:
        """Of the whole network; NaN if a feeder has no solution."""
        return float(self._totals[_LOSS].sum())

    @property
    def violation_count(self) -> int:
        """How many buses and branches are past their limits, and not accepted."""
        unlisted = len(self._accepted()) + len(self.relative_breaches)
        return int(self._totals[_BREACHES].sum()) + len(self.source_breaches) - unlisted

    @property
    def excess(self) -> float:
        """The sizes of all violations together, beyond what is tolerated."""
        return sum(b.excess - self.tolerated.get((b.kind, b.element), 0.0) for b in self.breaches)

    def figures(self, most_violations: int | None = None) -> Figures:
        """The whole network's figures, with all its violations or only the worst.

        Raises:
            NotConvergedError: if a feeder has no solution.
        """
        if math.isnan(loss_kw := self.loss_kw):
            failed = (head for f in self.feeders if not f.solution for head in f.tree.heads)
            raise NotConvergedError(self.network.branches[head].id for head in failed)
        loading_pct = float(np.fmax.reduce(self._totals[_LOADING]))
        return Figures(
            # Rounded to well below the solver's tolerance; adding zero turns -0.0 into 0.0.
            loss_kw=round(loss_kw, 6) + 0.0,
            min_v_pu=round(float(self._totals[_MIN_V].min()), 9),
            max_v_pu=round(float(self._totals[_MAX_V].max()), 9),
            max_loading_pct=None if math.isnan(loading_pct) else round(loading_pct, 6),
            violations=self._violations(most_violations),
            accepted=tuple(breach.violation() for breach in self._accepted()),
            max_unbalance_pct=self._max_unbalance_pct(),
        )

    def _max_unbalance_pct(self) -> float | None:
        if not self.phase_check:
            return None
        return round(max((feeder.max_unbalance_pct for feeder in self.feeders), default=0.0), 6)

    def _violations(self, most: int | None) -> tuple[Violation, ...]:
        if unlisted := [*self._accepted(), *self.relative_breaches]:
            others = sorted({*self._every_breach()} - {*unlisted}, reverse=True)
            return tuple(breach.violation() for breach in others[:most])
        worst = self._totals[_WORST]
        slots = worst.nonzero()[0]
        if most is not None and len(slots) > most:
            slots = slots[np.argsort(-worst[slots], kind="stable")[:most]]
        groups = (self._feeders[slot].breaches for slot in slots.tolist())
        merged = heapq.merge(self.source_breaches, *groups, reverse=True)
        return tuple(breach.violation() for breach in islice(merged, most))

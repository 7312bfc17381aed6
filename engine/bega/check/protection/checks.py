"""Whether a step passes for fault level and protection, and what could not be checked."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Protocol

from bega.advisory import NOT_CHECKED, UNBALANCE
from bega.check.feeder import FeederFlow
from bega.check.model import Model
from bega.check.protection.coverage import Given, lacking
from bega.check.protection.currents import Island
from bega.check.protection.relays import ends_of
from bega.check.protection.shortfall import Shortfall
from bega.check.protection.survey import Survey
from bega.rules import WORSE_LOADING, Limits

FeederOn = Callable[[int], FeederFlow | None]
Overlay = dict[int, FeederFlow | None]
"""By head, the feeder that takes the place of the state's own."""


class Replacement(Protocol):
    """Some feeders become others."""

    @property
    def old(self) -> tuple[FeederFlow, ...]:
        """Before."""

    @property
    def new(self) -> tuple[FeederFlow, ...]:
        """After."""


class Protection:
    """The checks on a state that changes, which `feeder_on` gives by branch.

    A step fails for a shortfall that it creates or worsens. One that is there already does not
    stop the advice: bega cannot change a setting, and holding would not cure it.
    """

    def __init__(self, model: Model, limits: Limits, feeder_on: FeederOn) -> None:
        self._model, self._wiring, self._network = model, model.wiring, model.wiring.network
        self._feeder_on = feeder_on
        self.given = Given.of(self._network)
        self.survey = Survey(model, limits)
        self.tolerated: list[Shortfall] = []
        """Those of the state before an outage, which may return with the supply."""

    def foresee(self, changes: Sequence[Replacement]) -> None:
        """Work out the currents for these changes in a row together, which is faster."""
        if self.given.strength and self.given.can_fail:
            after = self._islands_along(changes)
            # The first time, the present state's are needed too.
            now = [] if self.survey.levels or self.survey.reach else self._all_islands()
            transfers = (
                islands
                for islands, change in zip(after, changes, strict=True)
                if not _only_closes_loops(change)
            )
            self._work_out(chain(now, *after), chain(now, *transfers))

    def _work_out(self, levels: Iterable[Island], reach: Iterable[Island]) -> None:
        given = self.given
        self.survey.work_out(levels if given.fault_ratings else (), reach if given.relays else ())

    def failures(self, switch: str, changes: Sequence[Replacement]) -> tuple[str, ...]:
        """Why the last of these changes, which moves the switch and is not yet made, is not safe.

        The others are the closes made since the last open. It is judged against the state before
        them all.
        """
        if not self.given.can_fail:
            return ()
        change, made = changes[-1], {feeder for each in changes for feeder in each.new}
        former = [feeder for each in changes for feeder in each.old if feeder not in made]
        sources = self._sources_of(chain(former, made))
        with_reach = not _only_closes_loops(change)
        after = self._islands(sources, _overlay(change.old, change.new))
        if found := self._shortfalls(after, change.new, with_reach):
            islands = self._islands(sources, _overlay(made, former))
            before = self._shortfalls(islands, former, with_reach)
            if len(changes) == 1 and _loops(change.new) < _loops(change.old):
                # Nothing says what stood before the field closed this loop, and it must be opened.
                before += self._normal_shortfalls
            found = _new_or_worse([*before, *self.tolerated], found)
        unsolved = ["The fault current has no solution after it."] * any(
            island in self.survey.unsolved for island in after
        )
        return (*self._breaking(switch), *self._sentences(found), *unsolved)

    def _shortfalls(
        self, islands: Sequence[Island], feeders: Iterable[FeederFlow], with_reach: bool
    ) -> list[Shortfall]:
        given, survey = self.given, self.survey
        found: list[Shortfall] = []
        if given.strength:
            self._work_out(islands, islands if with_reach else ())
            for island in islands:
                found += survey.levels[island].shortfalls if given.fault_ratings else ()
                found += survey.reach[island] if given.relays and with_reach else ()
        for feeder in feeders if given.relays else ():
            found += survey.pickups(feeder)
        return found

    @cached_property
    def _normal_shortfalls(self) -> list[Shortfall]:
        """Those of reach, in the normal state."""
        if not (self.given.relays and self.given.strength):
            return []
        wiring = self._wiring
        trees = wiring.trace(wiring.heads, wiring.cuts(self._network.normally_open))
        feeders = [FeederFlow(tree) for tree in trees]
        islands = self._islands(wiring.sources, _overlay(self._feeders(), feeders))
        self.survey.work_out(reach=islands)
        return [shortfall for island in islands for shortfall in self.survey.reach[island]]

    def _breaking(self, id: str) -> Iterator[str]:
        switch = self._network.switches[self._network.switch_index[id]]
        branch = self._wiring.branch_of[id]
        if switch.breaking_a is None or not (feeder := self._feeder_on(branch)):
            return
        # An open switch carries nothing, so a close always passes.
        currents_a = feeder.currents_a(branch) or (0.0, 0.0)
        current_a = max(currents_a[end] for end in ends_of(self._model, switch))
        if current_a > switch.breaking_a:
            yield f"It breaks {current_a:,.0f} A, past its rating of {switch.breaking_a:g} A."

    def _sentences(self, shortfalls: Sequence[Shortfall]) -> Iterator[str]:
        for worst, *others in by_kind(shortfalls):
            more = f", and {len(others):,} more like it" if others else ""
            yield f"It leaves {worst.text(self._network)}{more}."

    def shortfalls(self) -> list[Shortfall]:
        """Of the state as it is."""
        if not self.given.can_fail:
            return []
        return self._shortfalls(self._all_islands(), self._feeders(), True)

    def not_checked(self) -> tuple[str, ...]:
        """What lacks data in the state as it is, and what is not modelled."""
        items: Iterable[str] = NOT_CHECKED
        if self.given.can_fail or self.given.strength:
            items = lacking(self._model, self.given, self.survey, self._feeders())
        return tuple(item for item in items if item != UNBALANCE or not self._network.unbalanced)

    @property
    def couples_feeders(self) -> bool:
        """Whether a transfer can decide if a step passes on other feeders of its sources."""
        given = self.given
        if not (given.strength and (given.fault_ratings or given.relays)):
            return False
        network = self.survey.currents.network
        has_ties = any(len(island.sources) > 1 for island in self._all_islands())
        return bool(network.machine_pu or network.has_converters or has_ties)

    def fault_levels_ka(
        self, switches: Sequence[str], changes: Sequence[Replacement]
    ) -> list[float | None]:
        """Each step's `max_fault_ka`, for these moves in a row from this state."""
        if not self.given.strength:
            return [None] * len(switches)
        model, levels = self._model, self.survey.levels
        now, after = self._all_islands(), self._islands_along(changes)
        self.survey.work_out(levels=chain(now, *after))
        highest_ka = {s: levels[island].highest_ka for island in now for s in island.sources}
        found = []
        for id, islands in zip(switches, after, strict=True):
            own = {s: levels[island].highest_ka for island in islands for s in island.sources}
            highest_ka |= own
            end = ends_of(model, self._network.switches[self._network.switch_index[id]])[0]
            kv = self.survey.nominal_kv.item(model.ends.item(end, self._wiring.branch_of[id]))
            known = [by_kv[kv] for by_kv in highest_ka.values() if kv in by_kv]
            found.append(round(max(known), 6) if known and all(own.values()) else None)
        return found

    def _feeders(self) -> list[FeederFlow]:
        return [f for f in dict.fromkeys(map(self._feeder_on, self._wiring.heads)) if f]

    def _sources_of(self, feeders: Iterable[FeederFlow]) -> set[int]:
        return {source for feeder in feeders for source in self.survey.places[feeder].sources}

    def _all_islands(self) -> list[Island]:
        return self._islands(self._wiring.sources, {})

    def _islands_along(self, changes: Iterable[Replacement]) -> list[list[Island]]:
        """After each of these changes in a row, the islands that it touches."""
        found, overlay = [], _overlay((), ())
        for change in changes:
            overlay |= _overlay(change.old, change.new)
            found.append(self._islands(self._sources_of(chain(change.old, change.new)), overlay))
        return found

    def _islands(self, sources: Iterable[int], overlay: Overlay) -> list[Island]:
        """Those of these sources, were some of the state's feeders replaced."""
        islands, seen, places = [], set(), self.survey.places
        for first in sorted(sources):
            if first in seen:
                continue
            reached, feeders = [first], {}
            for source in reached:
                for head in self._wiring.links[source]:
                    feeder = overlay[head] if head in overlay else self._feeder_on(head)
                    if feeder and source in (own := places[feeder].sources):
                        feeders[feeder.tree.heads[0]] = feeder
                        if len(own) > 1:
                            reached += (other for other in own if other not in reached)
            seen.update(reached)
            in_order = tuple(feeders[head] for head in sorted(feeders))
            islands.append(Island(tuple(sorted(reached)), in_order))
        return islands


def _overlay(old: Iterable[FeederFlow], new: Iterable[FeederFlow]) -> Overlay:
    gone: Overlay = {head: None for feeder in old for head in feeder.tree.heads}
    return gone | {head: feeder for feeder in new for head in feeder.tree.heads}


def _loops(feeders: Iterable[FeederFlow]) -> int:
    return sum(len(feeder.tree.chords) for feeder in feeders)


def _only_closes_loops(change: Replacement) -> bool:
    """Such a loop stands for a moment, and its relays have no zones until it is opened again."""
    gained = sum(len(f.buses) for f in change.new) - sum(len(f.buses) for f in change.old)
    return _loops(change.new) > _loops(change.old) and gained <= 0


def by_kind(shortfalls: Iterable[Shortfall]) -> Iterator[list[Shortfall]]:
    """Those of each kind, the worst first, and each bus or relay once."""
    kinds: dict[str, dict[object, Shortfall]] = {}
    for shortfall in sorted(shortfalls, reverse=True):
        kinds.setdefault(shortfall.kind, {}).setdefault(shortfall.subject, shortfall)
    return ([*kinds[kind].values()] for kind in sorted(kinds))


def _new_or_worse(before: Iterable[Shortfall], after: Iterable[Shortfall]) -> list[Shortfall]:
    allowed = {shortfall.subject: shortfall.excess + WORSE_LOADING for shortfall in sorted(before)}
    return [each for each in after if each.excess > allowed.get(each.subject, 0.0)]

"""Every section's fault in turn."""

from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bega.budget import Budget
from bega.check.arguments import require_sound
from bega.check.protection.coverage import Given
from bega.check.state import State
from bega.kernels import warm_up
from bega.network import Network
from bega.plan.safe import mismatched_ties
from bega.restoration.dark import Outcome, dark_areas
from bega.restoration.demand import Mask
from bega.restoration.document import (
    OWN_LOADS,
    Contingency,
    DarkArea,
    Demand,
    Outage,
    Place,
    Section,
)
from bega.restoration.grid import Edges, SwitchedGrid
from bega.restoration.planning import restore
from bega.restoration.search import WORK, Bars, Search
from bega.restoration.sections import WITH_CREW, every_section, trace
from bega.restoration.situation import Situation
from bega.restoration.stage import best_state
from bega.rules import Limits, Rules

# The sections share the work of so many single faults, though none gets more than one's.
_SHARED_SEARCHES = 120

_Row = Callable[[int], Contingency]
Spread = Callable[[_Row, Sequence[int], Callable[[int], None]], list[Contingency]]


def _in_turn(row: _Row, numbers: Sequence[int], tell: Callable[[int], None]) -> list[Contingency]:
    found = []
    for number in numbers:
        found.append(row(number))
        tell(len(found))
    return found


def contingencies(
    network: Network,
    *,
    present: Set[str] | None = None,
    limits: Limits = Limits(),
    rules: Rules = WITH_CREW,
    demand: Demand = OWN_LOADS,
    patience: float = 1.0,
    check_steps: bool | None = None,
    progress: Callable[[int, int], None] | None = None,
    spread: Spread = _in_turn,
) -> list[Contingency]:
    """One for each section, with the most load beyond restoring first.

    Args:
        patience: Scales the work of each search, which is less than `restore` spends.
        check_steps: Make each plan in full with `restore`, and not only its end state. By default
            that is done where fault level or protection could rule a step out.
        progress: Called with the number of sections done, and of all.
        spread: Calls a function for each number, and reports how many are done. It may use any
            order, and copies of this process, but no threads: the sections share one grid.

    Raises:
        InputError: with every problem in the network and the arguments.
    """
    require_sound(network, limits, rules, patience=patience)
    study = Study(network, present, limits, rules, demand)
    if check_steps is None:
        check_steps = study.has_protection
    sections = study.sections()
    work = patience * WORK * min(1, _SHARED_SEARCHES / len(sections))

    def row(at: int) -> Contingency:
        if check_steps:
            return study.checked(*sections[at], patience)
        return study.fault(*sections[at], work)

    def tell(done: int) -> None:
        if progress:
            progress(done, len(sections))

    found = spread(row, range(len(sections)), tell)
    return sorted(found, key=lambda c: (-c.unsupplied_kw, -c.interrupted_kw))


class Searched(NamedTuple):
    """The end state for one fault. Its grid holds until the next is searched."""

    grid: SwitchedGrid
    moved: Edges
    is_complete: bool
    supplied: Mask
    interrupted: Mask
    lost: Mask


class Study:
    """Faults in one state. Most share one grid, in which only a few feeders are solved again."""

    def __init__(
        self,
        network: Network,
        present: Set[str] | None,
        limits: Limits,
        rules: Rules,
        demand: Demand,
    ) -> None:
        opened = network.open_set(present)
        self.situation = each = Situation(
            network, Outage((), (), opened), opened, limits, rules, demand
        )
        warm_up(unmetered=True)
        self._off_limits = each.off_limits(opened, each.movable)
        self._movable = each.movable.difference(self._off_limits.switches)
        self._grid = SwitchedGrid(each.searched, each.wiring, opened, self._movable, limits)
        self._supplied, self._tagged = each.supplied(opened), each.buses_of(self._off_limits)
        self._mismatched: frozenset[str] = frozenset()
        self.has_protection = Given.of(network).can_fail
        if any(branch.shift_deg for branch in network.branches):
            self._mismatched = mismatched_ties(State(network, opened, limits), rules)

    def sections(self) -> list[tuple[Place, Section]]:
        """Each with a place that stands for it."""
        situation = self.situation
        return list(every_section(situation.wiring, situation.present, situation.isolators))

    def section_of(self, place: Place) -> Section:
        """In this state."""
        situation = self.situation
        return trace(situation.wiring, [place], situation.present, situation.isolators)

    def search(self, section: Section, work: float) -> Searched:
        """With every switch at once, and no check of the steps."""
        situation, grid = self.situation, self._grid
        loads, held = situation.loads, frozenset(section.switches)
        opens, rows = held - situation.present, loads.peak_rows()
        is_shared = opens <= grid.edge_of.keys()
        if not is_shared or loads.holds_voltage:
            dark = ~situation.supplied(start := situation.present | held)
            if not is_shared or loads.loses_voltage_control(dark):
                network, movable = situation.search_network(dark), self._movable - held
                grid = SwitchedGrid(network, situation.wiring, start, movable, situation.limits)
        loops = {grid.edge_of[tie] for tie in self._mismatched if tie in grid.edge_of}
        bars, most = Bars(loops=loops) if loops else None, situation.rules.max_operations
        make = partial(Search, grid, Budget(), work, most, bars)
        search, _ = best_state(grid, situation.tolerance, rows, make, None, held, fewest=False)
        moved = search.best.moved if search.best else frozenset()
        grid.go(moved)
        own = situation.buses_of(section)
        supplied = grid.supplied() & ~own
        lost = self._supplied & ~supplied
        interrupted = self._supplied & (grid.dark | own)
        return Searched(grid, moved, search.is_complete, supplied, interrupted, lost)

    def fault(self, place: Place, section: Section, work: float) -> Contingency:
        """By the search alone."""
        situation, found = self.situation, self.search(section, work)
        loads, own, lost = situation.loads, situation.buses_of(section), found.lost
        areas: Sequence[DarkArea] = ()
        if loads.load_kw[lost & ~own].any():
            probes = [] if found.is_complete else list(found.grid.probes(found.moved))
            bounds = {*section.switches, *self._off_limits.switches}
            target = found.grid.open_switches(found.moved)
            outcome = Outcome(target, found.supplied, lost, own, self._tagged, probes, bounds)
            areas = dark_areas(situation.wiring, loads, situation.rules, outcome)
        operations = len(found.moved) + len({*section.switches} - situation.present)
        return self._row(place, section, found.interrupted, lost, operations, areas)

    def checked(self, place: Place, section: Section, patience: float) -> Contingency:
        """By a whole plan."""
        each = self.situation
        plan = restore(
            each.network,
            Outage((place,), before=each.present),
            present=each.present,
            limits=each.limits,
            rules=each.rules,
            demand=each.loads.demand,
            patience=patience,
        )
        own, isolated = each.buses_of(section), each.present.union(section.switches)
        interrupted = self._supplied & (own | ~each.supplied(isolated))
        if plan.open is None:
            row = self._row(place, section, interrupted, interrupted, 0, ())
            return replace(row, cause="steps", text=plan.reason)
        lost = self._supplied & (own | ~each.supplied(frozenset(plan.open)))
        return self._row(place, section, interrupted, lost, len(plan.steps), plan.dark)

    def _row(
        self,
        place: Place,
        section: Section,
        interrupted: Mask,
        lost: Mask,
        operations: int,
        areas: Sequence[DarkArea],
    ) -> Contingency:
        loads, network = self.situation.loads, self.situation.network
        worst = next((area for area in areas if area.cause != "section"), None)
        own = np.array([network.bus_index[id] for id in section.buses], np.intp)
        return Contingency(
            place=place,
            name=network.name_of(place.kind, place.id),
            section=section,
            interrupted_kw=loads.kw(interrupted),
            section_kw=round(float(loads.load_kw[own[lost[own]]].sum()), 6),
            unsupplied_kw=loads.kw(lost),
            unsupplied_customers=loads.customers_of(lost),
            operations=operations,
            cause=worst.cause if worst else None,
            text=worst.text if worst else "",
            violation=worst.violation if worst else None,
        )

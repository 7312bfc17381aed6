"""The network as the field says that it is, and the parts of it that get no advice."""

from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bega.advisory import Note
from bega.check.audit import in_order
from bega.errors import NotConvergedError
from bega.flow import Flow
from bega.network import Network
from bega.wording import named
from bega_advisor.estimation import contradictions, notes
from bega_advisor.estimation.allocation import Allocation
from bega_advisor.estimation.conditions import LOAD, Conditions, expected, is_due, updated
from bega_advisor.estimation.coverage import Coverage
from bega_advisor.estimation.ensemble import members_kva
from bega_advisor.estimation.layout import Layout, Layouts
from bega_advisor.estimation.meters import Contradiction, Meters, read_meters
from bega_advisor.estimation.phases import PhaseFit
from bega_advisor.estimation.suspension import without_limits
from bega_advisor.estimation.switches import SwitchStates, read_switches
from bega_advisor.live_advisory import NetworkState, Shares
from bega_advisor.profiles import Floats, Powers
from bega_advisor.settings import AdviceSettings
from bega_advisor.snapshot import Snapshot

_LAYOUTS = Layouts()


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A `NetworkState`, with how it is known."""

    state: NetworkState
    unloaded: Network
    """The state's network, but for its loads and source voltages, which are the file's."""
    layout: Layout
    allocation: Allocation
    switches: SwitchStates
    shares: Shares
    notes: tuple[Note, ...]
    contradicted: frozenset[str]
    """The switches that are suspended because of their feeders' meters."""
    excused: bool
    """Some feeder is not suspended, though its meters are in contradiction."""
    guessed_generation: frozenset[int]
    """The buses whose unmetered generation is large enough to mislead the advice."""
    suspended_buses: frozenset[int]
    suspension: str
    """Which feeders are suspended and why, to follow `No advice on`; empty if none is."""
    failure: str | None
    """Why no part of the site can be advised on, in one sentence."""

    @property
    def flow(self) -> Flow:
        """The present power flow, by the sweep."""
        return self.allocation.flow

    @cached_property
    def net_kva(self) -> Powers:
        """Each bus's load less its generation, at 1 pu."""
        return self.allocation.at_one_pu(self.allocation.load_kva - self.allocation.gen_kva)

    @property
    def source_pu(self) -> Floats:
        """By bus, each source's voltage."""
        return self.allocation.sources.pu

    @cached_property
    def members_kva(self) -> Powers | None:
        """The same in other states that fit the meters; None if there are no others."""
        members = members_kva(self.allocation)
        return None if members is None else self.allocation.at_one_pu(members)

    def teaching(self, last: Conditions | None, snapshot: Snapshot) -> Conditions | None:
        """What to expect of the next snapshots, now that this one is known."""
        if not is_due(last, snapshot):
            return last
        allocation, belief = self.allocation, self.allocation.belief
        pattern = allocation.loads.pattern_in(allocation.load_kva, belief.mean[LOAD])
        return updated(last, snapshot, belief, self.layout.buses_digest, pattern)


def estimate(
    network: Network,
    snapshot: Snapshot,
    advice: AdviceSettings,
    last_open: Iterable[str] | None = None,
    excused: Iterable[str] = (),
    conditions: Conditions | None = None,
) -> Estimate:
    """Read the switches, allocate the load, and set aside what cannot be trusted.

    Contradictions do not suspend the feeders of the `excused` switches.

    Raises:
        NotConvergedError: if the present state has no solution even at the file's loads.
    """
    wiring = _LAYOUTS.wiring(network)
    switches = read_switches(wiring, snapshot, advice.locked, last_open)
    layout = _LAYOUTS.layout(wiring, switches.open)
    unknown = layout.feeders_of_switches(switches.unknown)
    is_known = conditions and conditions.buses == layout.buses_digest
    pattern = np.array(
        conditions.pattern if conditions and is_known else [1.0] * len(network.buses)
    )
    allocate = partial(
        Allocation,
        layout,
        max_scale=advice.max_load_scale,
        prior=expected(conditions, snapshot),
        pattern=pattern,
    )
    meters, phases = read_meters(network, snapshot), None
    if network.unbalanced:
        allocation, found, phases = _believed_by_phase(allocate, layout, meters, pattern, advice)
    else:
        allocation, found = _believed(allocate, layout, meters, advice)
    # Beside an unknown switch, the likelier fault is in the state that was assumed for it.
    found = [one for one in found if not _within(layout, one, unknown)]
    contradicted = layout.feeders_at(bus for one in found for bus in one.suspect)
    coverage = Coverage(allocation)
    guessed = coverage.guessed_feeders(advice.max_assumed_pct) - unknown - contradicted
    doubted = unknown | contradicted
    if pardoned := layout.feeders_of_switches(excused):
        found = [one for one in found if pardoned.isdisjoint(one.suspect)]
        contradicted = layout.feeders_at(bus for one in found for bus in one.suspect)
    area = unknown | contradicted | guessed

    causes = []
    if unknown:
        ids = in_order(network, switches.unknown)
        causes.append(f"the state of {layout.named('switch', ids)} is not known")
    if contradicted:
        causes.append(f"{_meters_of(layout, found)} cannot be reconciled with the other data")
    if guessed:
        causes.append("most of the load is only assumed")
    heads = layout.heads(area)
    feeders = named("feeder", network.labels("branch", heads))
    suspension = f"{feeders}: {'; '.join(causes)}" if heads else ""
    suspended = layout.switches_at(area) | switches.unknown

    failure = None
    fed, shares = layout.fed, coverage.shares()
    # With all the load dead or in doubt, it is not meters that are lacking.
    has_load = fed.union(np.flatnonzero(coverage.assumed).tolist()) - doubted
    undoubted = coverage.shares(doubted) if doubted else shares
    if has_load and undoubted.assumed_pct > advice.max_assumed_pct:
        failure = f"More than {advice.max_assumed_pct:g}% of the load has no usable meter."
    elif heads and fed <= area:
        failure = f"No advice on {suspension}."

    said = [*notes.on_contradictions(layout, found)]
    if heads:
        text = f"No advice on {suspension}. Limits are not checked there."
        ids = in_order(network, suspended)
        said.insert(0, notes.note("suspended", text, layout.bus_ids(area), heads, ids))
    said += notes.on_points(layout, snapshot, switches)
    said += notes.on_assumptions(allocation, coverage)
    said += notes.on_taps(allocation)
    unloaded = phases.divided(_as_found(allocation)) if phases else _as_found(allocation)
    loaded = partial(_with_estimates, unloaded, allocation)
    return Estimate(
        state=NetworkState(loaded, switches.open, switches.locked, switches.unknown, suspended),
        unloaded=unloaded,
        layout=layout,
        allocation=allocation,
        switches=switches,
        shares=shares,
        notes=tuple(said),
        contradicted=layout.switches_at(contradicted),
        excused=bool(pardoned),
        guessed_generation=coverage.guessed_generation(advice.max_assumed_pct) - area,
        suspended_buses=frozenset(area),
        suspension=suspension,
        failure=failure,
    )


def _believed(
    allocate: Callable[[Meters], Allocation], layout: Layout, meters: Meters, advice: AdviceSettings
) -> tuple[Allocation, list[Contradiction]]:
    """Meters that are not believed are left out, so that they do not distort the other feeders."""
    found = list(contradictions.of_dead_loads(layout, meters, advice))
    checked = False
    while True:
        try:
            allocation = allocate(meters)
        except NotConvergedError as error:
            one = contradictions.of_collapse(layout, meters, error.feeders, advice)
            if not one.buses and not one.branches:
                raise
            latest = [one]
        else:
            latest = [] if checked else contradictions.of_flows(allocation, advice)
            checked = True
            if not latest:
                break
        found += latest
        buses = [bus for one in latest for bus in one.buses]
        meters = meters.without(buses, [branch for one in latest for branch in one.branches])
    suspect = layout.feeders_at(bus for one in found for bus in one.suspect)
    voltages = contradictions.of_voltages(allocation, advice)
    return allocation, found + [one for one in voltages if not _within(layout, one, suspect)]


def _believed_by_phase(
    allocate: Callable[..., Allocation],
    layout: Layout,
    meters: Meters,
    pattern: Floats,
    advice: AdviceSettings,
) -> tuple[Allocation, list[Contradiction], PhaseFit]:
    """The totals are judged first. The phases are then fitted again without what failed."""
    found: list[Contradiction] = []
    for is_last in (False, False, True):
        phases = PhaseFit(allocate, layout, meters, pattern)
        allocation, latest = _believed(
            partial(allocate, pattern=phases.pattern), layout, phases.meters, advice
        )
        voltages = [*phases.of_voltages(advice)]
        # That of a single phase is the more telling, unless a wrong flow is behind both.
        latest = [one for one in latest if all(one.buses != other.buses for other in voltages)]
        suspect = layout.feeders_at(bus for one in found + latest for bus in one.suspect)
        latest += [one for one in voltages if not _within(layout, one, suspect)]
        if not any(one.suspect for one in latest):
            latest += phases.of_flows(advice)
        found += latest
        if is_last or not any(one.suspect for one in latest):
            break
        buses = [bus for one in latest for bus in one.buses]
        meters = meters.without(buses, [branch for one in latest for branch in one.branches])
    return allocation, found, phases


def _within(layout: Layout, one: Contradiction, area: Set[int]) -> bool:
    """Whether suspending this area already deals with it."""
    if not one.suspect:
        return set(one.buses) <= area
    return all(bus in area or not layout.supplied[bus] for bus in one.suspect) and bool(area)


def _meters_of(layout: Layout, found: Sequence[Contradiction]) -> str:
    found = [one for one in found if one.suspect]
    buses = (bus for one in found for bus in one.buses)
    branches = (branch for one in found for branch in one.branches)
    return f"the readings at {contradictions.places(layout, buses, branches)}"


def _as_found(allocation: Allocation) -> Network:
    network = allocation.layout.network
    if inferred := allocation.sources.inferred:
        buses = list(network.buses)
        for source in inferred:
            # It stands for the source and the tap changer together, so it has no limit of its own.
            buses[source] = without_limits(buses[source])
        network = replace(network, buses=tuple(buses))
    return allocation.taps.placed(network, allocation.flow)


def _with_estimates(network: Network, allocation: Allocation) -> Network:
    sources, buses = allocation.sources, list(network.buses)
    for source in (*sources.measured, *sources.inferred):
        buses[source] = replace(buses[source], source_pu=float(sources.pu[source]))
    load_kva, gen_kva = map(allocation.at_one_pu, (allocation.load_kva, allocation.gen_kva))
    return replace(network, buses=tuple(buses)).with_powers(load_kva.tolist(), gen_kva.tolist())

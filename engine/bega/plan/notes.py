"""What an operator should know beside the advice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set

from bega.advisory import Note, Violation
from bega.check.audit import in_order, why_fixed
from bega.check.protection.checks import by_kind
from bega.check.state import State
from bega.check.steps import Operation, located
from bega.network import Network
from bega.plan.unbalanced import notes as phase_notes
from bega.rules import Rules
from bega.topology.remit import HIGH_KV, remit_of
from bega.topology.supply import DeadSection, Loop
from bega.wording import counted, in_passing, listed, named

# Past this many, dead sections and loops share one note.
_SEPARATE_NOTES = 10
# Of lists that may hold most of a network. The text always gives the whole count.
_IDS_LISTED = 100


def about_state(state: State, rules: Rules, opens: Set[str] = frozenset()) -> Iterator[Note]:
    """Notes on the network as it is. `opens` are where its closed loops should be opened."""
    topology = state.topology()
    yield from _dead_sections(state.network, topology.dead_sections, state.wiring.loose_ends)
    remit = remit_of(state.network)
    rings = frozenset() if rules.allow_high_voltage else remit.high_voltage
    rings -= state.network.normally_open
    loops = [loop for loop in topology.loops if not rings.issuperset(loop.switches)]
    yield from _closed_loops(state, rules, loops, opens)
    yield from () if loops else _nothing_to_move(state, rules)
    yield from _shortfalls(state)
    yield from phase_notes.about_state(state)
    yield from _manual(state, rules)
    yield from _left_alone(state, rules)
    yield from _unrated(state)
    given = {changer.branch: changer.position for changer in state.network.regulators}
    yield from _tap_moves(state, given, state.taps, "The present figures count on")
    yield from (Note(code="approximated", text=text) for text in state.network.warnings)


def _dead_sections(
    network: Network, sections: Sequence[DeadSection], loose_ends: frozenset[str]
) -> Iterator[Note]:
    loose = [each for each in sections if each.buses and loose_ends.issuperset(each.buses)]
    sections = [each for each in sections if each not in loose]
    groups = [[section] for section in sections[:_SEPARATE_NOTES]] + [[*sections[_SEPARATE_NOTES:]]]
    for group in filter(None, [*groups, loose]):
        buses = tuple(bus for section in group for bus in section.buses)
        branches = tuple(branch for section in group for branch in section.branches)
        switches = tuple(dict.fromkeys(s for section in group for s in section.switches))
        if len(group) > 1:
            what = f"{len(group):,} more sections are dead, and stay"
        elif buses:
            what = f"The section of {named('bus', network.labels('bus', buses))} is dead, and stays"
        else:
            line = listed(network.labels("branch", branches))
            what = f"Branch {line} is open at both ends, so it is dead, and stays"
        text = f"{what} dead: there may be a fault or a crew. Do not close onto it."
        if group is loose:
            ties = named("switch", network.labels("switch", switches))
            text = f"The network shows nothing beyond open {ties}. No plan closes onto that."
        yield Note(
            code="dead_section", text=text, buses=buses, branches=branches, switches=switches
        )


def _closed_loops(
    state: State, rules: Rules, loops: Sequence[Loop], opens: Set[str]
) -> Iterator[Note]:
    network = state.network
    groups = [[loop] for loop in loops[:_SEPARATE_NOTES]] + [[*loops[_SEPARATE_NOTES:]]]
    for group in filter(None, groups):
        branches = tuple(dict.fromkeys(branch for loop in group for branch in loop.branches))
        switches = {switch for loop in group for switch in loop.switches}
        where = in_order(state.network, switches & opens)
        if len(group) > 1:
            text = f"{len(group):,} more loops are closed."
        else:
            ties = in_order(state.network, switches & state.network.normally_open)
            through = network.labels("switch", ties) or network.labels("branch", branches)
            text = f"A loop is closed through {listed(through)}."
        if where:
            text += f" Open at {_switches(network, where)}."
        elif all(why_fixed(state.network, rules, switch) for switch in switches):
            text += " Each switch that could open it is locked or manual, so it stays closed."
        yield Note(code="closed_loop", text=text, branches=branches, switches=where)


def _nothing_to_move(state: State, rules: Rules) -> Iterator[Note]:
    """Or `hold` would pass for an optimum where the file merely lacks its switches."""
    network = state.network
    closed = (switch for switch in network.switch_index if switch not in state.open)
    if all(why_fixed(network, rules, switch) for switch in state.open):
        lacking = "open switch may be closed"
    elif all(why_fixed(network, rules, switch) for switch in closed):
        lacking = "closed switch may be opened"
    else:
        return
    yield Note(code="nothing_to_move", text=f"No {lacking}, so no load can be moved.")


def _shortfalls(state: State) -> Iterator[Note]:
    for found in by_kind(state.protection.shortfalls()):
        more = f", and {len(found) - 1:,} more like it" if len(found) > 1 else ""
        text = (
            f"As it stands, the network has {found[0].text(state.network)}{more}. "
            "No step may make that worse. Tell the protection engineer."
        )
        buses = [each.bus for each in found[:_IDS_LISTED] if each.bus]
        switches = [each.switch for each in found[:_IDS_LISTED] if each.switch]
        yield Note(
            code=found[0].kind,
            text=text,
            buses=tuple(dict.fromkeys(buses)),
            switches=tuple(dict.fromkeys(switches)),
        )


def _manual(state: State, rules: Rules) -> Iterator[Note]:
    manual = [switch.id for switch in state.network.switches if switch.control == "manual"]
    if manual and not rules.allow_manual:
        which = _switches(state.network, manual)
        yield Note(
            code="manual_left_alone",
            text=f"The search left out {counted(len(manual), 'manual switch')}: {which}.",
            switches=tuple(manual[:_IDS_LISTED]),
        )


def _left_alone(state: State, rules: Rules) -> Iterator[Note]:
    remit = remit_of(state.network)
    high = frozenset() if rules.allow_high_voltage else remit.high_voltage
    for switches, what, setting in (
        (high, f"above {HIGH_KV:g} kV or on a sub-transmission ring", "allow_high_voltage"),
        (remit.locked(state.open, rules) - high, "between busbars", "allow_couplers"),
    ):
        if ids := in_order(state.network, switches):
            text = (
                f"The search left out {counted(len(ids), 'switch')} {what}: "
                f"{_switches(state.network, ids)}. To allow them, set {setting}, or give "
                f"--{setting.replace('_', '-')}."
            )
            yield Note(code="left_alone", text=text, switches=ids[:_IDS_LISTED])


def _unrated(state: State) -> Iterator[Note]:
    branches = state.network.branches
    is_unrated = state.bounds.is_unrated
    if state.phase_check:  # Service transformers and the sources' impedances are never judged.
        is_apart = state.bounds.is_secondary | state.bounds.is_internal
        is_unrated = is_unrated & ~is_apart[state.model.ends].any(axis=0)
    positions = is_unrated.nonzero()[0].tolist()
    if unrated := [branches[index].id for index in positions if branches[index].in_service]:
        text = (
            f"Loading is not checked on {counted(len(unrated), 'branch')} with no known rating: "
            f"{listed(state.network.labels('branch', unrated))}."
            if state.bounds.has_ratings
            else "No branch has a known rating, so loading is not checked."
        )
        yield Note(code="unrated_branches", text=text, branches=tuple(unrated[:_IDS_LISTED]))


def _tap_moves(
    state: State, before: Mapping[str, float], after: Mapping[str, float], opening: str
) -> Iterator[Note]:
    if moved := [
        b for b, position in after.items() if abs(position - before.get(b, position)) > 0.5
    ]:
        moves = [
            f"{state.network.label('branch', b)} from {before[b]:.3g} to {after[b]:.3g}"
            for b in moved
        ]
        text = f"{opening} regulators moving the tap of {listed(moves)}."
        yield Note(code="taps_moved", text=text, branches=tuple(moved[:_IDS_LISTED]))


def about_plan(state: State, operations: Sequence[Operation]) -> Iterator[Note]:
    """Notes on the steps."""
    network = state.network
    if failing := tuple(operation.switch for operation in operations if operation.failures):
        where = _switches(network, failing)
        text = f"Do not carry out this plan as it stands: it is not safe at {where}."
        yield Note(code="failing_steps", text=text, switches=failing)

    if network.regulators:
        before = state.taps
        with state.following(operation.change for operation in operations):
            after = state.taps
        yield from _tap_moves(state, before, after, "The plan counts on")

    sizes = (
        {sum(len(f.buses) for f in fs) for fs in (o.change.old, o.change.new)} for o in operations
    )
    if network.unbalanced and operations and all(len(each) == 1 for each in sizes):
        target = state.open ^ {operation.switch for operation in operations}
        yield from phase_notes.about_consumption(state, target)

    by_hand = tuple(
        operation.switch
        for operation in operations
        if network.switches[network.switch_index[operation.switch]].control == "manual"
    )
    if by_hand:
        text = f"A crew is needed on site to operate {_switches(network, by_hand)}."
        yield Note(code="needs_crew", text=text, switches=by_hand)

    assumed = {
        operation.switch: unknown
        for operation in operations
        if len(set(operation.sources)) > 1
        and (unknown := {s for s in operation.sources if network.buses[s].source_angle_deg is None})
    }
    if assumed:
        sources = tuple(network.buses[bus].id for bus in sorted(set().union(*assumed.values())))
        text = (
            f"Closing {_switches(network, assumed)} parallels different sources, and an angle of "
            f"0° is only assumed at {named('source', network.labels('bus', sources))}. Check the "
            "real angle before closing."
        )
        yield Note(code="assumed_angle", text=text, buses=sources, switches=(*assumed,))


def short_time(state: State, operations: Iterable[Operation]) -> Iterator[Note]:
    """On each close that uses the short-time allowance, naming the violation that grows most."""
    limits = state.limits
    for close in (operation for operation in operations if operation.short_time):
        was, now = max(close.short_time, key=lambda pair: pair[1].excess - pair[0].excess)
        sizes = (
            f"{was.value:.2f}% to {now.value:.2f}%, within the short-time allowance of "
            f"{limits.short_time_loading_pct:g}% of its rating"
            if now.kind == "overload"
            else f"{was.value:.4f} to {now.value:.4f} pu, within the short-time allowance of "
            f"{limits.short_time_voltage_pu:g} pu"
        )
        more = len(close.short_time) - 1
        text = (
            f"While the loop through {state.network.label('switch', close.switch)} is closed, "
            f"{located(now)} goes from {sizes}{f', as do {more:,} more' if more else ''}. "
            "Open the loop without delay."
        )
        grown = [breach for _, breach in close.short_time[:_IDS_LISTED]]
        yield Note(
            code="short_time",
            text=text,
            buses=tuple(breach.element for breach in grown if breach.kind != "overload"),
            branches=tuple(breach.element for breach in grown if breach.kind == "overload"),
            switches=(close.switch,),
        )


def passed_over(
    network: Network, operations: Sequence[Operation], loss_kw: float, *, mean: bool
) -> Note:
    """On a better configuration that was not advised, given the steps towards it."""
    first = next(operation for operation in operations if operation.failures)
    return Note(
        code="passed_over",
        text=(
            f"A configuration with a {'mean ' * mean}loss of {loss_kw:.2f} kW was passed over, as "
            f"no safe order was found for its {counted(len(operations), 'operation')}. The step to "
            f"{first.action} {network.label('switch', first.switch)} fails: "
            f"{in_passing(first.failures[0])}."
        ),
        switches=tuple(operation.switch for operation in operations if operation.failures),
    )


def left_open(state: State, ties: Set[str]) -> Note:
    """On the ties that were kept out of the search for their phase shift."""
    switches = in_order(state.network, ties)
    text = (
        f"Plans that close {_switches(state.network, switches)} were passed over: that would "
        "parallel across a phase-shift mismatch."
    )
    return Note(code="passed_over", text=text, switches=switches)


def about_violations(code: str, text: str, violations: Iterable[Violation]) -> Note:
    """A note whose text has the violations in place of its `{}`."""
    every = list(violations)
    return Note(
        code=code,
        text=text.format(listed([*map(located, every)], 3)),
        buses=tuple(v.element for v in every[:_IDS_LISTED] if v.kind != "overload"),
        branches=tuple(v.element for v in every[:_IDS_LISTED] if v.kind == "overload"),
    )


def _switches(network: Network, ids: Iterable[str]) -> str:
    return listed(network.labels("switch", ids))

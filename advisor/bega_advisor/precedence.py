"""An outage comes first: it leads the advisory, and other plans keep out of its way."""

from dataclasses import replace

from bega.wording import counted
from bega_advisor.outages.demand import with_dark_loads
from bega_advisor.outages.document import LiveRestoration
from bega_advisor.outages.restoring import headline, tend
from bega_advisor.outages.scene import Scene
from bega_advisor.outages.watching import watched
from bega_advisor.planning.analysis import Analysis
from bega_advisor.planning.memory import Memory, Outcome

Attended = tuple[Scene, LiveRestoration]


def attend(analysis: Analysis, memory: Memory, search: bool) -> tuple[Memory, Attended | None]:
    """Look for an outage, and work out its restoration if there is one."""
    seen, snapshot = analysis.seen, analysis.snapshot
    if not analysis.advice.follow_outages:
        return replace(memory, watch=Memory().watch), None
    watch = watched(memory.watch, seen, snapshot)
    if not watch.incident:
        return replace(memory, watch=watch), None
    scene = Scene(
        incident=watch.incident,
        open=frozenset(watch.open or ()),
        seen=seen,
        snapshot=snapshot,
        history=memory.history,
        arrays=analysis.evidence.arrays,
        limits=analysis.limits,
        advice=analysis.advice,
    )
    is_doubtful = bool(seen.shares.allocated_pct or seen.contradicted or seen.excused)
    with analysis.budget.paused():
        document, incident = tend(
            scene, search=search, is_settling=is_doubtful and memory.disturbed_s is not None
        )
    return replace(memory, watch=replace(watch, incident=incident)), (scene, document)


def out_of_the_way(analysis: Analysis, attended: Attended | None) -> Analysis:
    """Savings wait on every feeder that could help. A violation waits only for steps there."""
    if not attended:
        return analysis
    scene, document = attended
    if not document.steps:
        narrow = _locking(analysis, scene.involved)
        if not analysis.seen.failure and narrow.is_urgent(narrow.as_it_is):
            return narrow
    return _locking(analysis, scene.helping.union(step.switch for step in document.steps))


def led_by(outcome: Outcome, attended: Attended | None) -> Outcome:
    """With the restoration beside the advisory, whose reason begins with the outage."""
    advisory = outcome.advisory
    if not attended:
        return outcome
    scene, document = attended
    rest, but, caveats = advisory.reason.partition("; but ")
    # The headline has said as much, unless other buses are dead too.
    said = f"there is no supply to {counted(len(scene.dead.buses), 'bus')}"
    caveats = caveats.removeprefix(f"{said}, and ").removeprefix(f"{said}.")
    if advisory.status == "hold":
        rest = "Plans to save loss wait on every feeder that could help"
    rest = f"{rest}{but}{caveats}" if caveats else f"{rest.removesuffix('.')}."
    reason = f"{headline(scene)}: see the restoration. {rest}"
    # With what the dark buses drew, so that a preview of the steps agrees with their figures.
    state = scene.seen.state
    drawn = with_dark_loads(state.network, scene.incident, scene.dead.buses, scene.snapshot.time)
    return replace(
        outcome,
        advisory=replace(advisory, reason=reason),
        state=replace(state, loaded=drawn),
        restoration=document,
    )


def _locking(analysis: Analysis, switches: frozenset[str]) -> Analysis:
    seen = analysis.seen
    state = replace(seen.state, locked=seen.state.locked | switches)
    return replace(analysis, seen=replace(seen, state=state))

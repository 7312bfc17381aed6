"""Whether to keep the standing restoration, give a new one, or give none.

The search is bounded by its own count of work and not by the clock, so a replay repeats it exactly.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta

from bega.advisory import Move, Note, Step
from bega.check.audit import in_order
from bega.errors import InputError
from bega.restoration.document import Restoration
from bega.restoration.planning import recheck, restore, way_back
from bega.wording import counted
from bega_advisor.outages.document import LiveRestoration, RestorationStatus
from bega_advisor.outages.incident import Incident, Schedule
from bega_advisor.outages.locating import in_words
from bega_advisor.outages.scene import Scene
from bega_advisor.outages.watching import new_id
from bega_advisor.snapshot import digest

_PASSES = ("complete", "partial")
_OF_THE_SEARCH = ("passed_over", "loadings")

Answer = tuple[LiveRestoration, Incident]


def tend(scene: Scene, *, search: bool, is_settling: bool) -> Answer:
    """The document for this moment, and the incident to remember.

    While `is_settling`, meters may be out of step with the switches: no plan is made or dropped.
    """
    incident = scene.incident
    if not incident.confirmed:
        reason = f"{headline(scene)}; confirm where the fault is, to be given a restoration."
        return _without_plan(scene, "unconfirmed", reason)
    if reason := _obstacle(scene):
        return _without_plan(scene, "no_advice", reason)
    try:
        return _planned(scene, search, is_settling)
    except InputError as error:
        return _without_plan(scene, "no_advice", f"No advice, because {error.problems[0].message}.")


def headline(scene: Scene) -> str:
    """What has happened, to begin a sentence."""
    incident, layout = scene.incident, scene.seen.layout
    tripped = layout.named("switch", incident.tripped) if incident.tripped else "a switch"
    if dark := len(scene.dead.buses):
        return f"Supply is lost to {counted(dark, 'bus')} since {tripped} opened"
    return f"The network is not back to normal since {tripped} opened"


def _obstacle(scene: Scene) -> str:
    seen, loss, incident = scene.seen, scene.loss, scene.incident
    if seen.failure:
        return seen.failure
    moved = scene.open.symmetric_difference(incident.before)
    if unknown := in_order(scene.network, seen.state.unknown & (scene.involved | moved)):
        return (
            f"No advice, because the state of {seen.layout.named('switch', unknown)} is not known."
        )
    if any(not seen.layout.supplied[bus] for bus in seen.suspended_buses & scene.dead.buses):
        return f"No advice on {seen.suspension or 'the dark area, whose meters show load'}."
    dead = {"bus": loss.dark_buses, "branch": loss.dead_branches}
    if live := [place for place in incident.places if place.id not in dead[place.kind]]:
        return (
            f"No advice, because {in_words(seen.layout.wiring, live)} is confirmed as faulted but "
            "is not dead: report the repair, or confirm another place."
        )
    return ""


def _planned(scene: Scene, search: bool, is_settling: bool) -> Answer:
    standing, basis = scene.incident.schedule, scene.basis
    if standing and scene.incident.is_repaired and not (standing.remaining or standing.refusal):
        standing = None  # It is done, but another switch has moved meanwhile.
    is_current = standing is not None and standing.basis == basis
    if standing and standing.refusal:
        if is_current and not search:
            return _without_plan(scene, "no_feasible", standing.refusal)
    elif standing and (checked := _checked(scene, standing)).status in _PASSES:
        # A plan that is under way is seen through. Once it is done, more may come to fit.
        is_under_way = standing.done and standing.remaining
        may_improve = not standing.remaining and checked.status == "partial" and search
        if is_under_way or is_settling or (is_current and not may_improve):
            return _published(scene, standing, checked)
    if is_settling:
        reason = "No advice for a moment: the meters have yet to catch up with the switches."
        return _without_plan(scene, "no_advice", reason)
    return _searched(scene, standing, basis)


def _searched(scene: Scene, standing: Schedule | None, basis: str) -> Answer:
    found = _search(scene)
    moves = _moves(found.steps)
    schedule = Schedule(
        id=new_id(scene.snapshot, moves),
        issued_at=scene.snapshot.time,
        basis=basis,
        remaining=found.steps,
        dark=found.dark,
        notes=tuple(note for note in found.notes if note.code in _OF_THE_SEARCH),
    )
    if found.status not in _PASSES:
        refused = replace(scene.incident, schedule=replace(schedule, refusal=found.reason))
        return _without_plan(scene, "no_feasible", found.reason, refused)
    if standing and not standing.refusal and moves == _moves(standing.remaining):
        id, issued_at, done = standing.id, standing.issued_at, standing.done
        schedule = replace(schedule, id=id, issued_at=issued_at, done=done)
    return _published(scene, schedule, found)


def _moves(steps: Iterable[Step]) -> list[Move]:
    return [(step.action, step.switch) for step in steps]


def _search(scene: Scene) -> Restoration:
    network, present, limits, rules = scene.network, scene.open, scene.limits, scene.rules
    if scene.incident.is_repaired:
        before, demand = scene.outage.before, replace(scene.demand, loadings=None)
        return way_back(network, before, present=present, limits=limits, rules=rules, demand=demand)
    return restore(
        network, scene.outage, present=present, limits=limits, rules=rules, demand=scene.demand
    )


def _checked(scene: Scene, schedule: Schedule) -> Restoration:
    last, is_repaired = schedule.done[-1:], scene.incident.is_repaired
    return recheck(
        scene.network,
        scene.outage,
        _moves(schedule.remaining),
        present=scene.open,
        limits=scene.limits,
        rules=scene.rules,
        demand=replace(scene.demand, loadings=None) if is_repaired else scene.demand,
        just_closed=next((step.switch for step in last if step.action == "close"), None),
        kind="way_back" if is_repaired else "restore",
    )


def _published(scene: Scene, schedule: Schedule, checked: Restoration) -> Answer:
    incident, reason = scene.incident, checked.reason
    status: RestorationStatus = "way_back" if incident.is_repaired else "restore"
    if not checked.steps:
        status = "awaiting_repair"
        places = in_words(scene.seen.layout.wiring, incident.places)
        rest = reason.removeprefix("There is nothing to switch. ")
        reason = f"The fault on {places} is isolated, and waits for its repair. {rest}"
    # A recheck cannot tell that opening a dead line bounds the fault until a crew has come.
    steps = tuple(
        replace(step, purpose="isolate") if planned.purpose == "isolate" else step
        for step, planned in zip(checked.steps, schedule.remaining, strict=True)
    )
    checked = replace(checked, steps=steps)
    kept = (note for note in schedule.notes if note not in checked.notes)
    document = replace(
        _bare(scene, status, reason),
        id=schedule.id,
        issued_at=schedule.issued_at,
        section=checked.section,
        open=checked.open,
        steps=checked.steps,
        steps_done=schedule.done,
        supplied_kw=checked.supplied_kw,
        unsupplied_kw=checked.unsupplied_kw,
        dark=schedule.dark,
        after=checked.after,
        notes=(*_cautions(scene), *checked.notes, *kept),
        not_checked=checked.not_checked,
    )
    schedule = replace(schedule, remaining=checked.steps)
    return document, replace(incident, schedule=schedule, said=None)


def _without_plan(
    scene: Scene, status: RestorationStatus, reason: str, incident: Incident | None = None
) -> Answer:
    incident, subject = incident or scene.incident, digest(status, reason)
    said = incident.said
    if not said or said[0] != subject:
        said = subject, new_id(scene.snapshot, subject), scene.snapshot.time
    document = replace(_bare(scene, status, reason), id=said[1], issued_at=said[2])
    return document, replace(incident, said=said)


def _bare(scene: Scene, status: RestorationStatus, reason: str) -> LiveRestoration:
    snapshot = scene.snapshot
    age_s = snapshot.monotonic_s - snapshot.read_s
    return LiveRestoration(
        status=status,
        reason=reason,
        id="",
        issued_at=snapshot.time,
        checked_at=snapshot.time,
        valid_until=snapshot.time + timedelta(seconds=scene.advice.max_age_s - age_s),
        outage=scene.loss,
    )


def _cautions(scene: Scene) -> Iterator[Note]:
    incident, seen, location = scene.incident, scene.seen, scene.loss.location
    if incident.is_repaired:
        return
    suspected = {("bus", id) for each in location.suspects for id in each.section.buses}
    suspected |= {("branch", id) for each in location.suspects for id in each.section.branches}
    is_elsewhere = suspected.isdisjoint((place.kind, place.id) for place in incident.places)
    if is_elsewhere and location.indicated and not location.suspects_omitted:
        text = "The fault indicators point to another section than the one that was confirmed."
        yield Note(code="indicators_disagree", text=text)
    if scene.demand.loadings is None and scene.advice.restore_hours:
        text = (
            f"No loading of the coming {scene.advice.restore_hours:g} hours is remembered from an "
            "earlier day, so the plan is checked at the present loads alone."
        )
        yield Note(code="no_forecast", text=text)
    if unseen := in_order(scene.network, seen.switches.unmonitored & scene.involved):
        text = f"No point gives the state of {seen.layout.named('switch', unseen)}: not moved."
        yield Note(code="unmonitored", text=text, switches=unseen)
    yield from (note for note in seen.notes if note.code == "suspended")

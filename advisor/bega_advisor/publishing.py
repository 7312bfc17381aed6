"""From a decision to a live advisory: its id, its plan, and what it does not cover."""

from dataclasses import replace
from datetime import timedelta

from bega.advisory import Advisory, Step
from bega.check.audit import in_order
from bega.plan.shortfall import relieves
from bega.wording import counted
from bega_advisor.estimation.estimate import Estimate
from bega_advisor.live_advisory import DataQuality, LiveAdvisory
from bega_advisor.planning.analysis import Analysis
from bega_advisor.planning.decision import is_confirmed
from bega_advisor.planning.findings import Decision, short_of_the_limits
from bega_advisor.planning.memory import Finding, Issue, Memory, Outcome
from bega_advisor.planning.plan_life import Event, Plan
from bega_advisor.planning.progress import moves_of, progress_of, refreshed
from bega_advisor.snapshot import Snapshot, digest
from bega_advisor.withdrawal import issue_for, report_data


def published(decision: Decision, analysis: Analysis) -> Outcome:
    """The cycle's outcome."""
    snapshot = analysis.snapshot
    seen, advisory, memory = analysis.seen, decision.advisory, decision.memory
    done: tuple[Step, ...] = ()
    if advisory.status == "reconfigure":
        plan, memory = _plan(decision, analysis)
        issue, done = Issue(plan.id, plan.issued_at, ""), progress_of(plan, seen.state.open).done
        if worth := analysis.worth(advisory, done):
            is_urgent = plan.urgent_s is not None or _relief(advisory)
            advisory = worth.described(advisory, is_urgent=is_urgent)
        advisory = replace(advisory, notes=advisory.notes + plan.notes)
        expected_kwh = advisory.energy.saving_kwh_per_week if advisory.energy else None
        memory = replace(memory, issue=None, plan=replace(plan, expected_kwh_per_week=expected_kwh))
    else:
        # A hold keeps its id when only its reason changes, as when a small saving comes and goes.
        subject = digest(advisory.status, sorted(seen.state.open), sorted(seen.state.suspended))
        subject = advisory.reason if advisory.status == "no_advice" else subject
        issue = issue_for(subject, snapshot, memory.issue)
        memory = replace(memory.after(Event.BLOCKED), issue=issue)

    is_short = memory.plan and memory.plan.is_best_effort and advisory.status == "reconfigure"
    if is_short or advisory.status == "no_feasible":
        advisory = _short_of_the_limits(analysis, memory, advisory, done)
        done = ()

    notes = advisory.notes
    if finding := memory.impasse or memory.finding:
        notes += tuple(note for note in finding.notes if note not in notes)
        report = finding.report and replace(finding.report, proven_optimal=False)
        advisory = replace(advisory, search=advisory.search or report, tradeoff=finding.tradeoff)
    data = report_data(snapshot, seen.shares, _quality(seen, snapshot))
    live = LiveAdvisory(
        **vars(replace(advisory, reason=_qualified(advisory, seen), notes=notes + seen.notes)),
        id=issue.id,
        issued_at=issue.issued_at,
        checked_at=snapshot.time,
        valid_until=snapshot.time
        + timedelta(seconds=analysis.advice.max_age_s - (data.age_s or 0)),
        data=data,
        steps_done=done,
    )
    memory = replace(memory, appraisals=tuple(analysis.appraised))
    return Outcome(live, seen.state, memory, analysis.evidence.arrays)


def _plan(decision: Decision, analysis: Analysis) -> tuple[Plan, Memory]:
    """The plan that the decision publishes, and the memory that holds it."""
    advisory, memory, now_s = decision.advisory, decision.memory, analysis.now_s
    plan, former, opened = memory.plan, memory.former, analysis.seen.state.open
    start = in_order(analysis.network, opened)
    is_short = bool(advisory.after and advisory.after.violations)
    loops = (analysis.lenient if is_short else analysis).loops
    has_cause = bool(loops) or (is_confirmed(analysis, memory) and _relief(advisory))
    # A switch that moved elsewhere changes the recommended state, which the record must show.
    is_outdated = plan and plan.start != start and not progress_of(plan, opened).done
    if decision.is_new or is_outdated or not plan:
        moves = moves_of(advisory.steps)
        if former and former.start == start and moves_of(former.steps) == moves:
            plan = replace(former, cause_s=None, urgent_s=None)
        else:
            issue = issue_for(digest(moves), analysis.snapshot, None)
            plan = Plan(
                id=issue.id,
                issued_at=issue.issued_at,
                start=start,
                steps=advisory.steps,
                notes=() if has_cause or _relief(advisory) else analysis.exposure(advisory),
                moved_s=now_s,
                shown_s=now_s,
            )
        is_saving = memory.plan.is_saving if memory.plan and not decision.is_new else True
        memory = memory.after(Event.PASSES, plan)
        plan = replace(plan.after(Event.PASSES), is_saving=is_saving and not has_cause)
    if has_cause and not progress_of(plan, opened).just_closed:
        cause_s = memory.alarm.since_s if memory.alarm else now_s
        cause_s = cause_s if plan.cause_s is None else plan.cause_s
        plan = replace(plan, cause_s=cause_s, urgent_s=now_s)
    return replace(refreshed(plan, advisory.steps), shown_s=now_s, is_best_effort=is_short), memory


def _relief(plan: Advisory) -> bool:
    return relieves(plan.before, plan.after)


def _short_of_the_limits(
    analysis: Analysis, memory: Memory, advisory: Advisory, done: tuple[Step, ...]
) -> Advisory:
    if not (last := memory.impasse) and not advisory.steps:
        return advisory
    if not last or done:  # The search's own reason counts the violations before the first step.
        last = replace(last or Finding(basis=""), reason="No plan was found that meets the limits.")
    failure = short_of_the_limits(analysis, replace(last, status="no_feasible"), advisory)
    effort = failure.best_effort and replace(failure.best_effort, steps_done=done)
    return replace(failure, best_effort=effort)


def _qualified(advisory: Advisory, seen: Estimate) -> str:
    """The reason, with what it does not cover, so that no advice is taken for an all-clear."""
    if advisory.status == "no_advice":
        return advisory.reason
    caveats = []
    layout = seen.layout
    if (
        dead := {*layout.bus_ids((~layout.supplied).nonzero()[0].tolist())}
        - layout.wiring.loose_ends
    ):
        caveats.append(f"there is no supply to {counted(len(dead), 'bus')}")
    if guessed := len(seen.guessed_generation):
        caveats.append(f"the generation at {counted(guessed, 'bus')} is only assumed")
    if seen.suspension:
        caveats.append(f"there is no advice on {seen.suspension}")
    if not caveats:
        return advisory.reason
    return f"{advisory.reason.removesuffix('.')}; but {', and '.join(caveats)}."


def _quality(seen: Estimate, snapshot: Snapshot) -> DataQuality:
    if seen.failure:
        return "bad"
    has_doubts = seen.state.suspended or any(note.code == "contradiction" for note in seen.notes)
    has_gaps = seen.shares.assumed_pct or any(m.value is None for m in snapshot.measurements)
    is_degraded = has_doubts or has_gaps or seen.excused or seen.guessed_generation
    return "degraded" if is_degraded else "good"

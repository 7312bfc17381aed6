"""Running a profile through the advisory cycle, with an operator who follows every plan."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from bega.advisory import Move, Status
from bega.budget import Budget
from bega_advisor.cycle import advise
from bega_advisor.history.remembered import Arrays
from bega_advisor.history.seeding import seeded
from bega_advisor.planning.analysis import Analysis
from bega_advisor.planning.memory import Memory
from bega_advisor.planning.observation import observe
from bega_advisor.planning.progress import moves_of
from bega_advisor.profiles import Floats
from bega_advisor.readings import Signal
from bega_advisor.snapshot import Measurement, Snapshot
from bega_advisor.study.fixed import best_fixed
from bega_advisor.study.quick import QuickAnalysis
from bega_advisor.study.scenario import Scenario
from bega_advisor.study.track import Track, Truth

_START = datetime(2000, 1, 1, tzinfo=UTC)
_SUSTAINED_S = 60.0  # A step this long stands for many polls.


@dataclass(frozen=True, kw_only=True)
class Result:
    """The same loads, run three ways."""

    scenario: Scenario
    unchanged: Track
    fixed: Track
    advised: Track
    total_kw: Floats
    """Load less generation, by step."""
    statuses: list[Status]
    plans: dict[int, tuple[Move, ...]]
    """By the step in which each was carried out."""
    gaps: Counter[str]
    """Why there was no advice, with the number of steps."""


def run_study(
    scenario: Scenario,
    on_step: Callable[[], None] = lambda: None,
    kind: type[Analysis] = QuickAnalysis,
) -> Result:
    """One cycle, with a search, at the start of each step. A plan is carried out at once."""
    statuses: list[Status] = []
    plans: dict[int, tuple[Move, ...]] = {}
    gaps: Counter[str] = Counter()
    states: list[frozenset[str]] = []
    memory, opened = Memory(), scenario.network.normally_open
    arrays: Arrays = {}
    snapshot = None
    advice = scenario.advice.model_copy(update={"follow_outages": False})  # Nothing trips here.
    if export := scenario.load_history:
        history, arrays = seeded(memory.history, arrays, export, "", advice.memory_days)
        memory = Memory(history=history)

    for step in range(scenario.steps):
        snapshot = _snapshot(scenario, step, opened, snapshot)
        outcome = advise(
            scenario.network,
            snapshot,
            memory,
            scenario.limits,
            advice,
            seed=scenario.seed,
            budget=Budget(),
            search=True,
            arrays=arrays,
            kind=kind,
        )
        advisory, memory, arrays = outcome.advisory, outcome.memory, outcome.arrays
        statuses.append(advisory.status)
        if advisory.status == "no_advice":
            gaps[advisory.reason] += 1
        if steps := advisory.plan_steps:
            plans[step], opened = moves_of(steps), opened ^ {each.switch for each in steps}
            # A daemon sees the switches move now, and not a whole step later.
            snapshot = _snapshot(scenario, step, opened, snapshot)
            memory = observe(memory, scenario.network, opened, snapshot, advice)
        states.append(opened)
        on_step()

    truth, total_kw = Truth(scenario), scenario.total_kw()
    unchanged = truth.track([scenario.network.normally_open] * scenario.steps)
    return Result(
        scenario=scenario,
        unchanged=unchanged,
        fixed=best_fixed(truth, unchanged, total_kw),
        advised=truth.track(states),
        total_kw=total_kw,
        statuses=statuses,
        plans=plans,
        gaps=gaps,
    )


def _snapshot(
    scenario: Scenario, step: int, open: frozenset[str], last: Snapshot | None
) -> Snapshot:
    time_s = step * scenario.step_s
    return replace(
        snapshot_of(scenario.signals, scenario.read(time_s, open).tolist(), time_s, last),
        utc_offset_s=scenario.profile.start_s,
        is_sustained=scenario.step_s >= _SUSTAINED_S,
    )


def snapshot_of(
    signals: Sequence[Signal], values: Iterable[float], time_s: float, last: Snapshot | None = None
) -> Snapshot:
    """Simulated values as fresh readings, this long into a run. NaN is a bad reading.

    Most are switch states, so those that are as in the `last` of these snapshots are taken from it.
    """
    earlier = last.measurements if last else [None] * len(signals)
    measurements = [
        was if was and was.value == value else _measured(signal, value)
        for signal, value, was in zip(signals, values, earlier, strict=True)
    ]
    return Snapshot(_START + timedelta(seconds=time_s), time_s, tuple(measurements))


def _measured(signal: Signal, value: float) -> Measurement:
    if math.isfinite(value):
        return Measurement("simulated", "", signal, value, "good", 0.0)
    return Measurement("simulated", "", signal, None, "bad", 0.0, "no value")
